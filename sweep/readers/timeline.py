"""From a trace's chosen columns to its rows in order of time: the gap before each, and its amounts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError, counted
from sweep.readers import column_names as names
from sweep.readers.cells import quoted
from sweep.readers.columns import EPOCH, STEADY_DRIFT, Column, drift
from sweep.readers.dates import DateReader
from sweep.readers.ordering import LATE_DATES, LATE_LOG, time_order
from sweep.readers.records import Records
from sweep.readers.ticks import Ticks
from sweep.readers.time_columns import TimeColumns
from sweep.readers.values import AmountReader, NumberReader, blocks

Array = NDArray[np.float64]

# How many of each unit make a second.
PER_SECOND = {"ns": 1e9, "µs": 1e6, "ms": 1e3, "s": 1.0, "min": 1 / 60, "h": 1 / 3600, "days": 1 / 86_400}
# Epoch times from 1989 to 2096, in seconds, and a spreadsheet's days from 1982 to 2064.
_EPOCH_SECONDS, _SPREADSHEET_DAYS = (6e8, 4e9), (30_000, 60_000)
# Intervals go up and down: the rarer direction has at least this share of the steps.
_RARER_SHARE = 0.2
# So many rises with no fall are no chance, whatever the header says.
_MANY_RISES = 20
# Epoch times differ by less than this share of their size: some years.
_EPOCH_SPREAD = 0.1


@dataclass
class Timeline:
    """Rows in order of time. Of `kind` "timestamps", the first has no gap before it, and is given 0.

    `amounts` holds the rows' "size" and "count", where they were asked for. `tick` is the step of the clock.
    """

    kind: str
    gaps: Array
    unit: str | None
    rows: tuple[int, int]
    amounts: dict[str, Array] = field(default_factory=dict)
    tick: float | None = None

    @property
    def second(self) -> float | None:
        return PER_SECOND.get(self.unit or "")


def read_timeline(
    records: Records,
    chosen: TimeColumns,
    amounts: Mapping[str, Column],
    kind: str | None,
    decimal: str | None,
    sort: bool,
    notes: list[str],
) -> Timeline:
    """Read every row. `amounts` are the columns of "size" and "count"; the rest is as for `read_trace`."""
    column, is_dated = chosen.times, chosen.is_dated
    if is_dated and kind == "intervals":
        raise SweepError(
            f"{records.place(records.first_row)}: {quoted(column.cells[0])} is not a plain number, "
            "as intervals must be. Correct it."
        )
    dates, numbers = DateReader(), NumberReader(records.separator, decimal, exact=kind != "intervals")
    readers = {noun: AmountReader(c, noun, records.separator, decimal) for noun, c in amounts.items()}
    parts = []
    for part, cells, place in blocks(records, [*amounts.values(), column, *filter(None, [chosen.days])]):
        parts.append(part)
        times = chosen.joined(cells[-1], cells[-2]) if chosen.days else cells[-1]
        (dates if is_dated else numbers).add(times, place)
        for reader, amount in zip(readers.values(), cells, strict=False):
            reader.add(amount, place)
    rows = np.concatenate(parts)
    is_own = column.index == records.time
    unit = (
        "s"
        if is_dated
        else column.unit or names.named_unit(column.labels) or (records.unit if is_own else None)
    )
    line = Timeline("timestamps", np.zeros(0), unit, (rows[0], rows[-1]))
    line.amounts = {noun: reader.floats() for noun, reader in readers.items()}
    if not is_dated:
        values = numbers.floats()
        line.kind = kind or _likely_kind(values, names.named_kind(column.labels), records, is_own)
        if line.kind == "intervals":
            if values.min() < 0:
                row = (values < 0).argmax()
                raise SweepError(
                    f"{records.place(rows[row])}: {values[row]:g} is negative, which no interval is. Correct it."
                )
            line.gaps = values
            return line
    ticks = dates.finish(notes) if is_dated else numbers.ticks()
    if not is_dated:
        line.unit = _unit(unit, values[0], column, notes) or _spreadsheet_unit(
            values, ticks.digits, column, notes
        )
    _put_in_order(line, ticks, records, chosen, rows, sort, notes)
    return line


def _put_in_order(
    line: Timeline,
    ticks: Ticks,
    records: Records,
    chosen: TimeColumns,
    rows: NDArray[np.int64],
    sort: bool,
    notes: list[str],
) -> None:
    scale = 10.0**ticks.digits
    allowance = LATE_LOG if records.written_at_end else LATE_DATES if chosen.is_dated else 0.0
    second = line.second and line.second * scale
    order, moved, most = time_order(ticks.counts, second, allowance, sort, lambda i: records.place(rows[i]))
    if moved and not sort:
        notes.append(
            f"sorted {counted(moved, 'timestamp')} that came out of order, by up to "
            f"{most / scale:,.6g} {line.unit or 'units'}, as happens when rows are written as requests end."
        )
    if moved and sort and not (chosen.days or chosen.times.is_epoch) and _lacks_dates(chosen):
        _refuse_days_apart(records, chosen)
    steps = np.diff(ticks.counts[order])
    line.gaps = np.append(0.0, ticks.to_floats(steps))
    line.tick = int(np.gcd.reduce(steps)) / scale if len(steps) else None
    line.amounts = {noun: values[order] for noun, values in line.amounts.items()}


def _lacks_dates(chosen: TimeColumns) -> bool:
    return chosen.times.is_clock or not chosen.is_dated


def _refuse_days_apart(records: Records, chosen: TimeColumns) -> None:
    """Sorting times that start anew each day would lay the days on top of each other."""
    for column in records.columns:
        if column is not chosen.times and (column.is_day or column.is_named(names.DAY)):
            raise SweepError(
                f"{records.path}: the times in {chosen.title} may start anew with each day in column "
                f"{column.title}, which cannot be joined to them. Write both as 2024-03-01T10:00:00."
            )


def _likely_kind(values: Array, named: str | None, records: Records, is_own: bool) -> str:
    """Go by the name; else values that go up and down with no steady drift are intervals."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if named == "intervals" and rises >= _MANY_RISES and not falls:
        raise SweepError(
            f"{records.place(records.first_row)}: the header speaks of intervals, but the values only rise, "
            "as timestamps do. Set the option kind to 'timestamps' or 'intervals'."
        )
    if named or is_own:
        return named or "timestamps"
    if values.min() > EPOCH and np.ptp(values) < _EPOCH_SPREAD * values.min():
        return "timestamps"
    if rises + falls == 0:
        return "intervals"
    is_mixed = min(rises, falls) >= _RARER_SHARE * (rises + falls)
    return "intervals" if is_mixed and abs(drift(values)) < STEADY_DRIFT else "timestamps"


def _unit(stated: str | None, first: float, column: Column, notes: list[str]) -> str | None:
    """Weigh the unit that a name states against the one in which the first time would be an epoch time."""
    epoch = _epoch_unit(first)
    if not (stated and epoch) or stated == epoch:
        return stated or epoch
    # nginx's `msec` is the epoch time in seconds, to the millisecond.
    if epoch == "s" and "msec" in map(names.words, column.labels):
        return epoch
    notes.append(
        f"the times are taken to be in {stated}, as the column's name says, but {first:.0f} looks like an epoch "
        f"time in {epoch}. If it is one, take the unit out of the name."
    )
    return stated


def _epoch_unit(first: float) -> str | None:
    low, high = _EPOCH_SECONDS
    return next((unit for unit in ("s", "ms", "µs", "ns") if low < first / PER_SECOND[unit] < high), None)


def _spreadsheet_unit(values: Array, digits: int, column: Column, notes: list[str]) -> str | None:
    """Tell a spreadsheet's days from seconds since midnight, by fractions that are whole seconds or very long."""
    low, high = _SPREADSHEET_DAYS
    if digits < 5 or not low < values.min() <= values.max() < high:
        return None
    seconds = values * 86_400
    is_on_seconds = np.abs(seconds - np.round(seconds)).max() <= 86_400 * 10.0 ** -min(digits, 9)
    if not (is_on_seconds or digits >= 8 or column.is_named(names.DAY)):
        return None
    notes.append(
        f"times such as {values[0]:.5f} look like a spreadsheet's dates, so the intervals are in days. "
        "For seconds, save the column formatted as a date and time."
    )
    return "days"
