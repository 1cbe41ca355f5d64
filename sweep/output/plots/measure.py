"""A measure against one of its dimensions."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.errors import SweepError
from sweep.output.contents import Result
from sweep.output.plots import canvas, captions, line_styles
from sweep.output.plots.facets import (
    Panels,
    arrange,
    check_dataset,
    find_result,
    is_numeric,
    longest_axes,
    named_dimensions,
)
from sweep.variables import TYPE

DENSITIES = ("pmf", "pdf")
FAINTEST = 1e-12


def curves(
    dataset: xr.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    color: str | None = None,
    panels: Panels = None,
) -> Figure:
    """Plot a measure against an axis, with the other axes as colour and panels.

    Approximate results have hollow marks, and simulated means and shares have their 95% intervals.

    Parameters
    ----------
    dataset
        A sweep's results, or a selection of them.
    measure
        A variable, such as ``"waiting_mean"``. By default, the searched value or else the first mean or share.
    x
        The horizontal dimension. By default the longest numeric axis, or a pmf's or pdf's argument.
    color, panels
        The dimension shown by colour, and the one or two shown by panels.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sweep, tempfile
    >>> settings = ["grid.sources=8,16", "grid.erlang_order=1,5", "cluster=serial"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = sweep.run("voice_mux", [*settings, f"output={folder}/voice.zarr"], progress=False)
    >>> curves(results, "waiting_mean", x="sources").get_suptitle()
    'Mean waiting time against sources'
    """
    check_dataset(dataset)
    result = find_result(dataset, measure)
    x = x or _horizontal(dataset, result, named_dimensions(color, panels))
    halfwidth = f"{result.name}_halfwidth"
    intervals = [halfwidth] if halfwidth in dataset else []
    facets = arrange(dataset, result, [x], color, panels, intervals)
    data, name = facets.data, captions.measure_name(facets.data, result)
    x_label, y_label = captions.dimension_label(data, x, result), captions.measure_label(data, result)
    title = f"{name} against {x_label.split(' [')[0]}{', by type' * (result.by_type and x != TYPE)}"
    figure, frames = canvas.open_panels(facets, title, x_label, y_label, canvas.missing_notes(facets))

    values = data[result.name].values
    # A probability of zero, or one that underflowed, is left out: it must not cost the rest their scale.
    log = canvas.spans_decades(values[values > 0] if result.rare else values)
    style = {} if is_numeric(data, x) else {"linestyle": "none", "markersize": 6}
    for axes, panel in frames:
        axes.set_yscale("log" if log else "linear")
        canvas.scale_x(axes, data, x)
        lines = list(facets.parts(panel, (facets.color, facets.dash)))
        for count, (index, line) in enumerate(lines):
            line_style, y = line_styles.style_for(facets, *index) | style, line[result.name].values
            at = canvas.positions(data, x) + bool(style) * 0.5 * ((count + 0.5) / len(lines) - 0.5)
            line_styles.draw(axes, at, np.where(y > 0, y, np.nan) if log else y, line, line_style)
            if intervals and np.isfinite(errors := line[halfwidth].values).any():
                axes.vlines(at, y - errors, y + errors, color=line_style["color"], linewidth=1)
    if log and x == result.at and np.nanmin(values[values > 0]) < (floor := np.nanmax(values) * FAINTEST):
        frames[0][0].set_ylim(floor, 3 * np.nanmax(values))
    canvas.add_legend(figure, line_styles.key_entries(facets, style))
    return figure


def _horizontal(dataset: xr.Dataset, result: Result, taken: list[str]) -> str:
    others = [str(dim) for dim in dataset[result.name].dims]
    others.sort(key=lambda dim: -dataset.sizes[dim])
    curve = result.at and dataset.sizes[result.at] > (2 if result.statistic in DENSITIES else 7)
    for dim in [*([result.at] if curve else []), *longest_axes(dataset), *others]:
        if dim and dim not in taken:
            return dim
    raise SweepError(f"{result.name} has no dimension left to plot it against. Sweep an axis, or free one.")
