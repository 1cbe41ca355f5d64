"""Choose the plots that suit a sweep's grid and measures."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import xarray as xr
from matplotlib.figure import Figure

from sweep.output import contents, plots
from sweep.output.contents import Result, method_axis
from sweep.output.plots.facets import find_result, is_numeric, longest_axes
from sweep.output.plots.measure import DENSITIES
from sweep.output.plots.scaling import size_axes
from sweep.output.plots.tail import TAILS, tail_source
from sweep.output.reading import read, thinned
from sweep.variables import TYPE

MOST_PLOTS = 10

Plot = Callable[[], Figure]


def suitable_plots(dataset: xr.Dataset) -> list[Plot]:
    """Return the plots worth drawing, the most telling first. Each is drawn when it is called."""
    return list(islice(_candidates(dataset), MOST_PLOTS))


def _candidates(dataset: xr.Dataset) -> Iterator[Plot]:
    results = [result for result in contents.results(dataset) if _adds_something(dataset, result)]
    varying, headline = longest_axes(dataset), find_result(dataset, None)
    if varying:
        yield partial(plots.curves, dataset, headline.name)
    if sum(is_numeric(dataset, name) and dataset.sizes[name] >= 4 for name in varying) >= 2:
        yield partial(plots.heat_map, dataset, headline.name)
    traced = [result for result in results if _traces_tail(dataset, result)]
    for result in traced:
        yield partial(plots.tails, dataset, result.quantity, by_type=result.by_type)
    if method_axis(dataset):
        for size in size_axes(dataset):
            if _cost_grows(dataset, size):
                yield partial(plots.cpu_scaling, dataset, size)
    rest = [
        result for result in results if result not in (headline, *traced) and not _is_curve(dataset, result)
    ]
    for result in sorted(rest, key=_rank):
        if varying or dataset[result.name].size > 1:
            yield partial(plots.curves, dataset, result.name)


def _adds_something(dataset: xr.Dataset, result: Result) -> bool:
    if result.by_type:
        return dataset.sizes[TYPE] > 1 and result.is_measure
    return not result.halfwidth and result.statistic != "tail_weight"


def _cost_grows(dataset: xr.Dataset, size: str) -> bool:
    """Tell whether some method's CPU time trebles along an axis. An exponent of less would be noise."""
    sample = read(thinned(dataset, 1000), ["cpu_seconds"])
    seconds = sample["cpu_seconds"].where(contents.has_status(sample, *contents.ANSWERED))
    typical = seconds.to_series().groupby(level=[method_axis(dataset), size]).median().dropna()
    by_method = typical.groupby(level=0)
    return bool((by_method.last() > 3 * by_method.first()).any())


def _is_curve(dataset: xr.Dataset, result: Result) -> bool:
    """Tell whether a measure is taken at enough arguments to be seen as a tail."""
    return result.statistic in TAILS and dataset.sizes[str(result.at)] >= 3


def _traces_tail(dataset: xr.Dataset, result: Result) -> bool:
    return _is_curve(dataset, result) and result == tail_source(dataset, result.quantity, result.by_type)


def _rank(result: Result) -> int:
    """Put whole laws first, then what tells the types apart, then what sizes a link."""
    if result.statistic in DENSITIES:
        return 0
    if result.by_type:
        return 1 if result.statistic == "mean" else 4
    return 2 if result.statistic in ("iccdf", "ccdf", "decay_rate") or not result.quantity else 3
