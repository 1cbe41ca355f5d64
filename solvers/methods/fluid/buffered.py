"""A fluid queue with a buffer b, by duality (Siegmund, Annals of Probability 4, 1976).

Given the state, P(X > x) is the probability that the time-reversed process, with no barriers, rises by x before it
falls by b - x. That is a question about one strip of thickness b, entered at the depth x. The tail, the cdf and the
density all solve the strip's equation, each with ends of its own.

The flows w = π |d| are stationary in any strip: w+ A + w- L = w+ and w+ E + w- D = w-. That is the check.
"""

import math

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.tolerances import SAME_TIME
from solvers.distributions.derived import ScaledLaw
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, norm, two_by_two
from solvers.methods.fluid.balance import Balance, balance_of
from solvers.methods.fluid.form import FluidFlow, certified
from solvers.methods.fluid.strip import Strip
from solvers.methods.fluid.varying_wait import VaryingWait

# What gets in, as a difference of what is offered and what is lost, keeps twelve digits up to this ratio of the two.
_FLOODED = 1e3


class Buffered:
    """The laws of a queue that both fills and drains. `effort` holds the residual and the steps.

    `full` and `not_full` are the probabilities of X = b and of X < b, given each rising state.
    """

    def __init__(self, flow: FluidFlow, buffer: float) -> None:
        up, T = flow.rising, flow.backward.T
        self._flow, self._balance = flow, balance_of(flow, norm(T) * buffer)
        self.strip = Strip(T, up, buffer, self._balance)
        A, E, L, D = self.strip.whole
        self.full, self.not_full = A.sum(axis=1), E.sum(axis=1)
        self.tail_ends = (np.arange(len(T)) < up).astype(float)
        self.cdf_ends = 1 - self.tail_ends
        self.density_ends = np.concatenate((T[:up, up:] @ D.sum(axis=1), T[up:, :up] @ self.full))
        flows = np.exp(flow.log_flows - flow.log_flows.max())
        self.effort = certified(flows @ two_by_two(A, E, L, D) / flows, flow.log_flows), self.strip.doublings

    def room_moments(self, weights: Array) -> tuple[float, float]:
        """The first two moments of b - X, for a cdf with these weights. They come from the strip upside down."""
        up, T = self._flow.rising, self._flow.backward.T
        balance = self._balance and Balance(np.roll(self._balance.flows, -up), -self._balance.drift)
        strip = Strip(np.roll(T, -up, (0, 1)), len(T) - up, self.strip.thickness, balance)
        rolled = np.roll(weights, -up), np.roll(self.cdf_ends, -up)
        return strip.integral(*rolled, 0), 2 * strip.integral(*rolled, 1)

    def backlog(self) -> Law:
        weights = self._flow.phases @ self._flow.backward.entry
        return BoundedBacklog(self, weights, weights)

    def waiting(self) -> Law:
        """The time for the capacity to clear the backlog that a drop finds, if it gets in."""
        flow, entry = self._flow, self._flow.backward.entry
        admitted, offered = flow.admitted(self.not_full), flow.phases * flow.inflows
        if flow.constant_capacity:
            # At any level above 0 fluid gets in as fast as it leaves, in the long run.
            capacity, total = float(flow.capacities[0]), admitted.sum()
            found = BoundedBacklog(self, capacity * flow.phases @ entry / total, offered @ entry / total)
            return ScaledLaw(found, 1 / capacity)
        lost = np.zeros(len(offered))
        lost[flow.moving[: flow.rising]] = np.exp(flow.log_flows[: flow.rising]) * self.full

        def at_most(x: Array) -> Array:
            return offered * (self.strip.inside(self.cdf_ends, x) @ entry.T)

        def above(x: Array) -> Array:
            rates = offered * (self.strip.inside(self.tail_ends, x) @ entry.T) - lost
            # In a state that loses nearly all its fluid, that difference would lose its digits.
            if (flooded := lost > _FLOODED * admitted).any():
                rates = np.where(flooded, admitted - at_most(x), rates)
            return rates.clip(0)

        return VaryingWait(
            flow,
            self.strip.thickness,
            above=above,
            at_most=at_most,
            throughput=float(admitted.sum()),
            mean_backlog=self.backlog().mean(),
        )


class BoundedBacklog(Law):
    """A law with atoms at 0 and at the buffer. Its tail weighs the moving states by `above`, and its cdf by `at_most`."""

    def __init__(self, queue: Buffered, above: Array, at_most: Array) -> None:
        self._queue, self._above, self._at_most = queue, above, at_most
        self._buffer = queue.strip.thickness

    def _is_below_buffer(self, x: Array) -> Array:
        return x * (1 + SAME_TIME) < self._buffer

    def _weighed(self, ends: Array, weights: Array, x: Array, beyond: float) -> Array:
        values, below = np.full(len(x), beyond), self._is_below_buffer(x)
        values[below] = self._queue.strip.inside(ends, x[below]) @ weights
        return values

    def variance(self) -> float:
        """Measured from the nearer barrier, so that a large buffer that is nearly full costs no digits."""
        if self.mean() <= self._buffer / 2:
            return super().variance()
        first, second = self._queue.room_moments(self._at_most)
        return max(second - first**2, 0.0)

    def _moment(self, k: int) -> float:
        return k * self._queue.strip.integral(self._above, self._queue.tail_ends, k - 1)

    def _tail(self, x: Array) -> Scaled:
        return self._weighed(self._queue.tail_ends, self._above, x, 0.0), np.zeros(len(x))

    def _cdf(self, x: Array) -> Array:
        return self._weighed(self._queue.cdf_ends, self._at_most, x, 1.0)

    def _density(self, x: Array) -> Array:
        return self._weighed(self._queue.density_ends, self._above, x, 0.0)

    def _log_tail(self, x: Array) -> Array:
        logs = super()._log_tail(x)
        if (np.isneginf(logs) & self._is_below_buffer(x)).any():
            raise ConvergenceError("The tail is too small for floating point here, even in logarithms.")
        return logs

    def _upper_end(self) -> float:
        return self._buffer

    def _jumps(self) -> Array:
        return np.array([self._buffer])

    def _decay_rate(self) -> float:
        return math.inf

    def _tail_weight(self) -> None:
        return None
