"""The generator X with X = A + Σ C_k E[exp(X L_k)], by Newton's method.

Everything is in coordinates in which the unit vector u is X's right null vector. The residual never uses an
eigenbasis, so a poor basis costs steps and not digits. The start is derived here.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import (
    Array,
    identity,
    inverted,
    largest,
)
from solvers.methods.workload.jacobian import Solver, Time, in_eigenbasis, without_basis
from solvers.methods.workload.two_states import solve_two_states

_STOP = StoppingRule(target=1e-13, noise=1e-10)
# The Jacobian is kept while each step is this many times smaller than the last, or is within rounding of the target.
_FAST, _NEARLY_DONE = 5, 1e-12
# Up to this order a new Jacobian costs no more than two steps, so the old one must do far better to be kept.
_SMALL_ORDER, _FAST_IF_SMALL = 12, 100
# A step this many times the size of X will not come back.
_DIVERGED = 1e12
_MOST_STEPS, _MOST_START_STEPS = 40, 60
# The starts stop at these errors: Newton's method does the rest.
_START_ERROR, _MONOTONE_START_ERROR = 1e-2, 1e-3
# A row with less of u than this has a sum that is all noise, once it is divided by u.
_RARE = 1e-7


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
        X, iterations = _newton(equation, _start(equation), in_eigenbasis)
        return certified(X), iterations
    except (ConvergenceError, np.linalg.LinAlgError):
        # X may be nearly defective, or the start nearer to another solution.
        X, iterations = _newton(equation, _monotone_start(equation), without_basis)
        return certified(X), iterations


def polished(equation: TransformEquation, X: Array, finer: float) -> tuple[Array, int]:
    """More Newton steps, until entries `finer` times smaller than before have their digits too."""
    try:
        return _newton(equation, X, in_eigenbasis, finer)
    except (ConvergenceError, np.linalg.LinAlgError):
        return _newton(equation, X, without_basis, finer)


def _start(equation: TransformEquation) -> Array:
    """X for exponential times that bring the same two moments of work: a QBD, solved to a few digits."""
    A, terms, u = equation
    n, Q, H, second = len(u), A, 0.0 * A, 0.0
    for C, L in terms:
        mean, half_square = L.series(2).tolist()[1:] if L.has_moment(2) else (L.series(1).item(1), math.inf)
        # No law counts as more spread than the exponential. Its rare, long times have little to do with X, and a
        # start that follows them sends Newton's first step to a matrix that is not stable.
        half_square = min(half_square, mean * mean)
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
    A, terms, u = equation
    X = A
    for _ in range(_MOST_START_STEPS):
        solver, slowest = without_basis(terms, u, X)
        X = X + solver(equation.image(X) - X)
        if not (np.abs(X @ u) > _MONOTONE_START_ERROR * slowest * np.maximum(u, _RARE / 10)).any():
            break
    return X - np.outer(X @ u, u)


def _newton(
    equation: TransformEquation,
    X: Array,
    linearise: Callable[[list[tuple[Array, Time]], Array, Array], tuple[Solver, float]],
    finer: float = 1.0,
) -> tuple[Array, int]:
    A, terms, u = equation
    # A row's sum gives its diagonal with no cancellation, unless its state is so rare that noise would swamp it.
    by_sum = np.diag((u > _RARE) / np.maximum(u, _RARE))
    # Rows with no term are known, and must stay free of noise.
    unknown = reduce(np.add, [C for C, _ in terms]).dot(np.ones((len(u), 1))) > 0
    X = np.where(unknown, X, A)
    X -= by_sum * X.dot(u)
    last, stale, fast = np.inf, True, _FAST_IF_SMALL if len(u) <= _SMALL_ORDER else _FAST
    for iteration in range(1, _MOST_STEPS):
        R = equation.image(X) - X
        if stale:
            solver, slowest = linearise(terms, u, X)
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
        stale, last = error > _NEARLY_DONE and error > last / fast, error
    raise ConvergenceError("Newton's method on the transform equation did not converge.")
