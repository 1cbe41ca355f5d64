"""Traffic sources, stated by a few meaningful numbers."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.lazy import cached_property
from solvers.distributions.stand_ins import balanced_branches
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array, check_order
from solvers.linalg.stationary import birth_death
from solvers.processes.markovian import MAP, DiscreteMarkedMAP
from solvers.processes.views import Markovian

_MOST_SOURCES = 100_000


class OnOffSources(MAP):
    """What `on_off_sources` returns. It keeps its parameters, and builds its matrices when they are first asked for."""

    count: int
    mean_on: float
    mean_off: float
    burst: float

    def __init__(self, count: int, mean_on: float, mean_off: float, burst: float) -> None:
        self._state(
            count=checks.whole(count, "count"),
            mean_on=checks.positive(mean_on, "mean_on"),
            mean_off=checks.positive(mean_off, "mean_off"),
            burst=checks.positive(burst, "burst"),
        )
        if self.count > _MOST_SOURCES:
            raise UnsupportedError(f"count is {self.count:,}, and the limit is {_MOST_SOURCES:,} sources.")
        self._set(rates=np.array([self.count * self.burst / (self.mean_on + self.mean_off)]))

    def diagonals(self) -> tuple[Array, Array, Array]:
        """With 0, ..., `count` sources on: the rates at which one more turns on, one turns off, and customers arrive."""
        active = np.arange(self.count + 1.0)
        return active[::-1] / self.mean_off, active / self.mean_on, active * (self.burst / self.mean_on)

    @cached_property
    def _view(self) -> Markovian:  # type: ignore[override]
        n = self.count + 1
        check_order(n, f"{self.count:,} sources")
        up, down, sending = self.diagonals()
        D0, D1 = np.zeros((2, n * n))
        D0[1 :: n + 1], D0[n :: n + 1], D0[:: n + 1] = up[:-1], down[1:], -(up + down + sending)
        D1[:: n + 1] = sending
        return Markovian(checks.locked(D0.reshape(n, n)), {(0,): checks.locked(D1.reshape(n, n))})

    @property
    def D0(self) -> Array:  # type: ignore[override]
        """The rates of the transitions that bring nobody."""
        return checks.locked(self._view.D0)

    @property
    def D1(self) -> Array:  # type: ignore[override]
        """The rates of the transitions that bring a customer."""
        return self.marks[0,]

    @cached_property
    def log_phases(self) -> Array:
        up, down, _ = self.diagonals()
        return checks.locked(birth_death(up[:-1], down[1:]))

    def batched(self) -> bool:
        return False

    def phase_count(self) -> int:
        return self.count + 1

    def stretched(self, factor: float) -> "OnOffSources":
        return OnOffSources(self.count, self.mean_on * factor, self.mean_off * factor, self.burst)


def on_off_sources(count: int, mean_on: float, mean_off: float, burst: float) -> MAP:
    """The sum of independent sources, each silent or sending Poisson traffic for exponential spells.

    The state is the number of sources that are on. No matrix is built until a method, `D0` or `D1` asks for one.

    Parameters
    ----------
    count
        How many sources there are.
    mean_on, mean_off
        The mean lengths of a spell of sending, and of a silence.
    burst
        The mean number of arrivals in one spell of sending.

    Examples
    --------
    >>> round(1 / on_off_sources(count=10, mean_on=1, mean_off=3, burst=8).mean(), 9)
    20.0
    """
    return OnOffSources(count, mean_on, mean_off, burst)


def correlated_arrivals(mean: float, scv: float, decay: float) -> MAP:
    """Hyperexponential intervals with balanced means, whose autocorrelation falls by `decay` at each lag.

    Parameters
    ----------
    mean
        The mean interval.
    scv
        The squared coefficient of variation, 1 or more. At 1 the branches are alike, and the stream is Poisson.
    decay
        The probability that an interval keeps the last one's branch. Otherwise it draws anew.

    Examples
    --------
    >>> correlated_arrivals(mean=1, scv=5, decay=0.5).autocorrelation([1, 2]).round(9)
    array([0.2, 0.1])
    """
    mean, scv, decay = (
        checks.positive(mean, "mean"),
        checks.number(scv, "scv"),
        checks.fraction(decay, "decay"),
    )
    if scv < 1:
        raise InvalidModelError(
            f"scv is {scv:g}, but it must be 1 or more. two_moment gives smoother intervals."
        )
    p, q = balanced_branches(scv).tolist()
    first, second, anew = 2 * p / mean, 2 * q / mean, 1 - decay
    D0 = np.array([[-first, 0], [0, -second]])
    D1 = np.array(
        [[first * (decay + anew * p), first * (anew * q)], [second * (anew * p), second * (decay + anew * q)]]
    )
    # With balanced means, half of the time is spent in each branch.
    process = MAP.unchecked(Markovian(D0, {(0,): D1}), np.array([-math.log(2)] * 2))
    process._set(rates=np.array([1 / mean]))
    return process


def slotted_sources(transitions: ArrayLike, probabilities: ArrayLike) -> DiscreteMarkedMAP:
    """Sources in discrete time that share one Markov chain.

    Source k emits customers of type k. A slot's batch is served in the order of the types.

    Parameters
    ----------
    transitions
        The probabilities of the chain's moves from one slot to the next.
    probabilities
        `probabilities[i][k]` is the probability that source k emits in a slot in state i, whatever the others do.

    Examples
    --------
    >>> slotted_sources(transitions=[[1]], probabilities=[[0.25, 0.25]]).mean()
    2.0
    """
    P = checks.square(transitions, "transitions")
    P = P / checks.unit_rows(P, "transitions")
    p = checks.array(probabilities, "probabilities", (len(P), None))
    if p.max() > 1:
        i, k = np.argwhere(p > 1)[0]
        raise InvalidModelError(f"probabilities[{i}, {k}] is {p[i, k]:g}, but a probability is at most 1.")
    K = p.shape[1]
    if K > 12:
        raise UnsupportedError(f"{K} sources make {2**K:,} kinds of batch, and the limit is 12 sources.")
    marks = {}
    for emits in itertools.product((False, True), repeat=K):
        D = np.where(emits, p, 1 - p).prod(axis=1)[:, None] * P
        if D.any() or sum(emits) <= 1:
            marks[tuple(np.flatnonzero(emits).tolist())] = D
    return DiscreteMarkedMAP(marks.pop(()), marks)
