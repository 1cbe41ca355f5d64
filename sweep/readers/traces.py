"""Measured traffic from a file: the intervals between arrivals, and their sizes."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError, log
from sweep.readers import advice, counts
from sweep.readers.cells import check_decimal
from sweep.readers.file_bytes import MIB, open_source
from sweep.readers.formats import read_records
from sweep.readers.records import Records
from sweep.readers.timeline import read_timeline
from sweep.readers.trace_columns import choose_size, choose_times, likely_sizes, named_column
from sweep.readers.values import AmountReader, blocks

Array = NDArray[np.float64]

MAX_BYTES = 16 * 1024 * MIB
KINDS = ("timestamps", "intervals")


@dataclass(frozen=True)
class Reading:
    """A trace, and what there is to say of it.

    Attributes
    ----------
    intervals, sizes
        As from `read_traffic`. The sizes are None unless they were asked for.
    unit, size_unit, size_name
        Their units where the file gives them, and the name of the column of sizes.
    source
        A phrase that says what was read.
    tick
        The step of the clock, if it is coarse enough to matter to a queue.
    notes
        Sentences on what the reader did: lines skipped, times sorted, counts spread.
    advice
        Sentences for whoever replays or fits the trace: a coarse clock, sizes in another unit or not used.
    """

    intervals: Array
    unit: str | None
    source: str
    sizes: Array | None = None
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
    *,
    count: str | int | None = None,
) -> Array:
    """Return the intervals between the arrivals in a file.

    Timestamps are subtracted digit for digit, before anything is rounded to a float. What the reader had to
    do, such as sorting a slight disorder, goes to the logger "sweep" as a warning.

    Parameters
    ----------
    path
        A text or CSV table, an access log, JSON Lines, a file in the Standard Workload Format, a packet
        capture, or a .npy, .npz or .mat file. It may be packed by gzip, bzip2 or xz.
    column
        The column of times: its name, or its number from 1. By default, the one that plainly holds times.
    kind
        "timestamps" or "intervals". By default the column's name decides, or else its values.
    decimal
        The decimal mark, "." or ",". Needed only where the numbers read both ways.
    sort
        Whether to sort timestamps that are far out of order, which is otherwise an error.
    count
        The column that holds each row's number of arrivals. If the rows are evenly spaced, these are spread
        at random over their slots, with a fixed seed; otherwise each row is a batch.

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
    reading = examine_trace(path, column, kind, decimal, sort, count=count)
    _warn(reading.notes)
    return reading.intervals


def read_traffic(
    path: str | os.PathLike[str],
    size: str | int | None = None,
    column: str | int | None = None,
    kind: str | None = None,
    decimal: str | None = None,
    sort: bool = False,
    *,
    count: str | int | None = None,
) -> tuple[Array, Array]:
    """Return the intervals between the arrivals in a file, and the size of each arrival.

    Parameters
    ----------
    path, column, kind, decimal, sort, count
        As for `read_trace`.
    size
        The column of sizes: its name, or its number from 1. By default, the bytes of an access log or a
        capture, the run times of jobs, or the one column that is named for sizes. In a file that has no
        numbers but its times, each size is 1.

    Returns
    -------
    intervals, sizes : numpy.ndarray
        ``sizes[i]`` belongs to the arrival that ends ``intervals[i]``, so the first of a file's timestamps
        only starts the clock. Sizes keep the unit of the file.

    Raises
    ------
    SweepError
        If the file is unreadable, ambiguous or too large. The message names the line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (file := pathlib.Path(folder, "link.csv")).write_text("time,bytes\\n0,64\\n2,576\\n7,1500")
    ...     read_traffic(file, size="bytes")
    (array([2., 5.]), array([ 576., 1500.]))
    """
    reading = examine_trace(
        path, column, kind, decimal, sort, size=True if size is None else size, count=count
    )
    _warn(reading.notes)
    return reading.intervals, np.ones_like(reading.intervals) if reading.sizes is None else reading.sizes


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
    """Read a trace as `read_traffic` does, and say how. `size` is None for no sizes, or True for the default."""
    if kind not in (None, *KINDS):
        raise SweepError(f"{path}: the option kind is {kind!r}, but it must be 'timestamps' or 'intervals'.")
    if not isinstance(sort, bool):
        raise SweepError(f"{path}: the option sort is {sort!r}, but it must be true or false.")
    with _opened(path, decimal) as (records, notes):
        if count is not None and len(records.columns) == 1:
            records = counts.with_slot_numbers(records)
        asked = {"size": None if isinstance(size, bool) else size, "count": count}
        amounts = {
            noun: named_column(records, noun, name) for noun, name in asked.items() if name is not None
        }
        chosen = choose_times(records, column, list(amounts.values()), slots=count is not None)
        others = [c for c in records.columns if c not in (chosen.times, chosen.days, *amounts.values())]
        if size is True and (found := choose_size(records, others, notes)):
            amounts["size"] = found
            others.remove(found)
        line = read_timeline(records, chosen, amounts, kind, decimal, sort, notes)
    source = f"{line.kind} in {chosen.title}, {records.row_word}s {line.rows[0]:,} to {line.rows[1]:,}"
    source += "".join(f", {noun}s in column {c.title}" for noun, c in amounts.items())
    source += f", as {records.format}" if records.format else ""
    if not line.gaps.any():
        raise SweepError(f"{path}: no time passes in the {source}. Is that the right column?")
    if count is None and kind is None and line.kind == "timestamps" and records.time is None:
        counts.refuse_unread_counts(records, line, others)
    intervals, sizes = counts.arrivals(records, line, amounts.get("size"), notes)
    tick = advice.coarse_tick(intervals, line.tick, line.second) if count is None else None
    sized = amounts.get("size")
    size_unit = sized.size_unit if sized else None
    remarks = [advice.on_clock(intervals, tick, line.unit)] if tick else []
    remarks += advice.on_columns(records, chosen.times, amounts, others)
    remarks += advice.on_units(size_unit, line.unit)
    return Reading(
        intervals,
        line.unit,
        source,
        sizes,
        sized and (sized.name or f"column {sized.title}"),
        size_unit,
        tick,
        tuple(f"{path}: {note}" for note in notes),
        tuple(f"{path}: {remark}" for remark in remarks),
    )


def read_samples(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    decimal: str | None = None,
    size: str | int | None = None,
) -> Array:
    """Return every value in the `column`, which `size` may name too: by default the sizes, or the only numbers."""
    column = size if column is None and not isinstance(size, bool) else column
    with _opened(path, decimal) as (records, notes):
        numbers = [
            c for c in records.columns if c.kind == "number" and not (c.is_code or c.counts_rows or c.is_day)
        ]
        if column is not None:
            found = [named_column(records, "column", column)]
        elif len(records.columns) == 1:
            found = list(records.columns)
        else:
            found = likely_sizes(records, records.columns) or numbers
        if len(found) != 1:
            raise records.ask_for("column", "it is not clear which column holds the samples")
        reader = AmountReader(found[0], "sample", records.separator, decimal)
        for _, (cells,), place in blocks(records, found):
            reader.add(cells, place)
    _warn([f"{path}: {note}" for note in notes])
    return reader.floats()


@contextmanager
def _opened(path: str | os.PathLike[str], decimal: str | None) -> Iterator[tuple[Records, list[str]]]:
    check_decimal(path, decimal)
    with open_source(Path(path), MAX_BYTES) as source:
        yield read_records(source, decimal), source.notes


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        log.warning("%s", note)
