"""Find a text table's separator, its header and its first row, from the lines at the top of the file."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sweep.readers.cells import CLOCK, COMPACT_DAY, DAY, MONTH_DAY, STARTS_AS_NUMBER, Kind, kind_of
from sweep.readers.text_lines import Line

SPACES = " "
# Between spaces, a cell is a quoted text, a date with its time, or a word with its unit in brackets.
_SPACED_CELL = re.compile(
    rf'"([^"]*)"|(\[?(?:{DAY}|{MONTH_DAY})(?: +|:){CLOCK}(?: [AP]M| [-+]\d\d:?[03]0\b)?[^ \t]*|(?i:date +time)\b'
    r"|[^ \t]+(?: [(\[][^\W\d]{1,12}[)\]])?)"
)
_NEEDS_CARE = re.compile(r'[":(\[]|[^\x00-\x7f]|(?i:date)')
_VALUES = ("number", "date")


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one line, unquoted and trimmed."""
    if separator == SPACES:
        if not _NEEDS_CARE.search(line):
            return line.split()
        return [(inside or bare).strip() for inside, bare in _SPACED_CELL.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


@dataclass(frozen=True)
class Layout:
    """The top `lines` of a file, without blanks and comments, as they look when split at `separator`."""

    lines: Sequence[Line]
    separator: str

    @cached_property
    def rows(self) -> list[list[str]]:
        return [split(text, self.separator) for _, text in self.lines]

    @cached_property
    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        return [tuple(map(kind_of, row)) for row in self.rows]

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        """What each column holds in the usual row: the commonest with a value, or of several the last."""
        counts = Counter(kinds for kinds in reversed(self._row_kinds) if set(kinds) & set(_VALUES))
        return max(counts, key=lambda kinds: counts[kinds] * sum(map(kinds.count, _VALUES)), default=())

    @cached_property
    def usual(self) -> int:
        """The index of the first usual row."""
        return self._row_kinds.index(self.kinds)

    @cached_property
    def digits(self) -> int:
        """How many digits are part of a value, in rows of the usual width."""
        return sum(
            sum(map(str.isdigit, cell))
            for row, kinds in zip(self.rows, self._row_kinds, strict=True)
            if len(row) == len(self.kinds)
            for cell, kind in zip(row, kinds, strict=True)
            if kind in _VALUES
        )

    @cached_property
    def start(self) -> int:
        """The index of the first row of data.

        A doubtful row counts as data, so that a damaged first row is reported and not taken for a title.
        """
        usual = self.usual
        header = max((i for i in range(usual) if self.is_header(i)), default=None)
        for index in range(0 if header is None else header + 1, usual):
            kinds, row = self._row_kinds[index], self.rows[index]
            numeric = kinds[0] == "missing" or STARTS_AS_NUMBER.match(row[0]) if row else False
            tabular = header is not None or len(kinds) == len(self.kinds)
            if numeric or (tabular and self._has_value(index) and self._adjoins(index, usual)):
                return index
        return usual

    @cached_property
    def headers(self) -> list[list[str]]:
        """The rows of names, units or groups that stand together above the data."""
        above = [index for index in range(self.start) if self.is_header(index)]
        rows = [self.names_in(self.lines[i][1]) for i in above if self._adjoins(i, above[-1])]
        # A spreadsheet pads a title with separators, to the width of the table.
        return [row for row in rows if row and (any(row[1:]) or self._filled == 1)]

    @cached_property
    def has_header(self) -> bool:
        """Whether the line just above the data is a header, with no separator to spare."""
        index = self.start - 1
        if index < 0 or not self.is_header(index):
            return False
        return len(self.rows[index]) == len(self.kinds) and not (
            len(self.kinds) == 1 and "," in self.lines[index][1]
        )

    def names_in(self, text: str) -> list[str] | None:
        """Return a line's cells, if there is one for each column."""
        width = len(self.kinds)
        readings = [split(text, self.separator)]
        if self.separator == SPACES:
            readings.append(re.split(r"\t+| {2,}", text.strip()) if width > 1 else [text.strip(' \t"')])
        for cells in readings:
            if len(cells) >= self._filled and not any(cells[width:]):
                return (cells + [""] * width)[:width]
        return None

    @cached_property
    def _filled(self) -> int:
        return max(index + 1 for index, kind in enumerate(self.kinds) if kind != "empty")

    def _has_value(self, index: int) -> bool:
        return bool(set(self._row_kinds[index]) - {"text", "empty"})

    def _adjoins(self, first: int, last: int) -> bool:
        return self.lines[last][0] - self.lines[first][0] == last - first

    def is_header(self, index: int) -> bool:
        """Tell whether a line names the columns."""
        names = self.names_in(self.lines[index][1])
        if names is None:
            return False
        if not names[0] and self._has_value(index):
            # pandas numbers its rows and columns from 0, and leaves the corner empty.
            below = [row[:1] for row in self.rows[index + 1 : index + 3]]
            return below == [["0"], ["1"]] and names[1:] == [str(n) for n in range(len(names) - 1)]
        first = next(name for name, kind in zip(names, self.kinds, strict=True) if kind in _VALUES)
        # A name that starts as a number does may be a damaged one, unless it names a row too, as a state does.
        names_row = any(row[:1] == [first] for row in self.rows[index + 1 : index + 3])
        return not self._has_value(index) and (names_row or not STARTS_AS_NUMBER.match(first))


def likely_layouts(lines: Sequence[Line], decimal: str | None) -> list[Layout]:
    """Return the layout of the table: none if it has no values, and two if a comma may be either mark.

    The right separator leaves the most digits inside well-formed values. Text cells may hold stray
    numbers between spaces, so a separator that is seldom anything else needs only to come close.
    """
    *rare, commas, spaces = (Layout(lines, separator) for separator in ("\t", ";", "|", ",", SPACES))
    most = max(commas.digits, spaces.digits)
    for layout in rare:
        enough = most if layout.separator == "\t" and "text" not in spaces.kinds else most / 2
        if len(layout.kinds) > 1 and layout.digits >= (most / 2 if layout.has_header else enough):
            return [layout]
    if len(commas.kinds) < 2:
        return [spaces] if spaces.kinds else []
    if len(spaces.kinds) == 1 and spaces.digits >= commas.digits:
        return _pairs_or_fractions(commas, spaces, decimal)
    return [commas if commas.has_header or commas.digits >= spaces.digits else spaces]


def _pairs_or_fractions(commas: Layout, spaces: Layout, decimal: str | None) -> list[Layout]:
    """Settle whether rows like 12,5 are two numbers or one."""
    rows = commas.rows[commas.start :]
    if len(commas.kinds) > 2:  # 1,234,567
        return [commas if commas.has_header or len(set(map(len, rows))) == 1 else spaces]
    if decimal:
        return [commas if decimal == "." and not spaces.has_header else spaces]
    # A time of day after the comma, or a date as 20240304 before it, is no part of one number.
    if commas.kinds[1] == "date" or (
        commas.has_header and all(re.fullmatch(COMPACT_DAY, row[0]) for row in rows)
    ):
        return [commas]
    if any(re.match(r"0\d", cell) for row in rows for cell in row[1:]):
        return [commas, spaces] if commas.has_header else [spaces]
    if commas.has_header:
        return [commas]
    return [spaces] if spaces.has_header else [commas, spaces]
