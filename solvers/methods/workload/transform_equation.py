"""The generator X with X = A + Σ C_k E[exp(X L_k)], by Newton's method.

Everything is in coordinates in which the unit vector u is X's right null vector. The residual never uses an
eigenbasis, so a poor basis costs steps and not digits.
"""

import math
from contextlib import suppress

import numpy as np

from solvers.distributions.totals import Duration
from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import Array, identity, largest, off_diagonal, smallest
from solvers.methods.workload import starts
from solvers.methods.workload.erlang_jobs import ErlangJobs, jobs_of
from solvers.methods.workload.jacobian import (
    Linearisation,
    Solver,
    as_one_system,
    in_eigenbasis,
    without_basis,
)
from solvers.methods.workload.two_states import solve_two_states

_STOP = StoppingRule(target=1e-13, noise=1e-10)
# The Jacobian is kept while each step is this many times smaller than the last, or has just come near the target.
_FAST, _NEARLY_DONE = 5, 1e-12
# Up to this order a new Jacobian costs no more than two steps, so the old one must do far better to be kept, and
# never is after a step above the last of these.
_SMALL_ORDER, _FAST_IF_SMALL, _FAR_IF_SMALL = 12, 100, 1e-4
# A step below this share of the last one's square was luck, and does not show how fast the next will fall.
_LUCKY = 1e-2
# A step this small is rounding. It is left out, since the transforms at the X before it are at hand.
_ROUNDING = 5e-15
# A step this many times the size of X will not come back.
_DIVERGED = 1e12
_MOST_STEPS, _MOST_START_STEPS = 40, 60
# The monotone start stops at this error: Newton's method does the rest.
_MONOTONE_START_ERROR = 1e-3
# A row with less of u than this has a sum that is all noise, once it is divided by u.
_RARE = 1e-7
# An entry below the first share of its row's diagonal has under seven digits. One below the second decides no answer.
_UNSEEN, _FAINT = 1e-6, 1e-110
# Each plain step gains about a factor of the load.
_MOST_PLAIN_STEPS = 12


class TransformEquation:
    def __init__(self, A: Array, terms: list[tuple[Array, Duration]], u: Array) -> None:
        self.A, self.terms, self.u = A, jobs_of(terms), u

    def image(self, X: Array) -> Array:
        return self.A + self.terms.stack(X, 0)[0]


def solve_transform_equation(equation: TransformEquation, certified: Solver) -> tuple[Array, int]:
    """X and the number of Newton steps. `certified` passes X, or raises `ConvergenceError`."""
    A, terms, u = equation.A, equation.terms, equation.u
    if len(u) == 1:
        return np.zeros((1, 1)), 0
    if len(u) == 2 and (solved := solve_two_states(A, terms, u)):
        return solved
    for start in (_small_start, _general_start) if len(u) <= _SMALL_ORDER else (_general_start,):
        with suppress(ConvergenceError, np.linalg.LinAlgError):
            X, iterations = _newton(equation, *start(equation))
            return certified(X), iterations
    # X may be nearly defective, or the start nearer to another solution.
    X, iterations = _newton(equation, _monotone_start(equation), without_basis)
    return certified(X), iterations


def polished(equation: TransformEquation, X: Array, finer: float) -> tuple[Array, int]:
    """More Newton steps, until entries `finer` times smaller than before have their digits too."""
    try:
        return _newton(equation, X, in_eigenbasis, finer)
    except (ConvergenceError, np.linalg.LinAlgError):
        return _newton(equation, X, without_basis, finer)


def with_small_entries(equation: TransformEquation, X: Array) -> Array:
    """X after plain steps on the entries that are too small for Newton's method to see. These subtract nothing."""
    if smallest(equation.u) > _RARE:
        small = (off_diagonal(X) < -_UNSEEN * X.diagonal()[:, None]) & (identity(len(X)) == 0)
        for _ in range(_MOST_PLAIN_STEPS if small.any() else 0):
            before, X = X, np.where(small, equation.image(X).clip(0), X)
            if (np.abs(X - before) <= _STOP.noise * np.abs(X) + _FAINT * largest(X)).all():
                break
    return X


def _small_start(equation: TransformEquation) -> tuple[Array, Linearisation]:
    """The first X for a few states, and the cheapest way to a step."""
    terms = equation.terms
    X, slowest = starts.by_eigenvectors(equation.A, terms, equation.u)
    if isinstance(terms, ErlangJobs):
        return X, lambda _, u, X: (as_one_system(terms, u, X), slowest)
    return X, in_eigenbasis


def _general_start(equation: TransformEquation) -> tuple[Array, Linearisation]:
    return starts.by_cyclic_reduction(equation.A, equation.terms, equation.u), in_eigenbasis


def _monotone_start(equation: TransformEquation) -> Array:
    """Newton's method from X = A rises to the solution; once near, X is made a generator."""
    X, terms, u = equation.A, equation.terms, equation.u
    for _ in range(_MOST_START_STEPS):
        solver, slowest = without_basis(terms, u, X)
        X = X + solver(equation.image(X) - X)
        if not (np.abs(X @ u) > _MONOTONE_START_ERROR * slowest * np.maximum(u, _RARE / 10)).any():
            break
    return X - np.outer(X @ u, u)


def _newton(
    equation: TransformEquation, X: Array, linearise: Linearisation, finer: float = 1.0
) -> tuple[Array, int]:
    A, terms, u = equation.A, equation.terms, equation.u
    # A row's sum gives its diagonal with no cancellation, unless its state is so rare that noise would swamp it.
    by_sum = identity(len(u)) * ((u > _RARE) / np.maximum(u, _RARE))
    # Rows with no term are known, and must stay free of noise.
    unknown = np.add.reduce(terms.total, axis=1, keepdims=True) > 0
    X = np.where(unknown, X, A)
    X -= by_sum * X.dot(u)
    fast, far = (_FAST_IF_SMALL, _FAR_IF_SMALL) if len(u) <= _SMALL_ORDER else (_FAST, math.inf)
    last, stale = math.inf, True
    for iteration in range(1, _MOST_STEPS):
        R = equation.image(X) - X
        if stale:
            solver, slowest = linearise(terms, u, X)
        step = solver(R - by_sum * R.dot(u)) * unknown
        before, X = X, X + step
        X -= by_sum * X.dot(u)
        # Entries are weighed against the slowest rate, which in a nearly reducible chain is far below the norm.
        error = largest(step / (np.abs(X) + slowest / finer))
        expected = error * min(max(error / last, _LUCKY * last), 1) if iteration > 1 else error
        if expected < _STOP.target or (stale and _STOP.stalled(error, last)):
            return before if error < _ROUNDING else X, iteration
        if not error < _DIVERGED:
            break
        stale, last = error > far or (error > last / fast and not error <= _NEARLY_DONE < last), error
    raise ConvergenceError("Newton's method on the transform equation did not converge.")
