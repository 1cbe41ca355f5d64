"""Newton's method on the fluid queue's Riccati equation (Guo 2001; Van Houdt 2012, §4.3.2).

From Ψ = 0 the iterates rise to the solution, whose rows sum to 1. Each step solves one Sylvester equation.
"""

import numpy as np

from solvers.core.outcome import Outcome
from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.methods.age.first_return import certified
from solvers.methods.age.form import MarkovianUpDown

# Near load 1 the first steps only halve, so that is not yet a stall. The certificate rejects more than this noise.
_STOP = StoppingRule(target=1e-12, noise=1e-8, progress=1.5)
# Deflation is right only near the solution, which a step of this size shows.
_NEAR = 1e-4


def fluid_newton(blocks: MarkovianUpDown) -> Outcome:
    """Find Ψ by Newton's method. Use it as a check on the other methods; `auto` never does.

    It needs Markovian intervals and phase-type service. Each of its 5 to 30 steps costs two Schur forms, one for the
    service's phases and one for the intervals'. The source is Guo (SIAM J. Matrix Anal. Appl. 23, 2001).
    """
    equation = blocks.riccati
    Psi, last = np.zeros(equation.Fpm.shape), np.inf
    for iteration in range(1, 100):
        step = equation.newton_step(Psi, deflate=last < _NEAR)
        Psi += step
        size = np.abs(step).sum(axis=1).max()
        if _STOP.converged(size, last):
            return certified(blocks, Psi, iteration)
        last = max(size, np.abs(1 - Psi.sum(axis=1)).max())
    raise ConvergenceError("Newton's method on the Riccati equation did not converge.")
