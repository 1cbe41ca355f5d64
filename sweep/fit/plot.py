"""The picture of a fit beside its trace: rate, autocorrelation, and the mean and the tail of the wait."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.errors import counted
from sweep.fit.comparison import Comparison
from sweep.fit.traffic import Traffic
from sweep.output.plots.captions import literal
from sweep.output.plots.line_styles import PALETTE
from sweep.output.writing import whole_file

_MAKER = "queuesweep fit"
DATA: dict[str, Any] = {"color": PALETTE[0], "linewidth": 1.3, "label": "trace"}
FIT: dict[str, Any] = {"color": PALETTE[1], "linewidth": 1.8, "linestyle": "--", "label": "fit"}
POISSON: dict[str, Any] = {"color": "#777777", "linestyle": ":", "label": "Poisson, at the same rate"}
# In mean service times. A logarithmic scale has no place for no wait at all.
_SHORTEST_SHOWN = 1e-4


def write(file: Path, comparison: Comparison) -> None:
    """Save the picture as PNG."""
    with whole_file(file) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a trace's name may be in any script
        draw(comparison).savefig(draft, format="png", dpi=110, metadata={"Software": _MAKER})


def is_ours(file: Path) -> bool:
    """Tell whether `write` made a file."""
    with file.open("rb") as stream:
        return b"Software\0" + _MAKER.encode() in stream.read(200)


def draw(comparison: Comparison) -> Figure:
    """Return the figure of four panels."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    states = len(comparison.model.parameters["holding"])
    figure.suptitle(literal(f"{comparison.traffic.name}, and its fit with {counted(states, 'state')}"))
    rate, correlation, means, tails = figure.subplots(2, 2).flat
    draw_rate(rate, comparison.traffic)
    _correlation(correlation, comparison)
    _waits(means, comparison, 0, "Mean wait")
    _waits(tails, comparison, 1, "99th percentile of the wait")
    for axes in figure.axes:
        tidy(axes)
    figure.legend(*means.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def tidy(axes: Axes) -> None:
    """Give a panel a light grid and no box."""
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def draw_rate(axes: Axes, traffic: Traffic) -> None:
    """Draw the rate at which work arrives over the trace, and its mean."""
    times = np.cumsum(traffic.intervals)
    bins = int(np.clip(np.count_nonzero(traffic.intervals) // 20, 1, 150))
    work, edges = np.histogram(times, bins=bins, range=(0, times[-1]), weights=traffic.sizes)
    axes.stairs(work / np.diff(edges), edges, baseline=None, **DATA)
    axes.axhline(traffic.work_rate, **FIT)
    axes.set(title="Offered traffic, and its mean", ylim=(0, 1.1 * max(work / np.diff(edges))))
    axes.set(xlabel=literal(f"Time ({traffic.unit or 'time units'})"), ylabel=literal(traffic.speed_unit))


def _correlation(axes: Axes, comparison: Comparison) -> None:
    lags = comparison.lags
    marker = "o" if len(lags) < 10 else ""
    axes.plot(lags, comparison.measured.correlation, **DATA, marker=marker)
    axes.plot(lags, comparison.modelled.correlation, **FIT, marker=marker)
    axes.axhline(0, **POISSON)
    axes.set(title="Autocorrelation of the intervals", xlabel="Lag", ylabel="Correlation", xscale="log")


def _waits(axes: Axes, comparison: Comparison, figure: int, title: str) -> None:
    c, least = comparison, _SHORTEST_SHOWN * comparison.service_times
    for waits, line_style, marker in zip(
        (c.replay, c.fit, c.poisson), (DATA, FIT, POISSON), "os^", strict=True
    ):
        shown = np.where(waits[figure] > least, waits[figure], np.nan)
        axes.plot(c.loads, shown, **line_style, marker=marker, markersize=5)
    if c.halves:
        first, second = (np.maximum(half[figure], least) for half in c.halves)
        axes.fill_between(
            c.loads, first, second, color=PALETTE[0], alpha=0.15, linewidth=0, label="its halves"
        )
    axes.set(title=title, xlabel="Load", ylabel=literal(f"Wait ({c.traffic.unit or 'time units'})"))
    axes.set(
        yscale="log" if (np.array([c.replay, c.fit, c.poisson])[:, figure] > least).any() else "linear",
        xlim=(0, 1),
    )
