"""Queue lengths in discrete time: the customers who arrived during the age of the one in service.

A customer later in the same batch is one who arrived after an interval of no slots. The law is that of
Van Houdt (2012), Theorem 1, in the terms of `age.counts`.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np

from solvers.distributions.absorption import Absorption
from solvers.distributions.geometric_tail import GeometricTail
from solvers.errors import ConvergenceError
from solvers.linalg.dense import LU, Array, check_order, kron, off_diagonal, shifted, two_by_two
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.powers import Powers
from solvers.methods.age.counts import QueueLength
from solvers.methods.age.intervals import Step, iterated_stepper
from solvers.methods.discrete.ages import Ages
from solvers.methods.discrete.form import TabulatedInterval
from solvers.methods.discrete.power_sums import TwoSidedSum, polynomial
from solvers.processes.views import Rational

# A far row of K's powers that is this close to an eigenvector shows that one mode is left.
_ONE_MODE = 1e-9


class SlottedIntervals:
    """The map Z ↦ Σ (Kᵀ)ˢ Z Q(s), for the moves Q(s) over an interval of s slots. It is a `Counting`."""

    def __init__(self, ages: Ages, chain: Rational, tabulated: tuple[TabulatedInterval, ...] = ()) -> None:
        self.ages, self._chain, self._tabulated = ages, chain, tabulated
        moves = off_diagonal(ages.K)
        self.age = Absorption(moves - np.diag(moves.sum(axis=1) + ages.exits), ages.exits, True)

    def dense(self, age: Absorption) -> tuple[Array, Array]:
        V, T, H, D, _ = self._chain
        K = self._slot(age)
        m, identity = len(K), np.eye(len(K))
        check_order(m * max(D.shape), "The queue length's matrix K")
        check_order(math.isqrt(m * m * V.size), "The queue length's matrix K")
        units = kron(identity, V).reshape(m * len(V), m, len(T))
        occupancy = TwoSidedSum(K, T, age.h, H.sum(axis=1))(units)
        moved = (K.T @ occupancy @ H).reshape(len(units), -1) + kron(identity, D)
        age_ends = occupancy.sum(axis=2) @ age.h
        for rows, P in self._over_tabulated(age):
            moved += kron(rows[:, :-1], P)
            age_ends += np.outer(rows[:, -1], P.sum(axis=1)).ravel()
        return moved, age_ends

    def stepper(self, age: Absorption, skipped: Array, counted: Array, *, every: bool = False) -> Step:
        if self._tabulated:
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
        K, exits, theta, live = self.ages.K, self.ages.exits, self.ages.theta, self.ages.live
        # Δ(θ), with a matrix for each phase of the service, whose columns are the states.
        Z = np.zeros((phases, len(K), len(D)))
        Z[live % phases, np.arange(len(K)), live // phases] = theta
        transform, age_ends = Z @ D, np.zeros((phases, len(D)))
        if len(T):
            ending = H.sum(axis=1)
            occupancy = TwoSidedSum(K, T, exits, ending)(Z @ V)
            transform += K.T @ occupancy @ H
            age_ends += exits @ occupancy @ MMatrix(T, ending).right(H).clip(0)
        for rows, P in self._over_tabulated(self.age):
            transform += rows[:, :-1].T @ Z @ P
            age_ends += rows[:, -1] @ Z @ P
        step, lost = transform[live % phases, :, live // phases], age_ends[live % phases, live // phases]
        total = step.sum(axis=1) + lost
        return GeometricTail(theta, step / total[:, None], np.ones(len(K)), lost / total)

    def _iterated(self, age: Absorption, skipped: Array, counted: Array) -> Step:
        V, T, H, _, _ = self._chain
        K, tabulated = self._slot(age), self._over_tabulated(age)
        total = TwoSidedSum(K, T, age.h, H.sum(axis=1))

        def transform(Z: Array) -> Array:
            return sum((rows[:, :-1].T @ Z @ P for rows, P in tabulated), K.T @ total(Z @ V) @ H)

        return iterated_stepper(transform, skipped, counted)

    def _slot(self, age: Absorption) -> Array:
        # Adding 1 back would lose a small diagonal.
        return self.ages.K if age is self.age else shifted(age.T, 1)

    def _over_tabulated(self, age: Absorption) -> list[tuple[Array, Array]]:
        """For each tabulated interval: E[K^L] with what its rows lack of 1 as a last column, and its moves."""
        K = self._slot(age)
        whole = two_by_two(K, age.h[:, None], np.zeros((1, len(K))), np.ones((1, 1)))
        return [(polynomial(whole, least, masses)[:-1], P) for P, least, masses in self._tabulated]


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
        self._ages = intervals.ages

    def reduced_to(self, law: GeometricTail) -> Self:
        """Take the numbers from a form of lower order."""
        self.__dict__["_dense"] = law
        return self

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
    far = Powers(ages.K, ages.exits).rows(np.sqrt(np.arange(2.0, len(ages.K) + 2)), np.array([2.0**50]))[0][0]
    return bool(np.abs(far @ ages.K * math.exp(ages.law.decay_rate()) - far).max() < _ONE_MODE)
