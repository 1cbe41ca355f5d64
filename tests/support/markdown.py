"""The fenced blocks, links and anchors of a Markdown page, as GitHub reads them."""

import re
import textwrap
from collections import Counter
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

_FENCE = re.compile(r"^ *(`{3,}) *(\w*)[^\n`]*\n(.*?)^ *\1 *$", re.MULTILINE | re.DOTALL)
_LINK = re.compile(r"\]\(<?([^)\s>]+)|^\[[^\]]+\]: +(\S+)|\b(?:src|href)=\"([^\"]+)", re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str
    line: int  # of the opening fence, from 1


def blocks(text):
    return [
        Block(found[2], textwrap.dedent(found[3]), text.count("\n", 0, found.start()) + 1)
        for found in _FENCE.finditer(text)
    ]


def anchors(text):
    titles = re.findall(r"^#+ +(.*?) *$", _FENCE.sub("", text), re.MULTILINE)
    counts = Counter(re.sub(r"\]\(.*?\)|[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{name}-{k}" if k else name for name, count in counts.items() for k in range(count)}


def broken_links(text, page):
    """The relative links in `text`, which stands in the file `page`, that lead to no file or no heading."""
    prose = re.sub(r"`[^`\n]*`", "", _FENCE.sub("", text))
    links = ["".join(groups) for groups in _LINK.findall(prose)]
    return [link for link in links if not urlsplit(link).scheme and not _resolves(urlsplit(link), page)]


def _resolves(link, page):
    target = page.parent / unquote(link.path) if link.path else page
    if link.fragment and target.suffix == ".md" and target.exists():
        return unquote(link.fragment) in anchors(target.read_text(encoding="utf-8"))
    return target.exists()
