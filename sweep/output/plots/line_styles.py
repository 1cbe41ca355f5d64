"""How a line is drawn: colour-blind-safe colours, dashes, and hollow marks for approximate results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep.output import contents
from sweep.output.plots.canvas import INK, tick_labels
from sweep.output.plots.captions import dimension_label, literal
from sweep.output.plots.facets import Facets, is_numeric

# The palette of Okabe and Ito (Color Universal Design, 2008), less its yellow, which is faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
DASHES = ("-", "--", "-.")
MOST_MARKS = 25

LineStyle = dict[str, Any]

_HOLLOW: LineStyle = {"markerfacecolor": "none", "markersize": 6}


def style_for(facets: Facets, color: int, dash: int) -> LineStyle:
    """Return the style of a line. Amounts go from dark to light; names differ in hue and in mark."""
    style: LineStyle = {"color": PALETTE[color], "marker": MARKERS[color], "linestyle": DASHES[dash]}
    if facets.color and is_numeric(facets.data, facets.color):
        shade = 0.85 * color / max(1, facets.data.sizes[facets.color] - 1)
        style |= {"color": colormaps["viridis"](shade), "marker": "o"}
    if facets.dash:
        style["marker"] = MARKERS[dash]
    return style | {"markersize": 4, "linewidth": 1.5}


def draw(axes: Axes, x: np.ndarray, y: np.ndarray, line: xr.Dataset, style: LineStyle) -> None:
    """Draw one line. A long one is marked only where it would not show, and here and there if approximate."""
    drawn = np.isfinite(x) & np.isfinite(y)
    rough = np.broadcast_to(contents.approximate(line).values, y.shape) & drawn
    marked = drawn
    if len(y) > MOST_MARKS and style["linestyle"] != "none":
        beside = np.pad(drawn, 1)
        marked = drawn & ~beside[:-2] & ~beside[2:]
        marked[np.flatnonzero(rough)[:: max(1, rough.sum() // 8)]] = True
    axes.plot(x, np.where(drawn, y, np.nan), **style, markevery=np.flatnonzero(marked & ~rough).tolist())
    if rough.any():
        hollow: LineStyle = style | _HOLLOW | {"linestyle": "none"}
        axes.plot(x[marked & rough], y[marked & rough], **hollow)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)


def key_entries(
    facets: Facets, changes: LineStyle | None = None, others: Sequence[tuple[Line2D, str]] = ()
) -> list[tuple[Line2D, str]]:
    """Return the legend's entries: the colours, the dashes, the mark of approximate results, and others."""
    data, entries = facets.data, []
    for dim in filter(None, (facets.color, facets.dash)):
        entries.append(_heading(literal(dimension_label(data, dim, facets.result))))
        for i, text in enumerate(tick_labels(data, dim)):
            style = (
                style_for(facets, i, 0) if dim == facets.color else style_for(facets, 0, i) | {"color": INK}
            )
            part = data.isel({dim: i})
            if contents.approximate(part).any() and not part["exact"].any():
                style |= _HOLLOW
            entries.append((Line2D([], [], **style | (changes or {})), text))
    if contents.approximate(data).any():
        others = [
            (Line2D([], [], color=INK, linestyle="none", marker="o", **_HOLLOW), "approximate"),
            *others,
        ]
    return entries + [_heading("")] * bool(entries and others) + list(others)


def _heading(text: str) -> tuple[Line2D, str]:
    return Line2D([], [], visible=False), text
