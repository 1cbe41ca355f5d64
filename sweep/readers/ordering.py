"""Timestamps into order of time. A slight disorder is ordinary in a log; a gross one means something else."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.readers.cells import Locator

# A row may be earlier than one above it by this share of the trace's length, if there are so many rows.
_LATE_SHARE, _FEWEST_ROWS = 0.1, 8
# In a file of dates it may be a minute early, and in a log that is written as requests end, an hour.
LATE_DATES, LATE_LOG = 60.0, 3600.0
# Slow requests are scattered. So many rows in a row, each so many seconds early, show a clock that was set back.
_SET_BACK_ROWS, _SET_BACK_SECONDS = 10, 600.0


def time_order(
    counts: NDArray[Any], second: float | None, allowance: float, sort: bool, place: Locator
) -> tuple[NDArray[np.intp], int, float]:
    """Return the order of the rows in time, how many were out of it, and by how many ticks at most.

    A file that runs from newest to oldest is turned round, and equal times keep their order.

    Parameters
    ----------
    counts
        The timestamps, in ticks.
    second
        The ticks in a second, if that is known.
    allowance
        The seconds by which a row may be early, however short the trace is.
    sort
        Whether to sort however great the disorder is.
    """
    rows = np.arange(len(counts))
    steps = np.diff(counts)
    is_reversed = counts[-1] < counts[0] and np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0)
    if is_reversed:
        rows, counts = rows[::-1], counts[::-1]
    early = (np.maximum.accumulate(counts) - counts).astype(float)
    if not early.any():
        return rows, 0, 0.0
    limit = _LATE_SHARE * float(counts[-1] - counts[0]) if len(counts) >= _FEWEST_ROWS else 0.0
    gross = early > max(limit, allowance * (second or 0), 0)
    if second and not gross.any():
        gross = _starts_run(early > _SET_BACK_SECONDS * second, _SET_BACK_ROWS)
    if gross.any() and not sort:
        raise SweepError(
            f"{place(rows[gross.argmax()])}: the timestamp is much earlier than one "
            f"{'below' if is_reversed else 'above'} it, so the rows are out of order or the clock was set back. "
            "Correct it, or set the option sort to put the times in order. If these are intervals, set the "
            "option kind to 'intervals'."
        )
    return rows[np.argsort(counts, kind="stable")], int(np.count_nonzero(early)), float(early.max())


def _starts_run(flags: NDArray[np.bool_], length: int) -> NDArray[np.bool_]:
    totals = np.append(0, np.cumsum(flags))
    return totals[length:] - totals[:-length] == length
