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
from solvers.linalg.dense import Array, largest, smallest
from solvers.linalg.mmatrix import MMatrix

# Convergence is quadratic. So when Y has gained this little, relatively, and the probability of rising through all
# the levels is below rounding, the next step would add nothing.
_LAST_GAIN, _LAST_RISE = 1e-8, 1e-18
# Rows that differ by no more than this, relatively, differ by some ten roundings.
_RANK_ONE = 3e-15
# A row sum below the first has entries that may have underflowed. An entry below the second is not compared.
_LEAST_ROW_SUM, _UNDERFLOW = 1e-200, 1e-300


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
            rise, Y, back, fall = two_levels_as_one(rise, Y, back, fall)
        else:
            fall, back, Y, rise = two_levels_as_one(fall, back, Y, rise)
        if (ending := _common_row(fall)) is not None:
            # A path that rises through all these levels falls back through them, and then ends in this law.
            Y = Y + rise.sum(axis=1)[:, None] * ending
        if ending is not None or (
            largest(rise) < _LAST_RISE and (Y <= last * (1 + _LAST_GAIN) + _UNDERFLOW).all()
        ):
            W = MMatrix(L @ Y, D.sum(axis=1)).inverse().clip(0)
            return Reflection(Y, W, float(np.abs(E + A @ Y @ (W @ D) - Y).sum(axis=1).max()), iteration)
    raise ConvergenceError(
        f"Cyclic reduction on blocks of order {len(A) + len(D)} did not converge: the load is too close to 1."
    )


def _common_row(D: Array) -> Array | None:
    """If the rows of D are proportional but for rounding, that row, scaled to sum to 1."""
    # The corners alone settle most cases, at a tenth of the cost.
    along, across = D.item(0, 0) * D.item(-1, -1), D.item(0, -1) * D.item(-1, 0)
    if not abs(along - across) <= 4 * _RANK_ONE * along:
        return None
    sums = D.sum(axis=1)
    if not smallest(sums) > _LEAST_ROW_SUM:
        return None
    rows = D / sums[:, None]
    return rows[0] if (np.abs(rows - rows[0]) <= _RANK_ONE * rows[0]).all() else None


def two_levels_as_one(A: Array, E: Array, L: Array, D: Array) -> tuple[Array, Array, Array, Array]:
    """The four blocks of two such levels, one on top of the other."""
    # On small blocks `dot` and `np.add.reduce` take half the time of `@` and `sum`.
    LA, row_sums = L.dot(A), np.add.reduce
    W = MMatrix(L.dot(E), row_sums(D, 1) + row_sums(LA, 1)).inverse()
    np.maximum(W, 0, out=W)
    AEW, DW = A.dot(E).dot(W), D.dot(W)
    A, E, L, D = A.dot(A) + AEW.dot(LA), E + AEW.dot(D), L + DW.dot(LA), DW.dot(D)
    # Unchecked, the rounding error in a row's sum would double with every step.
    rising, falling = (row_sums(A, 1) + row_sums(E, 1))[:, None], (row_sums(D, 1) + row_sums(L, 1))[:, None]
    return A / rising, E / rising, L / falling, D / falling
