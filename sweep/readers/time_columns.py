"""Which columns of a table hold the times. A column is guessed only on good evidence."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sweep.readers import column_names as names
from sweep.readers.columns import MIDNIGHT, Column
from sweep.readers.records import Records

_WIDE = 5
_DATE_LIKE = re.compile(r"\d:\d\d|\d[-/]\w+[-/]\d")


@dataclass(frozen=True)
class TimeColumns:
    """The column of times, and the column of `days` that completes it if it holds times of day."""

    times: Column
    days: Column | None = None

    @property
    def is_dated(self) -> bool:
        times = self.times
        is_date = times.is_day and (times.kind != "number" or times.all_match(r"\d{8}") or times.is_short_day)
        return bool(self.days) or times.is_dated or is_date or times.kind == "text"

    @property
    def title(self) -> str:
        return (
            f"columns {self.days.title} and {self.times.title}" if self.days else f"column {self.times.title}"
        )

    def joined(self, days: Sequence[str], clocks: Sequence[str]) -> list[str]:
        """Return the cells of the two columns as whole timestamps."""
        assert self.days
        spelled = {day: _spelled(day) for day in set(days)}
        width = self.times.compact_clock
        return [
            f"{spelled[day]} {clock and clock.zfill(width)}" for day, clock in zip(days, clocks, strict=True)
        ]


def _spelled(day: str) -> str:
    """Return a day as a timestamp starts. A short number counts days; pandas may have made a float of it."""
    if number := re.fullmatch(r"(\d+)(?:\.0)?", day):
        # Five digits are refused: they may be a spreadsheet's days, or 040324 with its zero lost.
        return number[1] if len(number[1]) > 4 else f"day {number[1]}"
    return re.sub(MIDNIGHT, "", day)


def choose_times(
    records: Records, chosen: Column | None, taken: Sequence[Column], slots: bool
) -> TimeColumns:
    """Find or complete the `chosen` times. The columns `taken` hold something else; with `slots`, rows are counts."""
    columns = [c for c in records.columns if c not in taken]
    if chosen is None and records.time is not None:
        chosen = records.columns[records.time]
    if chosen is None:
        if len(found := _likely_times(columns, slots)) != 1:
            raise records.ask_for("column", _why_unclear(columns, slots))
        chosen = found[0]
        _refuse_lost_days(records, chosen, columns)
    if chosen in taken:
        raise records.ask_for(
            "column", f"column {chosen.title} cannot hold both the times and a size or a count"
        )
    pairs = [(days, c) for c in columns if (days := _days_of(c, columns))]
    pairs = [pair for pair in pairs if pair[1] is chosen] or [pair for pair in pairs if pair[0] is chosen]
    if len(pairs) > 1:
        raise records.ask_for("column", f"column {chosen.title} holds days, and several hold a time of day")
    return TimeColumns(pairs[0][1], pairs[0][0]) if pairs else TimeColumns(chosen)


def _refuse_lost_days(records: Records, times: Column, columns: Sequence[Column]) -> None:
    """Beside dates that change, plain numbers may be times of day, in a spelling that is not known."""
    is_plain = times.kind == "number" and not (times.is_epoch or times.is_day or _days_of(times, columns))
    if is_plain and names.named_kind(times.labels) != "intervals":
        for days in (c for c in columns if c.is_day and len(set(c.cells)) > 1):
            raise records.ask_for(
                "column",
                f"column {times.title} may start anew with each day in column {days.title}. If it does, write "
                "its times as 10:00:00; if it runs on, name it",
            )


def _why_unclear(columns: Sequence[Column], slots: bool) -> str:
    problem = "it is not clear which column holds the times"
    if counts := [c for c in columns if c.is_count and not slots]:
        problem += f". If column {counts[0].title} counts arrivals, set the option count to it (count=)"
    if days := [c for c in columns if c.is_day]:
        problem += f". Column {days[0].title} holds days, with no time of day"
    return problem


def _days_of(clock: Column, columns: Sequence[Column]) -> Column | None:
    """Return the column of days that goes with a column of times of day, if it is one and has one."""
    is_named_time = not clock.labels or clock.is_named(names.TIME) or clock.is_named(names.ARRIVAL)
    if clock.is_size or not (clock.is_clock or (is_named_time and clock.compact_clock and not clock.is_day)):
        return None
    days = [c for c in columns if c is not clock and (c.is_day or c.is_short_day or c.is_midnight)]
    if not clock.is_clock and not clock.labels:  # Bare digits are a time of day only just after their date.
        days = [c for c in days if c.index == clock.index - 1]
    days = _narrowed(days, lambda c: c.stem == clock.stem)
    return min(days, key=lambda c: (abs(c.index - clock.index), c.index), default=None)


def _likely_times(columns: Sequence[Column], slots: bool) -> list[Column]:
    """Go by a plain name, then by dates, then by values that keep rising, then by there being no other."""
    filled = [c for c in columns if c.kind != "empty"]
    # A spreadsheet writes a date as its midnight. The time of day is then in another column.
    filled = [
        c
        for c in filled
        if not (c.is_midnight and any(other.is_clock and not other.is_size for other in filled))
    ]
    dated = [c for c in filled if not c.is_size and (c.is_dated or _days_of(c, filled))]
    possible = [c for c in filled if c in dated or not (c.is_day or c.is_code or c.is_count or c.is_size)]
    if named := [c for c in possible if names.named_kind(c.labels)]:
        best = min(named, key=lambda c: _rank(c, c in dated))
        # A "time" that goes up and down beside a column of dates is how long something took.
        if not dated or best in dated or not _rank(best, False)[1]:
            return [best]
    if dated:
        return _narrowed(dated, lambda c: c.is_named(names.ARRIVAL))
    days = [c for c in filled if c.is_day]
    if slots and days:
        return days
    numbers = [c for c in possible if c.kind == "number"]
    hinted = [c for c in numbers if c.is_named(names.TIME) or c.is_named(names.ARRIVAL)]
    rising = [c for c in numbers if c.rises and (slots or not c.counts_rows)]
    # Beside dates that cannot serve, whole numbers that rise are more likely ids or running totals.
    has_dates = days or any(c.kind == "text" and any(map(_DATE_LIKE.search, c.cells[:3])) for c in filled)
    if has_dates:
        rising = [c for c in rising if c in hinted or c.is_epoch or not c.is_whole]
    # So they are in a wide table with no header, unless they come first, as times do.
    first = next((c for c in numbers if not c.counts_rows), None)
    rising = [c for c in rising if c.labels or c is first or not c.is_whole or len(filled) < _WIDE]
    if rising:
        return _narrowed(_narrowed(rising, hinted.__contains__), lambda c: c.is_named(names.ARRIVAL))
    return [] if has_dates else _only_numbers(filled, possible, hinted)


def _only_numbers(
    filled: Sequence[Column], possible: Sequence[Column], hinted: Sequence[Column]
) -> list[Column]:
    """Return the column of intervals, if it is named for arrivals or the table has no other numbers."""
    if for_arrivals := [c for c in hinted if c.is_named(names.ARRIVAL)]:
        return for_arrivals
    # With no header, a column that counts the rows might be the timestamps.
    has_header = any(c.labels for c in filled)
    rest = [c for c in filled if not (has_header and c.counts_rows and c.is_named(names.ROW_NUMBER))]
    if len(rest) == 1:  # A list of service times is read as a trace too.
        return [c for c in rest if c in possible or (c.is_size and c.kind == "number")]
    numbers = [c for c in rest if c.kind == "number"]
    # Whole numbers among words are what a log's codes and sizes look like.
    return [c for c in numbers if len(numbers) == 1 and not c.is_whole and c in possible]


def _rank(column: Column, is_dated: bool) -> tuple[bool, ...]:
    """Order columns named for times: values before text, order before disorder, stamps before gaps."""
    is_stamp = names.named_kind(column.labels) == "timestamps"
    is_disordered = is_stamp and not (is_dated or column.rises or column.is_epoch)
    return column.kind == "text", is_disordered, not is_stamp, not column.is_named(names.ARRIVAL)


def _narrowed(columns: list[Column], test: Callable[[Column], bool]) -> list[Column]:
    """Return the columns that pass a test, or all of them if none does."""
    return [c for c in columns if test(c)] or columns
