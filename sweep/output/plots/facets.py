"""Give each dimension of a measure a part in a plot, and load just the points that are drawn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from sweep.errors import SweepError, suggestion
from sweep.output import contents
from sweep.output.contents import Result, method_axis
from sweep.output.plots.captions import dimension_label
from sweep.output.reading import read, spread
from sweep.output.spelling import labels
from sweep.variables import OF_A_SOLUTION, TYPE

MOST_ALONG = 500
MOST_COLORS = 7
MOST_DASHES = 3
MOST_PANELS = 9

Panels = str | Sequence[str] | None


@dataclass(frozen=True)
class Facets:
    """The loaded points of a plot. `notes` say what was held fixed or left out."""

    data: xr.Dataset
    result: Result
    color: str | None
    dash: str | None
    panels: tuple[str, ...]
    notes: tuple[str, ...]

    def parts(
        self, data: xr.Dataset, dims: Sequence[str | None]
    ) -> Iterator[tuple[tuple[int, ...], xr.Dataset]]:
        """Yield each combination of positions on these dimensions, with its data. None has position 0."""
        for index in product(*(range(data.sizes[dim]) if dim else [0] for dim in dims)):
            yield index, data.isel({dim: i for dim, i in zip(dims, index, strict=True) if dim})


def check_dataset(dataset: xr.Dataset) -> None:
    """Refuse a variable, or a few of them, in the place of a sweep's dataset."""
    if not isinstance(dataset, xr.Dataset) or not {"status", "exact"} <= dataset.keys():
        raise SweepError(
            "A plot takes a sweep's whole dataset, with its `status` and `exact`, and the name of a measure. "
            "Open a store with `xarray.open_zarr`, and narrow it with `dataset.sel(...)`."
        )


def find_result(dataset: xr.Dataset, measure: str | None) -> Result:
    """Return the measure of this name; by default, the searched value or else the first mean or share."""
    results = contents.results(dataset)
    if measure is None:
        plain = (r for r in results if r.searched or r.statistic in ("mean", *OF_A_SOLUTION))
        measure = next((r.name for r in plain), "utilization")
    known = {result.name: result for result in results} | contents.PLAIN
    if measure not in known:
        raise SweepError(f"The dataset has no measure {measure!r}. {suggestion(measure, known)}")
    return known[measure]


def is_numeric(dataset: xr.Dataset, dim: str) -> bool:
    """Tell whether a dimension's labels are amounts, and not names."""
    return dim != TYPE and dataset[dim].dtype.kind in "iuf"


def longest_axes(dataset: xr.Dataset) -> list[str]:
    """Return the grid's axes that vary: numbers before names, and long before short."""
    varying = [name for name in contents.axes(dataset) if dataset.sizes[name] > 1]
    return sorted(varying, key=lambda name: (not is_numeric(dataset, name), -dataset.sizes[name]))


def named_dimensions(color: str | None, panels: Panels) -> list[str]:
    """Return the dimensions that the caller gave a part."""
    return [*filter(None, [color]), *([panels] if isinstance(panels, str) else panels or [])]


def arrange(
    dataset: xr.Dataset,
    result: Result,
    along: Sequence[str],
    color: str | None = None,
    panels: Panels = None,
    beside: Sequence[str] = (),
) -> Facets:
    """Plan a plot of `result` along one dimension (lines) or two (a map), loading `beside` with it."""
    dims = list(map(str, dataset[result.name].dims))
    named = [*along, *named_dimensions(color, panels)]
    for name in named:
        if name not in dims:
            raise SweepError(f"{result.name} has no dimension {name!r}. {suggestion(name, dims)}")
        if named.count(name) > 1:
            raise SweepError(f"The dimension {name!r} is given two parts in the plot. Give it one.")
    free = [name for name in dims if name not in named and dataset.sizes[name] > 1]
    dash = None
    if len(along) < 2:
        color = color or _take(free, _color_order(dataset, result, free))
        dash = _take(free, _dash_order(dataset, free))
    if panels is None:
        panels = sorted(free, key=lambda name: (is_numeric(dataset, name), -dataset.sizes[name]))[:2]
    panels = tuple(named_dimensions(None, panels))
    if len(panels) > 2:
        raise SweepError(f"Panels take two dimensions at most, not {len(panels)}. Select labels of the rest.")

    most = dict.fromkeys((name for name in dims if name not in along), 1)
    most |= dict.fromkeys(panels, MOST_PANELS)
    if len(panels) == 2:
        columns = min(4, dataset.sizes[panels[0]])
        most |= {panels[0]: columns, panels[1]: min(4, MOST_PANELS // columns)}
    most |= {name: count for name, count in ((dash, MOST_DASHES), (color, MOST_COLORS)) if name}
    chosen = _choose(dataset, most) | {name: _along(dataset, name) for name in along}
    fixed = {name: 0 for name in most if name not in (color, dash, *panels)}
    data = read(dataset, [result.name, "exact", *beside], chosen).isel(fixed)
    mean = f"{result.quantity}_mean"
    if mean in dataset and mean not in data:  # It carries the unit of the quantity.
        data[mean] = xr.Variable((), np.nan, dataset[mean].attrs)
    return Facets(data, result, color, dash, panels, _notes(dataset, data, result))


def _take(free: list[str], candidates: list[str]) -> str | None:
    return free.pop(free.index(candidates[0])) if candidates else None


def _color_order(dataset: xr.Dataset, result: Result, free: list[str]) -> list[str]:
    axes = sorted(longest_axes(dataset), key=lambda name: name == method_axis(dataset))
    return [name for name in (TYPE, *axes, result.at) if name in free]


def _dash_order(dataset: xr.Dataset, free: list[str]) -> list[str]:
    """Dashes set one thing beside another: a few methods, or two named cases."""
    methods = [name for name in free if name == method_axis(dataset) and dataset.sizes[name] <= MOST_DASHES]
    return methods + [name for name in free if not is_numeric(dataset, name) and dataset.sizes[name] == 2]


def _ordered(dataset: xr.Dataset, name: str) -> np.ndarray:
    return np.argsort(dataset[name].values) if is_numeric(dataset, name) else np.arange(dataset.sizes[name])


def _along(dataset: xr.Dataset, name: str) -> np.ndarray:
    order = _ordered(dataset, name)
    # An infinite label, such as that of an unlimited buffer, has no place on a scale.
    if is_numeric(dataset, name) and (finite := np.isfinite(dataset[name].values[order])).any():
        order = order[finite]
    return order[spread(len(order), MOST_ALONG)]


def _choose(dataset: xr.Dataset, most: dict[str, int]) -> dict[str, np.ndarray]:
    """Pick labels on each dimension, among those that have results, so that no plot is empty by bad luck."""
    answered = contents.has_status(read(dataset, []), *contents.ANSWERED).variable
    chosen = {}
    for name in sorted(most, key=most.__getitem__):
        order = _ordered(dataset, name)
        if name in answered.dims and answered.any():
            counts = answered.sum([dim for dim in answered.dims if dim != name]).values[order]
            if most[name] == 1:
                order = order[counts == counts.max()]
            elif len(order) > most[name]:
                order = order[counts > 0]
        chosen[name] = order[[len(order) // 2] if most[name] == 1 else spread(len(order), most[name])]
        answered = answered.isel({name: chosen[name]}, missing_dims="ignore")
    return chosen


def _notes(dataset: xr.Dataset, data: xr.Dataset, result: Result) -> tuple[str, ...]:
    notes = []
    for name, coordinate in data[result.name].coords.items():
        title = dimension_label(dataset, str(name), result)
        if not coordinate.dims and name != result.argument:
            notes.append(f"{title} = {labels([coordinate.values.item()])[0]}")
        elif coordinate.dims and coordinate.size < dataset[name].size:
            notes.append(f"{coordinate.size} of {dataset[name].size:,} values of {title}")
    return tuple(notes)
