"""Ramaswami's QBD for a fluid queue, by cyclic reduction (Van Houdt 2012, §4.3.2).

Half of each of that QBD's blocks is zero, and stays so. What is left describes a slab of levels: from below, a
path passes through by E or turns back by H; from above, it passes through by F or turns back by G. A step of
cyclic reduction stacks two slabs, and H rises to Ψ. Nothing is subtracted, so every entry is accurate.
"""

import numpy as np

from solvers.errors import ConvergenceError
from solvers.forms.age import MarkovianUpDown
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.riccati import Riccati
from solvers.results.first_return import certified
from solvers.results.outcome import Outcome

Slab = tuple[Array, Array, Array, Array]


def fluid(blocks: MarkovianUpDown) -> Outcome:
    E, H, G, F = _one_level(blocks.riccati)
    for iteration in range(1, 200):
        bounces = MMatrix(G @ H, F.sum(axis=1) + G @ E.sum(axis=1)).inverse().clip(0)
        turned, falls, rises = E @ H, bounces @ F, bounces @ (G @ E)
        gain = turned @ falls
        E, H, G, F = _normalised(E @ E + turned @ rises, H + gain, G + F @ rises, F @ falls)
        if E.sum(axis=1).max() < 1e-16 and (gain <= 1e-7 * H + 1e-290).all():
            return certified(blocks, H, iteration, entrywise=True)
    raise ConvergenceError("Cyclic reduction did not converge: the load is too close to 1.")


def _one_level(equation: Riccati) -> Slab:
    Fpp, Fpm, Fmp, Fmm, _, _ = equation
    leaving = off_diagonal(Fmm).sum(axis=1) + Fmp.sum(axis=1)
    # Only the down phases need uniformising. Twice their top rate keeps the diagonal free of cancellation.
    rate = 2 * leaving.max()
    E = MMatrix(Fpp, Fpm.sum(axis=1) + rate).inverse().clip(0)
    H, turn = E @ Fpm, Fmp / rate
    F = off_diagonal(Fmm) / rate + np.diag(1 - leaving / rate)
    return E * rate, H, turn @ E * rate, F + turn @ H


def _normalised(E: Array, H: Array, G: Array, F: Array) -> Slab:
    """Rounding errors in the row sums would double at every step."""
    up, down = (E.sum(axis=1) + H.sum(axis=1))[:, None], (G.sum(axis=1) + F.sum(axis=1))[:, None]
    return E / up, H / up, G / down, F / down
