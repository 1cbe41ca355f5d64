"""The picture of a fit beside its trace: rate, law of the intervals, autocorrelation and mean wait."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.errors import counted
from sweep.fit.comparison import Comparison
from sweep.output.plots.captions import literal
from sweep.output.plots.line_styles import PALETTE
from sweep.output.writing import whole_file

_MAKER = "queuesweep fit"
_DATA: dict[str, Any] = {"color": PALETTE[0], "linewidth": 1.3, "label": "data"}
_FIT: dict[str, Any] = {"color": PALETTE[1], "linewidth": 1.8, "linestyle": "--", "label": "fit"}
_POISSON: dict[str, Any] = {"color": "#777777", "linestyle": ":", "label": "Poisson, at the same rate"}


def write(file: Path, comparison: Comparison, trace_name: str, unit: str | None) -> None:
    """Save the picture as PNG."""
    with whole_file(file) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a trace's name may be in any script
        draw(comparison, trace_name, unit).savefig(
            draft, format="png", dpi=110, metadata={"Software": _MAKER}
        )


def is_ours(file: Path) -> bool:
    """Tell whether `write` made a file."""
    with file.open("rb") as stream:
        return b"Software\0" + _MAKER.encode() in stream.read(200)


def draw(comparison: Comparison, trace_name: str, unit: str | None) -> Figure:
    """Return the figure of four panels."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    states = len(comparison.process.holding)
    figure.suptitle(literal(f"{trace_name}, and its fit with {counted(states, 'state')}"))
    for axes, panel in zip(figure.subplots(2, 2).flat, (_rate, _law, _correlation, _waits), strict=True):
        panel(axes, comparison, literal(unit or "time units"))
        axes.grid(color="#e6e6e6", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *figure.axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def _rate(axes: Axes, comparison: Comparison, unit: str) -> None:
    times = np.cumsum(comparison.intervals)
    counts, edges = np.histogram(times, bins=int(np.clip(len(times) // 20, 1, 150)), range=(0, times[-1]))
    axes.stairs(counts / np.diff(edges), edges, baseline=None, **_DATA)
    axes.axhline(comparison.fit.rate, **_FIT)
    axes.set(title="Rate", xlabel=f"Time ({unit})", ylabel=f"Arrivals (1 / {unit})")
    axes.set_ylim(0, 1.1 * max(counts / np.diff(edges)))


def _law(axes: Axes, comparison: Comparison, unit: str) -> None:
    ordered, process = np.sort(comparison.intervals), comparison.process
    positive = ordered[ordered > 0]
    x = np.geomspace(positive[len(positive) // 1000] / 2, ordered[-1] * 1.5, 300)
    axes.plot(x, 1 - np.searchsorted(ordered, x, side="right") / len(ordered), **_DATA)
    axes.plot(
        x,
        sum(share * law.ccdf(x) for share, law in zip(process.states, process.holding, strict=True)),
        **_FIT,
    )
    axes.plot(x, np.exp(-x * comparison.data.rate), **_POISSON)
    axes.set(title="Variability", xlabel=f"x ({unit})", ylabel="P(interval > x)", xscale="log")
    axes.set(yscale="log", ylim=(0.5 / len(ordered), 1.5))


def _correlation(axes: Axes, comparison: Comparison, unit: str) -> None:
    lags = comparison.lags
    marker = "o" if len(lags) < 10 else ""
    axes.plot(lags, comparison.data.correlation, **_DATA, marker=marker)
    axes.plot(lags, comparison.fit.correlation, **_FIT, marker=marker)
    axes.axhline(0, **_POISSON)
    axes.set(title="Autocorrelation of the intervals", xlabel="Lag", ylabel="Correlation", xscale="log")


def _waits(axes: Axes, comparison: Comparison, unit: str) -> None:
    curves = (comparison.data.waits, comparison.fit.waits, comparison.poisson_waits)
    for waits, line_style, marker in zip(curves, (_DATA, _FIT, _POISSON), "os^", strict=True):
        # A logarithmic scale has no place for no wait at all.
        shown = np.where(waits > 1e-6 * comparison.poisson_waits, waits, np.nan)
        axes.plot(comparison.loads, shown, **line_style, marker=marker, markersize=5)
    axes.set(title="Mean wait, with constant service", xlabel="Load", ylabel=f"Mean wait ({unit})")
    axes.set(yscale="log", xlim=(0, 1))
