"""The frame that every plot shares: panels, titles, scales and the legend."""

from collections.abc import Sequence
from io import BytesIO
from math import ceil
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from sweep.output import contents
from sweep.output.plots.captions import dimension_label, literal
from sweep.output.plots.facets import Facets, is_numeric
from sweep.output.spelling import labels

INK = "#444444"


class NotebookFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def open_panels(
    facets: Facets, title: str, x_label: str, y_label: str, notes: Sequence[str] = ()
) -> tuple[Figure, list[tuple[Axes, xr.Dataset]]]:
    """Start a figure, and return each of its panels with the data that belong there."""
    dims = facets.panels[::-1]
    parts = list(facets.parts(facets.data, dims))
    columns = facets.data.sizes[dims[-1]] if len(dims) == 2 else 2 if len(parts) == 4 else min(len(parts), 3)
    rows = ceil(len(parts) / columns)
    width, height = (7.5, 4.6) if len(parts) == 1 else (min(11.0, 2 + 3.4 * columns), 1.5 + 2.6 * rows)
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for spare in range(len(parts), len(grid)):
        grid[spare].remove()
        grid[spare - columns].tick_params(labelbottom=True)
    for axes, (index, _) in zip(grid, parts, strict=False):
        names = [
            f"{dimension_label(facets.data, dim, facets.result)} = {tick_labels(facets.data, dim)[i]}"
            for dim, i in zip(dims, index, strict=True)
        ]
        axes.set_title("\n".join(names[::-1]), fontsize=9)
        axes.tick_params(labelsize=9, colors=INK, which="both")
        axes.spines[["top", "right"]].set_visible(False)
    _write_titles(figure, title, "; ".join([*facets.notes, *notes]))
    lone = len(parts) == 1
    (grid[0].set_xlabel if lone else figure.supxlabel)(literal(x_label), fontsize=10)
    (grid[0].set_ylabel if lone else figure.supylabel)(literal(fill(y_label, 48)), fontsize=10)
    return figure, [(axes, data) for axes, (_, data) in zip(grid, parts, strict=False)]


def _write_titles(figure: Figure, title: str, note: str) -> None:
    lines = [title[:1].upper() + title[1:], *([f"({note})"] if note else [])]
    text = "\n".join(fill(line, int(figure.get_figwidth() * 10.5)) for line in lines)
    figure.suptitle(literal(text), fontsize=11)


def tick_labels(data: xr.Dataset, dim: str) -> list[str]:
    """Return a dimension's labels as they are written on a plot."""
    texts = labels(data[dim].values, digits=3)
    return [literal(text if len(text) <= 36 else f"{text[:20]}…{text[-15:]}") for text in texts]


def positions(data: xr.Dataset, dim: str) -> np.ndarray:
    """Return where a dimension's labels stand on the horizontal axis."""
    return (
        data[dim].values.astype(float) if is_numeric(data, dim) else np.arange(data.sizes[dim], dtype=float)
    )


def is_geometric(values: np.ndarray) -> bool:
    """Tell whether sorted values are better spaced on a logarithmic scale.

    Examples
    --------
    >>> is_geometric(np.array([1, 5, 20, 100])), is_geometric(np.arange(1, 100))
    (True, False)
    """
    if len(values) < 3 or not 0 < 8 * values[0] <= values[-1] < np.inf:
        return False
    linear, logarithmic = (np.diff(v).max() / (v[-1] - v[0]) for v in (values, np.log(values)))
    return bool(logarithmic < linear)


def spans_decades(values: np.ndarray) -> bool:
    """Tell whether values need a logarithmic scale, and can have one."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and 0 < finite.min() < finite.max() / 50)


def scale_x(axes: Axes, data: xr.Dataset, dim: str, log: bool | None = None) -> None:
    """Scale and mark the horizontal axis to suit a dimension's labels."""
    values = positions(data, dim)
    if not is_numeric(data, dim):
        name_ticks(axes.xaxis, data, dim, 24)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif is_geometric(values) if log is None else log:
        axes.set_xscale("log")
        if len(values) <= 8 and np.diff(np.log(values)).min(initial=1) > np.log(values[-1] / values[0]) / 20:
            axes.set_xticks(values, tick_labels(data, dim))
            axes.set_xticks([], minor=True)
        elif values[-1] < 30 * values[0]:
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        whole = bool(np.all(values == np.round(values)))
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))


def name_ticks(axis: Any, data: xr.Dataset, dim: str, most: int) -> None:
    """Write a dimension's labels at the positions 0, 1, 2, ..."""
    step = ceil(data.sizes[dim] / most)
    texts = tick_labels(data.isel({dim: slice(None, None, step)}), dim)
    axis.set_ticks(range(0, data.sizes[dim], step), texts)
    room = 70 / panel_columns(axis.axes)
    if axis.axis_name == "x" and len(texts) * (max(map(len, texts)) + 1) > room:
        axis.set_tick_params(labelrotation=35)
        for text in axis.get_ticklabels():
            text.set(horizontalalignment="right", rotation_mode="anchor")


def panel_columns(axes: Any) -> int:
    """Return how many panels share the figure's width with this one."""
    return axes.get_gridspec().ncols


def add_legend(figure: Figure, entries: Sequence[tuple[Any, str]]) -> None:
    """Put a legend at the right of the panels. An entry with an invisible handle is a heading."""
    if entries:
        handles, texts = zip(*entries, strict=True)
        legend = figure.legend(
            handles, texts, loc="outside right center", frameon=False, fontsize=9, handlelength=2.6
        )
        for handle, text in zip(handles, legend.get_texts(), strict=True):
            text.set_fontweight("normal" if handle.get_visible() else "bold")


def missing_notes(facets: Facets) -> list[str]:
    """Say how many of the plot's points have nothing to draw, and why."""
    data = facets.data
    known = data[facets.result.name].notnull()
    known = known.any([dim for dim in known.dims if dim not in data["status"].dims])
    drawn = contents.has_status(data, "solved") | (contents.has_status(data, "partial") & known)
    statuses, counts = np.unique(contents.status_names(data)[~drawn.values], return_counts=True)
    missing = ", ".join(f"{count:,} {status}" for status, count in zip(statuses, counts, strict=True))
    return [f"not drawn: {missing}"] if missing else []
