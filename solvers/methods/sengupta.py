"""Sengupta's equation T = S + ∫ exp(T u) dA(u): (13) of Van Houdt (2012), for any interval laws.

The unknown is Y, with T = S + Y V and Y = ∫ exp(T u) (H + Y D) dP(u). T is often nearly defective, so Newton's
method works without an eigenbasis, by GMRES on the Fréchet derivative. Iteration (18) is the option.

The equation has a second solution, with an eigenvalue at 0, which draws near as the load nears 1. Only the
right one has ∫ exp(T u) (H + Y D) P(interval > u) du = 1. That identity measures the error, and is added to
the equation to keep the last steps well conditioned.
"""

import numpy as np

from solvers.errors import ConvergenceError, UnsupportedError, suggestion
from solvers.forms.age import AgeProcess
from solvers.forms.intervals import Integrals
from solvers.linalg.dense import EPS, Array, norm
from solvers.linalg.fixed_point import rising_limit
from solvers.linalg.krylov import gmres
from solvers.results.age import AgeLaws
from solvers.results.outcome import Outcome


def sengupta(form: AgeProcess, *, iteration: str = "newton") -> Outcome:
    solvers = {"newton": _newton, "fixed_point": _fixed_point}
    if not isinstance(iteration, str) or iteration not in solvers:
        raise UnsupportedError(f"There is no iteration {iteration!r}. {suggestion(iteration, solvers)}")
    Y, steps = solvers[iteration](form)
    # Plain steps give the smallest entries their digits, where few customers wait.
    for _ in range(20):
        Y, before = _integrals(form, Y.clip(0) if form.markovian else Y).landed, Y
        waiting = form.theta @ Y @ form.types
        if (np.abs(form.theta @ (Y - before) @ form.types) <= 1e-9 * np.abs(waiting)).all():
            return _certified(form, Y, norm(Y - before) / norm(form.service.S), steps)
    raise ConvergenceError("The solution of Sengupta's equation does not reproduce itself.")


def _integrals(form: AgeProcess, Y: Array) -> Integrals:
    V, S, H, D, _, _ = form.service
    if not np.isfinite(Y).all():
        raise ConvergenceError("The iteration for T diverged.")
    return form.intervals.integrals(S + Y @ V, H + Y @ D)


def _lack(form: AgeProcess, integrals: Integrals) -> Array:
    closing = form.chain.column(0)
    return (closing - integrals.spent) / np.abs(closing).max()


def _fixed_point(form: AgeProcess) -> tuple[Array, int]:
    def step(Y: Array) -> tuple[Array, float]:
        integrals = _integrals(form, Y)
        return integrals.landed, np.abs(_lack(form, integrals)).max()

    return rising_limit(step, np.zeros(form.service.V.T.shape))


def _newton(form: AgeProcess) -> tuple[Array, int]:
    Y, last = np.zeros(form.service.V.T.shape), np.inf
    # Rows are weighed by their phases' rates.
    rates = np.abs(form.service.S).max(axis=1)[:, None]
    for iteration in range(1, 80):
        step = _newton_step(form, Y, rates)
        Y = Y + step * rates
        size = np.abs(step).max()
        if size < 1e-13 or last / 1.5 < size < 1e-10:
            return Y, iteration
        last = size
    raise ConvergenceError("Newton's method on Sengupta's equation did not converge.")


def _newton_step(form: AgeProcess, Y: Array, rates: Array) -> Array:
    V, _, _, D, _, _ = form.service
    integrals = _integrals(form, Y)
    lack = np.abs(_lack(form, integrals)).max()
    shift = form.states * (form.rate if lack < 1e-2 else 0)

    def product(step: Array) -> Array:
        dY = step * rates
        landed, spent = integrals.derivative(dY @ V, dY @ D)
        return (dY - landed + np.outer(spent, shift)) / rates

    residual = integrals.landed - Y + np.outer(form.chain.column(0) - integrals.spent, shift)
    return gmres(product, residual / rates, 1e-6)[0]


def _certified(form: AgeProcess, Y: Array, residual: float, steps: int) -> Outcome:
    V, S, H, D, _, _ = form.service
    T = S + Y @ V
    if np.linalg.eigvals(T).real.max() >= 1e3 * EPS * norm(T) * form.markovian:
        raise ConvergenceError(
            "The iteration reached a T with an eigenvalue that is not to the left of zero."
        )
    laws = AgeLaws(form, Y, *form.intervals.outlasting(T, H + Y @ D, D))
    # The solution with an eigenvalue at zero leaves no room for customers who do not wait.
    if not laws.imbalance() < 1e-9 or EPS * laws.stiffness() * (1 - form.utilization) > (
        1e-4 if form.markovian else 1e-9
    ):
        raise ConvergenceError("Rounding errors spoil the answer: the rates span too wide a range.")
    return laws.outcome(residual, steps)
