"""The kernel dP(u) of the intervals between customers, and the integrals ∫ exp(T u) Z dP(u) that methods need.

For a rational kernel such an integral solves a Sylvester equation (Van Houdt 2012, §4.3.2). For a kernel of laws
it is the sum of E[exp(T L)] Z P over its terms.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from solvers.distributions.absorption import Absorption
from solvers.distributions.distribution import Distribution, is_markovian
from solvers.errors import ConvergenceError
from solvers.linalg.dense import LU, Array, check_order, kron, norm, shifted, two_by_two
from solvers.linalg.krylov import gmres
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.sylvester import Schur, schur, sylvester
from solvers.methods.age.two_chains import TwoChains
from solvers.methods.age.uniformisation import Uniformised, uniformised

Step = Callable[[Array], Array]

# GMRES's residual times the growth that is allowed of its solution leaves five digits at the very worst.
_STEP_RESIDUAL, _STEP_GROWTH = 1e-13, 1e8
# A direction that is smaller than T by this factor is scaled no further, so that a zero one divides nothing by 0.
_LEAST_DIRECTION = 1e-100


class Integrals(NamedTuple):
    """`transform` = ∫ exp(T u) Z dP(u), and `tail_integral` = ∫ exp(T u) Z P(interval > u) du.

    `derivative(dT, dZ)` gives the Fréchet derivatives of both.
    """

    transform: Array
    tail_integral: Array
    derivative: Callable[[Array, Array], tuple[Array, Array]]


class Counting(Protocol):
    """What a queue length needs of the intervals. An `age` (Q, h) acts on Z as exp(Qᵀ u) over a time u."""

    def dense(self, age: Absorption) -> tuple[Array, Array]:
        """The matrix of Z ↦ ∫ exp(Qᵀ u) Z dP(u) on rows vec(Z), and, if Q is a chain's, its exit probabilities."""

    def stepper(self, age: Absorption, skipped: Array, counted: Array, *, every: bool = False) -> Step:
        """The map that carries Z over any number of arrivals `skipped` and then one that is `counted`.

        The two add up to a stochastic matrix, unless `every` arrival is skipped.
        """


class RationalIntervals:
    """dP(u) = V exp(T u) H du + D δ(u)."""

    def __init__(self, V: Array, T: Array, H: Array, D: Array) -> None:
        self.V, self.T, self.H, self.D = V, T, H, D
        self.markovian = is_markovian(V, T, H)
        self.chain = Absorption(T, H.sum(axis=1), self.markovian)

    @cached_property
    def _schur(self) -> Schur:
        return schur(self.T)

    def integrals(self, T: Array, Z: Array) -> Integrals:
        form, closing = schur(T), self.chain.column(0)
        X = sylvester(form, self._schur, Z @ self.V)

        def derivative(dT: Array, dZ: Array) -> tuple[Array, Array]:
            dX = sylvester(form, self._schur, dT @ X + dZ @ self.V)
            return dX @ self.H + dZ @ self.D, dX @ closing

        return Integrals(X @ self.H + Z @ self.D, X @ closing, derivative)

    def phases(self, T: Array, Z: Array) -> Array:
        """∫ exp(T u) Z V exp(T_A u) du, which for the right T and Z is Ψ."""
        return sylvester(schur(T), self._schur, Z @ self.V)

    def residual_life(self, phases: Array, at_once: Array) -> tuple[Array, Array]:
        """The state entered, and the mean time left, from rows of phases; the last rows start with `at_once`."""
        time_in_phase = self.chain.factors.left(phases)
        entered = time_in_phase @ self.H
        entered[-len(at_once) :] += at_once @ self.D
        return entered, time_in_phase @ self.chain.column(0)

    def dense(self, age: Absorption) -> tuple[Array, Array]:
        m, n = len(age.T), len(self.T)
        check_order(m * max(n, len(self.V)), "The queue length's matrix K")
        identity = np.eye(m)
        both = kron(age.T, np.eye(n)) + kron(identity, self.T)
        age_ends, interval_ends = age.h.repeat(n), kron(identity, self.H)
        markovian = age.markovian and self.markovian
        factors = MMatrix(both, age_ends + interval_ends.sum(axis=1)) if markovian else LU(-both)
        time_in_phase = factors.left(kron(identity, self.V))
        return time_in_phase @ interval_ends + kron(identity, self.D), time_in_phase @ age_ends

    def stepper(self, age: Absorption, skipped: Array, counted: Array, *, every: bool = False) -> Step:
        # The customers who are skipped become moves of the intervals' chain.
        at_once = LU(shifted(-self.D @ skipped, 1)).inverse()
        passed, entry = self.H @ skipped @ at_once, at_once @ self.V
        direct, later = at_once @ self.D @ counted, (passed @ self.D + self.H) @ counted
        ends = later.sum(axis=1) * (not every)
        chains = TwoChains(age, Absorption(self.T + passed @ self.V, ends, self.markovian))
        return lambda Z: Z @ direct + chains.times(Z @ entry) @ later


class LawIntervals:
    """dP(u) = Σ P dF(u) over the terms (P, law)."""

    def __init__(self, terms: list[tuple[Array, Distribution]]) -> None:
        self.terms = terms

    def integrals(self, T: Array, Z: Array) -> Integrals:
        if series := uniformised(T, self.terms):
            return _integrals_by_series(series, Z)
        m = len(T)

        def derivative(dT: Array, dZ: Array) -> tuple[Array, Array]:
            # The Fréchet derivative is a corner of the function of [[T, dT], [0, T]] (Higham 2008, (3.16)).
            scale = 0.1 * norm(T) / max(norm(dT), _LEAST_DIRECTION * norm(T))
            both = self._dense_integrals(two_by_two(T, dT * scale, 0 * T, T), np.concatenate((dZ * scale, Z)))
            return both[0][:m] / scale, both[1][:m] / scale

        return Integrals(*self._dense_integrals(T, Z), derivative)

    def excess(self, T: Array, Z: Array, at_once: Array) -> tuple[Array, Array]:
        """From each row of Z at the density exp(T x), then of `at_once`: P(interval > x, state), and the mean excess."""
        if series := uniformised(T, self.terms):
            served = np.array([series.partial_sums(Z @ kernel)[0] for kernel in series.kernels[1:]])
        else:
            served = np.sum([law.matrix_transform(T, 2)[1:] @ Z @ P for P, law in self.terms], axis=0)
        unserved = np.sum([law.series(1)[:, None, None] * at_once @ P for P, law in self.terms], axis=0)
        entered, excess = np.concatenate((served, unserved), axis=1)
        return entered, excess.sum(axis=1)

    def _dense_integrals(self, T: Array, Z: Array) -> tuple[Array, Array]:
        transform, tail = np.sum([law.matrix_transform(T, 1) @ (Z @ P) for P, law in self.terms], axis=0)
        return transform, tail.sum(axis=1)

    def dense(self, age: Absorption) -> tuple[Array, Array]:
        check_order(len(age.T) * len(self.terms[0][0]), "The queue length's matrix K")
        moves, exits = np.zeros((1, 1)), np.zeros(1)
        for P, law in self.terms:
            F = law.matrix_transform(age.T, 1)
            moves, exits = moves + kron(F[0], P), exits + np.outer(F[1] @ age.h, P.sum(axis=1)).ravel()
        return moves, exits

    def stepper(self, age: Absorption, skipped: Array, counted: Array, *, every: bool = False) -> Step:
        terms = [(law.matrix_transform(age.T, 0)[0], P) for P, law in self.terms]
        return iterated_stepper(lambda Z: np.sum([F.T @ Z @ P for F, P in terms], axis=0), skipped, counted)


def _integrals_by_series(series: Uniformised, Z: Array) -> Integrals:
    """Both integrals in one pass: the tail integral is a last column."""
    kernel = np.concatenate((series.kernels[0], series.kernels[1].sum(axis=2, keepdims=True)), axis=2)
    sums = series.partial_sums(Z @ kernel)

    def derivative(dT: Array, dZ: Array) -> tuple[Array, Array]:
        both = series.derivative(sums, dT, dZ @ kernel)
        return both[:, :-1], both[:, -1]

    return Integrals(sums[0, :, :-1].copy(), sums[0, :, -1].copy(), derivative)


def iterated_stepper(over_interval: Step, skipped: Array, counted: Array) -> Step:
    """`Counting.stepper`, given only the map that carries Z over one interval."""

    def step(Z: Array) -> Array:
        if skipped.any():
            size = np.abs(Z).max()
            Z, done = gmres(lambda Y: Y - over_interval(Y) @ skipped, Z, _STEP_RESIDUAL, 2000)
            if not (done and np.abs(Z).max() <= _STEP_GROWTH * size):
                raise ConvergenceError("The linear system for this queue length is too ill-conditioned.")
        return over_interval(Z) @ counted

    return step
