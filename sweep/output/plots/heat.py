"""A measure over two axes, as colour."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator

from sweep.errors import SweepError
from sweep.output import contents
from sweep.output.plots import canvas, captions
from sweep.output.plots.facets import (
    Panels,
    arrange,
    check_dataset,
    find_result,
    is_numeric,
    longest_axes,
    named_dimensions,
)
from sweep.output.spelling import labels

MOST_WRITTEN = 120

# The cells without a value. Unstable ones are left clear, and the panel's hatching shows through.
_GAPS: dict[str, dict[str, Any]] = {
    "unstable": {"facecolor": "none", "hatch": "xxx"},
    "pending": {"facecolor": "white"},
    "failed": {"facecolor": "#D55E00"},
    "no value": {"facecolor": "#c8c8c8"},
}


def heat_map(
    dataset: xr.Dataset,
    measure: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    panels: Panels = None,
) -> Figure:
    """Plot a measure over two axes, a cell for each point. Unstable points are hatched.

    Parameters
    ----------
    dataset
        A sweep's results, or a selection of them.
    measure
        A variable, such as ``"waiting_mean"``. By default, the searched value or else the first mean.
    x, y
        The two dimensions. By default, the longest numeric axes.
    panels
        The one or two dimensions shown by panels.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sweep, tempfile
    >>> settings = ["grid.sources=8,16", "grid.erlang_order=1,5", "cluster=serial"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = sweep.run("voice_mux", [*settings, f"output={folder}/voice.zarr"], progress=False)
    >>> heat_map(results, "waiting_mean").get_suptitle()
    'Mean waiting time'
    """
    check_dataset(dataset)
    result = find_result(dataset, measure)
    spare = (name for name in longest_axes(dataset) if name not in (x, y, *named_dimensions(None, panels)))
    x, y = x or next(spare, None), y or next(spare, None)
    if x is None or y is None:
        raise SweepError("A heat map needs two axes with more than one label each. Use `curves` for one.")
    facets = arrange(dataset, result, [x, y], panels=panels)
    data, values = facets.data, facets.data[result.name].values
    x_label, y_label = (captions.dimension_label(data, dim, result) for dim in (x, y))
    rough = int(contents.approximate(data).sum())
    notes = [f"approximate at {rough:,} of {data['status'].size:,} points"] if rough else []
    figure, frames = canvas.open_panels(facets, captions.measure_name(data, result), x_label, y_label, notes)

    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.array([0.0, 1.0])
    scaled = finite[finite > 0] if result.rare else finite
    log = canvas.spans_decades(scaled)
    norm = LogNorm(scaled.min(), scaled.max(), clip=True) if log else Normalize(finite.min(), finite.max())
    gaps: set[str] = set()
    for axes, panel in frames:
        cells = panel[result.name].transpose(y, x)
        gaps |= _mark_gaps(axes, panel.broadcast_like(cells).transpose(y, x), np.isfinite(cells.values))
        shades = np.maximum(cells.values, scaled.min() if log else -np.inf)
        image = axes.imshow(shades, "viridis", norm, aspect="auto", interpolation="none", origin="lower")
        if cells.size * len(frames) <= MOST_WRITTEN and data.sizes[x] <= 12 / canvas.panel_columns(axes):
            _write_values(axes, cells.values, norm(shades), result.searched)
        _mark_axis(axes.xaxis, data, x)
        _mark_axis(axes.yaxis, data, y)
    bar = figure.colorbar(image, ax=[axes for axes, _ in frames], aspect=30)
    bar.set_label(captions.literal(captions.measure_label(data, result)), wrap=True)
    patches = [
        (Patch(edgecolor=canvas.INK, linewidth=0.5, **_GAPS[gap]), gap) for gap in _GAPS if gap in gaps
    ]
    canvas.add_legend(figure, patches)
    return figure


def _mark_axis(axis: Axis, data: xr.Dataset, dim: str) -> None:
    """Name each cell or, on a long axis of numbers, mark where round numbers fall among the cells."""
    if is_numeric(data, dim) and data.sizes[dim] > 12:
        values = data[dim].values.astype(float)
        locator = (
            LogLocator(numticks=8) if canvas.is_geometric(values) else MaxNLocator(7, steps=[1, 2, 5, 10])
        )
        ticks = np.asarray(locator.tick_values(values[0], values[-1]))
        ticks = ticks[(values[0] <= ticks) & (ticks <= values[-1])]
        cells = np.interp(ticks, values, np.arange(len(values)))
        if len(ticks) >= 3 and np.diff(cells).min() > len(values) / 12:
            axis.set_ticks(cells, labels(ticks))
        else:
            canvas.name_ticks(axis, data, dim, 8)
    else:
        canvas.name_ticks(axis, data, dim, 24)


def _mark_gaps(axes: Axes, panel: xr.Dataset, filled: np.ndarray) -> set[str]:
    """Paint the cells that have no value, and return the kinds that there were."""
    names = list(_GAPS)
    kinds = np.full(filled.shape, names.index("no value"))
    for name in ("unstable", "pending", "failed"):
        kinds[contents.has_status(panel, name).values] = names.index(name)
    found = {names[kind] for kind in np.unique(kinds[~filled])}
    if "unstable" in found:
        axes.patch.set(hatch=_GAPS["unstable"]["hatch"], edgecolor="#888888", linewidth=0)
    if found:
        paints = ListedColormap([gap["facecolor"] for gap in _GAPS.values()])
        norm = Normalize(-0.5, len(names) - 0.5)
        axes.imshow(np.ma.array(kinds, mask=filled), paints, norm, interpolation="none", origin="lower")
    return found


def _write_values(axes: Axes, values: np.ndarray, shades: np.ndarray, in_full: bool) -> None:
    for row, column in np.argwhere(np.isfinite(values)):
        value, ink = values[row, column], "black" if shades[row, column] > 0.55 else "white"
        text = f"{value:.6g}" if in_full and value.is_integer() else f"{value:.3g}"
        axes.text(column, row, text, color=ink, fontsize=8, ha="center", va="center")
