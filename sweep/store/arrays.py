"""The zarr arrays of a store, read and written a chunk at a time."""

import os
import re
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from sweep.errors import RunError
from sweep.experiment.plan import Label
from sweep.store.chunks import Chunk, Tiling
from sweep.store.header import Header
from sweep.store.layout import ExtraDimensions, Layout, Status
from sweep.variables import TYPE

Block = dict[str, np.ndarray]
"""The values of every variable in one chunk."""

# What decoding an empty, cut or garbled file raises.
_DAMAGE = (ValueError, RuntimeError, IndexError)
# With every chunk written, even one of NaN alone, a missing file is a lost one.
_EVERY_CHUNK: Any = {"write_empty_chunks": True}
# NFS remembers a failed look-up, and a folder's listing, for up to 60 s.
_CACHE_SECONDS = 90


class Arrays:
    """An open store. Each chunk must have one writer at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        members = dict(zarr.open_group(path, mode="r+", zarr_format=3, use_consolidated=True).arrays())
        self.members = {name: zarr.Array(_eager(array)) for name, array in members.items()}
        dimensions = {name for array in members.values() for name in _dimensions(array)}
        # Status is written last: it vouches for the others.
        names = sorted(members.keys() - dimensions, key=lambda name: (name == "status", name))
        self.variables = {name: self.members[name] for name in names}
        self.axes = _dimensions(members["status"])
        self.tiling = Tiling(members["status"].shape, members["status"].chunks)
        types = members[TYPE].shape[0] if TYPE in members else 1
        self.extra = ExtraDimensions(types, any(f"{name}_halfwidth" in names for name in names))

    @classmethod
    def create(cls, path: Path, layout: Layout, tiling: Tiling, header: Header) -> "Arrays":
        """Make a store whose points are all pending."""
        group = zarr.create_group(path, zarr_format=3, attributes=header)
        encoding: dict[str, Any] = {
            "compressors": (ZstdCodec(level=1), Crc32cCodec()),
            "chunk_key_encoding": {"name": "default", "separator": "."},
            "config": _EVERY_CHUNK,
        }
        for name, (labels, attrs) in layout.coordinates.items():
            values = _coordinate(labels)
            dtype = str if values.dtype == object else values.dtype
            fill = np.nan if dtype == np.float64 else None
            array = group.create_array(
                name,
                shape=values.shape,
                chunks=values.shape,
                dimension_names=[name],
                dtype=dtype,
                fill_value=fill,
                attributes=attrs,
                **encoding,
            )
            array[:] = values
        for name, variable in layout.variables.items():
            inner = layout.inner_shape(variable)
            group.create_array(
                name,
                shape=tiling.shape + inner,
                chunks=tiling.chunk_shape + inner,
                dimension_names=[*layout.labels, *variable.inner],
                dtype=str if variable.dtype == "str" else variable.dtype,
                fill_value=variable.fill,
                attributes=variable.attrs,
                **encoding,
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(path)
        return cls(path)

    def labels(self, dimension: str) -> list[Label] | None:
        """Return a dimension's coordinate, or None if it is damaged."""
        try:
            array = self.members[dimension]
            return np.asarray(array[:]).tolist() if self._file(dimension, (0,)).exists() else None
        except _DAMAGE:
            return None

    def begun(self, written: Iterable[Chunk] = ()) -> set[Chunk]:
        """Return the chunks that have any file, once those files and all of the `written` chunks' can be seen.

        The folders are listed, and no missing file is looked up: NFS would remember it as missing after a worker
        on another node has written it.
        """
        expected = {self._file(name, chunk) for chunk in written for name in self.variables}
        deadline = time.monotonic() + _CACHE_SECONDS
        while True:
            listed = [file for name in self.variables for file in _chunk_files(self.path / name)]
            if not (unseen := [file for file in expected.union(listed) if not file.exists()]):
                chunks = (tuple(map(int, file.name.split(".")[1:]))[: len(self.axes)] for file in listed)
                return set(self.tiling).intersection(chunks)
            if time.monotonic() > deadline:
                raise RunError(
                    f"{unseen[0]} was written, but this node cannot see it. Run the sweep again to resume."
                )
            time.sleep(1)

    def blank(self, chunk: Chunk) -> Block:
        """Return a chunk's values with every point pending."""
        sides = tuple(span.stop - span.start for span in self.tiling.region(chunk))
        return {
            name: np.full(sides + array.shape[len(sides) :], array.fill_value, array.dtype)
            for name, array in self.variables.items()
        }

    def read(self, chunk: Chunk) -> Block | None:
        """Return a chunk's values, or None if it has not been written whole or is damaged."""
        if not all(self._file(name, chunk).exists() for name in reversed(self.variables)):
            return None
        region = self.tiling.region(chunk)
        try:
            block = {name: np.array(array[region], array.dtype) for name, array in self.variables.items()}
        except _DAMAGE:
            return None
        return block if self._agrees(block) else None

    def write(self, chunk: Chunk, block: Block, check: Callable[[], None] = lambda: None) -> None:
        """Write a chunk, calling `check` before each file, so that it can forbid the rest."""
        region = self.tiling.region(chunk)
        for name, array in self.variables.items():
            check()
            array[region] = block[name]

    def erase(self, chunk: Chunk) -> None:
        """Make every point of a chunk pending."""
        for name in reversed(self.variables):
            self._file(name, chunk).unlink(missing_ok=True)

    def erase_drafts(self) -> None:
        """Delete the files that killed writers did not get to rename."""
        for name in self.variables:
            for draft in (self.path / name).glob("*.partial"):
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Force the whole store to disk."""
        for folder, _, names in os.walk(self.path):
            for name in names:
                with open(os.path.join(folder, name), "rb+") as file:
                    os.fsync(file.fileno())

    def _file(self, name: str, chunk: Chunk) -> Path:
        array = self.members[name]
        return self.path / name / array.metadata.encode_chunk_key(chunk + (0,) * (array.ndim - len(chunk)))

    def _agrees(self, block: Block) -> bool:
        """Tell whether solved points have their measures: a power cut can pair old and new files."""
        solved = block["status"] == Status.SOLVED
        for name, values in block.items():
            if (
                values.dtype.kind == "f"
                and name not in ("utilization", "residual")
                and "_halfwidth" not in name
            ):
                first = values.reshape(*solved.shape, -1)[..., 0]
                if np.any(solved & np.isnan(first)):
                    return False
        return True


def _chunk_files(folder: Path) -> list[Path]:
    names = os.listdir(folder) if folder.is_dir() else []
    return [folder / name for name in names if re.fullmatch(r"c(\.[0-9]+)*", name)]


def _eager(array: Any) -> Any:
    return zarr.AsyncArray(array.metadata, array.store_path, _EVERY_CHUNK)


def _dimensions(array: Any) -> tuple[str, ...]:
    return tuple(array.metadata.dimension_names or ())


def _coordinate(labels: Sequence[Label]) -> np.ndarray:
    if isinstance(labels[0], str):
        return np.array(labels, object)
    whole = all(isinstance(label, int) and abs(label) < 2**63 for label in labels)
    return np.array(labels, np.int64 if whole else np.float64)
