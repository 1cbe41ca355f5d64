"""From Ψ, the phase in which the level first returns, to certified laws.

Ψ solves the Riccati equation of `linalg.riccati`, and gives T = F++ + Ψ F-+ (Van Houdt 2012, §4.3.2). The checks
are derived here. The customers who wait and those who do not must add up to all customers, for each type; and a
Jacobi step, which is the residual in the units of Ψ, must be small beside each type's probability of waiting.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solvers.core.outcome import Outcome
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.linalg.riccati import Riccati
from solvers.methods.age.factors import Factors
from solvers.methods.age.form import UpDown
from solvers.methods.age.laws import CERTIFIED_ERROR, AgeLaws

# Up to this order refinement is cheap, and any inaccurate entry calls for it. Above, one that the tail feels.
_SMALL = 150
# From a larger relative residual, Newton's steps might lead to another solution of the equation.
_LARGEST_RESIDUAL = 1e-8
# Refinement aims at this relative error, two digits inside the certificate.
_REFINED_ERROR = 1e-11
# A large model is refined only if the residual times the stiffness, which overstates the error, is above this.
_LARGE_MODEL_ERROR = 3e-9
# Where rounding times the stiffness is above the first, even an iteration with no subtraction may have drifted. Newton's
# steps replace its result if they move it by the second multiple of their own error.
_DRIFTING, _CLEARLY = 1e-9, 10
# The relative change of an entry at which Jacobi's iteration has reached rounding.
_JACOBI_ROUNDING = 1e-13
# The absolute error of an entry that is ignored: in any small model, and even where the far tail depends on it.
_NEGLIGIBLE, _UNDERFLOW = 1e-100, 1e-300
# The relative change of the decay rate that the errors of the entries may cause, as found from vectors of 2 digits.
_TAIL_ERROR, _VECTOR_ERROR = 1e-10, 1e-2


class _Checked(NamedTuple):
    """Ψ with its laws, the largest relative error that the checks find, and whether some entries lack digits."""

    Psi: Array
    laws: AgeLaws
    error: float
    inaccurate_entries: bool


def certified(blocks: UpDown, Psi: Array, iterations: int, *, entrywise: bool = False) -> Outcome:
    """The laws, once Ψ has passed its checks. `entrywise` says that even its smallest entries are accurate.

    Otherwise a stiff model, or one in which few customers wait, gets a few steps of iterative refinement.
    """
    residual = blocks.riccati.relative_residual(Psi)
    if not residual < _LARGEST_RESIDUAL:
        raise ConvergenceError("The solution of the Riccati equation has a large residual.")
    found = _checked(blocks, Psi, entrywise)
    if not (entrywise or _accurate(found, residual)):
        found = _refined(blocks, found)
        residual = blocks.riccati.relative_residual(found.Psi)
    elif entrywise and sum(Psi.shape) <= _SMALL and EPS * found.laws.stiffness() > _DRIFTING:
        found = _corrected(blocks, found)
    if not found.error < CERTIFIED_ERROR:
        raise ConvergenceError(
            "Rounding errors spoil the answer: the rates span too wide a range, or too few wait."
        )
    return found.laws.outcome(residual, iterations, factors=lambda: Factors(blocks, found.Psi))


def _accurate(found: _Checked, residual: float) -> bool:
    if found.inaccurate_entries or not found.error <= _REFINED_ERROR:
        return False
    allowed = _REFINED_ERROR if sum(found.Psi.shape) <= _SMALL else _LARGE_MODEL_ERROR
    return max(residual, EPS) * found.laws.stiffness() <= allowed


def _refined(blocks: UpDown, found: _Checked) -> _Checked:
    """Newton's steps, until the mean age stops changing. The last change counts as an error."""
    equation = blocks.riccati
    for _ in range(4):
        before = found.laws.mean_age()
        found = _checked(blocks, found.Psi + equation.newton_step(found.Psi, deflate=True))
        if found.inaccurate_entries:
            found = _checked(blocks, _after_jacobi(equation, found.Psi))
        change = abs(np.divide(found.laws.mean_age(), before) - 1)
        if found.error < _REFINED_ERROR and change < _REFINED_ERROR and not found.inaccurate_entries:
            break
    if not blocks.age.markovian:
        change = np.maximum(change, EPS * found.laws.stiffness() / 10)
    # What rounding in the load alone would cause is no fault of the solve.
    change /= 1 + EPS / (1 - blocks.age.utilization) / _REFINED_ERROR
    return found._replace(error=np.maximum(found.error, change))


def _corrected(blocks: UpDown, found: _Checked) -> _Checked:
    """Cyclic reduction's Ψ, unless Newton's steps settle clearly apart from it. Its rounding grows with the levels."""
    with suppress(ConvergenceError, np.linalg.LinAlgError):
        refined = _refined(blocks, found)
        moved = abs(refined.laws.mean_age() / found.laws.mean_age() - 1)
        if refined.error < min(moved / _CLEARLY, CERTIFIED_ERROR) and not refined.inaccurate_entries:
            return refined
    return found


def _after_jacobi(equation: Riccati, Psi: Array) -> Array:
    """A Newton step leaves noise in the smallest entries. Jacobi's steps, whose terms are positive, remove it."""
    for _ in range(max(sum(Psi.shape), 300)):
        step = equation.jacobi_step(Psi)
        Psi = (Psi + step).clip(0)
        if (np.abs(step) <= _JACOBI_ROUNDING * Psi + _UNDERFLOW).all():
            break
    return Psi


def _checked(blocks: UpDown, Psi: Array, entrywise: bool = False) -> _Checked:
    age, intervals, at_once = blocks.age, blocks.intervals, blocks.age.service.D
    if age.markovian:
        Psi = Psi.clip(0)
        Psi /= Psi.sum(axis=1)[:, None]
    phases = np.concatenate((Psi, at_once @ intervals.V))
    laws = AgeLaws(age, blocks.ladder_rates(Psi), *intervals.residual_life(phases, at_once))
    if not age.markovian:
        return _Checked(Psi, laws, laws.imbalance(), False)
    Psi_errors = np.abs(blocks.riccati.jacobi_step(Psi))
    Y_errors = blocks.ladder_rates(Psi_errors, linear=True)
    error = np.maximum(laws.imbalance(), _error_of_waiting(laws, Y_errors))
    worst = 0.0 if entrywise else float((Psi_errors - _REFINED_ERROR * Psi).max())
    inaccurate = (worst > _NEGLIGIBLE and sum(Psi.shape) <= _SMALL) or (
        worst > _UNDERFLOW and _reaches_tail(laws, Y_errors)
    )
    return _Checked(Psi, laws, error, inaccurate)


def _error_of_waiting(laws: AgeLaws, Y_errors: Array) -> float:
    """The largest relative error of a type's P(W > 0). A type that never arrives has none."""
    form = laws.form
    errors, waiting = form.theta @ Y_errors @ form.types, form.theta @ laws.Y @ form.types
    return float((errors / np.maximum(waiting, _UNDERFLOW)).max())


def _reaches_tail(laws: AgeLaws, Y_errors: Array) -> bool:
    """Whether errors of this size in Y may move the far tail, as weighed by T's dominant vectors."""
    chain, live, scale = laws.dual
    left = right = np.ones(len(live))
    for _ in range(40):
        before = np.append(left, right)
        left, right = chain.factors.left(left), chain.factors.right(right)
        left, right = left / left.max(), right / right.max()
        if np.abs(np.append(left, right) / before - 1).max() < _VECTOR_ERROR:
            row, column = right * scale, laws.form.service.V[:, live] @ (left / scale)
            return not row @ Y_errors[live] @ column < _TAIL_ERROR * (row @ laws.Y[live] @ column)
    return True
