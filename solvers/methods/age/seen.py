"""The number in the system that an arriving customer finds. Derived here, in the terms of `counts.py`.

A customer finds more than n others exactly if the one who came n + 1 before it has not left. So P(N > n) is the
tail of that one's sojourn, carried over n + 1 intervals. Likewise P(N = n + 1) is the density of the age, carried
over n + 1 intervals: that one is then in service.
"""

from functools import cached_property

import numpy as np

from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.absorption import Absorption
from solvers.distributions.geometric_tail import GeometricTail
from solvers.linalg.dense import LU, Array, kron, shifted
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.reversal import reversed_with_exits
from solvers.methods.age.counts import QueueLength
from solvers.methods.age.intervals import Counting, Step


class SeenOnArrival(QueueLength):
    """`age`, `intervals`, `ends` and `moves` are as for `QueueLength`, with every type counted.

    `theta` is a customer's mean time in each phase, and P(sojourn > x, state) = `sojourns`ᵀ exp(Q x) 1. `chosen`
    holds the probability that an arrival in each state is of the chosen types, over their share of all arrivals.
    `zero` is the probability that such a customer finds nobody.
    """

    def __init__(
        self,
        age: Absorption,
        intervals: Counting,
        theta: Array,
        ends: Array,
        moves: Array,
        *,
        sojourns: Array,
        chosen: Array,
        zero: float,
        signed: bool,
    ) -> None:
        super().__init__(age, intervals, theta, (ends, 0 * ends), (moves, 0 * moves), None, signed)
        self._sojourns, self._chosen, self._zero = sojourns, chosen, zero

    def _geometric(self, age: Absorption, own: Array, other: Array) -> GeometricTail:
        over_interval, age_ends = self._intervals.dense(age)
        K = over_interval @ kron(np.eye(len(age.T)), self._counted)
        masses, start = over_interval @ np.outer(age.h, self._chosen).ravel(), own.ravel()
        tails = (MMatrix(K, age_ends) if age.markovian else LU(shifted(-K, 1))).right(masses)
        live = tails > UNDERFLOW
        if not (age.markovian and live.any()):
            return GeometricTail(start, K, tails, zero=self._zero)
        # tails = K tails + masses, so Δ(tails)⁻¹ K Δ(tails) is a chain whose exits are known without subtraction.
        K, exits, _ = reversed_with_exits(K[np.ix_(live, live)].T, masses[live], tails[live])
        return GeometricTail((start * tails)[live], K, np.ones(len(K)), exits, self._zero)

    @cached_property
    def _first_state(self) -> Array:
        return self._sojourns

    @cached_property
    def _last_step(self) -> Step:
        return self._intervals.stepper(self._age, self._skipped, np.eye(len(self._chosen)))

    def _read(self, Z: Array) -> float:
        return super()._read(self._last_step(Z) * self._chosen)

    def _cdf(self, x: Array) -> Array:
        return np.where(x > 0, super()._cdf(x), self._zero)
