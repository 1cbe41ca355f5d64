"""Read a store a part at a time: in bounded memory, and safely while a sweep writes to it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.output.contents import axes, has_status

BLOCK_NUMBERS = 1_000_000
TEXT_WIDTH = 20  # The texts of a point weigh about as much as so many numbers.

Region = dict[str, slice]


def regions(dataset: xr.Dataset, width: int = 1) -> Iterator[Region]:
    """Cut the grid, in row order, into boxes that fit in memory when a point has `width` numbers."""
    names, shape = axes(dataset), dataset["status"].shape
    room = max(1, BLOCK_NUMBERS // width)
    steps = [max(1, room // max(1, prod(shape[i + 1 :]))) for i in range(len(shape))]
    cuts = [
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, steps, strict=True)
    ]
    for box in product(*cuts):
        yield dict(zip(names, box, strict=True))


def width(dataset: xr.Dataset, names: Sequence[str]) -> int:
    """Return how many numbers these variables hold at each point."""
    return sum(dataset[name].size for name in names) // max(1, dataset["status"].size)


def read(dataset: xr.Dataset, names: Sequence[str], region: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Load `status` and these variables in a region. A pending point has no results.

    A worker writes `status` last, so it is read first: whatever it calls solved is then there.
    """
    part = dataset[list(dict.fromkeys(["status", *names]))].isel(region or {}, missing_dims="ignore")
    loaded = {name: _load(str(name), part.variables[name]) for name in part.data_vars}
    part = xr.Dataset(loaded, part.coords, part.attrs)
    pending = has_status(part, "pending").variable
    if pending.any():
        for name in part.data_vars.keys() - {"status"}:
            values = part.variables[name]
            blank = {"f": np.nan, "b": False, "i": 0, "u": 0}.get(values.dtype.kind, "")
            mask = pending.set_dims(values.sizes).transpose(*values.dims).values
            part[name] = values.copy(data=np.where(mask, np.array(blank, values.dtype), values.values))
    return part


def _load(name: str, variable: xr.Variable) -> xr.Variable:
    try:
        # Not on the default scheduler, which may be a cluster that is busy or gone.
        loaded = variable.compute(scheduler="synchronous")
    except (OSError, ValueError, RuntimeError, EOFError) as error:
        raise SweepError(
            f"The store's variable {name!r} cannot be read ({error}). "
            "Run the sweep again: it finds damaged chunks and solves their points anew."
        ) from error
    return loaded.astype(object) if loaded.dtype.kind in "TU" else loaded


def spread(count: int, most: int) -> list[int]:
    """Return at most `most` of `count` positions, evenly spaced from the first to the last.

    Examples
    --------
    >>> spread(101, 5), spread(3, 5)
    ([0, 25, 50, 75, 100], [0, 1, 2])
    """
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def thinned(dataset: xr.Dataset, points: int) -> xr.Dataset:
    """Return an evenly spaced part of the grid with at most so many points. Long axes give way first."""
    counts = {name: min(dataset.sizes[name], points) for name in axes(dataset)}
    while prod(counts.values()) > points:
        counts[max(counts, key=counts.__getitem__)] -= 1
    return dataset.isel({name: spread(dataset.sizes[name], count) for name, count in counts.items()})
