"""A fit beside its trace: the waits of both, of the trace's halves, and of a Poisson stream."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import solvers
from solvers.fitting.traffic import TrafficFit
from sweep.fit.traffic import Array, Traffic

TAIL = 0.01
_LAGS = np.unique(np.geomspace(1, 1000, 61).round().astype(int))
# Constant intervals have no variability, and no correlation, but that of their rounding errors.
_CONSTANT_SCV = 1e-12
# A wait below this many service times is the rounding error of none.
_NO_WAIT = 1e-9
# In mean service times. Shorter waits matter to nobody, and a replay sees too few of them.
_NEGLIGIBLE = 0.01


class Waits(NamedTuple):
    """At each load, the mean wait and the one that a share `TAIL` of the arrivals exceed. NaN if not found."""

    means: Array
    tails: Array


class Intervals(NamedTuple):
    """The rate of arrivals, and the variability and autocorrelation of their intervals."""

    rate: float
    scv: float
    correlation: Array


@dataclass(frozen=True)
class Comparison:
    """A trace and its fit, each fed to servers whose speed gives each of the `loads`."""

    traffic: Traffic
    model: TrafficFit
    servers: int
    loads: Array
    lags: NDArray[np.int64]
    measured: Intervals
    modelled: Intervals
    replay: Waits
    fit: Waits
    poisson: Waits
    halves: tuple[Waits, ...]

    @property
    def speeds(self) -> Array:
        return self.traffic.work_rate / (self.servers * self.loads)

    @property
    def service_times(self) -> Array:
        return self.traffic.sizes.mean() / self.speeds

    def ratios(self, waits: Array, others: Array) -> Array:
        """Return one over the other, or NaN where the other is no wait at all."""
        return waits / np.where(others > _NO_WAIT * self.service_times, others, np.nan)

    def factors(self, waits: Array, others: Array) -> Array:
        """Return how many times the longer is the shorter, with no weight on waits that are negligible."""
        first, second = (x + _NEGLIGIBLE * self.service_times for x in (waits, others))
        return np.maximum(first / second, second / first)


def compare(traffic: Traffic, model: TrafficFit, loads: Sequence[float], servers: int = 1) -> Comparison:
    """Replay the trace and its halves, and solve the fit and the Poisson model, at each load."""
    lags = _LAGS[_LAGS <= max(1, len(traffic.intervals) // 10)]
    speeds = traffic.work_rate / (servers * np.array(loads))

    def waits(arrivals: Any, service: Any, method: str = "auto", **rules: Any) -> Waits:
        queues = (solvers.Queue(arrivals, service, servers, speed=speed, **rules) for speed in speeds)
        return Waits(*np.transpose([_figures(queue, method) for queue in queues]))

    def replayed(part: Traffic) -> Waits:
        # A half may be overloaded, which a queue allows only with a buffer. This one never fills.
        is_overloaded = part.work_rate > traffic.work_rate / math.sqrt(max(loads))
        return waits(*part.replay, "simulation", buffer=len(part.sizes) if is_overloaded else None)

    return Comparison(
        traffic,
        model,
        servers,
        np.array(loads),
        lags,
        measured=_intervals(traffic.replay[0], lags),
        modelled=_intervals(model.arrivals, lags),
        replay=replayed(traffic),
        fit=waits(model.arrivals, model.service),
        poisson=waits(*poisson_model(traffic, servers > 1)),
        halves=tuple(map(replayed, traffic.halves())),
    )


def poisson_model(traffic: Traffic, several_servers: bool) -> tuple[Any, Any]:
    """Return the textbook's arrivals and service: M/G/1 with the trace's sizes, or Erlang's M/M/c."""
    arrivals, mean = solvers.Poisson(1 / traffic.intervals.mean()), float(traffic.sizes.mean())
    if several_servers:
        return arrivals, solvers.Exponential(mean)
    sizes = solvers.Empirical(traffic.sizes) if np.ptp(traffic.sizes) else solvers.Deterministic(mean)
    return arrivals, sizes


def _figures(queue: solvers.Queue, method: str) -> list[float]:
    """Leave NaN for what cannot be found, so that the fit and its other figures are not lost."""
    figures = []
    try:
        waiting = solvers.solve(queue, method).waiting
        figures.append(waiting.mean())
        figures.append(waiting.iccdf(TAIL))
    except (solvers.ConvergenceError, solvers.UnsupportedError):
        pass
    return [*figures, math.nan, math.nan][:2]


def _intervals(arrivals: Any, lags: NDArray[np.int64]) -> Intervals:
    try:
        scv = arrivals.variance() / arrivals.mean() ** 2
        correlation = arrivals.autocorrelation(lags) if scv > _CONSTANT_SCV else np.zeros(len(lags))
    except solvers.UnsupportedError:  # Very large batches have too many places to list.
        scv, correlation = math.nan, np.full(len(lags), math.nan)
    return Intervals(1 / arrivals.mean(), scv, correlation)
