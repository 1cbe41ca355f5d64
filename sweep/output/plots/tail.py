"""Tails on a logarithmic scale, with their asymptotes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweep.errors import SweepError
from sweep.output import contents
from sweep.output.contents import Result
from sweep.output.plots import canvas, captions, line_styles
from sweep.output.plots.facets import Facets, Panels, arrange, check_dataset
from sweep.variables import QUANTITIES

# The measures that trace a tail, best first.
TAILS = ("ccdf", "logccdf", "iccdf", "cdf", "icdf")
# The scale ends here, or three decades below the highest end of a line if that is lower.
DEEPEST = 1e-15
# Closer to 1 than this, what a cdf lacks of 1 is rounding.
_LAST_CDF = 1 - 1e-12
_ASYMPTOTE: line_styles.LineStyle = {"linestyle": ":", "linewidth": 1.1}


def tails(
    dataset: xr.Dataset,
    quantity: str | None = None,
    *,
    by_type: bool = False,
    color: str | None = None,
    panels: Panels = None,
) -> Figure:
    """Plot P(X > x) on a logarithmic scale.

    The points come from whichever of `ccdf`, `logccdf`, `iccdf`, `cdf` and `icdf` the sweep took at the most
    arguments. If it took `decay_rate` and `tail_weight` too, the asymptotes C exp(-θx) are dotted in.

    Parameters
    ----------
    dataset
        A sweep's results, or a selection of them.
    quantity
        A law, such as ``"waiting"`` or ``"queue_length"``. By default, the first that has a tail.
    by_type
        Whether to draw each customer type's tail.
    color, panels
        The dimension shown by colour, and the one or two shown by panels.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sweep, tempfile
    >>> settings = ["grid.sources=8,16", "measures.waiting.ccdf=0,0.01", "cluster=serial"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = sweep.run("voice_mux", [*settings, f"output={folder}/voice.zarr"], progress=False)
    >>> tails(results, color="sources").get_suptitle()
    'Tail of the waiting time'
    """
    check_dataset(dataset)
    result = tail_source(dataset, quantity, by_type)
    if result is None or result.at is None:
        raise SweepError(
            f"The dataset holds no tail of {quantity or 'any quantity'}{' by type' * by_type}. "
            f"Under `measures`, ask for `ccdf` at several values{', with `by_type: true`' * by_type}."
        )
    law = [f"{result.quantity}_{name}{'_by_type' * by_type}" for name in ("decay_rate", "tail_weight")]
    law = law if all(name in dataset for name in law) else []
    facets = arrange(dataset, result, [result.at], color, panels, law)

    ccdf = Result("", result.quantity, "ccdf", by_type, "x")
    name, letter = QUANTITIES[result.quantity].words, captions.letter(ccdf)
    x_label, notes = captions.dimension_label(dataset, "x", ccdf), canvas.missing_notes(facets)
    title = f"Tail of the {name}{', by type' * by_type}"
    figure, frames = canvas.open_panels(facets, title, x_label, f"P({name} > {letter})", notes)
    ends = [end for axes, panel in frames for end in _draw_panel(axes, panel, facets, law)]
    _frame(frames[0][0], facets, ends)
    dotted = [(Line2D([], [], color=canvas.INK, **_ASYMPTOTE), f"C exp(−θ{letter})")]
    has_asymptote = bool(law) and np.isfinite(facets.data[law[1]].values).any()
    canvas.add_legend(figure, line_styles.key_entries(facets, others=dotted if has_asymptote else ()))
    return figure


def tail_source(dataset: xr.Dataset, quantity: str | None, by_type: bool) -> Result | None:
    """Return the measure that traces a quantity's tail at the most points."""
    found = [
        result
        for result in contents.results(dataset)
        if result.at
        and result.statistic in TAILS
        and result.by_type == by_type
        and quantity in (None, result.quantity)
    ]
    found = [result for result in found if result.quantity == found[0].quantity]
    return min(found, key=lambda r: (-dataset.sizes[str(r.at)], TAILS.index(r.statistic)), default=None)


def _points(data: xr.Dataset, result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Return x and P(X > x), with NaN where a logarithmic scale has no place for it."""
    at, values = (array.values.astype(float) for array in xr.broadcast(data[result.at], data[result.name]))
    x, p = (values, at) if result.statistic in ("iccdf", "icdf") else (at, values)
    if result.statistic == "logccdf":
        p = np.exp(p)
    elif result.statistic in ("cdf", "icdf"):
        p = np.where(p < _LAST_CDF, 1 - p, np.nan)
    return x, np.where((p > 0) & np.isfinite(x), p, np.nan)


def _draw_panel(axes: Axes, panel: xr.Dataset, facets: Facets, law: list[str]) -> list[float]:
    """Draw a panel's tails, and return the probability at which each ends."""
    axes.set_yscale("log")
    everywhere, p = _points(facets.data, facets.result)
    span = np.unique(everywhere[np.isfinite(p)])
    ends = []
    for index, line in facets.parts(panel, (facets.color, facets.dash)):
        style, (x, p) = line_styles.style_for(facets, *index), _points(line, facets.result)
        line_styles.draw(axes, x, p, line, style)
        if not np.isfinite(p).any():
            continue
        ends.append(np.nanmin(p))
        rate, weight = (float(line[name]) for name in law) if law else (np.nan, np.nan)
        if np.isfinite([rate, weight]).all() and weight > 0:
            dense = np.union1d(span, np.linspace(span[0], span[-1], 200))
            dense = dense[dense <= np.nanmax(x)]
            height = np.exp(np.clip(np.log(weight) - rate * dense, -700, 700))
            asymptote = Line2D(dense, height, color=style["color"], label="asymptote", **_ASYMPTOTE)
            axes.add_artist(asymptote)  # Not with `plot`: it must not stretch the scales.
    return ends


def _frame(axes: Axes, facets: Facets, ends: list[float]) -> None:
    """Choose the scales. A steep tail leaves at the bottom, so that it does not flatten the others."""
    x, p = _points(facets.data, facets.result)
    if not ends:
        axes.set_ylim(1e-6, 2)
        return
    given = facets.result.statistic not in ("iccdf", "icdf")
    if given:
        canvas.scale_x(axes, facets.data, str(facets.result.at))
    elif canvas.spans_decades(np.fmax.reduce(x, axis=0).ravel()) and np.nanmin(x) > 0:
        axes.set_xscale("log")
    bottom = max(min(ends), min(DEEPEST, max(ends) * 1e-3), 1e-300)
    top = max(np.nanmax(p), bottom)
    margin = max(1.5, (top / bottom) ** 0.04)
    axes.set_ylim(bottom / margin, top * margin)
