"""A moment of τ(y), the time for a modulated capacity to carry the amount y. It is derived here.

Let u_j(y) = E[τ(y)^j] / j!, for each first state. Then C u_j' = Q u_j + u_(j-1), and u_0 = 1, with the capacities
on the diagonal of C. In the states Z that have none, that gives u_j = Σ_l H_l u_(j-l) from the others, P, where
H_l = (-Q_ZZ)^-(l+1) Q_ZP. What is left is a linear system in y, block triangular and with no negative coupling.
"""

import math

import numpy as np

from solvers.linalg.dense import Array, kron
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.powers import Exponentials
from solvers.methods.fluid.form import generator_of


class ClearingMoment:
    """E[τ(y)^k] for a chain with the rates `switching`. `at_zero` is its limit as y falls to 0, for each state."""

    def __init__(self, switching: Array, capacities: Array, k: int) -> None:
        serving = capacities > 0
        H = _from_serving(switching, serving, k)
        # Block l is the coupling of u_j' to u_(j-l).
        blocks = [switching[serving] @ block for block in H]
        blocks[1] = blocks[1] + np.eye(len(blocks[1]))
        blocks = [block / capacities[serving, None] for block in blocks]
        rates = sum((kron(np.eye(k, k=-lag), blocks[lag]) for lag in range(1, k)), kron(np.eye(k), blocks[0]))
        # Less this growth, the system is a Markov chain's, and its exponential is accurate however stiff it is.
        gains = np.cumsum(
            [np.zeros(len(blocks[0]))] + [block.sum(axis=1) for block in blocks[1:k]], axis=0
        ).ravel()
        self._growth = float(blocks[1].sum(axis=1).max() + gains.max())
        exits = self._growth - gains
        self._exponentials = Exponentials(generator_of(rates, exits), exits)
        self._first_slopes = np.concatenate([block.sum(axis=1) for block in blocks[1:]])
        self._readers = math.factorial(k) * np.hstack(H[k - 1 :: -1])
        self.at_zero = math.factorial(k) * H[k].sum(axis=1)

    def slopes(self, y: Array) -> Array:
        """The moment's derivative: a row for each y, and a column for each state."""
        scaled = (self._exponentials.between(row, y, self._first_slopes) for row in self._readers)
        return np.array([values * np.exp(logs + self._growth * y) for values, logs in scaled]).T


def _from_serving(switching: Array, serving: Array, k: int) -> list[Array]:
    """H_0, ..., H_k, with rows for all the states."""
    H = [np.zeros((len(serving), np.count_nonzero(serving))) for _ in range(k + 1)]
    H[0][serving] = np.eye(H[0].shape[1])
    if not serving.all():
        block = switching[np.ix_(~serving, serving)]
        stopped = MMatrix(switching[np.ix_(~serving, ~serving)], block.sum(axis=1))
        for each in H:
            each[~serving] = block = stopped.right(block)
    return H
