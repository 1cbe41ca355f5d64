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
from sweep.readers.choice import Choice, choose_columns, choose_samples
from sweep.readers.file_bytes import MIB, open_source
from sweep.readers.formats import read_records
from sweep.readers.records import Records
from sweep.readers.timeline import Timeline, read_timeline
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
        chosen = choose_columns(records, column, size, count, notes)
        line = read_timeline(records, chosen.times, chosen.amounts, kind, decimal, sort, notes)
    if not line.gaps.any():
        raise SweepError(
            f"{path}: no time passes in the {_source(records, chosen, line)}. Is that the right column?"
        )
    if count is None and kind is None and line.kind == "timestamps" and records.time is None:
        counts.refuse_unread_counts(records, line, chosen.others)
    return _reading(records, chosen, line, notes)


def _reading(records: Records, chosen: Choice, line: Timeline, notes: list[str]) -> Reading:
    sized = chosen.amounts.get("size")
    size_name, size_unit = (sized.name or f"column {sized.title}", sized.size_unit) if sized else (None, None)
    intervals, sizes = counts.arrivals(records, line, sized, notes)
    tick = None if "count" in chosen.amounts else advice.coarse_tick(intervals, line.tick, line.second)
    remarks = [advice.on_clock(intervals, tick, line.unit)] if tick else []
    remarks += advice.on_columns(records, chosen) + advice.on_units(size_unit, line.unit)
    said = (tuple(f"{records.path}: {sentence}" for sentence in part) for part in (notes, remarks))
    return Reading(intervals, line.unit, _source(records, chosen, line), sizes, size_name, size_unit, *said)


def _source(records: Records, chosen: Choice, line: Timeline) -> str:
    parts = [
        f"{line.kind} in {chosen.times.title}",
        f"{records.row_word}s {line.rows[0]:,} to {line.rows[1]:,}",
    ]
    parts += [f"{noun}s in column {column.title}" for noun, column in chosen.amounts.items()]
    return ", ".join([*parts, f"as {records.format}"] if records.format else parts)


def read_samples(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    decimal: str | None = None,
    size: str | int | None = None,
) -> Array:
    """Return every value in the `column`, which `size` may name too: by default the sizes, or the only numbers."""
    column = size if column is None and not isinstance(size, bool) else column
    with _opened(path, decimal) as (records, notes):
        found = choose_samples(records, column)
        reader = AmountReader(found, "sample", records.separator, decimal)
        for _, (cells,), place in blocks(records, [found]):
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
