"""What one cell of a text table holds, and numbers in the spellings of different countries."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

from sweep.errors import SweepError

Kind = Literal["number", "date", "missing", "text", "empty"]
# Names the place of the cell with a given index, as "file, line 7".
Locator = Callable[[int], str]

_GROUPING = " '’\u00a0\u202f\u2009"
_LONGEST_VALUE = 100


def _number(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping}{_GROUPING}]\d{{3}})+)"
    return re.compile(rf"[-+−－]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+−]?\d{{1,3}})?")


_NUMBER = {".": _number(".．", ","), ",": _number(",", ".")}
_SIGNS = {"−": "-", "－": "-", "．": ".", "d": "e", "D": "e", **dict.fromkeys(_GROUPING)}
_TO_PLAIN = {".": str.maketrans({**_SIGNS, ",": None}), ",": str.maketrans({**_SIGNS, ".": None, ",": "."})}
_NOT_PLAIN = re.compile(r"[^-+0-9.eE]")
_PLAIN_LINES = re.compile(r"(?:-?[0-9]{1,40}+(?:\.[0-9]{1,40}+)?+\n)*+")

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# A day with no year, as syslog writes it.
MONTH_DAY = rf"(?i:{'|'.join(MONTHS)}) {{1,2}}\d\d?"
WEEKDAY = r"(?:(?i:mon|tue|wed|thu|fri|sat|sun),? )?"
DAY = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[-/ ][A-Za-z]{3}[-/ ]\d{4}"
    rf"|{MONTH_DAY},? \d{{4}})"
)
COMPACT_DAY = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
ZONE = r"(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)"
SPREADSHEET_ERROR = r"#(?:N/?[AV]\b|[A-Z][A-Z/0]*[!?])"
STARTS_AS_NUMBER = re.compile(r"[-+−(\[]*[.,]?\d")
_DATE = re.compile(
    rf"{DAY}|\[?{WEEKDAY}(?:{DAY}|{MONTH_DAY}|\d{{8}})[T :_-] *{CLOCK}.*|{CLOCK}(?: ?[AP]M)?|\d{{8}}[T _-]\d{{6}}.*",
    re.IGNORECASE,
)
_MISSING = re.compile(rf"(?i:[-+]?(?:nan|inf|infinity|∞)|n/?a|nat|null|none)|{SPREADSHEET_ERROR}")


def kind_of(cell: str) -> Kind:
    """Classify a cell, taking any country's spelling of a number or a date.

    Examples
    --------
    >>> [kind_of(cell) for cell in ("1.234,5", "2024-03-01 10:00", "#N/A", "size", "")]
    ['number', 'date', 'missing', 'text', 'empty']
    """
    if not cell:
        return "empty"
    if len(cell) > _LONGEST_VALUE:
        return "text"
    if _NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell):
        return "number"
    if _DATE.fullmatch(cell):
        return "date"
    return "missing" if _MISSING.fullmatch(cell) else "text"


def quoted(cell: str) -> str:
    """Return a cell as a message shows it: short, and with control characters escaped."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "...") if cell else "an empty cell"


def plain_numbers(cells: Sequence[str], place: Locator, separator: str, decimal: str | None) -> Sequence[str]:
    """Respell numbers as Python writes them, digit for digit. All of them must use one decimal mark.

    Examples
    --------
    >>> plain_numbers(["1.234,5", "−0,25"], str, separator=";", decimal=None)
    ['1234.5', '-0.25']
    """
    return respelled(cells, decimal_mark(cells, place, separator, decimal))


def check_decimal(path: object, decimal: str | None) -> None:
    """Refuse a value that the option `decimal` cannot have."""
    if decimal not in (None, ".", ","):
        raise SweepError(f"{path}: the option decimal is {decimal!r}, but it must be '.' or ','.")


def decimal_mark(cells: Sequence[str], place: Locator, separator: str, decimal: str | None) -> str | None:
    """Check that the cells are numbers with one decimal mark. Return it, or `decimal` if they show none."""
    text = "\n".join(cells) + "\n"
    has_marks = "." in text or "," in text
    is_point = decimal == "." or (decimal is None and separator != ";")
    # The usual case is checked in one pass.
    if (is_point or not has_marks) and text.count("\n") == len(cells) and _PLAIN_LINES.fullmatch(text):
        return "." if has_marks else decimal
    marks = [decimal] if decimal else [".", ","]
    failures = {mark: _first_failure(cells, mark) for mark in marks}
    fitting = [mark for mark in marks if failures[mark] == len(cells)]
    if not fitting:
        index = max(failures.values())
        raise SweepError(f"{place(index)}: {_why_not_a_number(cells[index], decimal)}")
    if not has_marks:
        return decimal
    return fitting[0] if len(fitting) == 1 else _likely_mark(cells, place, separator)


def respelled(cells: Sequence[str], mark: str | None) -> Sequence[str]:
    """Return numbers that have the decimal `mark`, or none, as Python writes them."""
    if mark != "," and not _NOT_PLAIN.search("".join(cells)):
        return cells
    return [cell.translate(_TO_PLAIN[mark or "."]) for cell in cells]


def _first_failure(cells: Sequence[str], mark: str) -> int:
    fits = _NUMBER[mark].fullmatch
    return next(
        (i for i, cell in enumerate(cells) if len(cell) > _LONGEST_VALUE or not fits(cell)), len(cells)
    )


def _likely_mark(cells: Sequence[str], place: Locator, separator: str) -> str:
    """Settle numbers like 1.234, which read both ways. Semicolons go with decimal commas."""
    usual, other = (",", ".") if separator == ";" else (".", ",")
    for index, cell in enumerate(cells):
        if other in cell:
            raise SweepError(
                f"{place(index)}: {quoted(cell)} may be {cell.replace(other, '.')} or "
                f"{cell.replace(other, '')}. Set the option decimal to '.' or ',' to say which mark "
                "starts the fraction."
            )
    return usual


def _why_not_a_number(cell: str, decimal: str | None) -> str:
    if kind_of(cell) != "number":
        return (
            f"{quoted(cell)} is not a finite number. Correct it, or start the line with # if it is not data."
        )
    expected = f"the decimal mark {decimal!r}" if decimal else "the decimal mark of the numbers before it"
    return f"{quoted(cell)} does not use {expected}. Write all numbers in one way."
