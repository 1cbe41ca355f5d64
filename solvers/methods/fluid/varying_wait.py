"""The wait of a drop in a queue that has a buffer, and a capacity for each state. It is derived here.

A drop that finds the backlog X waits longer than t if C(t) < X, where C(t) is the capacity that follows its arrival.
Given the state, the two are independent. So with G_i(y) the rate at which fluid gets in during state i and finds
more than y,

    P(W > t) = Σ_i E_i[G_i(C(t))] / throughput.

That is a sum over the atoms of C(t), and an integral of a smooth function between each two of them. Likewise
E[W^k] is the integral of G_i against the k-th moment of the time to carry y.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.tolerances import SAME_TIME, UNDERFLOW
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.fluid.clearing_time import ClearingMoment
from solvers.methods.fluid.cumulative_capacity import CumulativeCapacity
from solvers.methods.fluid.form import FluidFlow, generator_of

# Rates by state, a row for each level below the buffer.
Rates = Callable[[Array], Array]
# The relative error allowed to the paths that are left out, and the last change of a quadrature, whose error is less.
_LEFT_OUT, _LAST_CHANGE = 1e-11, 1e-8
# Beyond this the nodes of the tanh-sinh rule are within rounding of the ends. Its step is halved at most so often.
_REACH, _HALVINGS = 3.25, 10


class VaryingWait(Law):
    """`above(y)` and `at_most(y)` split `throughput` by state, and by whether the fluid finds more than y."""

    # Each value of the tail is a quadrature.
    _quantile_tolerance = 1e-10

    def __init__(
        self,
        flow: FluidFlow,
        buffer: float,
        above: Rates,
        at_most: Rates,
        throughput: float,
        mean_backlog: float,
    ) -> None:
        self._flow, self._buffer, self._above, self._at_most = flow, buffer, above, at_most
        self._throughput = throughput
        self._mean = mean_backlog / self._throughput  # Little's law
        self._capacity = CumulativeCapacity(flow.switching, flow.capacities)

    def _tail(self, x: Array) -> Scaled:
        end = self._upper_end() / (1 + SAME_TIME)
        return np.array([self._probability_above(t) if t < end else 0.0 for t in x]), np.zeros(len(x))

    def _cdf(self, x: Array) -> Array:
        at_once = self._at_most(np.zeros(1)).sum() / self._throughput
        return np.where(x > 0, np.maximum(1 - self._tail(x)[0], at_once), at_once)

    def _density(self, x: Array) -> Array:
        raise UnsupportedError(
            "With a buffer and a capacity for each state, the wait's density is not computed. Use cdf or ccdf."
        )

    def _probability_above(self, t: float) -> float:
        """The sum is taken over more and more jumps of the chain, until the rest cannot matter."""
        bound = max(self._at_levels(self._capacity.speeds[:1] * t).sum() / self._throughput, UNDERFLOW)
        share = 1e-3
        while True:
            tail = self._over_paths(t, self._capacity.jumps_within(t, _LEFT_OUT * share))
            if tail >= share * bound or share * bound <= UNDERFLOW:
                return tail
            share = max(tail / bound / 2 or share**4, UNDERFLOW)

    def _over_paths(self, t: float, jumps: int) -> float:
        levels = self._capacity.speeds * t
        total = float(self._capacity.atoms(t, jumps) @ self._at_levels(self._flow.capacities * t).diagonal())
        for interval, (low, high) in enumerate(pairwise(levels)):
            if low < min(high, self._buffer):
                integrand = partial(self._integrand, t, jumps, interval, low, high)
                total += _integral(integrand, min((self._buffer - low) / (high - low), 1.0), total)
        return total / self._throughput

    def _integrand(self, t: float, jumps: int, interval: int, low: float, high: float, u: Array) -> Array:
        rates = self._above(np.minimum(low + u * (high - low), self._buffer))
        return (self._capacity.density(t, jumps, interval, u) * rates).sum(axis=1)

    def _at_levels(self, y: Array) -> Array:
        return self._above(np.minimum(y, self._buffer)) * (y * (1 + SAME_TIME) < self._buffer)[:, None]

    def _moment(self, k: int) -> float:
        if k == 1:
            return self._mean
        # In this unit of time the moments of all orders are of a size.
        unit, flow = self._typical(), self._flow
        clearing = ClearingMoment(flow.switching * unit, flow.capacities * unit, k)

        def integrand(y: Array) -> Array:
            rates = self._above(y)
            values, reached = np.zeros(len(y)), rates.any(axis=1)
            values[reached] = (rates[reached] * clearing.slopes(y[reached])).sum(axis=1)
            return values

        at_zero = float(self._above(np.zeros(1))[0] @ clearing.at_zero)
        return (at_zero + _integral(integrand, self._buffer, at_zero)) / self._throughput * unit**k

    def _typical(self) -> float:
        return self._mean / (self._tail(np.zeros(1))[0][0] or 1.0)

    def _jumps(self) -> Array:
        speeds = self._capacity.speeds
        return self._buffer / speeds[speeds > 0][::-1]

    def _upper_end(self) -> float:
        slowest = float(self._capacity.speeds[0])
        return self._buffer / slowest if slowest else math.inf

    def _decay_rate(self) -> float:
        """A long wait is a long stay in the states that have no capacity."""
        stopped = self._flow.capacities == 0
        if not stopped.any():
            return math.inf
        Q = generator_of(self._flow.switching)[np.ix_(stopped, stopped)]
        return float(-np.linalg.eigvals(Q).real.max())

    def _tail_weight(self) -> None:
        return None


def _integral(f: Callable[[Array], Array], high: float, beside: float) -> float:
    """The integral from 0 to `high`, which is to be added to `beside`.

    It takes the tanh-sinh rule (Takahasi and Mori 1974), whose nodes crowd at the ends, where the integrand is steep.
    """

    def sum_at(s: Array) -> float:
        u = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
        return float(f(high * u) @ (np.pi * np.cosh(s) * u * (1 - u))) * high

    step = _REACH / 16
    total = step * sum_at(step * np.arange(-16, 17))
    for _ in range(_HALVINGS):
        last, total = total, (total + step * sum_at(np.arange(step / 2 - _REACH, _REACH, step))) / 2
        if abs(total - last) <= _LAST_CHANGE * (total + beside) + UNDERFLOW:
            return total
        step /= 2
    raise ConvergenceError(
        "An integral over the waits did not converge. Use backlog, or method='simulation'."
    )
