"""The generator X with X = A + Σ C_k E[exp(X L_k)], by Newton's method.

Everything is in coordinates in which the unit vector u is X's right null vector. The residual never uses an
eigenbasis, so a poor basis costs steps and not digits. In the eigenbasis the derivative of E[exp(X L)] multiplies
each entry by a divided difference of the transform (Daleckii and Krein; see Higham, Functions of Matrices, 2008,
§3.2), so a step falls apart into one system for each column. The start is derived here.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import (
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
from solvers.methods.workload.two_states import solve_two_states

Solver = Callable[[Array], Array]
# From this order on, products with the Jacobian are cheaper than its factors. A step then needs only two
# digits, so single precision serves for it, at twice the speed.
_KRYLOV_ORDER, _STEP_ERROR = 40, 1e-2
# Below this order one call that inverts all the columns' systems beats a call for each.
_STACKED_ORDER = 16
# Without a basis a step costs hundreds of transforms of twice the order, which beyond this takes too long.
_MOST_WITHOUT_BASIS = 300
_STOP = StoppingRule(target=1e-13, noise=1e-10)
# The Jacobian is kept while each step is this many times smaller than the last, or is within rounding of the target.
_FAST, _NEARLY_DONE = 5, 1e-12
# A step this many times the size of X will not come back.
_DIVERGED = 1e12
_MOST_STEPS, _MOST_START_STEPS = 40, 60
# The starts stop at these errors: Newton's method does the rest.
_START_ERROR, _MONOTONE_START_ERROR = 1e-2, 1e-3
# The start takes E[L²] / 2 E[L]² for at most this.
_MOST_SPREAD = 10
# A row with less of u than this has a sum that is all noise, once it is divided by u.
_RARE = 1e-7
# Eigenvectors whose inverse is larger leave a step too few digits.
_DEFECTIVE = 1e9
# About the square root of rounding, the best step for a difference quotient.
_ASIDE = 1e-7
# Entries below this share of the largest would have subnormal products in single precision, which are slow.
_SUBNORMAL = 1e-15


class Time(Protocol):
    def transform(self, z: Array) -> Array: ...
    def matrix_transform(self, X: Array, count: int) -> Array: ...
    def series(self, count: int) -> Array: ...
    def has_moment(self, k: int) -> bool: ...


class TransformEquation(NamedTuple):
    A: Array
    terms: list[tuple[Array, Time]]
    u: Array

    def image(self, X: Array) -> Array:
        total = self.A
        for C, L in self.terms:
            total = total + C.dot(L.matrix_transform(X, 0)[0])
        return total


def solve_transform_equation(equation: TransformEquation, certified: Solver) -> tuple[Array, int]:
    """X and the number of Newton steps. `certified` passes X, or raises `ConvergenceError`."""
    if len(equation.u) == 1:
        return np.zeros((1, 1)), 0
    A, terms, u = equation
    if len(u) == 2 and (solved := solve_two_states(A, [(C, L.transform) for C, L in terms], u)):
        return solved
    try:
        X, iterations = _newton(equation, _start(equation), _in_eigenbasis)
        return certified(X), iterations
    except (ConvergenceError, np.linalg.LinAlgError):
        # X may be nearly defective, or the start nearer to another solution.
        X, iterations = _newton(equation, _monotone_start(equation), _without_basis)
        return certified(X), iterations


def polished(equation: TransformEquation, X: Array, finer: float) -> tuple[Array, int]:
    """More Newton steps, until entries `finer` times smaller than before have their digits too."""
    try:
        return _newton(equation, X, _in_eigenbasis, finer)
    except (ConvergenceError, np.linalg.LinAlgError):
        return _newton(equation, X, _without_basis, finer)


def _start(equation: TransformEquation) -> Array:
    """X for exponential times that bring the same two moments of work: a QBD, solved to a few digits."""
    A, terms, u = equation
    n, Q, H, second = len(u), A, 0.0 * A, 0.0
    for C, L in terms:
        _, mean, half_square = L.series(2).tolist() if L.has_moment(2) else (*L.series(1).tolist(), math.inf)
        # The rare, long times that make a second moment huge have little to do with X.
        half_square = min(half_square, _MOST_SPREAD * mean * mean)
        Q, H, second = Q + C, H + mean * C, second + half_square * u.dot(C).dot(u)
    a = second / u.dot(H).dot(u)
    # Cyclic reduction on I + (aQ - H - I) G + H G² = 0, with G's eigenvalue 1 shifted to 0.
    down = identity(n) - u[:, None] * u
    top = middle = identity(n) + H.dot(down) - a * Q
    lower, upper = down, H
    for _ in range(_MOST_START_STEPS):
        inverse = inverted(middle)
        falls = inverse.dot(lower)
        gain = upper.dot(falls)
        top = top - gain
        if not largest(gain) > _START_ERROR:
            break
        rises = inverse.dot(upper)
        lower, middle, upper = lower.dot(falls), middle - gain - lower.dot(rises), upper.dot(rises)
    return Q + H.dot(inverted(top).dot(down) - down) / a


def _monotone_start(equation: TransformEquation) -> Array:
    """Newton's method from X = A rises to the solution; once near, X is made a generator."""
    A, _, u = equation
    X = A
    for _ in range(_MOST_START_STEPS):
        solver, slowest = _without_basis(equation, X)
        X = X + solver(equation.image(X) - X)
        if not (np.abs(X @ u) > _MONOTONE_START_ERROR * slowest * np.maximum(u, _RARE / 10)).any():
            break
    return X - np.outer(X @ u, u)


def _newton(
    equation: TransformEquation,
    X: Array,
    linearise: Callable[[TransformEquation, Array], tuple[Solver, float]],
    finer: float = 1.0,
) -> tuple[Array, int]:
    A, terms, u = equation
    # A row's sum gives its diagonal with no cancellation, unless its state is so rare that noise would swamp it.
    by_sum = np.diag((u > _RARE) / np.maximum(u, _RARE))
    # Rows with no term are known, and must stay free of noise.
    unknown = reduce(np.add, [C for C, _ in terms]).dot(np.ones((len(u), 1))) > 0
    X = np.where(unknown, X, A)
    X -= by_sum * X.dot(u)
    last, stale = np.inf, True
    for iteration in range(1, _MOST_STEPS):
        R = equation.image(X) - X
        if stale:
            solver, slowest = linearise(equation, X)
        step = solver(R - by_sum * R.dot(u)) * unknown
        X += step
        X -= by_sum * X.dot(u)
        # Entries are weighed against the slowest rate, which in a nearly reducible chain is far below the norm.
        error = largest(step / (np.abs(X) + slowest / finer))
        expected = error * min(error / last, 1) if iteration > 1 else error
        if expected < _STOP.target or (stale and _STOP.stalled(error, last)):
            return X, iteration
        if not error < _DIVERGED:
            break
        stale, last = error > _NEARLY_DONE and error > last / _FAST, error
    raise ConvergenceError("Newton's method on the transform equation did not converge.")


def _in_eigenbasis(equation: TransformEquation, X: Array) -> tuple[Solver, float]:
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
    for C, L in equation.terms:
        values = L.transform(points)
        parts.append((inverse.dot(C).dot(V), (values[n:, None] - values[:n]) / gaps))
    columns = _factored(parts) if n < _KRYLOV_ORDER else _preconditioned(parts)
    if n >= _KRYLOV_ORDER:
        V, inverse = _rounded(V), _rounded(inverse)
    right, left = V.take(others, axis=1), inverse.take(others, axis=0)
    u = equation.u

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


def _without_basis(equation: TransformEquation, X: Array) -> tuple[Solver, float]:
    """GMRES on the Fréchet derivative, which is a corner of the transform of [[X, E], [0, X]]."""
    n = len(X)
    if not np.isfinite(X).all():
        raise ConvergenceError("Newton's method on the transform equation diverged.")
    if n > _MOST_WITHOUT_BASIS:
        raise ConvergenceError("Newton's method on the transform equation did not converge.")

    def product(E: Array) -> Array:
        scale = 0.1 * norm(X) / (norm(E) or 1)
        block = two_by_two(X, E * scale, 0 * X, X)
        return E - sum(C @ L.matrix_transform(block, 0)[0][:n, n:] for C, L in equation.terms) / scale

    return (lambda R: gmres(product, R, _STEP_ERROR**3, 150)[0]), float(
        np.sort(np.abs(np.linalg.eigvals(X)))[1]
    )
