"""Ramaswami's QBD for a fluid queue, by cyclic reduction (Van Houdt 2012, §4.3.2).

Half of each of that QBD's blocks is zero, and stays so. What is left describes one level: from below, a path passes
through it or turns back, and likewise from above. `linalg.reflection` reduces a QBD of that shape.
"""

import numpy as np

from solvers.core.outcome import Outcome
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.reflection import reflection
from solvers.linalg.riccati import Riccati
from solvers.methods.age.first_return import certified
from solvers.methods.age.form import MarkovianUpDown


def fluid(blocks: MarkovianUpDown) -> Outcome:
    """Find Ψ by cyclic reduction. Use it for stiff models and rare events: every entry of Ψ is accurate.

    It needs Markovian intervals and phase-type service. A step costs a few products and one inverse, and doubles the
    time that has been covered, so there are 10 to 60. The sources are Ramaswami (1999) and Van Houdt (2012), §4.3.2.
    """
    Psi, _, _, iterations = reflection(*_one_level(blocks.riccati))
    return certified(blocks, Psi, iterations, entrywise=True)


def _one_level(equation: Riccati) -> tuple[Array, Array, Array, Array]:
    Fpp, Fpm, Fmp, Fmm, _, _ = equation
    leaving = off_diagonal(Fmm).sum(axis=1) + Fmp.sum(axis=1)
    # Only the down phases need uniformising. Twice their top rate keeps the diagonal free of cancellation.
    rate = 2 * leaving.max()
    E = MMatrix(Fpp, Fpm.sum(axis=1) + rate).inverse().clip(0)
    H, turn = E @ Fpm, Fmp / rate
    F = off_diagonal(Fmm) / rate + np.diag(1 - leaving / rate)
    return E * rate, H, turn @ E * rate, F + turn @ H
