"""A finite chain that falls by at most one level in a step.

Its levels are eliminated from the bottom up while only one block row is held. This is the block form of the
elimination of Grassmann, Taksar and Heyman (Grassmann and Heyman, Journal of Applied Probability 27, 1990), and
subtracts nothing.
"""

import math

import numpy as np

from solvers.linalg.dense import EPS, Array
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import stationary
from solvers.methods.embedded.poisson import CUTOFF, suffix_sums


def capped(blocks: Array, count: int) -> Array:
    """At most `count` blocks, of which the last stands for all later ones too."""
    return (
        blocks
        if len(blocks) <= count
        else np.concatenate((blocks[: count - 1], [blocks[count - 1 :].sum(axis=0)]))
    )


def convolved(rows: Array, blocks: Array, count: int) -> Array:
    """Σ_k rows[n - k] @ blocks[k] for n < count = len(rows), with all that lies beyond added to the last."""
    total = np.zeros((count + len(blocks), blocks.shape[2]))
    for k, block in enumerate(blocks):
        total[k : k + len(rows)] += rows.dot(block)
    return capped(total, count)


def stationary_levels(A: Array, first: Array, filled: Array, count: int) -> Array:
    """The stationary rows of the levels 0, ..., count - 1, up to a factor.

    The levels move by A[k] from i to i - 1 + k. From level 0, first[i] leads to a service that starts with i + 1,
    and `filled` straight to the last level.
    """
    n = A.shape[1]
    moves = np.concatenate(A, axis=1)
    row = np.zeros((n, n * (len(A) + len(first))))
    for i, batch in enumerate(first):
        row[:, i * n : i * n + moves.shape[1]] += batch @ moves
    if filled.any():
        row[:, (count - 1) * n : count * n] += filled
    ratios: list[Array] = []
    for level in range(count - 1):
        # The rows of the level above, in the chain that is watched only above this level.
        ratio = _visits(A[0], row[:, :n], row[:, n:].sum(axis=1))
        after = np.zeros_like(row)
        after[:, :-n] = ratio @ row[:, n:]
        after[:, : moves.shape[1] - n] += moves[:, n:]
        ratios.append(ratio)
        if level % 16 == 15:
            after[after < CUTOFF**1.5] = 0
            if (np.abs(after - row) <= 4 * EPS * row).all():
                ratios += [ratio] * (count - 2 - level)
                break
        row = after
    rows, logs = np.zeros((count, n)), np.zeros(count)
    rows[-1] = stationary(row.reshape(n, -1, n).sum(axis=1), "The chain at a full buffer")
    for level in range(count - 2, -1, -1):
        below = rows[level + 1] @ ratios[level]
        if not (size := below.sum()):
            break
        rows[level], logs[level] = below / size, math.log(size)
    # Summed outward from the likeliest level, the logarithms stay small where they matter.
    peak = int(suffix_sums(logs).argmax())
    logs = np.concatenate((suffix_sums(logs[:peak]), [0], -logs[peak:-1].cumsum()))
    return rows * np.exp(logs)[:, None]


def _visits(down: Array, returns: Array, up: Array) -> Array:
    """down (I - returns)⁻¹, where the rows of `returns` lack `up` of 1."""
    return down / up if len(up) == 1 else MMatrix(returns, up).left(down)
