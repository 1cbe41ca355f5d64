"""Queue lengths in discrete time: the customers who arrived during the age of the one in service.

A customer later in the same batch is one who arrived after an interval of no slots.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np

from solvers.distributions.absorption import Absorption
from solvers.distributions.geometric_tail import GeometricTail
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import LU, Array, check_order, kron, off_diagonal, shifted, two_by_two
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.powers import Powers
from solvers.methods.age.counts import QueueLength, Representation
from solvers.methods.age.intervals import Step, iterated_stepper
from solvers.methods.discrete.ages import Ages
from solvers.methods.discrete.form import Lag
from solvers.methods.discrete.power_sums import TwoSidedSum, polynomial
from solvers.processes.views import Rational


class SlottedIntervals:
    """The map Z ↦ Σ (Kᵀ)ˢ Z Q(s), for the moves Q(s) over an interval of s slots. It is a `Counting`."""

    def __init__(self, ages: Ages, chain: Rational, lags: tuple[Lag, ...] = ()) -> None:
        self.ages, self._chain, self._lags = ages, chain, lags
        moves = off_diagonal(ages.K)
        self.age = Absorption(moves - np.diag(moves.sum(axis=1) + ages.leak), ages.leak, True)

    def dense(self, age: Absorption) -> tuple[Array, Array]:
        V, T, H, D, _ = self._chain
        K = self._slot(age)
        m, identity = len(K), np.eye(len(K))
        check_order(m * max(D.shape), "The queue length's matrix K")
        check_order(math.isqrt(m * m * V.size), "The queue length's matrix K")
        units = kron(identity, V).reshape(m * len(V), m, len(T))
        spent = TwoSidedSum(K, T, age.h, H.sum(axis=1))(units)
        moved = (K.T @ spent @ H).reshape(len(units), -1) + kron(identity, D)
        lacking = spent.sum(axis=2) @ age.h
        for rows, P in self._over_lags(age):
            moved += kron(rows[:, :-1], P)
            lacking += np.outer(rows[:, -1], P.sum(axis=1)).ravel()
        return moved, lacking

    def stepper(self, age: Absorption, skipped: Array, counted: Array, *, every: bool = False) -> Step:
        """With `every`, the counted customers are among the skipped too, so that all steps are summed."""
        if self._lags:
            return self._iterated(age, skipped, counted)
        # The customers who are skipped become moves of the intervals' chain.
        V, T, H, D, _ = self._chain
        K, at_once = self._slot(age), LU(shifted(-D @ skipped, 1)).inverse().clip(0)
        passed, entry = H @ skipped @ at_once, at_once @ V
        direct, later = at_once @ D @ counted, (passed @ D + H) @ counted
        total = TwoSidedSum(K, T + passed @ V, age.h, np.zeros(len(T)) if every else later.sum(axis=1))
        return lambda Z: Z @ direct + K.T @ total(Z @ entry) @ later

    def independent_count(self, phases: int) -> GeometricTail:
        """The queue length, if each state has the same `phases` of a service that does not depend on it.

        Then R commutes with R̃ = Σ Rˢ (Q(s) ⊗ I), and P(N > n) = θ R̃ⁿ 1: Sengupta's law, of the order of R.
        """
        V, T, H, D, _ = self._chain
        K, leak, theta, live = self.ages.K, self.ages.leak, self.ages.theta, self.ages.live
        # Δ(θ), with a matrix for each phase of the service, whose columns are the states.
        Z = np.zeros((phases, len(K), len(D)))
        Z[live % phases, np.arange(len(K)), live // phases] = theta
        landed, lacking = Z @ D, np.zeros((phases, len(D)))
        if len(T):
            exits = H.sum(axis=1)
            spent = TwoSidedSum(K, T, leak, exits)(Z @ V)
            landed += K.T @ spent @ H
            lacking += leak @ spent @ MMatrix(T, exits).right(H).clip(0)
        for rows, P in self._over_lags(self.age):
            landed += rows[:, :-1].T @ Z @ P
            lacking += rows[:, -1] @ Z @ P
        step, lost = landed[live % phases, :, live // phases], lacking[live % phases, live // phases]
        total = step.sum(axis=1) + lost
        return GeometricTail(theta, step / total[:, None], np.ones(len(K)), lost / total)

    def _iterated(self, age: Absorption, skipped: Array, counted: Array) -> Step:
        V, T, H, _, _ = self._chain
        K, lags = self._slot(age), self._over_lags(age)
        total = TwoSidedSum(K, T, age.h, H.sum(axis=1))

        def landed(Z: Array) -> Array:
            return sum((rows[:, :-1].T @ Z @ P for rows, P in lags), K.T @ total(Z @ V) @ H)

        return iterated_stepper(landed, skipped, counted)

    def _slot(self, age: Absorption) -> Array:
        # Adding 1 back would lose a small diagonal.
        return self.ages.K if age is self.age else shifted(age.T, 1)

    def _over_lags(self, age: Absorption) -> list[tuple[Array, Array]]:
        """For each lag: E[K^L] with what its rows lack of 1 as a last column, and its moves."""
        K = self._slot(age)
        whole = two_by_two(K, age.h[:, None], np.zeros((1, len(K))), np.ones((1, 1)))
        return [(polynomial(whole, least, masses)[:-1], P) for P, least, masses in self._lags]


class SlottedQueueLength(QueueLength):
    """The number in the system during a slot. The arguments are those of `QueueLength`."""

    _may_be_bounded = True

    def __init__(
        self,
        intervals: SlottedIntervals,
        ends: tuple[Array, ...],
        moves: tuple[Array, ...],
        starts: Array | None,
    ) -> None:
        super().__init__(intervals.age, intervals, intervals.ages.theta, ends, moves, starts)
        self._ages, self._slotted = intervals.ages, intervals

    def known_as(self, law: GeometricTail) -> Self:
        """Take the numbers from a form of lower order."""
        self.__dict__["_dense"] = law
        return self

    def representation(self) -> Representation:
        """The paper's (κ, K, ν), whose order is the square of the number of service phases."""
        if self._starts is None:
            raise UnsupportedError("(κ, K, ν) is defined for one server only.")
        return super().representation()

    @cached_property
    def _all_steps(self) -> Step:
        return self._slotted.stepper(self._age, self._skipped + self._counted, self._counted, every=True)

    def _decay_rate(self) -> float:
        if self._ages.law.decay_rate() == math.inf:
            return math.inf
        rate = super()._decay_rate()
        if rate == math.inf:
            raise ConvergenceError("This queue length's tail falls too fast for floating point.")
        return rate

    def _upper_end(self) -> float:
        if self._decay_rate() < math.inf:
            return math.inf
        count = 0
        while self.ccdf(count):
            count += 1
        return float(count)

    @cached_property
    def _weight(self) -> float | None:
        if self._decay_rate() == math.inf or not (self._dense or _aperiodic(self._ages)):
            return None
        return self._asymptote._tail_weight()


def _aperiodic(ages: Ages) -> bool:
    """Whether the age has one slowest mode, which can then stand for it in the far tail."""
    far = Powers(ages.K, ages.leak).rows(np.sqrt(np.arange(2.0, len(ages.K) + 2)), np.array([2.0**50]))[0][0]
    return bool(np.abs(far @ ages.K * math.exp(ages.law.decay_rate()) - far).max() < 1e-9)
