"""Large counts in M/G/1, from the time that a customer stays.

With Poisson arrivals, the number present has the law of the arrivals in one sojourn, and the number waiting that of
the arrivals in one wait (Haji and Newell, Journal of Applied Probability 8, 1971). So P(N > n) = E[P(T > S)], where
S is the time of arrival n + 1. Far out the tail of T is smooth, and Gauss's rule for the gamma law of S needs few
nodes. That costs the same for any n, where a heavy tail's levels cost n².
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.embedded.counts import FlooredCount
from solvers.methods.embedded.form import UnlimitedQueue
from solvers.methods.workload.form import MarkovianWork, Position
from solvers.methods.workload.reduced import reduced

# Up to this many customers of all types, the levels take some tenths of a second.
_FAR = 512
# The nodes of two rules, which must agree as well as T is known. Their own errors are far smaller, unless T has a kink.
_NODES, _AGREEMENT = (7, 12), 1e-6


class FarCount(FlooredCount):
    """The count `near` of a `share` of the customers, who are counted during their "waiting" or their "sojourn"."""

    def __init__(self, near: Law, form: UnlimitedQueue, during: str, share: float) -> None:
        self._near, self._form, self._during, self._share = near, form, during, share
        self._rate = form.arrivals.rate * share

    @cached_property
    def _delay(self) -> Law:
        (D0, D1), service = self._form.arrivals.D, self._form.service
        alone = Position(0, D1, Total(()), service)
        work = MarkovianWork(D0, [(D1, service)], [alone], np.zeros(1), self._form.load, signed=False)
        with np.errstate(all="ignore"):
            return reduced(work).laws[self._during]((0,))

    def _read(self, x: Array, near: Callable[[Array], Array], far: Callable[[Array], Array]) -> Array:
        values = np.full(len(x), np.nan)
        for i in np.flatnonzero(x + 1 > _FAR * self._share):
            with suppress(UnsupportedError, ConvergenceError):
                (few, rough), (many, fine) = (_gamma_rule(x[i] + 1, count) for count in _NODES)
                found = far(np.append(few, many) / self._rate)
                value = found[len(few) :] @ fine
                values[i] = value if abs(found[: len(few)] @ rough - value) <= _AGREEMENT * value else np.nan
        if (left := np.isnan(values)).any():
            values[left] = near(x[left])
        return values

    def _tail(self, x: Array) -> Scaled:
        return self._read(x, lambda n: unscaled(self._near._tail(n)), lambda t: self._delay.ccdf(t)), 0 * x

    def _cdf(self, x: Array) -> Array:
        return self._read(x, self._near._cdf, lambda t: self._delay.cdf(t))

    def _density(self, x: Array) -> Array:
        return self._read(x, self._near._density, lambda t: self._delay.pdf(t) / self._rate)

    def _upper_quantile(self, p: float) -> float:
        """The search starts at the quantile of T, so that it asks for no tail far deeper than p."""
        with suppress(UnsupportedError, ConvergenceError):
            if p and (start := (self._rate * self._delay.iccdf(p)) // 1) > _FAR * self._share:
                return _least_near(start, lambda n: self.ccdf(n) <= p)
        return self._near._upper_quantile(p)

    def has_moment(self, k: int) -> bool:
        return self._near.has_moment(k)

    def _moment(self, k: int) -> float:
        return self._near._moment(k)

    def _decay_rate(self) -> float:
        return self._near._decay_rate()

    def _tail_weight(self) -> float | None:
        return self._near._tail_weight()


def _least_near(start: float, holds: Callable[[float], bool]) -> float:
    """The least whole number from which on a condition holds, by steps from `start` that double and then halve."""
    low, high, step = start - 1, start, 1.0
    while not holds(high):
        low, high, step = high, high + step, 2 * step
    while holds(low):
        low, high, step = low - step, low, 2 * step
    while low < (middle := (low + high) // 2) < high:
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _gamma_rule(shape: float, count: int) -> tuple[Array, Array]:
    """Gauss's nodes and weights for the gamma law of unit rate (Golub and Welsch 1969)."""
    k = np.arange(count)
    nodes, vectors = np.linalg.eigh(np.diag(2.0 * k) + np.diag(np.sqrt(k[1:] * (k[1:] + shape - 1)), -1))
    return shape + nodes, vectors[0] ** 2
