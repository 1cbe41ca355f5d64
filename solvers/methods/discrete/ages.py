"""Waits and sojourns in discrete time, from the age of a customer in service.

The slots in which that customer is n slots old, and in each phase, have the probabilities π(n) = π(1) Rⁿ⁻¹,
which sum to θ (Van Houdt 2012, §3). Run backwards, with K = Δ(θ)⁻¹ Rᵀ Δ(θ), the age is the lifetime of a
Markov chain that ends with probability π(1)/θ. Both vectors are found without subtraction, so every law here is
phase-type with an accurate exit vector, however near to 1 the load is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.core.law import Law
from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.geometric_tail import GeometricTail
from solvers.errors import ConvergenceError, InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.graph import reachable
from solvers.linalg.reversal import reversed_with_exits
from solvers.linalg.stationary import stationary

# A phase this near to underflow may lack what it got from one beyond, so its balance is not checked.
_NEAR_UNDERFLOW = 1e40 * UNDERFLOW
# The error that is allowed in a phase's balance: eight digits of its outflow, and the rounding of a row's sum.
_BALANCE_ERROR, _SUM_ROUNDING = 1e-8, 1e-12


@dataclass(frozen=True)
class Ages:
    """The reversed chain `K` with its `exits`, on the phases `live`, in which `theta` is positive."""

    K: Array
    exits: Array
    theta: Array
    live: Array

    @cached_property
    def law(self) -> GeometricTail:
        """The age itself, in a slot that has one."""
        return GeometricTail(
            self.theta / (self.theta.sum() or 1), self.K, np.ones(len(self.K)), self.exits, 0.0
        )

    def weights(self, events: Array) -> Array:
        """How often, by phase, something happens that has the probabilities `events` in a slot of each phase."""
        return self.theta * events[self.live]

    def seen_by(self, events: Array, zero: float = 0.0) -> Law:
        """The age in the slots in which the events happen, along with events at age 0 of frequency `zero`."""
        weights = self.weights(events)
        total = zero + float(weights.sum())
        if not total > UNDERFLOW:
            raise ConvergenceError("These customers are too rare for floating point.")
        if weights.max() < UNDERFLOW * total and self.law.decay_rate() < np.inf:
            return _Underflowed(self.law)
        return self.law.started(weights / total, zero / total)


class _Underflowed(GeometricTail):
    """A wait that is unbounded, although P(W > 0) is too small for floating point."""

    def __init__(self, age: Law) -> None:
        super().__init__(np.zeros(1), np.zeros((1, 1)), np.ones(1))
        self._age = age

    def _decay_rate(self) -> float:
        return self._age.decay_rate()

    def _tail_weight(self) -> float | None:
        raise ConvergenceError("The weight of this tail is too small for floating point.")


def reversed_ages(R: Array, first: Array, theta: Array) -> Ages:
    """Reverse the age process, and certify it by θ = θ R + π(1). `first` is π(1)."""
    if not np.isfinite(theta).all():
        raise ConvergenceError("The time in each phase is beyond floating point.")
    live = np.flatnonzero(theta > UNDERFLOW)
    if not len(live):
        # Two servers that are never both busy.
        return Ages(np.zeros((1, 1)), np.ones(1), np.zeros(1), np.zeros(1, dtype=int))
    if len(live) < len(R):
        R, first, theta = R[np.ix_(live, live)], first[live], theta[live]
    K, exits, total = reversed_with_exits(R, first, theta)
    wrong = ~(np.abs(total - 1) <= _BALANCE_ERROR * (1 - K.diagonal()) + _SUM_ROUNDING) & (
        theta > _NEAR_UNDERFLOW
    )
    if wrong.any():
        raise ConvergenceError(
            f"The ages do not add up to the time in each phase: they are off by {np.abs(total - 1).max():.1g}."
        )
    return Ages(K, exits, theta, live)


def boundary_vector(P: Array, empty: Array | None = None) -> Array:
    """The stationary vector of the chain P at the lowest level, which starts in the states `empty`."""
    try:
        return stationary(P)
    except InvalidModelError:
        if empty is None:
            raise ConvergenceError("Some moves between states are too rare for floating point.") from None
    states, vector = reachable(empty, P), np.zeros(len(P))
    try:
        vector[states] = stationary(P[np.ix_(states, states)])
    except InvalidModelError:
        raise UnsupportedError(
            "The two servers can fall into step with these periodic arrivals in several ways, so the long run "
            "depends on the start. Let some interval or service vary."
        ) from None
    return vector
