"""Write a sweep's dataset as netCDF-4, a block at a time."""

import errno
import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep.output.reading import TEXT_WIDTH, read, regions, width

_HEADER_BYTES = 2**20


def write_netcdf(dataset: xr.Dataset, file: Path) -> None:
    """Write the dataset's variables, dimensions and attributes."""
    import h5netcdf

    _check_room(file, _most_bytes(dataset))
    with h5netcdf.File(file, "w") as target:
        target.attrs.update(_attributes(dataset.attrs))
        target.dimensions = dict(dataset.sizes)
        for name, variable in dataset.variables.items():
            _declare(target, str(name), variable)
        for name in dataset.coords:
            target[name][...] = _values(dataset[name].values)
        names = list(map(str, dataset.data_vars))
        for region in regions(dataset, width(dataset, names)):
            for name, values in read(dataset, names, region).items():
                box = tuple(region.get(str(dim), slice(None)) for dim in values.dims)
                target[name][box or ...] = _values(values.values)


def _most_bytes(dataset: xr.Dataset) -> int:
    """Bound the file's size. HDF5 gives a string a pointer and a header, and pads it."""
    total = _HEADER_BYTES + 2 * len(json.dumps(dataset.attrs))
    for name, variable in dataset.variables.items():
        if variable.dtype.kind not in "OTU":
            total += variable.nbytes
            continue
        blocks = (read(dataset, [str(name)], region)[name] for region in regions(dataset, TEXT_WIDTH))
        for block in [variable] if name in dataset.coords else blocks:
            total += 56 * block.size + 5 * len("".join(block.values.ravel()).encode()) // 4
    return total


def _check_room(file: Path, size: int) -> None:
    """Raise `OSError` unless the file can grow so far. HDF5 crashes the process when a write fails."""
    if shutil.disk_usage(file).free < size:
        raise OSError(errno.ENOSPC, "No space left on device")
    if hasattr(os, "posix_fallocate"):  # It also meets quotas, and limits on the size of a file.
        with file.open("wb") as stream:
            try:
                os.posix_fallocate(stream.fileno(), 0, size)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise


def _declare(target: Any, name: str, variable: xr.Variable) -> None:
    import h5py

    kind, attributes = variable.dtype.kind, _attributes(variable.attrs)
    dtype = h5py.string_dtype() if kind in "OTU" else np.int8 if kind == "b" else variable.dtype
    fill = np.nan if kind == "f" and variable.dims != (name,) else None
    if kind == "b":
        attributes["dtype"] = "bool"  # netCDF has no such type; by this mark xarray restores it.
    if "flag_values" in attributes:
        attributes["flag_values"] = attributes["flag_values"].astype(dtype)
    target.create_variable(name, variable.dims, dtype, fillvalue=fill).attrs.update(attributes)


def _values(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "OTU":  # HDF5's strings end at a NUL.
        return np.array([text.replace("\0", "?") for text in values.ravel()], object).reshape(values.shape)
    return values.astype(np.int8) if values.dtype.kind == "b" else values


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Keep text, numbers and lists of numbers; anything else becomes JSON."""
    kept: dict[str, Any] = {}
    for name, value in attributes.items():
        if type(value) in (str, int, float):
            kept[name] = value
        elif isinstance(value, list) and value and all(type(item) in (int, float) for item in value):
            kept[name] = np.array(value)
        elif value is not None:
            kept[name] = json.dumps(value)
    return kept
