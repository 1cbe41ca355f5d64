"""Three ways to solve for a Newton step on X = A + Σ C_k E[exp(X L_k)].

In X's eigenbasis the derivative of E[exp(X L)] multiplies each entry by a divided difference of the transform
(Higham, Functions of Matrices, 2008, §3.2), so a step falls apart into one system for each column.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import lapack

from solvers.errors import ConvergenceError
from solvers.linalg.dense import (
    LU,
    Array,
    eigenpairs,
    identity,
    inverted,
    largest,
    norm,
    off_diagonal,
    two_by_two,
)
from solvers.linalg.krylov import gmres
from solvers.methods.workload.erlang_jobs import ErlangJobs
from solvers.methods.workload.jobs import Jobs

Solver = Callable[[Array], Array]
# From the terms, u and X: a solver for steps, and X's slowest rate but 0.
Linearisation = Callable[[Jobs, Array, Array], tuple[Solver, float]]
# From this order on, products with the Jacobian are cheaper than its factors. A step then needs only two
# digits, so single precision serves for it, at twice the speed.
_KRYLOV_ORDER, _STEP_ERROR = 40, 1e-2
# Below this order one call that inverts all the columns' systems beats a call for each.
_STACKED_ORDER = 16
# Without a basis a step costs hundreds of transforms of twice the order, which beyond this takes too long.
_MOST_WITHOUT_BASIS = 300
# Eigenvectors whose inverse is larger leave a step too few digits.
_DEFECTIVE = 1e9
# About the square root of rounding, the best step for a difference quotient.
_ASIDE = 1e-7
# Entries below this share of the largest would have subnormal products in single precision, which are slow.
_SUBNORMAL = 1e-15


def as_one_system(terms: ErlangJobs, u: Array, X: Array) -> Solver:
    """The n² entries of the correction by one factorisation, which needs no basis."""
    factors = LU(identity(X.size) - terms.derivative(X, u))
    return lambda R: factors.right(R.ravel()).reshape(R.shape)


def in_eigenbasis(terms: Jobs, u: Array, X: Array) -> tuple[Solver, float]:
    """With X = V diag(w) V⁻¹, column j of the correction solves (I - Σ V⁻¹ C V diag(f[w, w_j])) y = (V⁻¹ R V)_j."""
    n = len(X)
    w, V = eigenpairs(X)
    inverse = inverted(V)
    if not largest(inverse) < _DEFECTIVE:
        raise ConvergenceError("The iterate is nearly defective.")
    # The column of the eigenvalue 0 is left out, which keeps the row sums at 0. Setting the other points a
    # little aside makes the divided differences on the diagonal like all the rest.
    order = np.abs(w).argsort()
    # Rounding may put that eigenvalue right of 0, where a heavy-tailed law has no transform.
    w[order[0]], others = 0, order[1:]
    points = np.concatenate((w, w[others] * (1 + _ASIDE)))
    gaps = points[n:, None] - w
    parts = []
    for C, L in terms:
        values = L.transform(points)
        parts.append((inverse.dot(C).dot(V), (values[n:, None] - values[:n]) / gaps))
    columns = _factored(parts) if n < _KRYLOV_ORDER else _preconditioned(parts)
    if n >= _KRYLOV_ORDER:
        V, inverse = _rounded(V), _rounded(inverse)
    right, left = V.take(others, axis=1), inverse.take(others, axis=0)

    def solver(R: Array) -> Array:
        return V.dot(columns(inverse.dot(R).dot(right).T).T).dot(left).real

    def in_single_precision(R: Array) -> Array:
        size = largest(R) or 1.0
        step = solver(_rounded(R / size)).astype(float) * size
        return step - np.outer(step @ u, u)

    return solver if n < _KRYLOV_ORDER else in_single_precision, float(abs(points[n]))


def _rounded(A: Array) -> Array:
    """A in single precision, without its negligible entries."""
    return np.where(np.abs(A) > _SUBNORMAL * largest(A), A, 0).astype(
        np.complex64 if np.iscomplexobj(A) else np.float32
    )


def _factored(parts: list[tuple[Array, Array]]) -> Solver:
    systems = identity(len(parts[0][0]))
    for C, f in parts:
        systems = systems - C * f[:, None, :]
    if len(systems) < _STACKED_ORDER:
        inverses = np.linalg.inv(systems)
        return lambda B: (inverses @ B[:, :, None])[:, :, 0]
    factor, solve = lapack.get_lapack_funcs(("getrf", "getrs"), (systems,))
    factors = [factor(system.T, 1)[:2] for system in systems]
    return lambda B: np.array(
        [solve(lu, pivots, b, 1)[0] for (lu, pivots), b in zip(factors, B, strict=True)]
    )


def _preconditioned(parts: list[tuple[Array, Array]]) -> Solver:
    scale = 1 / (1 - np.sum([C.diagonal() * f for C, f in parts], axis=0))
    scaled = [(_rounded(off_diagonal(C).T), _rounded(f * scale)) for C, f in parts]
    scale = _rounded(scale)

    def product(Y: Array) -> Array:
        return reduce(np.subtract, [(f * Y) @ C for C, f in scaled], Y)

    return lambda B: gmres(product, B, _STEP_ERROR, 100)[0] * scale


def without_basis(terms: Jobs, u: Array, X: Array) -> tuple[Solver, float]:
    """GMRES on the Fréchet derivative, which is a corner of the transform of [[X, E], [0, X]]."""
    n = len(X)
    if not np.isfinite(X).all():
        raise ConvergenceError("Newton's method on the transform equation diverged.")
    if n > _MOST_WITHOUT_BASIS:
        raise ConvergenceError("Newton's method on the transform equation did not converge.")

    def product(E: Array) -> Array:
        scale = 0.1 * norm(X) / (norm(E) or 1)
        block = two_by_two(X, E * scale, 0 * X, X)
        return E - sum(C @ L.matrix_transform(block, 0)[0][:n, n:] for C, L in terms) / scale

    return (lambda R: gmres(product, R, _STEP_ERROR**3, 150)[0]), float(
        np.sort(np.abs(np.linalg.eigvals(X)))[1]
    )
