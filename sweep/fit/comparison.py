"""A fitted process beside its trace: the figures, their table, and the doubts that they raise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import solvers

Array = NDArray[np.float64]

_LAGS = np.unique(np.geomspace(1, 1000, 61).round().astype(int))
_TABLE_LAGS = (1, 10, 100, 1000)
# How far the fit may be from the data with no warning: as a factor, a factor and a difference.
_WAIT_FACTOR, _SCV_FACTOR, _CORRELATION_GAP = 2.0, 1.5, 0.1


@dataclass(frozen=True)
class Traffic:
    """Figures of the data or of the fit, with a `correlation` for each lag and `waits` for each load."""

    rate: float
    scv: float
    correlation: Array
    waits: Array


@dataclass(frozen=True)
class Comparison:
    """A trace and its fit, each fed to one server whose constant service time gives each of the `loads`."""

    intervals: Array
    process: solvers.SemiMarkov
    lags: NDArray[np.int64]
    loads: Array
    data: Traffic
    fit: Traffic

    @property
    def service_times(self) -> Array:
        return self.loads / self.data.rate

    @property
    def poisson_waits(self) -> Array:
        """The mean waits of M/D/1, by Pollaczek and Khinchine's formula."""
        return self.service_times * self.loads / (2 * (1 - self.loads))


def compare(intervals: Array, process: solvers.SemiMarkov, loads: Sequence[float]) -> Comparison:
    """Replay the intervals, and solve the fitted process, at each load."""
    lags = _LAGS[_LAGS <= max(1, len(intervals) // 10)]
    services = [solvers.Deterministic(value=load * intervals.mean()) for load in loads]

    def figures(arrivals: solvers.Trace | solvers.SemiMarkov, method: str) -> Traffic:
        queues = [solvers.Queue(arrivals=arrivals, service=service) for service in services]
        scv = arrivals.variance() / arrivals.mean() ** 2
        return Traffic(
            rate=1 / arrivals.mean(),
            scv=scv,
            # Constant intervals have no correlation but that of their rounding errors.
            correlation=arrivals.autocorrelation(lags) if scv > 1e-12 else np.zeros(len(lags)),
            waits=np.array([_mean_wait(queue, method) for queue in queues]),
        )

    data = figures(solvers.Trace(intervals), "simulation")
    return Comparison(intervals, process, lags, np.array(loads), data, figures(process, "auto"))


def _mean_wait(queue: solvers.Queue, method: str) -> float:
    """Return NaN for a queue that cannot be solved, so that the fit and its other loads are not lost."""
    try:
        return solvers.solve(queue, method).waiting.mean()
    except (solvers.ConvergenceError, solvers.UnsupportedError):
        return math.nan


def table(comparison: Comparison, unit: str | None) -> str:
    """Return the comparison as text."""
    orders = ", ".join(str(law.order) for law in comparison.process.holding)
    lines = [f"Erlang orders of the fitted states: {orders}.", ""]
    return "\n".join([*lines, *_interval_lines(comparison, unit), "", *_wait_lines(comparison, unit)])


def _interval_lines(comparison: Comparison, unit: str | None) -> list[str]:
    data, fit = comparison.data, comparison.fit
    rows = [
        (f"Arrivals per {unit or 'unit of time'}", data.rate, fit.rate),
        ("Variability (variance / mean^2)", data.scv, fit.scv),
    ]
    for lag, measured, fitted in zip(comparison.lags, data.correlation, fit.correlation, strict=True):
        if lag in _TABLE_LAGS:
            rows.append((f"Autocorrelation at lag {lag}", round(measured, 3), round(fitted, 3)))
    lines = [f"{name:32}{measured:z11.4g}{fitted:z11.4g}" for name, measured, fitted in rows]
    return [f"{'':32}{'data':>11}{'fit':>11}", *lines]


def _wait_lines(comparison: Comparison, unit: str | None) -> list[str]:
    replayed, service = comparison.data.waits, comparison.service_times
    columns = {
        "service": service,
        "replayed": replayed,
        "fit": comparison.fit.waits,
        "Poisson": comparison.poisson_waits,
        "fit/replay": comparison.fit.waits / np.where(replayed > 1e-9 * service, replayed, np.nan),
    }
    lines = [
        f"Mean wait{f' ({unit})' if unit else ''} at one server with constant service",
        f"{'load':>6}" + "".join(f"{name:>11}" for name in columns),
    ]
    for load, *row in zip(comparison.loads, *columns.values(), strict=True):
        lines.append(f"{load:6g}" + "".join(f"{'-':>11}" if math.isnan(x) else f"{x:11.3g}" for x in row))
    return lines


def doubts(comparison: Comparison) -> list[str]:
    """Return a sentence or two for each reason not to trust the fit."""
    return [*_doubts_of_trace(comparison.intervals), *_doubts_of_fit(comparison)]


def _doubts_of_trace(intervals: Array) -> list[str]:
    zeros, longest = np.mean(intervals == 0), intervals.max() / intervals.sum()
    first, second = (half.mean() for half in np.array_split(intervals, 2))
    is_long = len(intervals) >= 1000
    checks = [
        (
            not is_long,
            f"{len(intervals)} intervals are too few to show how bursty the traffic is. Use thousands.",
        ),
        (
            zeros > 0.05,
            f"{zeros:.0%} of the intervals are 0. The fit spreads such arrivals over one tick of the clock "
            "and the replay does not, so they differ where a service takes less than a few ticks.",
        ),
        (
            is_long and longest > 0.1,
            f"Interval {intervals.argmax() + 1:,} alone is {longest:.0%} of the trace's duration, and lowers "
            "the rate by as much. If the recording was paused there, fit one side of it.",
        ),
        (
            is_long and _apart(first, second, 2.0),
            "One half of the trace is over twice as busy as the other. To size a link, fit the busy part.",
        ),
    ]
    return [text for applies, text in checks if applies]


def _doubts_of_fit(comparison: Comparison) -> list[str]:
    data, fit, found = comparison.data, comparison.fit, []
    mend = "--phases" if data.scv < 0.5 else "--states"
    if _apart(data.scv + 0.02, fit.scv + 0.02, _SCV_FACTOR):
        found.append(f"The variability is {data.scv:.3g}, but {fit.scv:.3g} in the fit. Try more {mend}.")
    gaps = np.abs(data.correlation - fit.correlation)
    if gaps.max() > _CORRELATION_GAP + 3 / math.sqrt(len(comparison.intervals)):
        worst = gaps.argmax()
        found.append(
            f"The autocorrelation at lag {comparison.lags[worst]} is {data.correlation[worst]:.2f} in the data but "
            f"{fit.correlation[worst]:.2f} in the fit. Try more --states."
        )
    # Waits of a hundredth of a service time matter to nobody, and a replay sees too few of them.
    floors = 0.01 * comparison.service_times
    for load, replayed, fitted, floor in zip(comparison.loads, data.waits, fit.waits, floors, strict=True):
        if math.isnan(fitted):
            found.append(f"At load {load:g} no exact method could solve the fit. Try fewer --states.")
        elif _apart(replayed + floor, fitted + floor, _WAIT_FACTOR):
            found.append(
                f"At load {load:g} the fit's mean wait is too {'low' if fitted < replayed else 'high'}: "
                f"{fitted:.3g}, against {replayed:.3g} in the replay. Try more {mend}, or rely on the replay."
            )
    return found


def _apart(first: float, second: float, factor: float) -> bool:
    return max(first, second) > factor * min(first, second)
