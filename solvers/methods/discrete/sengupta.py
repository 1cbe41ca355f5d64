"""Sengupta's equation in discrete time, for any interval laws (Van Houdt 2012, §3.3.1), by Newton's method.

With Q(s) the moves over an interval of s slots, and A the moves that go on with a service or its batch,

    R = A + F starts,   F = f(F) = Σ Rˢ ends Q(s) over s ≥ 1.

From F = 0 Newton's steps rise to the least solution. Near load 1 a second one comes close, so the last steps
solve f(F) = Δ(μ) F, where μ = Σ Rⁱ ends P(interval > i) is the chance that a busy period ends. The least
solution has μ = 1, and is a simple root of this equation at any load. A constant interval costs the logarithm
of its length.
"""

from collections.abc import Callable

import numpy as np

from solvers.core.outcome import Outcome
from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import Array, two_by_two
from solvers.linalg.krylov import gmres
from solvers.linalg.mmatrix import MMatrix
from solvers.methods.discrete.ages import boundary_vector
from solvers.methods.discrete.form import SlottedKernel
from solvers.methods.discrete.laws import SingleServerLaws
from solvers.methods.discrete.power_sums import TwoSidedSum, polynomial

# f(F) with μ as its last column, and the derivative of that in a direction of F.
_Linearised = tuple[Array, Callable[[Array], Array]]
# An entry below the first is taken as 0. One below the second may lack what it got from such, and is not checked.
_UNDERFLOW, _NEAR_UNDERFLOW = 1e-300, 1e-280
# After a relative step of this size the iterate is near the least solution, and μ joins the equation.
_NEAR = 1e-3
# Each linear solve gains ten digits, so that the last step's size is that of the error.
_GMRES_RESIDUAL = 1e-10
# Steps are relative to each entry, and the last one has the size of the error.
_STOP = StoppingRule(target=1e-11, noise=1e-9)


def few_slots(form: SlottedKernel) -> bool:
    """Whether the intervals need so few phases that cyclic reduction is quicker."""
    return form.slot_count <= max(150, 4 * len(form.server.S))


def slotted_sengupta(form: SlottedKernel) -> Outcome:
    """Solve for F, and then for the phases at age 1. Use it for long constant or tabulated intervals.

    It needs one server, and no phases for such intervals. Each of about ten Newton steps costs a few dozen matrix
    polynomials of twice the order of the service's phases. The equation is in Van Houdt (2012), §3.3.1.
    """
    A, starts = form.rising(), form.server.starts
    F, residual, iterations = _newton(form, A)
    R = A + F @ starts
    restart, idle = _boundary(form, R)
    first = boundary_vector(restart @ starts)
    first *= (1 - form.server.utilization) / (first @ idle)
    return SingleServerLaws(form, R, F, first).outcome(residual, iterations)


def _newton(form: SlottedKernel, A: Array) -> tuple[Array, float, int]:
    starts = form.server.starts
    F, near, last = np.zeros(form.server.ends.shape), False, np.inf
    for iteration in range(1, 100):
        image, derivative = _linearised(form, A + F @ starts)
        change, residual = _correction(F, image, derivative, near)
        f = image[:, :-1]
        F = np.maximum(F + change, 0 if near else f)
        size = float((np.abs(change) / np.maximum(F, _NEAR_UNDERFLOW)).max())
        if not np.isfinite(size):
            break
        if near and _STOP.converged(size, last):
            return F, residual, iteration
        near, last = near or size < _NEAR, size
    raise ConvergenceError("Newton's method did not converge: the equation for R is too ill-conditioned.")


def _correction(
    F: Array, image: Array, derivative: Callable[[Array], Array], near: bool
) -> tuple[Array, float]:
    """Newton's step and the residual. Each unknown is scaled by its size, to make the smallest accurate too."""
    f, mu = image[:, :-1], image[:, -1:] if near else 1.0
    sizes, term = np.maximum(f, F), np.maximum(f - F, 0)
    # Early on, some entries are about to grow by orders of magnitude. The step's Neumann series tells which.
    for _ in range(F.size):
        if (term <= sizes / 2 + _UNDERFLOW).all():
            break
        term = derivative(term)[:, :-1]
        sizes = sizes + term
    known = sizes > _UNDERFLOW
    scale, change = sizes[known], np.zeros(F.shape)
    if not known.any():
        return change, 0.0

    def jacobian(y: Array) -> Array:
        change[known] = scale * y
        moved = derivative(change)
        return (mu * change + near * moved[:, -1:] * F - moved[:, :-1])[known] / scale

    error = (f - mu * F)[known] / scale
    change[known] = scale * gmres(jacobian, error, _GMRES_RESIDUAL)[0]
    return change, float(np.abs(error).max())


def _linearised(form: SlottedKernel, R: Array) -> _Linearised:
    ends, (V, T, H, _, _) = form.server.ends, form.chain
    m = len(R)
    total = TwoSidedSum(R.T, T, None, H.sum(axis=1))
    X, read = total(ends @ V), np.column_stack((H, T.sum(axis=1)))
    image = R @ X @ read
    image[:, -1] += ends @ V.sum(axis=1)
    tabulated = []
    for moves, least, masses in form.tabulated:
        # The last column of a power of this matrix sums the lower powers of R.
        C = ends @ moves
        wide = two_by_two(R, C.sum(axis=1)[:, None], np.zeros((1, m)), np.ones((1, 1)))
        image += _read(polynomial(wide, least, masses)[:m], C)
        tabulated.append((C, least, masses, two_by_two(R, np.zeros((m, m + 1)), np.zeros((m + 1, m)), wide)))

    def derivative(dF: Array) -> Array:
        dR = dF @ form.server.starts
        moved = total(dR @ X) @ read
        for C, least, masses, doubled in tabulated:
            doubled[:m, m:-1] = dR
            moved += _read(polynomial(doubled, least, masses)[:m, m:], C)
        return moved

    return image, derivative


def _read(rows: Array, C: Array) -> Array:
    return np.column_stack((rows[:, :-1] @ C, rows[:, -1]))


def _boundary(form: SlottedKernel, R: Array) -> tuple[Array, Array]:
    """From each phase at age 1: the state in which service next starts at age 1, and the idle slots before it."""
    ends, (V, T, H, _, _) = form.server.ends, form.chain
    m, c = ends.shape
    restart, idle = np.zeros((m, c)), np.zeros(m)
    if len(T):
        exits = H.sum(axis=1)
        time = MMatrix(T, exits).left(TwoSidedSum(R.T, T, None, exits)(ends @ V)).clip(0)
        restart, idle = time @ H, time @ T.sum(axis=1)
    counting = np.eye(c + 1)
    counting[:c, c] = 1
    for moves, least, masses in form.tabulated:
        wide = two_by_two(R, np.column_stack((ends @ moves, np.zeros(m))), np.zeros((c + 1, m)), counting)
        sums = polynomial(wide, least, masses)[:m, m:]
        restart, idle = restart + sums[:, :c], idle + sums[:, c]
    return restart, idle
