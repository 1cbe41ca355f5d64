"""The Riccati equation F+- + F++ Ψ + Ψ F-- + Ψ F-+ Ψ = 0, and what its solvers share.

Ψ is the first-return matrix of a fluid queue (Rogers 1994), and T_F is the matrix of Akar and Sohraby (2009).
"""

from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, balanced, norm, off_diagonal, two_by_two
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.reflection import reflection
from solvers.linalg.sylvester import schur, sylvester


class Riccati(NamedTuple):
    """The four blocks, and the columns `up` and `down` with F [up; down] = 0, so that Ψ down = up."""

    Fpp: Array
    Fpm: Array
    Fmp: Array
    Fmm: Array
    up: Array
    down: Array

    def residual(self, Psi: Array) -> Array:
        return self.Fpm + self.Fpp @ Psi + Psi @ (self.Fmm + self.Fmp @ Psi)

    def relative_residual(self, Psi: Array) -> float:
        return norm(self.residual(Psi)) / ((norm(self.Fpp) + norm(self.Fmm)) * max(norm(Psi), 1))

    def jacobi_step(self, Psi: Array) -> Array:
        return self.residual(Psi) / -np.add.outer(self.Fpp.diagonal(), self.Fmm.diagonal())

    def newton_step(self, Psi: Array, *, deflate: bool) -> Array:
        """Newton's correction. `deflate` moves the eigenvalue 0 of F-- + F-+ Ψ away, which near the solution
        keeps the step accurate however close to 1 the load is."""
        U, R = self.Fmm + self.Fmp @ Psi, self.residual(Psi)
        if deflate:
            shift = self.down * (_slowest(self.Fmm) / (self.down @ self.down))
            U, R = U - np.outer(self.down, shift), R + np.outer(self.up - Psi @ self.down, shift)
        return sylvester(schur(self.Fpp + Psi @ self.Fmp), schur(U), R)

    def coupling(self) -> tuple[Array, Array, Array]:
        """T_F = [[-F--, -F-+], [F+-, F++]] after a balancing similarity, its right null vector, and the scale."""
        TF = two_by_two(-self.Fmm, -self.Fmp, self.Fpm, self.Fpp)
        TF, scale = balanced(TF)
        null = np.concatenate((self.down, self.up)) / scale
        return TF, null / np.linalg.norm(null), scale

    def from_subspace(self, basis: Array, scale: Array) -> Array:
        """Ψ, from a basis of T_F's invariant subspace for the closed right half-plane: it is the span of [I; Ψ]."""
        n = len(self.down)
        if basis.shape[1] != n:
            raise ConvergenceError(
                f"T_F has {basis.shape[1]} eigenvalues in the right half-plane, and should have {n}: rounding "
                "hides which side some lie on."
            )
        return np.linalg.solve(basis[:n].T, basis[n:].T).T * scale[n:, None] / scale[:n]


def by_cyclic_reduction(equation: Riccati) -> tuple[Array, int]:
    """Ψ with every entry accurate, and the number of steps, where F is a generator (Ramaswami 1999)."""
    Psi, _, _, iterations = reflection(*_one_level(equation))
    return Psi, iterations


def _one_level(equation: Riccati) -> tuple[Array, Array, Array, Array]:
    Fpp, Fpm, Fmp, Fmm, _, _ = equation
    leaving = off_diagonal(Fmm).sum(axis=1) + Fmp.sum(axis=1)
    # Only the down phases need uniformising. Twice their top rate keeps the diagonal free of cancellation.
    rate = 2 * leaving.max()
    E = MMatrix(Fpp, Fpm.sum(axis=1) + rate).inverse().clip(0)
    H, turn = E @ Fpm, Fmp / rate
    F = off_diagonal(Fmm) / rate + np.diag(1 - leaving / rate)
    return E * rate, H, turn @ E * rate, F + turn @ H


def shifted_coupling(TF: Array, null: Array) -> Array:
    """T_F with its eigenvalue 0 moved to the right by a rank-one term, which keeps the subspace.

    Akar and Sohraby add x_R x_L / (x_L x_R). As x_L x_R is the drift, that term is huge near load 1; x_R x_Rᵀ
    has the same effect and stays small.
    """
    return TF + np.outer(null * float(np.abs(TF.diagonal()).mean() or norm(TF)), null)


def _slowest(F: Array) -> float:
    rates = np.abs(F).max(axis=1)
    return float(rates[rates > 0].min())
