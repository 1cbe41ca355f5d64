"""One Householder reflection in place of a Schur form: (6) of Akar and Sohraby (2009).

With one down phase, T_F has no eigenvalue in the closed right half-plane but 0, whose vector x_R is known. The
reflection Q = I - 2 u uᵀ / uᵀu that takes e₁ to x_R splits it off, and T is a rank-one update of F++.
"""

import math

import numpy as np

from solvers.core.outcome import Outcome
from solvers.methods.age.first_return import certified
from solvers.methods.age.form import OneDownPhase


def householder(blocks: OneDownPhase) -> Outcome:
    """Find Ψ with no iteration. Use it for Poisson arrivals, single or in batches, and a service law.

    It needs rational service and one down phase. Ψ costs O(m) for m phases of service, and the laws a factorisation
    of order m. The source is (6) of Akar and Sohraby (2009).
    """
    equation = blocks.riccati
    u = np.concatenate((equation.down, equation.up))
    u[0] += math.copysign(np.linalg.norm(u), u[0])
    first_column = np.eye(len(u), 1) - (2 * u[0] / (u @ u)) * u[:, None]
    Psi = equation.from_subspace(first_column, np.ones(len(u)))
    return certified(blocks, Psi, iterations=0, entrywise=blocks.age.markovian)
