"""Tables in text files, as people and their programs save them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from sweep.errors import SweepError, counted, log
from sweep.readers.cells import SPREADSHEET_ERROR, Kind, quoted
from sweep.readers.encoding import decode
from sweep.readers.text_layout import SPACES, Layout, Line, likely_layouts, split

MAX_LINES = 10_000_000
MAX_LINE_LENGTH = 200_000
_TOP_LINES, _TOP_CHARACTERS = 300, 400_000

_COMMENT = rf'(?!{SPREADSHEET_ERROR})#|%|//|```|"?sep=.?"?\s*$'
# Rules such as "-----" and "|--|--|" hold no data either; a lone dash may stand for a missing value.
_NO_DATA = re.compile(rf'\s*(?:{_COMMENT})|[\s,;|"\x1a]*$|(?=.*(?:---|===))[-=+|:\s]*$')
_TRAILING_COMMENT = re.compile(rf"([-+\d\s.,;eE]*\d) +(?!{SPREADSHEET_ERROR})#")
_TOTAL = re.compile(r'[\s"]*(?:grand )?(?:totals?|sum|summe|mean|average)\b', re.IGNORECASE)
# A number of its own, unlike the digit in a name such as eth0.
_HAS_NUMBER = re.compile(r"\b\d|\d[.,]\d")
_OTHER_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or a zip archive. Save the table as CSV",
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n"): (
        "a packet capture. Write its times out first: tshark -r FILE -T fields -e frame.time_epoch"
    ),
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\x1f\x8b"): "compressed, and not just by gzip. Unpack it",
    (b"\x93NUMPY", b"PAR1", b"\x89HDF", b"\x80\x04", b"\x80\x05"): "a binary file. Save the table as CSV",
}


@dataclass(frozen=True)
class Table:
    """A table whose layout is known. `labels[j]` are the names and units that stand above column j."""

    path: Path
    lines: list[str]
    layout: Layout
    labels: list[tuple[str, ...]]

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return self.layout.kinds

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def rows(self, needed: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and cells. All have one width, or at least `needed` cells if given."""
        width = len(self.kinds)
        for line, cells in self._records():
            if len(cells) != width and not (needed and len(cells) >= needed):
                if any(cells[width:]) or set(self.kinds[len(cells) :]) - {"empty"}:
                    raise SweepError(
                        f"{self.place(line)}: {quoted(self.lines[line - 1].strip())} has "
                        f"{counted(len(cells), 'cell')}, but the other rows have {width}. Correct it, or "
                        "start the line with # if it is not data."
                    )
                cells = (cells + [""] * width)[:width]
            yield line, cells

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        separator = self.layout.separator
        lines = _content(self.lines, self.layout.lines[self.layout.start][0])
        for line, text in lines:
            if separator == SPACES:
                yield line, split(text, separator)
            elif '"' not in text:
                yield line, [cell.strip() for cell in text.split(separator)]
            else:
                # A quoted cell may run over several lines.
                while text.count('"') % 2 and re.search(rf'(?:^|[{separator}]) *"(?:[^"]|"")*$', text):
                    following = next(lines, None)
                    if following is None or following[0] > line + 20 or len(text) > csv.field_size_limit():
                        raise SweepError(f"{self.place(line)}: a quote is never closed. Close or remove it.")
                    text += " " + following[1]
                yield line, split(text, separator)


def parse_table(path: Path, data: bytes, decimal: str | None, small_pairs: bool = False) -> Table:
    """Find the table in the bytes of the file `path`.

    Parameters
    ----------
    decimal
        The decimal mark, "." or ",", if the user gave it.
    small_pairs
        Whether one or two rows like ``1,2`` are pairs of whole numbers, with no question asked.
    """
    if decimal not in (None, ".", ","):
        raise SweepError(f"{path}: the option decimal is {decimal!r}, but it must be '.' or ','.")
    lines = _text_lines(path, data)
    totals = [(len(lines), lines.pop())] if len(lines) > 1 and _TOTAL.match(lines[-1]) else []
    top, size = [], 0
    for line in islice(_content(lines, 1), _TOP_LINES):
        top.append(line)
        if (size := size + len(line[1])) > _TOP_CHARACTERS:
            break
    layouts = likely_layouts(top, decimal)
    if not layouts:
        found = f"line {top[-1][0]} is {quoted(top[-1][1])}" if top else "it is empty, or all comments"
        raise SweepError(f"{path} has no rows of numbers or dates: {found}. Is it the right file?")
    layout = layouts[0]
    first, text = top[layout.start]
    if len(layouts) > 1 and not (small_pairs and len(top) - layout.start <= 2):
        raise SweepError(
            f"{path}, line {first}: {quoted(text.strip())} may be two columns, or one with a decimal comma. "
            "Add a header, or set the option decimal to '.' for two columns or ',' for one."
        )
    _warn_of_skipped(path, _doubtful_titles(layout), "a title")
    _warn_of_skipped(path, totals, "a row of totals")
    headers = layout.headers or _commented_header(lines[: first - 1], layout)
    labels = [tuple(row[column] for row in headers if row[column]) for column in range(len(layout.kinds))]
    return Table(path, lines, layout, labels)


def _text_lines(path: Path, data: bytes) -> list[str]:
    """Return the lines of a file, up to the last that may hold data."""
    for signatures, description in _OTHER_FORMATS.items():
        if data.startswith(signatures):
            raise SweepError(f"{path} is {description}.")
    text = decode(data)
    if text.count("\n") > MAX_LINES:
        raise SweepError(f"{path} has more than {MAX_LINES:,} lines, which is the limit. Use a part of it.")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise SweepError(
            f"{path}, line {lines.index(longest) + 1}: longer than {MAX_LINE_LENGTH:,} characters, which is "
            "the limit. Put each row on a line of its own."
        )
    while len(lines) > 1 and _NO_DATA.match(lines[-1]):
        lines.pop()
    return lines


def _content(lines: list[str], first: int) -> Iterator[Line]:
    """Yield the lines that are neither blank nor comments, from line number `first`."""
    for number, text in enumerate(islice(lines, first - 1, None), first):
        if text[:1].isdigit() or not _NO_DATA.match(text):
            commented = "#" in text and _TRAILING_COMMENT.match(text)
            yield number, commented[1] if commented else text


def _doubtful_titles(layout: Layout) -> list[Line]:
    """Return the lines above the data that hold a number, and so may be damaged rows. None is above a header."""
    doubtful: list[Line] = []
    for index, (number, text) in enumerate(layout.lines[: layout.start]):
        has_number = _HAS_NUMBER.search(text)
        if layout.is_header(index) and (len(layout.kinds) > 1 or not has_number):
            doubtful.clear()
        elif has_number:
            doubtful.append((number, text))
    return doubtful


def _warn_of_skipped(path: Path, lines: list[Line], role: str) -> None:
    if lines:
        shown = [f"line {number} ({quoted(text.strip())})" for number, text in lines[:5]]
        log.warning(
            "%s: skipped %s as %s. Correct what is data, and start other lines with #.",
            path,
            ", ".join(shown) + (f" and {len(lines) - 5} more" if len(lines) > 5 else ""),
            role,
        )


def _commented_header(above: list[str], layout: Layout) -> list[list[str]]:
    """Return the names in a comment just above the data, as numpy.savetxt and gnuplot have them."""
    comment = above[-1].strip() if above else ""
    names = layout.names_in(comment.lstrip("#%/ \t")) if comment.startswith(("#", "%", "//")) else None
    return [names] if names else []
