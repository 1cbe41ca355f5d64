"""Sengupta's equation T = S + ∫ exp(T u) dA(u): (13) of Van Houdt (2012), for any interval laws.

The unknown is Y, with T = S + Y V and Y = ∫ exp(T u) (H + Y D) dP(u). T is often nearly defective, so Newton's
method works without an eigenbasis, by GMRES on the Fréchet derivative. Iteration (18) is the option.

The equation has a second solution, with an eigenvalue at 0, which draws near as the load nears 1. Only the
right one has ∫ exp(T u) (H + Y D) P(interval > u) du = 1. That identity measures the error, and is added to
the equation to keep the last steps well conditioned.
"""

from collections.abc import Callable

import numpy as np

from solvers.core.outcome import Outcome
from solvers.errors import ConvergenceError, UnsupportedError, suggestion
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import EPS, Array, norm
from solvers.linalg.krylov import gmres
from solvers.methods.age.first_return import certified
from solvers.methods.age.fixed_point import monotone_limit
from solvers.methods.age.form import AgeProcess, UpDown
from solvers.methods.age.intervals import Integrals, RationalIntervals
from solvers.methods.age.laws import CERTIFIED_ERROR, AgeLaws

# Near load 1 the first steps only halve, so that is not yet a stall. The certificate rejects more than this noise.
_STOP = StoppingRule(target=1e-12, noise=1e-9, progress=1.5)
# The same for steps relative to each entry, the least of which carry more noise.
_STOP_ENTRYWISE = StoppingRule(target=1e-10, noise=1e-8)
# The rounding error of an eigenvalue of T, beside the norm of S. Near load 1 the largest may seem to be above 0.
_EIGENVALUE_ERROR = 1e3 * EPS
# Within this error of the identity the iterate is near the solution, and the identity joins the equation.
_NEAR = 1e-2
# Each Newton step gains six digits at most, which is as good as an exact solve until the last step.
_GMRES_RESIDUAL = 1e-6
# The least weight of an entry of Y, beside the norm of S, since the weights are divisors.
_UNDERFLOW = 1e-280


def sengupta(form: AgeProcess, *, iteration: str = "newton") -> Outcome:
    """Solve Sengupta's equation. Use it where the intervals are not rational: constant, uniform, gamma.

    It needs matrix-exponential service, with m phases over all states. A step evaluates a few functions of a
    matrix of order 2m, or for a large, sparse T a few thousand sparse products. Newton's method takes about ten
    steps. The source is Sengupta (1990), and (13) and (18) of Van Houdt (2012).

    Parameters
    ----------
    iteration
        "newton", or "fixed_point", which converges linearly and slows down as the load nears 1.
    """
    Y, steps = named_iteration(iteration)(form)
    V, S, H, D, _, _ = form.service
    if not np.linalg.eigvals(S + Y @ V).real.max() < _EIGENVALUE_ERROR * norm(S) * form.markovian:
        raise ConvergenceError(
            "The iteration reached a T with an eigenvalue that is not to the left of zero."
        )
    if isinstance(form.intervals, RationalIntervals):
        return certified(UpDown(form, form.intervals), form.intervals.phases(S + Y @ V, H + Y @ D), steps)
    Y = _refined_entrywise(form, Y) if form.markovian else Y
    laws = AgeLaws(form, Y, *form.intervals.excess(S + Y @ V, H + Y @ D, D))
    # The solution with an eigenvalue at zero leaves no room for customers who do not wait.
    rounding = 0 if form.markovian else EPS * laws.stiffness() * (1 - form.utilization)
    if not (laws.imbalance() < CERTIFIED_ERROR and rounding < CERTIFIED_ERROR):
        raise ConvergenceError("Rounding errors spoil the answer: the rates span too wide a range.")
    return laws.outcome(norm(_integrals(form, Y).transform - Y) / norm(S), steps)


def named_iteration(name: object) -> Callable[[AgeProcess], tuple[Array, int]]:
    """The iteration of this name, which gives Y and the number of its steps."""
    iterations = {"newton": _newton, "fixed_point": _fixed_point}
    if not isinstance(name, str) or name not in iterations:
        raise UnsupportedError(f"There is no iteration {name!r}. {suggestion(name, iterations)}")
    return iterations[name]


def _integrals(form: AgeProcess, Y: Array) -> Integrals:
    V, S, H, D, _, _ = form.service
    if not np.isfinite(Y).all():
        raise ConvergenceError("The iteration for T diverged.")
    return form.intervals.integrals(S + Y @ V, H + Y @ D)


def _identity_error(form: AgeProcess, integrals: Integrals) -> Array:
    closing = form.chain.column(0)
    return (closing - integrals.tail_integral) / np.abs(closing).max()


def _fixed_point(form: AgeProcess) -> tuple[Array, int]:
    def step(Y: Array) -> tuple[Array, float]:
        integrals = _integrals(form, Y)
        return integrals.transform, np.abs(_identity_error(form, integrals)).max()

    return monotone_limit(step, np.zeros(form.service.V.T.shape))


def _newton(form: AgeProcess) -> tuple[Array, int]:
    Y, last = np.zeros(form.service.V.T.shape), np.inf
    rates = np.abs(form.service.S).max(axis=1)[:, None]
    for iteration in range(1, 80):
        step = _newton_step(form, Y, rates, form.states)
        Y = Y + step * rates
        size = np.abs(step).max()
        if _STOP.converged(size, last):
            return Y, iteration
        last = size
    raise ConvergenceError("Newton's method on Sengupta's equation did not converge.")


def _refined_entrywise(form: AgeProcess, Y: Array) -> Array:
    """Give the smallest entries their digits: they decide the answer where few wait, or where a state is rare."""
    last = np.inf
    # A round takes about ten decades off the noise in an entry that truly underflows.
    for _ in range(40):
        # Fixed-point steps have only positive terms, so they remove noise; Newton's step removes the slow errors.
        for _ in range(3):
            Y = _integrals(form, Y.clip(0)).transform
        weights = Y + _UNDERFLOW * norm(form.service.S)
        step = _newton_step(form, Y, weights, Y / np.maximum(Y.sum(axis=1), form.rate)[:, None])
        Y, size = (Y + step * weights).clip(0), np.abs(step).max()
        if _STOP_ENTRYWISE.converged(size, last):
            return Y
        last = size
    raise ConvergenceError(
        "Rounding errors spoil the smallest entries of T: the rates span too wide a range."
    )


def _newton_step(form: AgeProcess, Y: Array, weights: Array, direction: Array) -> Array:
    """The correction in units of `weights`. Near the solution, the identity's error is added along `direction`."""
    V, _, _, D, _, _ = form.service
    integrals = _integrals(form, Y)
    shift = direction * (form.rate if np.abs(_identity_error(form, integrals)).max() < _NEAR else 0)

    def product(step: Array) -> Array:
        dY = step * weights
        transform, tail = integrals.derivative(dY @ V, dY @ D)
        return (dY - transform + tail[:, None] * shift) / weights

    residual = integrals.transform - Y + (form.chain.column(0) - integrals.tail_integral)[:, None] * shift
    return gmres(product, residual / weights, _GMRES_RESIDUAL)[0]
