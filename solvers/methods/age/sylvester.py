"""The iteration T ← F++ + X F-+, with T X + X F-- + F+- = 0 (Van Houdt 2012, §4.3.2). It converges linearly."""

import numpy as np

from solvers.core.outcome import Outcome
from solvers.linalg.dense import Array
from solvers.linalg.sylvester import schur
from solvers.linalg.sylvester import sylvester as solve_sylvester
from solvers.methods.age.first_return import certified
from solvers.methods.age.fixed_point import monotone_limit
from solvers.methods.age.form import MarkovianUpDown


def sylvester(blocks: MarkovianUpDown) -> Outcome:
    """Iterate on Sylvester equations. Use it as a check on the other methods; `auto` never does.

    It needs Markovian intervals and phase-type service. A step costs a Schur form of the order of the service's
    phases, and the steps grow in number as 1 / (1 - load). The source is Van Houdt (2012), §4.3.2.
    """
    Fpp, Fpm, Fmp, Fmm, _, _ = blocks.riccati
    down = schur(Fmm)

    def step(X: Array) -> tuple[Array, float]:
        X = solve_sylvester(schur(Fpp + X @ Fmp), down, Fpm)
        return X, np.abs(1 - X.sum(axis=1)).max()

    return certified(blocks, *monotone_limit(step, np.zeros(Fpm.shape)))
