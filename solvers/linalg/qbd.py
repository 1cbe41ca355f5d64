"""The matrices G and R of a positive recurrent quasi-birth-death process, by cyclic reduction.

The algorithm is Bini and Meini's (SIAM J. Matrix Anal. Appl. 17, 1996). Each diagonal is taken from the rest
of its row, so nothing is subtracted: that does what a shift of the root at 1 would do for accuracy near load
1, and keeps the smallest entries accurate as well.
"""

from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.mmatrix import MMatrix

# Convergence is quadratic, so after a relative gain of this size the next would be below rounding.
_LAST_GAIN = 1e-9
# Rows that are proportional to this accuracy are so to rounding in the matrix's square.
_RANK_ONE = 1e-8
# A row sum below the first has entries that may have underflowed. An entry below the second is not compared.
_LEAST_ROW_SUM, _UNDERFLOW = 1e-200, 1e-290


class Passage(NamedTuple):
    """`G`, the phase on first reaching the level below, and `stay`, the factors of -U = -(local + up G).

    (-U)⁻¹ is the time spent in a level before that passage, and R = up (-U)⁻¹ = stay.left(up).
    """

    G: Array
    stay: MMatrix
    residual: float
    iterations: int


def cyclic_reduction(down: Array, local: Array, up: Array) -> Passage:
    """Solve down + local G + up G² = 0. The blocks are rates or probabilities; local's diagonal is ignored."""
    n = len(local)
    lower, middle, upper, top = down, local, up, off_diagonal(local)
    for iteration in range(1, 200):
        inverse = MMatrix(middle, lower.sum(axis=1) + upper.sum(axis=1)).inverse()
        falls, rises = np.maximum(inverse, 0, out=inverse) @ lower, inverse @ upper
        ending = _common_end_phase(falls)
        gain = upper @ falls if ending is None else upper @ (falls + np.outer(rises.sum(axis=1), ending))
        top += gain
        if ending is not None or (
            rises.sum(axis=1).max() < _LAST_GAIN and (gain <= _LAST_GAIN * top + _UNDERFLOW).all()
        ):
            stay = MMatrix(top, down.sum(axis=1))
            G = stay.right(down).clip(0)
            leaving = (down + off_diagonal(local) + up).sum(axis=1)
            error = down + (off_diagonal(local) + up @ G) @ G - leaving[:, None] * G
            return Passage(G, stay, float((np.abs(error).sum(axis=1) / leaving).max()), iteration)
        lower, middle, upper = lower @ falls, middle + gain + lower @ rises, upper @ rises
    raise ConvergenceError(
        f"Cyclic reduction on blocks of order {n} did not converge: the load is too close to 1."
    )


def _common_end_phase(falls: Array) -> Array | None:
    """If the end phase of a fall hardly depends on its start, the law of the end phase of one twice as long."""
    sums = falls.sum(axis=1)
    if not sums.min() > _LEAST_ROW_SUM:
        return None
    ending = falls[0] / sums[0]
    for rows in (slice(-1, None), slice(None)):
        if not (np.abs(falls[rows] / sums[rows, None] - ending) <= _RANK_ONE * ending + _UNDERFLOW).all():
            return None
    ending = ending @ falls
    return ending / ending.sum()
