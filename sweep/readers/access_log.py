"""Web servers' access logs: the Common and the Combined Log Format, with any fields added at the end.

host ident user [04/Mar/2024:09:00:00 +0000] "request" status bytes "referer" "agent" 0.012
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from sweep.errors import SweepError
from sweep.readers.columns import Column
from sweep.readers.file_bytes import Source
from sweep.readers.records import SAMPLE_ROWS, Records, Row
from sweep.readers.text_lines import Line, numbered_lines, top_lines, without_damaged

# Old servers did not escape the quotes in a request, so it ends at the quote that a status and a size follow.
_LINE = re.compile(
    r"([^ \[]*+) [^\[]*+\[(\d[\w/-]{9,10}[:T ]\d\d:\d\d:\d\d[^\]]{0,20}+)\] "
    r'"(.*?)" (\d{3}|-) (\d++|-)(?![^ \t])(.*)'
)
_NAMES = ("host", "time", "request", "status", "bytes")
_TIME, _BYTES = _NAMES.index("time"), _NAMES.index("bytes")
_ADDED = re.compile(r'(?:([\w.]{1,40})=)?(?:"((?:[^"\\]++|\\.)*+)"|(\S++))')
_MOST_ADDED = 40


def is_access_log(source: Source) -> bool:
    """Tell whether most of the first lines are those of an access log."""
    lines = top_lines(source)
    return 2 * sum(bool(_LINE.match(_unquoted(line))) for line in lines) >= max(len(lines), 1)


def read_access_log(source: Source) -> Records:
    """Return the requests. The first bare number among the added fields is called `request_time`."""
    matches = without_damaged(source, _matches(numbered_lines(source)), "a line of an access log")
    top = list(islice(matches, SAMPLE_ROWS))
    if not top:
        raise SweepError(f"{source.path} has no whole line of an access log. Is it the right file?")
    samples = [_all_fields(match) for _, match in top]
    names = list(dict.fromkeys(name for sample in samples for name in sample))[: len(_NAMES) + _MOST_ADDED]

    def rows(indices: Sequence[int]) -> Iterator[Row]:
        is_common = max(indices) < len(_NAMES)
        for number, match in chain(top, matches):
            if is_common:
                yield number, [_common_field(match, index) for index in indices]
            else:
                fields = _all_fields(match)
                yield number, [fields.get(names[index], "") for index in indices]

    columns = [Column.sampled(i, (name,), [s.get(name, "") for s in samples]) for i, name in enumerate(names)]
    columns[_BYTES] = replace(columns[_BYTES], aliases=("size", "body_bytes_sent", "bytes_sent"))
    # nginx writes seconds with a fraction. Whole numbers are Apache's, and may be seconds or microseconds.
    columns = [
        replace(c, unit="s") if c.name in ("request_time", "rt") and not c.is_whole else c for c in columns
    ]
    return Records(source.path, columns, rows, top[0][0], time=_TIME, size=_BYTES, written_at_end=True)


def _unquoted(line: str) -> str:
    """Undo what a spreadsheet does to a line that it saves as one cell."""
    return line[1:-1].replace('""', '"') if line[0] == line[-1] == '"' else line


def _matches(lines: Iterable[Line]) -> Iterator[tuple[int, str, re.Match[str] | None]]:
    for number, line in lines:
        if (text := line.strip()) and text[0] != "#":
            yield number, text, _LINE.match(_unquoted(text))


def _common_field(match: re.Match[str], index: int) -> str:
    cell = match[index + 1]
    return "0" if cell == "-" and index == _BYTES else cell  # a reply with no body


def _all_fields(match: re.Match[str]) -> dict[str, str]:
    fields = {name: _common_field(match, index) for index, name in enumerate(_NAMES)}
    for position, (key, inside, bare) in enumerate(_ADDED.findall(match[6])[:_MOST_ADDED]):
        cell = inside or bare
        if not key and position < 2 and not bare:
            key = ("referer", "agent")[position]
        elif not key and "request_time" not in fields and cell.replace(".", "", 1).isdecimal():
            key = "request_time"
        fields.setdefault(key or f"field_{len(_NAMES) + position + 1}", cell)
    return fields
