"""Matrices and vectors from files: .npy, .npz, MATLAB's .mat, and text or CSV."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError, log
from sweep.readers.array_files import read_array
from sweep.readers.cells import STARTS_AS_NUMBER, check_decimal, kind_of, plain_numbers, quoted
from sweep.readers.file_bytes import MIB, Source, open_source
from sweep.readers.text_table import Table, parse_table

MAX_BYTES = 128 * MIB
MAX_ENTRIES = 10_000_000

# These text formats keep their structure in comments: without them the numbers mean something else.
_STRUCTURED_TEXT = re.compile(rb"%%MatrixMarket|# type: (?!matrix|scalar)\w+ matrix")
_ROW_LABELS = {"", "state", "from", "row", "index", "phase"}


def read_matrix(
    path: str | os.PathLike[str], name: str | None = None, decimal: str | None = None, ndim: int | None = None
) -> Any:
    """Return the matrix or vector in a file, whose format is known by its content.

    Parameters
    ----------
    path
        A .npy, .npz, .mat, text or CSV file, which may be packed by gzip, bzip2 or xz.
    name
        The array to take from a .npz or .mat file that holds several.
    decimal
        The decimal mark of a text file, "." or ",". Needed only where the numbers read both ways.
    ndim
        1 for a vector, or 2 for a matrix. By default NumPy's files keep their shape; in the other
        formats, which have no vectors, a lone row or column of several numbers is a vector.

    Returns
    -------
    numpy.ndarray or scipy.sparse.csr_array
        Finite floats. Only a matrix that was saved sparse, and is too large to be dense, is sparse.

    Raises
    ------
    SweepError
        If the file is unreadable, ambiguous or too large.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (file := pathlib.Path(folder, "d0.csv")).write_text("on,off\\n-2.5,0.5\\n1,-1")
    ...     read_matrix(file).tolist()
    [[-2.5, 0.5], [1.0, -1.0]]
    """
    path = Path(path)
    if ndim not in (None, 1, 2):
        raise SweepError(f"{path}: the option ndim is {ndim!r}, but it must be 1 or 2.")
    check_decimal(path, decimal)
    with open_source(path, MAX_BYTES) as source:
        data = source.whole(MAX_BYTES)
    array = read_array(path, data, None if name is None else str(name), MAX_BYTES)
    matrix = _from_text(path, data, name, decimal) if array is None else _checked(path, array)
    if not isinstance(matrix, np.ndarray):
        return matrix
    is_line = matrix.size == max(matrix.shape)
    if ndim == 1 and not is_line:
        raise SweepError(f"{path} has the shape {matrix.shape}, but ndim=1 needs one row or one column.")
    from_numpy = data.startswith((b"\x93NUMPY", b"PK"))
    if ndim == 1 or (ndim is None and is_line and matrix.size > 1 and not from_numpy):
        return matrix.ravel()
    return np.atleast_2d(matrix) if ndim == 2 else matrix


def _checked(path: Path, array: Any) -> Any:
    """Return an array from a binary file as finite floats."""
    if array.dtype.kind not in "biuf":
        raise SweepError(f"{path} holds values of type {array.dtype}. Save an array of real numbers.")
    is_dense = isinstance(array, np.ndarray)
    entries = array.size if is_dense else max(array.data.size, *array.shape)
    if entries > MAX_ENTRIES:
        raise _too_many_entries(path)
    if 0 in array.shape or array.ndim > 3:
        raise SweepError(
            f"{path} holds an array of shape {array.shape}. Save a vector, a matrix or a stack of matrices."
        )
    with np.errstate(all="ignore"):
        matrix = (
            np.array(array, float, order="C", ndmin=0 if array.ndim else 2)
            if is_dense
            else _from_sparse(path, array)
        )
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if not np.isfinite(values).all():
        index = np.argwhere(~np.isfinite(values))[0]
        entry = f"entry {index.tolist()}" if values is matrix else "an entry"
        raise SweepError(f"{path}: {entry} is {values[tuple(index)]}, but all must be finite. Correct it.")
    return matrix


def _from_sparse(path: Path, array: Any) -> Any:
    import scipy.sparse

    try:
        if hasattr(array, "check_format"):  # SciPy trusts the indices unless asked
            array.check_format(full_check=True)
            if (np.diff(array.indptr) < 0).any():
                raise ValueError("its rows overlap")
        matrix = scipy.sparse.csr_array(array, dtype=float)
    except (ValueError, TypeError) as error:
        raise SweepError(f"{path} holds a damaged sparse matrix ({error}). Save it again.") from None
    return matrix.toarray() if math.prod(matrix.shape) <= MAX_ENTRIES else matrix


def _from_text(path: Path, data: bytes, name: str | None, decimal: str | None) -> NDArray[np.float64]:
    if _STRUCTURED_TEXT.search(data) or data.count(b"# name: ") > 1:
        raise SweepError(
            f"{path} is in Matrix Market's or Octave's own text format. Save one matrix as plain rows of "
            "numbers, or use .npz, or .mat with save('-v7', file)."
        )
    source = Source(path, (data[start : start + MIB] for start in range(0, len(data), MIB)))
    table = parse_table(source, decimal, small_pairs=True)
    if name is not None:
        raise SweepError(f"{path} is a text file, which holds one matrix. Leave out the option name.")
    lines, rows = [], []
    for line, row in table.rows(range(len(table.kinds))):
        lines.append(line)
        rows.append(row)
        if len(rows) * len(row) > MAX_ENTRIES:
            raise _too_many_entries(path)
    for note in source.notes:
        log.warning("%s: %s", path, note)
    columns = _number_columns(table, rows)
    if len(rows) - 1 == len(rows[0]) > 1 and rows[0] == [str(j) for j in columns] and not any(table.labels):
        raise SweepError(
            f"{table.place(lines[0])}: this row may number the columns. If so, start the line with #; "
            "if it is data, write its 0 as 0.0."
        )
    cells = [row[column] for row in rows for column in columns]

    def place(index: int) -> str:
        return f"{table.place(lines[index // len(columns)])}, column {columns[index % len(columns)] + 1}"

    values = np.fromiter(map(float, plain_numbers(cells, place, table.layout.separator, decimal)), float)
    if np.isinf(values).any():
        index = int(np.isinf(values).argmax())
        raise SweepError(f"{place(index)}: {quoted(cells[index])} is too large for a float. Correct it.")
    return values.reshape(len(rows), len(columns))


def _number_columns(table: Table, rows: list[list[str]]) -> list[int]:
    """Return the indices of the columns, less empty ones and a first column that labels the rows."""
    columns = range(len(table.kinds))
    filled = [column for column in columns if table.labels[column] or any(row[column] for row in rows)]
    if len(rows) == 1:
        return list(range(filled[-1] + 1))
    first = filled[0]
    labels = [row[first] for row in rows]
    # A name may start with a digit, as "0 on" does, unless a damaged number would look the same.
    is_header = [label for column in filled[1:] for label in table.labels[column][-1:]] == labels
    is_named = is_header or " ".join(table.labels[first]).lower() in _ROW_LABELS - {""}
    is_square = len(rows) == len(filled) - 1
    is_text = all(
        kind_of(label) == "text" and (is_named or is_square or not STARTS_AS_NUMBER.match(label))
        for label in labels
    )
    counts = any(labels == [str(start + i) for i in range(len(rows))] for start in (0, 1))
    is_index = counts and any(table.labels) and " ".join(table.labels[first]).lower() in _ROW_LABELS
    return filled[1:] if len(filled) > 1 and (is_text or is_index) else filled


def _too_many_entries(path: Path) -> SweepError:
    return SweepError(
        f"{path} has more than {MAX_ENTRIES:,} entries, which is the limit. If most are zero, save it as a "
        "sparse matrix, in .npz or .mat."
    )
