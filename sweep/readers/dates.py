"""Dates and times of day, as exact numbers of seconds."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError, counted
from sweep.readers.cells import DAY, MONTH_DAY, MONTHS, WEEKDAY, ZONE, Locator, quoted
from sweep.readers.ticks import Ticks

_STAMP = re.compile(
    rf"\[?{WEEKDAY}(?P<day>{DAY}|{MONTH_DAY}|\d\d?[-/.]\d\d?[-/.]\d\d|\d{{6}}(?= |$)|\d{{8}}|day \d{{1,4}}(?= ))?"
    r"(?:(?(day)(?:[T :_,-] *|(?<=\d{8})))(?P<hour>\d\d?(?=:)|\d\d):?(?P<minute>\d\d)"
    rf"(?::?(?P<second>\d\d(?:[.,]\d+)?))?(?: ?(?P<half>[AP]M))?(?: ?(?P<zone>{ZONE}| [A-Z]{{3,5}}))?)?\]?",
    re.IGNORECASE,
)
_SECOND = re.compile(r"(?:[0-5]\d|60)(?:[.,]\d{1,50})?")  # 60 is a leap second
_OFFSET = re.compile(ZONE, re.IGNORECASE)
_LONGEST = 80
# The orders of year, month and day that each spelling may have.
_ORDERS = {
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)": ("ymd",),
    r"(\d\d?)\.(\d\d?)\.(\d{4}|\d\d)": ("dmy",),
    r"(\d\d?)[-/](\d\d?)[-/](\d{4})": ("dmy", "mdy"),
    r"(\d\d?)[-/](\d\d?)[-/](\d\d)": ("ymd", "dmy", "mdy"),
    r"(\d\d)(\d\d)(\d\d)": ("ymd", "dmy", "mdy"),
    r"((?:19|20)\d\d)([01]\d)(\d\d)": ("ymd",),
    r"(\d\d)(\d\d)((?:19|20)\d\d)": ("dmy", "mdy"),
    r"(\d\d?)[-/ ]([a-z]{3})[-/ ](\d{4})": ("dmy",),
    r"([a-z]{3}) +(\d\d?),? (\d{4})": ("mdy",),
    r"([a-z]{3}) +(\d\d?)": ("md",),
}
_DAY_SECONDS, _HOUR_SECONDS = 86_400, 3_600
# Days that differ in their year alone are further apart than this, as no days of a log are.
_NEARLY_A_YEAR = 360
_MEND = "Write it as 2024-03-01T10:00:00.125, or start the line with # if it is not data."


class DateReader:
    """Takes a column's cells a block at a time, and gives their times from an arbitrary origin.

    A time with no zone is taken as it stands, with no daylight saving. Times with no date are taken to
    pass midnight where they fall by more than half a day.

    Examples
    --------
    >>> reader = DateReader()
    >>> reader.add(["2024-02-29T23:59:59.9+01:00", "2024-02-29 23:00:00,000000001Z"], str)
    >>> times = reader.finish([])
    >>> times.to_floats(np.diff(times.counts)).tolist()
    [0.100000001]
    """

    def __init__(self) -> None:
        self._first: tuple[str, bool, str] | None = None
        self._days: dict[str, tuple[int, str]] = {}  # each day's code, and where it first stands
        self._clocks: list[Ticks] = []
        self._codes: list[NDArray[np.int64]] = []

    def add(self, cells: Sequence[str], place: Locator) -> None:
        """Read the next cells. Most differ from the one before only in their seconds, and are not parsed anew."""
        positions: dict[str, int] = {}
        starts: list[tuple[int, int]] = []
        seconds = []
        minute, before, after = (0, 0), "\n", ""  # the last cell's minute, and the text around its seconds
        for index, cell in enumerate(cells):
            if cell in positions:
                continue
            second = cell[len(before) : len(cell) - len(after)]
            if not (cell.startswith(before) and cell.endswith(after) and _SECOND.fullmatch(second)):
                match = _STAMP.fullmatch(cell) if 0 < len(cell) < _LONGEST else None
                if not match or not _SECOND.fullmatch(second := match["second"] or "00"):
                    raise _not_a_date(cell, place(index))
                minute, (start, end) = self._minute(match, place(index)), match.span("second")
                before, after = (cell[:start], cell[end:]) if match["second"] else ("\n", "")
            positions[cell] = len(starts)
            starts.append(minute)
            seconds.append(second.replace(",", "."))
        rows = np.array([positions[cell] for cell in cells])
        codes, whole = np.array(starts).T
        clocks = Ticks.parse(seconds).plus(whole)
        self._clocks.append(Ticks(clocks.counts[rows], clocks.digits))
        self._codes.append(codes[rows])

    def finish(self, notes: list[str]) -> Ticks:
        """Return the times of all the cells, in seconds."""
        clocks = Ticks.concatenate(self._clocks)
        if "" in self._days:
            days = _midnights(clocks.to_floats(np.diff(clocks.counts)), notes)
        else:
            places = [place for _, place in self._days.values()]
            days = np.array(_day_numbers(list(self._days), places))[np.concatenate(self._codes)]
        return clocks.plus(days * _DAY_SECONDS)

    def _minute(self, match: re.Match[str], place: str) -> tuple[int, int]:
        """Return the code of a cell's day, and the start of its minute in seconds since midnight UTC."""
        day, half, zone = ((text or "").strip() for text in match.group("day", "half", "zone"))
        hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
        if hour > (12 if half else 23) or minute > 59 or not (day or match["hour"]):
            raise _not_a_date(match[0], place)
        # A zone that is given by its name serves only if every time has that one.
        style = (bool(day), "offset" if _OFFSET.fullmatch(zone) else zone)
        self._first = self._first or (match[0], *style)
        if style != self._first[1:]:
            raise SweepError(
                f"{place}: {quoted(match[0])} and the first time, {quoted(self._first[0])}, do not both have "
                f"{'a date' if style[0] != self._first[1] else 'a time zone of one kind'}. "
                "Write all times in one way."
            )
        if half:
            hour = hour % 12 + 12 * (half.upper() == "PM")
        if zone.startswith(("+", "-")):
            minute -= int(zone[:3]) * 60 + int(zone[0] + (zone[3:].lstrip(":") or "0"))
        return self._days.setdefault(day, (len(self._days), place))[0], (hour * 60 + minute) * 60


def _not_a_date(cell: str, place: str) -> SweepError:
    return SweepError(f"{place}: {quoted(cell)} is not a date or a time. {_MEND}")


def _midnights(steps: NDArray[np.float64], notes: list[str]) -> NDArray[np.int64]:
    """Number the days of times that have none. A row from just before midnight may be written just after."""
    passes = steps < -_DAY_SECONDS / 2
    if (steps[passes] > _HOUR_SECONDS - _DAY_SECONDS).any():
        notes.append(
            f"the times have no dates, and are taken to pass midnight {counted(int(passes.sum()), 'time')}. "
            "If days are missing, or the rows are not in order of time, add a column of dates."
        )
    returns = steps > _DAY_SECONDS - _HOUR_SECONDS / 6
    return np.cumsum(np.append(0, passes.astype(int) - returns))


def _day_numbers(days: Sequence[str], places: Sequence[str]) -> list[int]:
    """Number the days from the first, by the one order of year, month and day that fits them all."""
    readings, furthest = set(), 0
    year = 2000 if any(re.fullmatch(r"(?i)feb +29", day) for day in days) else 2001
    for order in ("ymd", "dmy", "mdy", "md"):
        numbers = [_day_number(day, order, year) for day in days]
        if None in numbers:
            furthest = max(furthest, numbers.index(None))
        else:
            readings.add(tuple((np.array(numbers) - np.array(numbers[0])).tolist()))
    if not readings:
        raise SweepError(
            f"{places[furthest]}: {quoted(days[furthest])} is not a date like those before it. {_MEND}"
        )
    close = {numbers for numbers in readings if np.diff(sorted(numbers)).max(initial=0) < _NEARLY_A_YEAR}
    if len(close or readings) > 1:
        raise SweepError(
            f"{places[1]}: {quoted(days[1])} may have its day or its month first. "
            "Write the dates year first, as in 2024-03-01."
        )
    return list((close or readings).pop())


def _day_number(day: str, order: str, year: int) -> int | None:
    """Return a day's number if it can be read in this order. `year` stands in for one that is not written."""
    day = day.lower()
    if day.startswith("day "):
        return int(day[4:])
    for spelling, orders in _ORDERS.items():
        if order in orders and (match := re.fullmatch(spelling, day)):
            parts = dict(zip(order, match.groups(), strict=True))
            if written := parts.get("y"):  # Two digits stand for 1969 to 2068, as in POSIX.
                year = int(written) if len(written) == 4 else 1969 + (int(written) - 69) % 100
            try:
                month = MONTHS.index(parts["m"]) + 1 if parts["m"].isalpha() else int(parts["m"])
                return date(year, month, int(parts["d"])).toordinal()
            except ValueError:
                return None
    return None
