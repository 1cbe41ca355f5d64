"""The matrix Wiener-Hopf factorisation I - Q(s) = Φ₊(s) Φ₋(s) (Addie, Theorems 2 and 3).

Q(s) is the transform of a service minus the next interval, by the states of two successive customers. The zeros
of I - Q are the eigenvalues of T_F. Addie takes them out one at a time; here the matrix sign function separates all
those on the left from all those on the right at once, which needs no distinct roots.
"""

import math

import numpy as np
import scipy.linalg

from solvers.core.outcome import Outcome
from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import Array, norm, shifted
from solvers.linalg.riccati import shifted_coupling
from solvers.methods.age.first_return import certified
from solvers.methods.age.form import UpDown

# The noise may be large, since Ψ is then refined and certified.
_STOP = StoppingRule(target=1e-12, noise=1e-6)
# Scaling shortens the first steps, but below this change it would only disturb the quadratic convergence.
_NEAR = 1e-2


def wiener_hopf(blocks: UpDown) -> Outcome:
    """Factorise I - Q(s) by the matrix sign function. Use it as a check on the others; `auto` never does.

    It needs rational intervals and service. Each of its 5 to 30 steps inverts a matrix with the phases of both. The
    factorisation is Addie's, and the iteration is that of Higham, Functions of Matrices (2008), chapter 5.
    """
    equation = blocks.riccati
    TF, null, scale = equation.coupling()
    sign, iterations = _sign(shifted_coupling(TF, null))
    # I + sign projects on the zeros of Φ₋.
    basis = scipy.linalg.qr(shifted(sign, 1), mode="economic", pivoting=True, check_finite=False)[0]
    Psi = equation.from_subspace(basis[:, : round((len(TF) + sign.trace()) / 2)], scale)
    return certified(blocks, Psi, iterations)


def _sign(A: Array) -> tuple[Array, int]:
    """Newton's iteration A ← (A + A⁻¹) / 2, scaled by the determinant until it is close."""
    change = math.inf
    for iteration in range(1, 100):
        factor = math.exp(-np.linalg.slogdet(A)[1] / len(A)) if change > _NEAR else 1.0
        A, before, last = (factor * A + np.linalg.inv(A) / factor) / 2, A, change
        change = norm(A - before) / norm(A)
        if _STOP.converged(change, last):
            return A, iteration
    raise ConvergenceError("The zeros of I - Q(s) lie too close to the imaginary axis to be separated.")
