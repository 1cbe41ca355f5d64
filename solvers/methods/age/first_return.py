"""From Ψ, the phase in which the level first returns, to certified laws."""

import numpy as np

from solvers.core.outcome import Outcome
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.linalg.riccati import Riccati
from solvers.methods.age.factors import Factors
from solvers.methods.age.form import UpDown
from solvers.methods.age.laws import AgeLaws

# Up to this order refinement is cheap, and any inaccurate entry calls for it. Above, one that the tail feels.
_SMALL = 150


def certified(blocks: UpDown, Psi: Array, iterations: int, *, entrywise: bool = False) -> Outcome:
    """The laws, once Ψ has passed its checks. `entrywise` says that even its smallest entries are accurate.

    Otherwise a stiff model, or one in which few customers wait, gets a few steps of iterative refinement.
    """
    equation = blocks.riccati
    residual = equation.relative_residual(Psi)
    if not residual < 1e-8:
        raise ConvergenceError("The solution of the Riccati equation has a large residual.")
    Psi, laws, defect, rough = _checked(blocks, Psi, entrywise)
    allowed = 1e-11 if sum(Psi.shape) <= _SMALL else 3e-9
    if not entrywise and (defect > 1e-11 or rough or max(residual, EPS) * laws.stiffness() > allowed):
        for _ in range(4):
            before = laws.dual[0].column(1) @ laws.dual[2]
            Psi = Psi + equation.newton_step(Psi, deflate=True)
            Psi, laws, defect, rough = _checked(blocks, Psi)
            if rough:
                Psi, laws, defect, rough = _checked(blocks, _swept(equation, Psi))
            change = abs(laws.dual[0].column(1) @ laws.dual[2] / before - 1)
            if max(defect, change) < 1e-11 and not rough:
                break
        if not blocks.age.markovian:
            change = max(change, EPS * laws.stiffness() / 10)
        # What rounding in the load alone would cause is no fault of the solve.
        defect = max(defect, change / (1 + 1e11 * EPS / (1 - blocks.age.utilization)))
        residual = equation.relative_residual(Psi)
    if not defect < 1e-9:
        raise ConvergenceError(
            "Rounding errors spoil the answer: the rates span too wide a range, or too few wait."
        )
    return laws.outcome(residual, iterations, factors=lambda: Factors(blocks, Psi))


def _swept(equation: Riccati, Psi: Array) -> Array:
    """A Newton step leaves noise in the smallest entries, which sweeps of positive terms wash out."""
    for _ in range(max(sum(Psi.shape), 300)):
        step = equation.jacobi_step(Psi)
        Psi = (Psi + step).clip(0)
        if (np.abs(step) <= 1e-13 * Psi + 1e-300).all():
            break
    return Psi


def _checked(blocks: UpDown, Psi: Array, entrywise: bool = False) -> tuple[Array, AgeLaws, float, bool]:
    """Ψ tidied, its laws, the largest relative error that the checks find, and whether it has rough entries."""
    age, equation, A = blocks.age, blocks.riccati, blocks.intervals
    if age.markovian:
        Psi = Psi.clip(0)
        Psi /= Psi.sum(axis=1)[:, None]
    at_once = age.service.D
    laws = AgeLaws(age, blocks.landing(Psi), *A.rests(np.concatenate((Psi, at_once @ A.V)), at_once))
    if not age.markovian:
        return Psi, laws, laws.imbalance(), False
    # One Jacobi sweep shows whether the probability of waiting is more than noise.
    sweep = np.abs(equation.jacobi_step(Psi))
    doubt = blocks.landing(sweep, linear=True)
    noise = age.theta @ doubt @ age.types
    defect = max(laws.imbalance(), (noise / np.maximum(age.theta @ laws.Y @ age.types, 1e-2000)).max())
    worst = 0.0 if entrywise else float((sweep - 1e-11 * Psi).max())
    rough = (worst > 1e-100 and sum(Psi.shape) <= _SMALL) or (worst > 1e-300 and _reaches_tail(laws, doubt))
    return Psi, laws, defect, rough


def _reaches_tail(laws: AgeLaws, doubt: Array) -> bool:
    """Whether errors of this size in Y may move the far tail, as weighed by T's dominant vectors."""
    chain, live, scale = laws.dual
    left = right = np.ones(len(live))
    for _ in range(40):
        before = np.append(left, right)
        left, right = chain.factors.left(left), chain.factors.right(right)
        left, right = left / left.max(), right / right.max()
        if np.abs(np.append(left, right) / before - 1).max() < 1e-2:
            row, column = right * scale, laws.form.service.V[:, live] @ (left / scale)
            return not row @ doubt[live] @ column < 1e-10 * (row @ laws.Y[live] @ column)
    return True
