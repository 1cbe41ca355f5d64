"""Rows that count arrivals: how they are recognised, and how they become single arrivals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.readers import column_names as names
from sweep.readers import text_lines
from sweep.readers.columns import Column
from sweep.readers.records import Records, Row
from sweep.readers.timeline import Timeline

Array = NDArray[np.float64]

# A poller's steps stray from their slot by less than this share of it.
_JITTER = 0.05
# Slots with no arrivals may be left out, but at least this share of the steps is one slot.
_SINGLE_SLOTS = 0.5
# Under a name that says nothing, whole numbers pass for counts only after so many equal steps.
_FEWEST_STEPS = 4
_MINUTE = 60.0


def with_slot_numbers(records: Records) -> Records:
    """Give a file that holds only counts a column of times: each row is a slot of one unit."""

    def rows(indices: Sequence[int]) -> Iterator[Row]:
        for slot, (number, cells) in enumerate(records.rows([0])):
            yield number, [str(slot) if index else cells[0] for index in indices]

    slots = Column(1, ("row number",), "number", ["0", "1"])
    return replace(records, columns=[*records.columns, slots], rows=rows, time=1)


def refuse_unread_counts(records: Records, line: Timeline, others: Sequence[Column]) -> None:
    """Refuse to take each row for one arrival if one of the `others` seems to count them."""
    if column := _likely_counts(line.gaps[1:], line.second, others):
        raise SweepError(
            f"{records.path}: the rows are evenly spaced, and look like counts per slot. If column "
            f"{column.title} counts arrivals, set the option count to it (count={column.name or column.index + 1!r}). "
            "If each row is one arrival, set the option kind to 'timestamps'."
        )


def arrivals(
    records: Records, line: Timeline, sized: Column | None, notes: list[str]
) -> tuple[Array, Array | None]:
    """Return the intervals and the sizes of the single arrivals that the rows stand for."""
    sizes, start = line.amounts.get("size"), int(line.kind == "timestamps")
    if "count" not in line.amounts:
        return line.gaps[start:], None if sizes is None else sizes[start:]
    total = line.amounts["count"].sum()
    if not 2 <= total <= text_lines.MAX_LINES:
        raise SweepError(
            f"{records.path}: the counts add up to {total:,.0f}, but a trace has from 2 to "
            f"{text_lines.MAX_LINES:,} arrivals. Check the column, or use a part of the file."
        )
    counts = line.amounts["count"].astype(np.int64)
    if start and (slot := slot_length(line.gaps[1:], line.second)):
        intervals, rows = _in_slots(line.gaps, counts, slot)
        notes.append(
            f"{total:,.0f} arrivals are spread at random over their slots of {slot:g} {line.unit or 'units'}. "
            "Counts hide any bursts within a slot, so waits shorter than a slot may be understated."
        )
    else:
        intervals, rows = _in_batches(line.gaps, counts)
        intervals, rows = intervals[start:], rows[start:]
        notes.append(
            "the rows are not slots of one length, so the arrivals of each come together, as a batch."
        )
        if not intervals.any():
            raise SweepError(
                f"{records.path}: no time passes between the arrivals. Is that the right column?"
            )
    if sizes is None or sized is None:
        return intervals, None
    is_total = _is_total(sized)
    notes.append(
        f"column {sized.title} is taken as "
        + (
            "a row's total, shared evenly among its arrivals."
            if is_total
            else "the size of each arrival in its row."
        )
    )
    return intervals, sizes[rows] / counts[rows] if is_total else sizes[rows]


def slot_length(steps: Array, second: float | None) -> float | None:
    """Return the length of a slot if the `steps` between rows are on a grid. `second` is in their unit.

    Examples
    --------
    >>> slot_length(np.array([5, 5, 10, 0, 5.0]), None), slot_length(np.array([5, 7, 3.0]), None)
    (5.0, None)
    """
    steps = np.sort(steps[steps > 0])
    if not len(steps):
        return None
    shortest = steps[steps <= steps[0] * (1 + 2 * _JITTER)]
    slot = float(np.median(shortest))
    # Steps of whole minutes are a grid even when most slots are empty, and so left out.
    is_usual = len(shortest) >= _SINGLE_SLOTS * len(steps) or (second and slot % (_MINUTE * second) == 0)
    return slot if is_usual and (np.abs(steps / slot - np.round(steps / slot)) <= _JITTER).all() else None


def _likely_counts(steps: Array, second: float | None, others: Sequence[Column]) -> Column | None:
    """Return the column that seems to count arrivals in slots, if the rows look so."""
    named = [
        c
        for c in others
        if c.is_named(names.COUNT) and c.numbers.max() > 1 and not (c.is_size or c.counts_rows)
    ]
    unnamed = [
        c
        for c in others
        if c.is_whole
        and c.numbers.min() >= 0
        and np.ptp(c.numbers) > 0
        and not (c.is_code or c.is_size or c.is_day or c.counts_rows or c.is_named(names.TIME))
    ]
    if len(steps) < 2 or not (named or unnamed) or not (slot := slot_length(steps, second)):
        return None
    if named:
        # The ticks of a coarse clock are a grid too, but their rows share a timestamp or skip some.
        is_slots = np.mean(np.abs(steps / slot - 1) <= _JITTER) > _SINGLE_SLOTS
        return named[0] if is_slots or (second and slot >= _MINUTE * second) else None
    is_even = len(steps) >= _FEWEST_STEPS and (np.abs(steps / slot - 1) <= _JITTER).all()
    return unnamed[0] if is_even and second and slot >= second else None


def _in_slots(gaps: Array, counts: NDArray[np.int64], slot: float) -> tuple[Array, NDArray[np.intp]]:
    """Spread each row's arrivals over its slot. Return their intervals, and the row of each.

    Given its count, a Poisson stream's arrivals are independent and uniform in the slot; they are drawn so,
    with a fixed seed. The first interval takes in the time after the last arrival, so that the intervals add
    up to the time that the rows cover.
    """
    starts = np.cumsum(gaps)
    rows = np.repeat(np.arange(len(counts)), counts)
    times = starts[rows] + slot * np.random.default_rng(0).random(len(rows))
    order = np.argsort(times, kind="stable")
    times = times[order]
    return np.diff(times, prepend=times[-1] - (starts[-1] + slot)), rows[order]


def _in_batches(gaps: Array, counts: NDArray[np.int64]) -> tuple[Array, NDArray[np.intp]]:
    """Let each row's arrivals come together, `gaps` after the row before. Return as `_in_slots` does."""
    filled = np.flatnonzero(counts)
    intervals = np.zeros(counts.sum())
    # The gap before a row with no arrivals goes to the next row that has some.
    intervals[(np.cumsum(counts) - counts)[filled]] = np.add.reduceat(
        gaps[: filled[-1] + 1], np.append(0, filled[:-1] + 1)
    )
    return intervals, np.repeat(np.arange(len(counts)), counts)


def _is_total(sizes: Column) -> bool:
    """Tell whether the size in a row of counts is that of all its arrivals, as "bytes" is, or of each."""
    is_each = sizes.is_named(names.PER_ARRIVAL) or sizes.is_named(names.DURATION)
    return sizes.is_named(names.TOTAL) or (sizes.is_named(names.AMOUNT) and not is_each)
