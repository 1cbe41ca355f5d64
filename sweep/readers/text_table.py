"""Tables in text files, as people and their programs save them."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from sweep.errors import SweepError, counted
from sweep.readers.cells import SPREADSHEET_ERROR, Kind, quoted
from sweep.readers.file_bytes import Source
from sweep.readers.text_layout import SPACES, Layout, likely_layouts, split
from sweep.readers.text_lines import Line, numbered_lines

_TOP_LINES, _TOP_CHARACTERS = 300, 400_000
_LINES_IN_CELL = 20

_COMMENT = rf'(?!{SPREADSHEET_ERROR})#|%|//|```|"?sep=.?"?\s*$'
# Rules such as "-----" and "|--|--|" hold no data either; a lone dash may stand for a missing value.
_NO_DATA = re.compile(rf'\s*(?:{_COMMENT})|[\s,;|"\x1a]*$|(?=.*(?:---|===))[-=+|:\s]*$')
_TRAILING_COMMENT = re.compile(rf"([-+\d\s.,;eE]*\d) +(?!{SPREADSHEET_ERROR})#")
_TOTAL = re.compile(r'[\s"]*(?:grand )?(?:totals?|sum|summe|mean|average)\b', re.IGNORECASE)
# A number of its own, unlike the digit in a name such as eth0.
_HAS_NUMBER = re.compile(r"\b\d|\d[.,]\d")
_OTHER_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or a zip archive. Save the table as CSV",
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1"): "a packet capture, not a table",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\x1f\x8b"): "packed twice, or by Zstandard. Unpack it",
    (b"PAR1", b"\x89HDF", b"\x80\x04", b"\x80\x05"): "a binary file. Save the table as CSV",
}


@dataclass(frozen=True)
class Table:
    """A table whose layout is known. `labels[j]` are the names and units that stand above column j.

    `lines` yields the lines of data, once.
    """

    path: Path
    lines: Iterator[Line]
    layout: Layout
    labels: list[tuple[str, ...]]

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return self.layout.kinds

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def rows(self, columns: Sequence[int], needed: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and its cells in `columns`.

        All rows must have one width, or at least `needed` cells if that is given.
        """
        width, separator = len(self.kinds), self.layout.separator
        for line, text in self.lines:
            if separator == SPACES:
                cells = split(text, separator)
            elif '"' not in text:
                cells = text.split(separator)
            else:
                cells = split(self._with_quotes_closed(line, text), separator)
            if len(cells) != width and not (needed and len(cells) >= needed):
                if any(map(str.strip, cells[width:])) or set(self.kinds[len(cells) :]) - {"empty"}:
                    raise SweepError(
                        f"{self.place(line)}: {quoted(text.strip())} has {counted(len(cells), 'cell')}, but "
                        f"the other rows have {width}. Correct it, or start the line with # if it is not data."
                    )
                cells += [""] * width
            yield line, [cells[column].strip() for column in columns]

    def _with_quotes_closed(self, line: int, text: str) -> str:
        """Return a row whose quoted cell may run over several lines, as one line."""
        opened = rf'(?:^|[{self.layout.separator}]) *"(?:[^"]++|"")*+$'
        while text.count('"') % 2 and re.search(opened, text):
            following = next(self.lines, None)
            if (
                following is None
                or following[0] > line + _LINES_IN_CELL
                or len(text) > csv.field_size_limit()
            ):
                raise SweepError(f"{self.place(line)}: a quote is never closed. Close or remove it.")
            text += " " + following[1]
        return text


def parse_table(source: Source, decimal: str | None, small_pairs: bool = False) -> Table:
    """Find the table in a text file, from the lines at its top.

    Parameters
    ----------
    decimal
        The decimal mark, "." or ",", if the user gave it.
    small_pairs
        Whether one or two rows like ``1,2`` are pairs of whole numbers, with no question asked.
    """
    path = source.path
    for signatures, description in _OTHER_FORMATS.items():
        if source.head.startswith(signatures):
            raise SweepError(f"{path} is {description}.")
    comments: dict[int, str] = {}
    lines = _without_totals(_content(numbered_lines(source), comments), source.notes)
    top, size = [], 0
    for line in islice(lines, _TOP_LINES):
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
    if titles := _doubtful_titles(layout):
        source.notes.insert(0, _on_skipped(titles, "a title"))
    headers = layout.headers or _commented_header(comments.get(first, ""), layout)
    labels = [tuple(row[column] for row in headers if row[column]) for column in range(len(layout.kinds))]
    return Table(path, chain(top[layout.start :], lines), layout, labels)


def _content(lines: Iterable[Line], comments: dict[int, str]) -> Iterator[Line]:
    """Yield the lines that are neither blank nor comments. Keep in `comments` what is just above the first ones."""
    for number, text in lines:
        if text[:1].isdigit() or not _NO_DATA.match(text):
            commented = "#" in text and _TRAILING_COMMENT.match(text)
            yield number, commented[1] if commented else text
        elif len(comments) < _TOP_LINES:
            # Zeek names its fields, and then their types.
            above = comments.pop(number, "")
            comments[number + 1] = above if text.startswith("#types") else text


def _without_totals(lines: Iterator[Line], notes: list[str]) -> Iterator[Line]:
    if (last := next(lines, None)) is None:
        return
    for line in lines:
        yield last
        last = line
    if last[0] > 1 and _TOTAL.match(last[1]):
        notes.append(_on_skipped([last], "a row of totals"))
    else:
        yield last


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


def _on_skipped(lines: list[Line], role: str) -> str:
    shown = ", ".join(f"line {number} ({quoted(text.strip())})" for number, text in lines[:5])
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"skipped {shown}{more} as {role}. Correct what is data, and start other lines with #."


def _commented_header(comment: str, layout: Layout) -> list[list[str]]:
    """Return the names in a comment just above the data, as numpy.savetxt, gnuplot and IIS have them."""
    marks = re.match(r"\s*(?:#|%|//)[#%/ \t]*(?:Fields: |fields\t)?", comment)
    names = layout.names_in(comment[marks.end() :].strip()) if marks else None
    return [names] if names else []
