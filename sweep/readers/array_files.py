"""Arrays in NumPy's and MATLAB's binary files. Nothing is unpickled, and nothing unpacks past a limit."""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.readers.file_bytes import too_large

# From "MAT-File Format" (MathWorks): the codes of elements, and of the sparse and numeric array classes.
_MAT_HEADER, _MAT_COMPRESSED = 128, 15
_MAT_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_MAT_SPARSE, _MAT_CLASSES, _MAT_COMPLEX = 5, range(5, 16), 0x800

Reader = Callable[[Path, bytes, str | None, int], Any]


class SeveralArraysError(SweepError):
    """No array was named, and the file holds all of `names`."""

    names: Collection[str] = ()


def read_array(path: Path, data: bytes, name: str | None, limit: int) -> Any:
    """Return the dense or sparse array called `name` in a binary file, or None for any other file."""
    if (reader := _reader_for(path, data)) is None:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return reader(path, data, name, limit)
    except SweepError:
        raise
    except Exception as error:  # On a damaged file these libraries raise errors of a dozen classes.
        raise SweepError(f"{path} is damaged or cut short ({str(error)[:200]!r}). Save it again.") from None


def is_array_file(path: Path, head: bytes) -> bool:
    """Tell whether a file that starts with `head` is one for `read_array`."""
    return _reader_for(path, head) is not None


def _reader_for(path: Path, data: bytes) -> Reader | None:
    if data.startswith(b"\x93NUMPY"):
        return _read_npy
    if data.startswith(b"PK\x03\x04") and b".npy" in data[:1000]:
        return _read_npz
    if data[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return _read_mat5
    if data.startswith(b"MATLAB 7.3"):
        raise SweepError(f"{path} is in MATLAB's HDF5 format. Save it with save(file, '-v7').")
    # Version 4 has no signature. It starts with a small 32-bit number, as no text does.
    if ".mat" in path.name.lower() and b"\0\0" in data[:4] and not data.startswith(b"\xff\xfe"):
        return _read_mat4
    return None


def _choose(path: Path, names: Collection[str], name: str | None) -> str:
    if not names:
        raise SweepError(f"{path} holds no numeric array. Save the matrix as a variable of its own.")
    if name is None and len(names) == 1:
        return next(iter(names))
    mend = f"Set the option name to one of: {', '.join(map(repr, sorted(names)[:30]))}."
    if name is None:
        error = SeveralArraysError(f"{path} holds several arrays. {mend}")
        error.names = list(names)
        raise error
    if name not in names:
        raise SweepError(f"{path} has no numeric array named {name!r}. {mend}")
    return name


def _read_npy(path: Path, data: bytes, name: str | None, limit: int) -> Any:
    if b"'|O'" in data[:200]:
        raise SweepError(f"{path} holds Python objects, which are never unpickled. Save an array of floats.")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _read_npz(path: Path, data: bytes, name: str | None, limit: int) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
        is_sparse = name is None and {"format", "shape", "data"} <= set(members)
        wanted = list(members) if is_sparse else [_choose(path, members, name)]
        if sum(members[key].file_size for key in wanted) > limit:
            raise too_large(path, limit)
        arrays = {}
        for key in wanted:
            # Only these methods unpack step by step, and so stop at the size that the archive declares.
            if members[key].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise SweepError(f"{path} is not packed as NumPy packs it. Save it with numpy.savez.")
            with archive.open(members[key]) as member:
                arrays[key] = _read_npy(path, member.read(members[key].file_size), None, limit)
    if not is_sparse:
        return arrays[wanted[0]]
    import scipy.sparse

    return scipy.sparse.load_npz(io.BytesIO(data))


def _read_mat4(path: Path, data: bytes, name: str | None, limit: int) -> Any:
    import scipy.io

    variables = scipy.io.loadmat(io.BytesIO(data))
    return variables[_choose(path, variables, name)]


def _read_mat5(path: Path, data: bytes, name: str | None, limit: int) -> Any:
    """Hand SciPy one checked, unpacked variable: it unpacks without limit, and a bad type code crashes it."""
    import scipy.io

    order = "<" if data[126:128] == b"IM" else ">"
    variables, room = {}, limit
    for code, content in _elements(data[_MAT_HEADER:], order):
        if code == _MAT_COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise too_large(path, limit)
            code, content = next(_elements(unpacked, order))
        if key := _numeric_name(content, order):
            variables[key] = struct.pack(order + "II", code, len(content)) + content
    name = _choose(path, variables, name)
    return scipy.io.loadmat(io.BytesIO(data[:_MAT_HEADER] + variables[name]))[name]


def _numeric_name(content: bytes, order: str) -> str | None:
    """Return the name of a variable if it is a numeric array, after checking that it has all its parts."""
    parts = _elements(content, order)
    _, flags = next(parts)
    bits, _ = struct.unpack(order + "II", flags)
    if (bits & 0xFF) not in _MAT_CLASSES:
        return None
    (_, _), (_, name) = next(parts), next(parts)
    for _ in range((3 if (bits & 0xFF) == _MAT_SPARSE else 1) + bool(bits & _MAT_COMPLEX)):
        if next(parts)[0] not in _MAT_NUMBER_TYPES:
            raise ValueError("unknown type of number")
    return name.decode("latin-1")


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Yield the type code and the content of each element in a run of them."""
    position = 0
    while position < len(data):
        code, size = struct.unpack_from(order + "II", data, position)
        start, step = position + 8, 8 + size + (0 if code == _MAT_COMPRESSED else -size % 8)
        if code >> 16:  # up to four bytes, packed into the tag
            code, size, start, step = code & 0xFFFF, code >> 16, position + 4, 8
        if start + size > min(len(data), position + step):
            raise ValueError("an element runs past its end")
        yield code, data[start : start + size]
        position += step
