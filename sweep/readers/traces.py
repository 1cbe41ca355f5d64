"""Measured traffic, from a text file of timestamps or intervals."""

import os
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.readers import dates
from sweep.readers.cells import Place, plain_numbers, quoted
from sweep.readers.file_bytes import MIB, read_bytes
from sweep.readers.text_layout import SPACES
from sweep.readers.text_table import Table, parse_table
from sweep.readers.trace_columns import (
    choose_column,
    column_title,
    holds_day_and_clock,
    named_kind,
    named_unit,
)

MAX_BYTES = 256 * MIB
KINDS = ("timestamps", "intervals")
# Epoch seconds have been above this since 1973. No intervals are so large and yet so nearly equal.
_EPOCH = 1e8


@dataclass(frozen=True)
class Reading:
    """A trace's intervals, their unit if the file gives it, and a phrase that says what was read."""

    intervals: NDArray[np.float64]
    unit: str | None
    source: str
    sizes: NDArray[np.float64] | None = None
    size_name: str | None = None
    size_unit: str | None = None
    tick: float | None = None
    notes: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()


def read_trace(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    kind: str | None = None,
    decimal: str | None = None,
    sort: bool = False,
) -> NDArray[np.float64]:
    """Return the intervals between the arrivals in a text file.

    Timestamps are subtracted digit for digit, before anything is rounded to a float.

    Parameters
    ----------
    path
        A text or CSV file, which may be gzipped.
    column
        The column's name, or its number from 1. By default, the one that plainly holds times.
    kind
        "timestamps" or "intervals". By default the column's name decides, or else its values.
    decimal
        The decimal mark, "." or ",". Needed only where the numbers read both ways.
    sort
        Whether to sort timestamps that are out of order, which is otherwise an error.

    Returns
    -------
    numpy.ndarray
        The intervals, in the unit of the file's numbers, or in seconds if it holds dates.

    Raises
    ------
    SweepError
        If the file is unreadable, ambiguous or too large. The message names the line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (file := pathlib.Path(folder, "link.csv")).write_text("time;size\\n0,1;64\\n0,3;576\\n1;64")
    ...     read_trace(file)
    array([0.2, 0.7])
    """
    return examine_trace(path, column, kind, decimal, sort).intervals


def examine_trace(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    kind: str | None = None,
    decimal: str | None = None,
    sort: bool = False,
    *,
    size: str | int | None = None,
    count: str | int | None = None,
) -> Reading:
    """Read a trace as `read_trace` does, and say how it was read."""
    path = Path(path)
    if kind not in (None, *KINDS):
        raise SweepError(f"{path}: the option kind is {kind!r}, but it must be 'timestamps' or 'intervals'.")
    if not isinstance(sort, bool):
        raise SweepError(f"{path}: the option sort is {sort!r}, but it must be true or false.")
    table = parse_table(path, read_bytes(path, MAX_BYTES), decimal)
    index = choose_column(table, column)
    lines, cells = _column_cells(table, index)

    def place(row: int) -> str:
        return table.place(lines[row])

    labels, dated = table.labels[index], table.kinds[index] == "date"
    if dated and (kind or named_kind(labels)) == "intervals":
        raise SweepError(
            f"{place(0)}: {quoted(cells[0])} is a time of day. Write intervals as plain numbers."
        )
    # A context of our own, since the caller's may have few digits.
    with localcontext(Context(prec=60)):
        separator = table.layout.separator
        numbers = dates.seconds(cells, place) if dated else plain_numbers(cells, place, separator, decimal)
        values = np.fromiter(map(float, numbers), float, len(numbers))
        _refuse_first(np.abs(values) > 1e100, cells, place, "is too large for a time. Correct it.")
        kind = "timestamps" if dated else kind or _likely_kind(values, named_kind(labels), place)
        intervals = _differences(numbers, cells, place, sort) if kind == "timestamps" else values
    _refuse_first(intervals < 0, cells, place, "is negative, which no interval is. Correct it.")
    source = f"{kind} in column {column_title(table, index)}, lines {lines[0]:,} to {lines[-1]:,}"
    if not intervals.any():
        raise SweepError(f"{path}: no time passes in the {source}. Is that the right column?")
    is_epoch = kind == "timestamps" and 1e9 < values[0] < 4e9
    unit = "s" if dated else named_unit(labels) or ("s" if is_epoch else None)
    if count is not None:
        raise SweepError(f"{path}: counts cannot be read.")
    if size is None:
        return Reading(intervals, unit, source)
    sized = choose_column(table, size)
    sizes = np.array(plain_numbers(_column_cells(table, sized)[1], place, separator, decimal), float)
    if kind == "timestamps":
        sizes = sizes[np.argsort(values, kind="stable")][1:]
    return Reading(intervals, unit, source, sizes, " ".join(table.labels[sized]) or f"column {sized + 1}")


def _column_cells(table: Table, index: int) -> tuple[Sequence[int], list[str]]:
    """Return the line numbers and cells of a column, joining a day to the time of day beside it."""
    first, last = index, index + 1
    for left in (index - 1, index):
        if left >= 0 and holds_day_and_clock(table, left):
            first, last = left, left + 2
    # The lines of a log end in free text, of any number of words.
    is_log = table.layout.separator == SPACES and "text" in table.kinds[last:]
    lines, cells = array("q"), []
    for line, row in table.rows(needed=last if is_log else None):
        lines.append(line)
        cells.append(" ".join(row[first:last]))
    return lines, cells


def _likely_kind(values: NDArray[np.float64], named: str | None, place: Place) -> str:
    """Go by the name; else values that go up and down with no steady drift are intervals."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if named == "intervals" and rises >= 20 and not falls:
        raise SweepError(
            f"{place(0)}: the header speaks of intervals, but the values only rise, as timestamps do. "
            "Set the option kind to 'timestamps' or 'intervals'."
        )
    if named:
        return named
    if values.min() > _EPOCH and np.ptp(values) < 0.1 * values.min():
        return "timestamps"
    if rises + falls == 0:
        return "intervals"
    drift = abs(np.corrcoef(np.arange(len(values)), values / np.abs(values).max())[0, 1])
    return "intervals" if min(rises, falls) >= 0.2 * (rises + falls) and drift < 0.95 else "timestamps"


def _differences(
    numbers: Sequence[str] | Sequence[Decimal], cells: Sequence[str], place: Place, sort: bool
) -> NDArray[np.float64]:
    times = sorted(map(Decimal, numbers)) if sort else map(Decimal, numbers)
    steps = np.fromiter((later - earlier for earlier, later in pairwise(times)), float, len(numbers) - 1)
    if (steps <= 0).all():  # a log with the newest line first
        return np.abs(steps[::-1])
    _refuse_first(
        np.append(False, steps < 0),
        cells,
        place,
        "is earlier than the timestamp before it. Correct it, or set the option sort to put the times in "
        "order. If these are intervals, set the option kind to 'intervals'.",
    )
    return steps


def _refuse_first(wrong: NDArray[np.bool_], cells: Sequence[str], place: Place, complaint: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise SweepError(f"{place(row)}: {quoted(cells[row])} {complaint}")
