"""Traces in NumPy's and MATLAB's files. Each vector, each column of a matrix and each field is a column."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.readers import text_lines
from sweep.readers.array_files import SeveralArraysError, is_array_file, read_array
from sweep.readers.columns import Column
from sweep.readers.file_bytes import MIB, Source, too_large
from sweep.readers.records import SAMPLE_ROWS, Records, Row

MAX_BYTES = 512 * MIB
MOST_ARRAYS, MOST_COLUMNS = 20, 200
_BLOCK_ROWS = 20_000

Vector = tuple[tuple[str, ...], NDArray[Any]]


def is_array_trace(source: Source) -> bool:
    """Tell whether the file is a .npy, .npz or .mat file."""
    return is_array_file(source.path, source.head)


def read_array_trace(source: Source) -> Records:
    """Return the arrays as rows. A float stands for the shortest decimal that gives it, as in a text file."""
    path = source.path
    vectors = [
        v for name, array in _arrays(path, source.whole(MAX_BYTES)) for v in _vectors(path, name, array)
    ]
    # A lone number beside longer arrays is a setting, such as a rate.
    vectors = [vector for vector in vectors if len(vector[1]) > 1] or vectors
    if not vectors:
        raise SweepError(f"{path} holds no numbers. Save the times as a vector.")

    def rows(indices: Sequence[int]) -> Iterator[Row]:
        chosen = [vectors[index][1] for index in indices]
        if len(lengths := {len(vector) for vector in chosen}) > 1:
            raise SweepError(
                f"{path}: the columns have the lengths {sorted(lengths)}. Save them with one length."
            )
        for start in range(0, len(chosen[0]), _BLOCK_ROWS):
            cells = (_cells(vector[start : start + _BLOCK_ROWS]) for vector in chosen)
            yield from enumerate(zip(*cells, strict=True), start + 1)

    columns = [Column.sampled(i, labels, _cells(v[:SAMPLE_ROWS])) for i, (labels, v) in enumerate(vectors)]
    return Records(path, columns, rows, row_word="row")


def _arrays(path: Path, data: bytes) -> Iterator[tuple[str, Any]]:
    room = MAX_BYTES
    try:
        yield "", read_array(path, data, None, room)
    except SeveralArraysError as error:
        if len(error.names) > MOST_ARRAYS:
            raise SweepError(f"{path} holds more than {MOST_ARRAYS} arrays. Save the trace alone.") from None
        for name in error.names:
            array = read_array(path, data, name, MAX_BYTES)
            if (room := room - getattr(array, "nbytes", 0)) < 0:
                raise too_large(path, MAX_BYTES) from None
            yield name, array


def _vectors(path: Path, name: str, array: Any) -> Iterator[Vector]:
    """Yield an array's columns, with their labels. A matrix's longer side runs along the trace."""
    if not isinstance(array, np.ndarray) or array.ndim > 2 or not array.size:
        return
    if array.dtype.names:
        for field in array.dtype.names[:MOST_COLUMNS]:
            yield from _vectors(path, field, array[field])
        return
    matrix = np.atleast_2d(array)
    matrix = matrix.T if matrix.shape[0] >= matrix.shape[1] else matrix
    if matrix.shape[0] > MOST_COLUMNS or matrix.shape[1] > text_lines.MAX_LINES:
        raise SweepError(
            f"{path} holds an array of shape {array.shape}, but a trace has at most "
            f"{text_lines.MAX_LINES:,} rows and {MOST_COLUMNS} columns. Save only the part that you need."
        )
    for number, vector in enumerate(matrix if matrix.dtype.kind in "iufmMU" else [], 1):
        labels: tuple[str, ...] = (name if len(matrix) == 1 else f"{name} {number}",) if name else ()
        if vector.dtype.kind == "m" and np.datetime_data(vector.dtype)[0] not in ("Y", "M", "generic"):
            labels, vector = (*labels, "s"), vector / np.timedelta64(1, "s")
        yield labels, vector


def _cells(vector: NDArray[Any]) -> list[str]:
    return list(map(str, vector if vector.dtype.kind in "mM" else vector.tolist()))
