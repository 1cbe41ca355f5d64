"""The kernel dP(u) of the intervals between customers, and the integrals ∫ exp(T u) Z dP(u) that methods need."""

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

Step = Callable[[Array], Array]


class Integrals(NamedTuple):
    """`landed` = ∫ exp(T u) Z dP(u), `spent` = ∫ exp(T u) Z P(interval > u) du, and their Fréchet derivative."""

    landed: Array
    spent: Array
    derivative: Callable[[Array, Array], tuple[Array, Array]]


class Counting(Protocol):
    """What a queue length needs of the intervals. An `age` (Q, h) acts on Z as exp(Qᵀ u) over a time u."""

    def dense(self, age: Absorption) -> tuple[Array, Array]:
        """The matrix of Z ↦ ∫ exp(Qᵀ u) Z dP(u) on rows vec(Z), and, if Q is a chain's, what its rows lack of 1."""

    def stepper(self, age: Absorption, skipped: Array, counted: Array) -> Step:
        """The map that carries Z over any number of arrivals `skipped` and then one that is `counted`."""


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

    def rests(self, phases: Array, at_once: Array) -> tuple[Array, Array]:
        """The state entered, and the mean time left, from rows of phases; the last rows start with `at_once`."""
        resting = self.chain.factors.left(phases)
        entered = resting @ self.H
        entered[-len(at_once) :] += at_once @ self.D
        return entered, resting @ self.chain.column(0)

    def dense(self, age: Absorption) -> tuple[Array, Array]:
        m, n = len(age.T), len(self.T)
        check_order(m * max(n, len(self.V)), "The queue length's matrix K")
        identity = np.eye(m)
        both = kron(age.T, np.eye(n)) + kron(identity, self.T)
        aged, ended = age.h.repeat(n), kron(identity, self.H)
        factors = MMatrix(both, aged + ended.sum(axis=1)) if age.markovian and self.markovian else LU(-both)
        spent = factors.left(kron(identity, self.V))
        return spent @ ended + kron(identity, self.D), spent @ aged

    def stepper(self, age: Absorption, skipped: Array, counted: Array) -> Step:
        at_once = LU(shifted(-self.D @ skipped, 1)).inverse()
        passed, entry = self.H @ skipped @ at_once, at_once @ self.V
        quiet = schur(self.T + passed @ self.V)
        direct, later = at_once @ self.D @ counted, (passed @ self.D + self.H) @ counted
        return lambda Z: Z @ direct + sylvester(age.transposed_schur, quiet, Z @ entry) @ later


class LawIntervals:
    """dP(u) = Σ P dF(u) over the terms (P, law)."""

    def __init__(self, terms: list[tuple[Array, Distribution]]) -> None:
        self.terms = terms

    def integrals(self, T: Array, Z: Array) -> Integrals:
        m = len(T)

        def derivative(dT: Array, dZ: Array) -> tuple[Array, Array]:
            # The Fréchet derivative is a corner of the function of [[T, dT], [0, T]].
            scale = 0.1 * norm(T) / max(norm(dT), 1e-100 * norm(T))
            landed, spent = self._plain(two_by_two(T, dT * scale, 0 * T, T), np.concatenate((dZ * scale, Z)))
            return landed[:m] / scale, spent[:m] / scale

        return Integrals(*self._plain(T, Z), derivative)

    def outlasting(self, T: Array, Z: Array, at_once: Array) -> tuple[Array, Array]:
        """From each row of Z at the density exp(T x), then of `at_once`: P(interval > x, state), and the mean excess."""
        entered, excess = np.sum(
            [
                np.concatenate(
                    (law.matrix_transform(T, 2)[1:] @ Z, law.series(1)[:, None, None] * at_once), axis=1
                )
                @ P
                for P, law in self.terms
            ],
            axis=0,
        )
        return entered, excess.sum(axis=1)

    def _plain(self, T: Array, Z: Array) -> tuple[Array, Array]:
        landed, spent = np.sum([law.matrix_transform(T, 1) @ (Z @ P) for P, law in self.terms], axis=0)
        return landed, spent.sum(axis=1)

    def dense(self, age: Absorption) -> tuple[Array, Array]:
        check_order(len(age.T) * len(self.terms[0][0]), "The queue length's matrix K")
        moved, lacking = np.zeros((1, 1)), np.zeros(1)
        for P, law in self.terms:
            F = law.matrix_transform(age.T, 1)
            moved, lacking = moved + kron(F[0], P), lacking + np.outer(F[1] @ age.h, P.sum(axis=1)).ravel()
        return moved, lacking

    def stepper(self, age: Absorption, skipped: Array, counted: Array) -> Step:
        terms = [(law.matrix_transform(age.T, 0)[0], P) for P, law in self.terms]
        return iterated_stepper(lambda Z: np.sum([F.T @ Z @ P for F, P in terms], axis=0), skipped, counted)


def iterated_stepper(landed: Step, skipped: Array, counted: Array) -> Step:
    """`Counting.stepper`, given only the map that carries Z over one interval."""

    def step(Z: Array) -> Array:
        if skipped.any():
            size = np.abs(Z).max()
            Z, done = gmres(lambda Y: Y - landed(Y) @ skipped, Z, 1e-13, 2000)
            if not done or np.abs(Z).max() > 1e8 * size:
                raise ConvergenceError("The linear system for this queue length is too ill-conditioned.")
        return landed(Z) @ counted

    return step
