"""The probabilities y that the server is idle, by state.

The workload's transform s y M(s)⁻¹ is finite for s > 0, so y · v_k = 0 for the null vector v_k at each positive zero s_k
(Elwalid, Mitra and Stern, IEEE Journal on Selected Areas in Communications 9, 1991). These vectors are nearly orthogonal.

Were the sources infinitely slow and never too many, y would be u - Σ m_c n_c u, for the load m_c of an active source.
What y falls short of that, γ, is small where the sources are slow or the load is low. From u M(s_k) v_k = 0 (derived
here),

    γ · u = 0        and        γ · v_k = Σ_c (J_c(s_k)/s_k - m_c) (v_k · n_c u).

The smaller of γ and y is solved for, so that both keep their digits. Rare states are left out of the unknowns, so
with many sources this is a consistent least-squares problem.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import EPS, Array
from solvers.methods.spectral.eigenvalues import all_indices, positive_zeros
from solvers.methods.spectral.eigenvectors import Basis, Eigenvectors, basis_of, products
from solvers.methods.spectral.form import KEPT_ORDER, OnOffWork

# The eigenvectors' factors may hold so many entries (560 MB), and stand for a matrix of so many (a minute's work).
_MOST_STORED, _MOST_ENTRIES = 7e7, 4e9
# With more unknowns than this, the products of several classes' factors are quicker than their matrix.
_DENSE_UNKNOWNS = 600
# LSQR gains all its digits in about so many steps for each unit of the condition number.
_STEPS_PER_CONDITION, _MOST_STEPS = 18, 2000


class IdleSystem(NamedTuple):
    """Its solution in the classes' `bases`, which is γ or else y, and an estimate of the norm of its error."""

    bases: list[Basis]
    solution: Array
    is_shortfall: bool
    error: float
    residual: float
    iterations: int


def solve_idle(form: OnOffWork) -> IdleSystem:
    bases = [basis_of(sources) for sources in form.classes]
    _check_size(math.prod(form.shape), [basis.columns.shape[1] for basis in bases])
    k = all_indices(form.shape)
    J = np.zeros((len(k) + 1, k.shape[1]))
    s, J[:, 1:], iterations = positive_zeros(form, k[:, 1:])
    vectors = Eigenvectors(bases, k, J)
    sides, scale, is_shortfall = _right_sides(form, bases, vectors, s, J[:, 1:])
    dense = len(bases) == 1 or vectors.shape[1] <= _DENSE_UNKNOWNS
    x, residual, condition = _by_cholesky(vectors.dense(), sides) if dense else _by_lsqr(vectors, sides)
    error = condition * (EPS * scale + residual)
    return IdleSystem(bases, x, is_shortfall, error, residual / scale, iterations)


def _right_sides(
    form: OnOffWork, bases: list[Basis], vectors: Eigenvectors, s: Array, J: Array
) -> tuple[Array, float, bool]:
    """The products of the v_k with the smaller of γ and y, the size of their terms, and whether it is γ."""
    sides, spare = np.zeros(vectors.shape[0]), 1 - form.utilization
    # y ≤ u gives |y|² ≤ 1 - load. So γ falls short of the offered load's deviation by no more than the root of that.
    if form.first_terms[0][1] * form.classes[0].deviation - math.sqrt(spare) < spare:
        remainders, sizes = _remainders(form, s, J)
        scale = _length(np.add.reduce(sizes * vectors.overlaps(absolute=True)[:, 1:]))
        if scale < spare:
            sides[1:] = np.add.reduce(remainders * vectors.overlaps()[:, 1:])
            return sides, scale, True
    # v_0 is u, or -u.
    signs = [A[0].dot(basis.columns[1]) for A, basis in zip(vectors.factors, bases, strict=True)]
    sides[0] = spare * math.prod(signs)
    return sides, spare, False


def _check_size(states: int, widths: list[int]) -> None:
    if states * sum(widths) > _MOST_STORED or states * math.prod(widths) > _MOST_ENTRIES:
        raise UnsupportedError(
            f"These sources have {states:,} states, too many for their eigenvectors. It takes about 30,000 sources "
            "of one class, or 60,000 states of several."
        )


def _remainders(form: OnOffWork, s: Array, J: Array) -> tuple[Array, Array]:
    """J(s)/s - m for each group, and the size of the terms that it came from.

    For small s the difference would cancel. Taylor's series then serves, whose error is below its last term.
    """
    series = form.series(KEPT_ORDER)
    loads, powers = series[:, 1:2], np.multiply.accumulate(-s[None].repeat(KEPT_ORDER - 1, axis=0))
    taylor, last = series[:, 2:].dot(powers), np.abs(series[:, -1:] * powers[-1])
    served = (last < EPS * loads) & (series[:, -1:] > 0)
    remainders = np.where(served, taylor, J / s - loads)
    sizes = np.where(served, last / EPS - taylor, loads)
    return remainders, sizes


def _by_cholesky(A: Array, sides: Array) -> tuple[Array, float, float]:
    """The least-squares solution, refined once; the residual's norm; and the norm of A's inverse."""
    factor, failed = lapack.dpotrf(A.T.dot(A))
    reciprocal = lapack.dpocon(factor, 1.0)[0]
    if failed or not reciprocal > math.sqrt(EPS):
        raise ConvergenceError("The eigenvectors are too nearly dependent.")
    x = lapack.dpotrs(factor, sides.dot(A))[0]
    x += lapack.dpotrs(factor, (sides - A.dot(x)).dot(A))[0]
    return x, _length(sides - A.dot(x)), reciprocal**-0.5


def _by_lsqr(vectors: Eigenvectors, sides: Array) -> tuple[Array, float, float]:
    """The same by the iteration of Paige and Saunders (ACM Transactions on Mathematical Software 8, 1982)."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    left, right = halves = vectors.halves()
    A = LinearOperator(
        vectors.shape,
        lambda x: products(halves, x),
        lambda r: (left.T @ (r[:, None] * right)).ravel(),
        dtype=float,
    )
    scale = _length(sides) or 1.0
    x, _, steps, *_ = lsqr(A, sides / scale, atol=0, btol=0, conlim=0, iter_lim=_MOST_STEPS)
    if steps == _MOST_STEPS:
        raise ConvergenceError("The eigenvectors are too nearly dependent.")
    return x * scale, _length(sides - A @ x * scale), 1 + steps / _STEPS_PER_CONDITION


def _length(x: Array) -> float:
    return math.sqrt(x.dot(x))
