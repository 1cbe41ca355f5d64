"""Cyclic reduction for a quasi-birth-death process whose phases either rise or fall.

A rising phase goes up a level by A, or turns by E into a falling phase that moves in the same step. A falling
phase goes down a level by D, or turns by L into a rising phase at its level. With falling phases first, the
blocks are

    up = [[0, 0], [0, A]],   local = [[0, L], [0, E L]],   down = [[D, 0], [E D, 0]].

Removing every other level leaves a process of the same shape (Bini, Meini and Poloni, Numerische Mathematik
116, 2010), so a step of cyclic reduction needs one inverse of the smaller order and one square of the larger.
Nothing is subtracted, so the root at 1 costs no digits and the smallest entries stay accurate.
"""

from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.linalg.mmatrix import MMatrix


class Reflection(NamedTuple):
    """`Y`, the falling phase in which a rising one next moves at its own level, and `W` = (I - L Y)⁻¹.

    Among the falling phases G is W D, and among the rising ones R is A + A Y W L.
    """

    Y: Array
    W: Array
    residual: float
    iterations: int


def reflection(A: Array, E: Array, L: Array, D: Array) -> Reflection:
    """The least Y = E + A Y (I - L Y)⁻¹ D, for a process that drifts down. [A E] and [D L] are stochastic."""
    rise, Y, back, fall = A, E, L, D
    for iteration in range(1, 200):
        last = Y
        if len(D) <= len(A):
            rise, Y, back, fall = _halved(rise, Y, back, fall)
        else:
            fall, back, Y, rise = _halved(fall, back, Y, rise)
        # Convergence is quadratic, so what the next step would add is below rounding.
        if rise.max() < 1e-18 and (Y <= last * (1 + 1e-8) + 1e-300).all():
            W = MMatrix(L @ Y, D.sum(axis=1)).inverse().clip(0)
            return Reflection(Y, W, float(np.abs(E + A @ Y @ (W @ D) - Y).sum(axis=1).max()), iteration)
    raise ConvergenceError(
        f"Cyclic reduction on blocks of order {len(A) + len(D)} did not converge: the load is too close to 1."
    )


def _halved(A: Array, E: Array, L: Array, D: Array) -> tuple[Array, Array, Array, Array]:
    """The blocks of two levels taken as one."""
    LA = L @ A
    W = MMatrix(L @ E, D.sum(axis=1) + LA.sum(axis=1)).inverse()
    np.maximum(W, 0, out=W)
    AEW, DW = A @ E @ W, D @ W
    A, E, L, D = A @ A + AEW @ LA, E + AEW @ D, L + DW @ LA, DW @ D
    # Unchecked, the rounding error in a row's sum would double with every step.
    for through, turned in ((A, E), (D, L)):
        total = (through.sum(axis=1) + turned.sum(axis=1))[:, None]
        through /= total
        turned /= total
    return A, E, L, D
