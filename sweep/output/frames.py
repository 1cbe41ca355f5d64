"""A sweep's results as data frames, a block of the grid at a time."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from sweep.output import contents
from sweep.output.contents import Result
from sweep.output.reading import TEXT_WIDTH, read, regions, width
from sweep.variables import TYPE


def wide_frames(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield a row for each point, with a column for each of its numbers."""
    names, results = list(map(str, dataset.data_vars)), contents.results(dataset)
    for region in regions(dataset, width(dataset, names) + TEXT_WIDTH):
        block = read(dataset, names, region)
        columns = _point_columns(block) | {"utilization": block["utilization"].values.ravel()}
        for result in results:
            for (kind, at), values in zip(_parts(block, result), _matrix(block, result).T, strict=True):
                name = result.name + (f"_{kind}" if result.by_type else "")
                columns[name + (f"_at_{_argument(at)}" if result.at else "")] = values
        columns |= {name: block[name].values.ravel() for name in ("residual", "cpu_seconds", "message")}
        yield pd.DataFrame(columns)


def long_frames(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield a row for each number. A point without results keeps one row, for its status."""
    utilization, *others = contents.PLAIN.values()
    results = [utilization, *contents.results(dataset), *others]
    parts = [(r.name.removesuffix("_by_type"), *part) for r in results for part in _parts(dataset, r)]
    measures, kinds, arguments = zip(*parts, strict=True)
    keys = {
        "measure": pd.array(measures, dtype=object),
        TYPE: pd.array(kinds, dtype="Int64"),
        "at": np.array(arguments, dtype=float),
    }
    for region in regions(dataset, len(parts) * TEXT_WIDTH):
        block = read(dataset, list(map(str, dataset.data_vars)), region)
        values = np.hstack([_matrix(block, result) for result in results])
        kept = ~np.isnan(values)
        kept[:, 0] = True
        point, part = np.nonzero(kept)
        columns = {name: column[point] for name, column in _point_columns(block).items()}
        ours = {name: key[part] for name, key in keys.items()} | {"value": values[kept]}
        columns |= {_free(name, dataset): column for name, column in ours.items()}
        yield pd.DataFrame(columns | {"message": block["message"].values.ravel()[point]})


def _point_columns(block: xr.Dataset) -> dict[str, np.ndarray]:
    grid = contents.axes(block)
    meshes = np.meshgrid(*(block[name].values for name in grid), indexing="ij")
    columns = {
        name: mesh.ravel() if mesh.dtype.kind in "biuf" else mesh.ravel().astype(object)
        for name, mesh in zip(grid, meshes, strict=True)
    }
    unanswered = ~contents.has_status(block, *contents.ANSWERED).values.ravel()
    return columns | {
        "status": contents.status_names(block).ravel(),
        "solved_by": block["solved_by"].values.ravel(),
        "exact": pd.arrays.BooleanArray(block["exact"].values.ravel() == 1, unanswered),
    }


def _parts(dataset: xr.Dataset, result: Result) -> list[tuple[int | None, float | None]]:
    """Return the type and the argument of each of a result's numbers at one point."""
    kinds = dataset[TYPE].values.tolist() if result.by_type else [None]
    return list(product(kinds, dataset[result.at].values.tolist() if result.at else [None]))


def _matrix(block: xr.Dataset, result: Result) -> np.ndarray:
    dims = [*contents.axes(block), *[TYPE] * result.by_type, *filter(None, [result.at])]
    return block[result.name].transpose(*dims).values.reshape(block["status"].size, -1)


def _argument(value: float | None) -> str:
    return repr(value).removesuffix(".0")


def _free(name: str, dataset: xr.Dataset) -> str:
    """Return the name, with underscores added if an axis has it."""
    return _free(name + "_", dataset) if name in contents.axes(dataset) else name
