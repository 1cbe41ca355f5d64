"""Dates and times of day, as exact numbers of seconds."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np

from sweep.errors import SweepError
from sweep.readers.cells import CLOCK, DAY, ZONE, Place, quoted

_STAMP = re.compile(
    rf"(?P<day>{DAY}|\d{{8}}(?=T))?(?:(?:^|[T ] *)(?P<clock>{CLOCK}|(?<=T)\d{{6}}(?:[.,]\d+)?)"
    rf"(?: ?(?P<half>[AP]M))?(?: ?(?P<zone>{ZONE}))?)?",
    re.IGNORECASE,
)
_DAY_FIRST = ("%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y")
_MONTH_FIRST = ("%m/%d/%Y", "%m-%d-%Y")
_UNAMBIGUOUS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d %b %Y", "%d-%b-%Y")
_DAY_SECONDS = 86_400
_MEND = "Write it as 2024-03-01T10:00:00.125, or start the line with # if it is not data."


def seconds(cells: Sequence[str], place: Place) -> list[Decimal]:
    """Return each cell's time from an arbitrary origin, with every digit of its fraction.

    A time with no zone is taken as it stands, with no daylight saving. Times with no date are taken to
    pass midnight where they fall by more than half a day.

    Examples
    --------
    >>> first, second = seconds(["2024-02-29T23:59:59.9+01:00", "2024-02-29 23:00:00,000000001Z"], str)
    >>> second - first
    Decimal('0.100000001')
    """
    days, clocks, style = [], [], None
    for index, cell in enumerate(cells):
        match = _STAMP.fullmatch(cell) if 0 < len(cell) < 80 else None
        if not match or (clock := _clock_seconds(*match.group("clock", "half", "zone"))) is None:
            raise SweepError(f"{place(index)}: {quoted(cell)} is not a date or a time. {_MEND}")
        day, zone = match.group("day", "zone")
        style = style or (day is None, zone is None)
        if style != (day is None, zone is None):
            raise SweepError(
                f"{place(index)}: {quoted(cell)} and the first time, {quoted(cells[0])}, do not both have a "
                f"{'date' if style[0] != (day is None) else 'time zone'}. Write all times in one way."
            )
        days.append(day)
        clocks.append(clock)
    if days[0] is None:
        falls = [0, *(earlier - later > _DAY_SECONDS // 2 for earlier, later in pairwise(clocks))]
        numbers = np.cumsum(falls).tolist()
    else:
        numbers = _day_numbers(days, place)
    return [clock + day * _DAY_SECONDS for day, clock in zip(numbers, clocks, strict=True)]


def _clock_seconds(clock: str | None, half: str | None, zone: str | None) -> Decimal | None:
    """Return the seconds since midnight UTC, or None for a time that no clock shows."""
    if clock is None:
        return Decimal(0)
    parts = [*clock.split(":"), "0"] if ":" in clock else [clock[:2], clock[2:4], clock[4:]]
    hour, minute, second = int(parts[0]), int(parts[1]), Decimal(parts[2].replace(",", "."))
    if hour > (12 if half else 23) or minute > 59 or second >= 61:
        return None
    if half:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    if zone and zone[0] in "+-":
        minute -= int(zone[:3]) * 60 + int(zone[0] + (zone[3:].lstrip(":") or "0"))
    return second + (hour * 60 + minute) * 60


def _day_numbers(days: list[str], place: Place) -> list[int]:
    """Number the days from the first, by the one format that fits them all."""
    import pandas as pd

    codes, distinct = pd.factorize(np.array(days, dtype=object))
    readings, furthest = set(), 0
    for form in (*_UNAMBIGUOUS, *_DAY_FIRST, *_MONTH_FIRST):
        parsed = pd.to_datetime(distinct, format=form, errors="coerce").to_numpy().astype("datetime64[D]")
        if np.isnat(parsed).any():
            furthest = max(furthest, int(np.isnat(parsed).argmax()))
        else:
            readings.add(tuple((parsed - parsed[0]).astype(int).tolist()))
    if not readings:
        index = days.index(distinct[furthest])
        raise SweepError(f"{place(index)}: {quoted(days[index])} is not a date like those before it. {_MEND}")
    if len(readings) > 1:
        index = days.index(distinct[1])
        raise SweepError(
            f"{place(index)}: {quoted(days[index])} may have its day or its month first. "
            "Write the dates year first, as in 2024-03-01."
        )
    return np.array(readings.pop())[codes].tolist()
