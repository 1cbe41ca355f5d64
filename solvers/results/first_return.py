"""From Ψ, the phase in which the level first returns, to certified laws."""

import numpy as np

from solvers.errors import ConvergenceError, InvalidModelError
from solvers.forms.age import UpDown
from solvers.linalg.dense import EPS, Array, norm
from solvers.linalg.stationary import fixed_vector
from solvers.results.age import AgeLaws
from solvers.results.factors import Factors
from solvers.results.outcome import Outcome

# An answer that is accurate only next to the norm is refined if its rates span more than this.
_STIFF = 1e5


def certified(blocks: UpDown, Psi: Array, iterations: int, *, entrywise: bool = False) -> Outcome:
    """The laws, once Ψ has passed its checks. `entrywise` says that even its smallest entries are accurate.

    Otherwise a stiff model, or one in which few customers wait, gets a few steps of iterative refinement.
    """
    equation = blocks.riccati
    if not equation.relative_residual(Psi) < 1e-8:
        raise ConvergenceError("The solution of the Riccati equation has a large residual.")
    Psi, laws, defect = _checked(blocks, Psi)
    if not entrywise and (defect > 1e-11 or _stiffness(blocks, laws) > _STIFF):
        for _ in range(4):
            before = laws.dual[0].column(1) @ laws.dual[2]
            Psi, laws, defect = _checked(blocks, Psi + equation.newton_step(Psi, deflate=True))
            change = abs(laws.dual[0].column(1) @ laws.dual[2] / before - 1)
            if max(defect, change) < 1e-11:
                break
        # What rounding in the load alone would cause is no fault of the solve.
        allowed = 1e-9 + 100 * EPS / (1 - blocks.age.utilization)
        if not blocks.age.markovian:
            change = max(change, EPS * _stiffness(blocks, laws) / 100)
        defect = max(defect, change * 1e-9 / allowed)
    if not defect < 1e-9:
        raise ConvergenceError(
            "Rounding errors spoil the answer: the rates span too wide a range, or too few wait."
        )
    return laws.outcome(equation.relative_residual(Psi), iterations, factors=lambda: Factors(blocks, Psi))


def _checked(blocks: UpDown, Psi: Array) -> tuple[Array, AgeLaws, float]:
    """Ψ tidied, its laws, and the largest relative error that two checks find for any type."""
    age, equation = blocks.age, blocks.riccati
    if age.markovian:
        Psi = Psi.clip(0)
        Psi /= Psi.sum(axis=1)[:, None]
    laws = AgeLaws(age, blocks.landing(Psi), _idle(blocks, Psi))
    shares, waiting = age.states @ age.types, age.theta @ laws.Y
    arrives = shares != 0
    # Those who wait and those who do not must add up to all customers.
    defect = (np.abs(age.states - waiting - laws.idle) @ np.abs(age.types))[arrives] / shares[arrives]
    if age.markovian:
        # One Jacobi sweep shows whether the probability of waiting is more than noise.
        sweep = np.abs(equation.residual(Psi)) / -np.add.outer(
            equation.Fpp.diagonal(), equation.Fmm.diagonal()
        )
        noise = age.theta @ blocks.landing(sweep, linear=True) @ age.types
        defect = np.append(defect, noise / np.maximum(waiting @ age.types, 1e-300))
    else:
        noise = (
            EPS
            * np.abs(age.theta).sum()
            * norm(Psi)
            * norm(blocks.landing(np.ones((1, len(equation.down))), linear=True))
        )
        defect = np.append(defect, noise / max(abs(waiting.sum()), 1e-300) / 100)
    return Psi, laws, float(defect.max())


def _idle(blocks: UpDown, Psi: Array) -> Array:
    """Customers who do not wait form a Markov chain, and the idle time between them makes up 1 - ρ."""
    age, A = blocks.age, blocks.intervals
    emptied = age.service.V @ Psi + age.service.D @ A.V
    resting = A.chain.factors.left(emptied)
    P = resting @ A.H + age.service.D @ A.D
    try:
        idle = fixed_vector(P.clip(0) if age.markovian else P)
    except InvalidModelError:
        raise ConvergenceError("Rounding has cut the rarest transitions out of the solution.") from None
    return idle * ((1 - age.utilization) / age.rate / (idle @ resting @ A.chain.column(0)))


def _stiffness(blocks: UpDown, laws: AgeLaws) -> float:
    """The fastest rate over the slowest that the wait shows."""
    chain, equation = laws.dual[0], blocks.riccati
    fastest = max(np.abs(equation.Fpp.diagonal()).max(), np.abs(equation.Fmm.diagonal()).max())
    return float(fastest * np.abs(chain.column(1)).max() / np.abs(chain.column(0)).max())
