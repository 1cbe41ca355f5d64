"""Waits and sojourn times where every service lasts d.

The tail has a kink at each multiple of d, so it is given piece by piece, as P(W > k d - u) for 0 < u ≤ d.
"""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Literal

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.core.tolerances import SAME_TIME
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.methods.embedded.uniformisation import Uniformised

Part = Literal["tail", "cdf", "density"]
# The asymptote's weight is read where the decay rate times the time is the first of these at which the tail is given.
# Three times within one service must agree on it to the last number.
_DEPTHS, _SAME_WEIGHT = (1e4, 600, 200), 1e-6


class ConstantServiceWait(Law):
    """A wait that is given on the pieces k = 1, ..., `pieces`, which may be infinitely many."""

    def __init__(self, chain: Uniformised, pieces: float) -> None:
        self._d, self._pieces, self._largest_batch = chain.events.law.mean(), pieces, len(chain.D) - 1
        self._known_moment = lru_cache(8)(self._new_moment)

    @abstractmethod
    def _in_piece(self, k: int, u: Array, part: Part) -> Scaled:
        """A part of the law at k d - u."""

    @abstractmethod
    def _new_moment(self, power: int) -> float: ...

    def _placed(self, x: Array) -> tuple[Array, Array]:
        """k - 1 and u."""
        passed = np.floor(x / self._d * (1 + SAME_TIME))
        return passed, ((passed + 1) * self._d - x).clip(0, self._d)

    def _read(self, x: Array, part: Part) -> Scaled:
        values, logs = np.full(len(x), float(part == "cdf")), np.zeros(len(x))
        passed, u = self._placed(x)
        for k in np.unique(passed[passed < self._pieces]):
            here = passed == k
            values[here], logs[here] = self._in_piece(int(k) + 1, u[here], part)
        return values, logs

    def _tail(self, x: Array) -> Scaled:
        return self._read(x, "tail")

    def _cdf(self, x: Array) -> Array:
        return self._read(x, "cdf")[0]

    def _density(self, x: Array) -> Array:
        return unscaled(self._read(x, "density"))

    def _moment(self, k: int) -> float:
        return self._known_moment(k)

    def _typical(self) -> float:
        return self._d

    def _jumps(self) -> Array:
        # Those behind others in a batch that finds the servers idle wait for whole services.
        return self._d * np.arange(1, self._largest_batch)

    def _upper_end(self) -> float:
        return self._pieces * self._d

    def _decay_rate(self) -> float:
        return math.inf

    def _tail_weight(self) -> float | None:
        rate = self._decay_rate()
        if rate == math.inf:
            return None
        for depth in _DEPTHS:
            x = self._d * (math.ceil(depth / rate / self._d) + np.array([0, 0.3, 0.7]))
            values, logs = self._tail(x)
            if values.all():
                weights = np.exp(np.log(values) + logs + rate * x)
                if np.allclose(weights, weights[0], rtol=_SAME_WEIGHT, atol=0):
                    return float(weights[0])
                if depth == _DEPTHS[0]:
                    return None
        raise ConvergenceError("The tail underflows before it joins its asymptote. Use ccdf.")


class Shifted(Law):
    """The law of X + `shift`."""

    def __init__(self, law: Law, shift: float) -> None:
        self._law, self._shift = law, shift

    def _less(self, x: Array) -> tuple[Array, Array]:
        return (x - self._shift).clip(0), x * (1 + SAME_TIME) >= self._shift

    def _tail(self, x: Array) -> Scaled:
        y, reached = self._less(x)
        values, logs = self._law._tail(y)
        return np.where(reached, values, 1), logs * reached

    def _cdf(self, x: Array) -> Array:
        y, reached = self._less(x)
        return self._law._cdf(y) * reached

    def _density(self, x: Array) -> Array:
        y, reached = self._less(x)
        return self._law._density(y) * reached

    def _moment(self, k: int) -> float:
        return sum(math.comb(k, j) * self._law.moment(j) * self._shift ** (k - j) for j in range(k + 1))

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return self._law.variance()

    def _jumps(self) -> Array:
        return np.append(0, self._law._jumps()) + self._shift

    def _typical(self) -> float:
        return self._shift

    def _lower_quantile(self, p: float) -> float:
        return self._law._lower_quantile(p) + self._shift if p else 0.0

    def _upper_quantile(self, p: float) -> float:
        return self._law._upper_quantile(p) + self._shift if p < 1 else 0.0

    def _upper_end(self) -> float:
        return self._law._upper_end() + self._shift

    def _decay_rate(self) -> float:
        return self._law._decay_rate()

    def _tail_weight(self) -> float | None:
        weight = self._law._tail_weight()
        return None if weight is None else weight * math.exp(self._decay_rate() * self._shift)
