"""Arrange a sweep's results in rows and columns of text, for the terminal and the report alike."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from sweep.output import contents
from sweep.output.contents import Result
from sweep.output.reading import read, regions, spread, width
from sweep.output.spelling import labels, printable
from sweep.variables import TYPE

MOST_ARGUMENTS = 12
SAMPLED_ARGUMENTS = 5
MISSING = "-"
HALFWIDTH = " +/- (95%)"


@dataclass(frozen=True)
class Column:
    """A heading of two lines, such as `waiting` over `mean [s]`, and the cells under it."""

    group: str
    title: str
    cells: list[str]
    numeric: bool = True


@dataclass(frozen=True)
class Sheet:
    """A table. `keys` say which row is which; `remarks` hold what qualifies a row's numbers."""

    caption: str
    keys: list[Column]
    values: list[Column]
    remarks: tuple[Column, ...] = ()


def listing(dataset: xr.Dataset) -> list[Sheet]:
    """Return a row for each point and, if there are measures by type, a row for each of its types."""
    results = _results(dataset)
    names = ["utilization", "exact", "solved_by", *(result.name for result in results)]
    shown = read(_with_fewer_arguments(dataset), names)
    grid, count = contents.axes(shown), shown["status"].size
    loads = [_utilization(value) for value in shown["utilization"].values.ravel()]
    overall = [column for r in results if not r.by_type for column in _columns(shown, r, grid)]
    overall.insert(sum(result.searched for result in results), Column("", "utilization", loads))
    sheets = [Sheet("", _keys(shown, grid), overall, _remarks(shown, np.arange(count)))]

    dims = (*grid, TYPE)
    typed = [column for r in results if r.by_type for column in _columns(shown, r, dims)]
    # A point with fewer types than the others is padded with NaN.
    rows = np.flatnonzero([set(row) != {MISSING} for row in zip(*(c.cells for c in typed), strict=True)])
    if rows.size:
        keys, typed = ([_take(c, rows) for c in columns] for columns in (_keys(shown, dims), typed))
        sheets.append(Sheet("By customer type", keys, typed, _remarks(shown, rows // shown.sizes[TYPE])))
    return sheets


def extremes(dataset: xr.Dataset) -> Sheet:
    """Return the least and the greatest value of each measure, reading a block at a time."""
    shown = _with_fewer_arguments(dataset)
    rows = []
    for result in [contents.PLAIN["utilization"], *_results(dataset)]:
        least, greatest, places = _extremes(shown, result, width(dataset, [result.name]))
        for title, low, high, place in zip(_titles(shown, result), least, greatest, places, strict=True):
            name = f"{result.quantity} {title}{' by type' * result.by_type}".strip()
            rows.append((name, _number(result, low), _number(result, high), place))
    names, lows, highs, places = map(list, zip(*rows, strict=True))
    values = [Column("", "least", lows), Column("", "greatest", highs)]
    where = Column("", "greatest at", places, numeric=False)
    return Sheet("", [Column("", "measure", names, numeric=False)], [*values, where])


def omissions(dataset: xr.Dataset) -> list[str]:
    """Say which measures have more arguments than a table shows."""
    return [
        f"{at.removesuffix('_at')} is shown at {SAMPLED_ARGUMENTS} of its {dataset.sizes[at]:,} arguments."
        for at in _long_arguments(dataset)
    ]


def axis_summary(dataset: xr.Dataset, name: str) -> str:
    """Describe the labels of an axis in a few words."""
    values = dataset[name].values
    if len(values) <= 8:
        return ", ".join(labels(values))
    if values.dtype.kind in "iuf":
        low, high = labels([values.min(), values.max()])
        return f"{len(values):,} values from {low} to {high}"
    return f"{len(values):,} values: {', '.join(labels(values[:5]))}, ..."


def _results(dataset: xr.Dataset) -> list[Result]:
    """Return what a table shows. Where methods are compared, so is their cost."""
    cost = [Result("cpu_seconds", "", "CPU time")] if contents.method_axis(dataset) else []
    return contents.results(dataset) + cost


def _long_arguments(dataset: xr.Dataset) -> list[str]:
    arguments = dict.fromkeys(result.at for result in contents.results(dataset))
    return [at for at in arguments if at and dataset.sizes[at] > MOST_ARGUMENTS]


def _with_fewer_arguments(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.isel({at: spread(dataset.sizes[at], SAMPLED_ARGUMENTS) for at in _long_arguments(dataset)})


def _keys(dataset: xr.Dataset, dims: tuple[str, ...]) -> list[Column]:
    cells = zip(*product(*(labels(dataset[name].values) for name in dims)), strict=True)
    return [
        Column("", printable(name), list(column), dataset[name].dtype.kind in "iuf")
        for name, column in zip(dims, cells, strict=True)
    ]


def _titles(dataset: xr.Dataset, result: Result) -> list[str]:
    name, suffix = printable(result.statistic), HALFWIDTH * result.halfwidth
    arguments = labels(dataset[result.at].values) if result.at else [None]
    titles = [name + suffix if at is None else f"{name}({at}){suffix}" for at in arguments]
    units = [contents.unit(dataset, result.name, at) for at in arguments]
    return [f"{title} [{unit}]" if unit else title for title, unit in zip(titles, units, strict=True)]


def _by_argument(dataset: xr.Dataset, result: Result, dims: tuple[str, ...]) -> np.ndarray:
    """Return a matrix with a row for each argument and a column for each point of `dims`."""
    values = dataset[result.name].transpose(..., *dims).values
    return values.reshape(dataset.sizes[result.at] if result.at else 1, -1)


def _columns(dataset: xr.Dataset, result: Result, dims: tuple[str, ...]) -> list[Column]:
    group = "searched" if result.searched else result.quantity
    return [
        Column(group, title, [_number(result, value) for value in values])
        for title, values in zip(_titles(dataset, result), _by_argument(dataset, result, dims), strict=True)
    ]


def _number(result: Result, value: float) -> str:
    if np.isnan(value):
        return MISSING
    if result.name == "utilization":
        return _utilization(value)
    if result.name == "cpu_seconds":
        return f"{value:.4f}"
    if not result.is_measure:
        return f"{value:.0f}" if float(value).is_integer() else f"{value:.7g}"
    return f"{value:.1e}" if result.halfwidth else f"{value:.6e}"


def _utilization(value: float) -> str:
    """Write four decimals, and more next to 0 and 1, where they tell a stable queue from another."""
    if np.isnan(value):
        return MISSING
    if 0 < abs(value - 1) < 1e-3:
        return f"{value:.12g}"
    return f"{value:.3e}" if 0 < value < 1e-3 else f"{value:.4f}"


def _remarks(dataset: xr.Dataset, rows: np.ndarray) -> tuple[Column, ...]:
    statuses = contents.status_names(dataset).ravel()[rows]
    inexact = contents.approximate(dataset).values.ravel()[rows]
    notes = [
        ", ".join([status] * (status != "solved") + ["approximate"] * bool(rough))
        for status, rough in zip(statuses, inexact, strict=True)
    ]
    return (Column("", "note", notes, numeric=False),) if any(notes) else ()


def _take(column: Column, rows: np.ndarray) -> Column:
    return Column(column.group, column.title, [column.cells[row] for row in rows], column.numeric)


def _extremes(dataset: xr.Dataset, result: Result, numbers: int) -> tuple[np.ndarray, np.ndarray, list[str]]:
    dims = contents.axes(dataset) + (TYPE,) * result.by_type
    count = dataset.sizes[result.at] if result.at else 1
    least, greatest, places = np.full(count, np.nan), np.full(count, np.nan), [""] * count
    for region in regions(dataset, numbers):
        block = read(dataset, [result.name], region)
        for i, values in enumerate(_by_argument(block, result, dims)):
            high = np.fmax.reduce(values)
            if not np.isnan(high) and not high <= greatest[i]:
                index = np.unravel_index(np.argmax(values == high), [block.sizes[name] for name in dims])
                greatest[i] = high
                places[i] = contents.place(block, dict(zip(dims, map(int, index), strict=True)))
            least[i] = np.fmin(least[i], np.fmin.reduce(values))
    return least, greatest, places
