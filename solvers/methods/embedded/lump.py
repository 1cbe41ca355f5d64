"""The matrices for many arrivals in a service, held as one weighted sum."""

from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import Array, kron


class Lump(NamedTuple):
    """Σ_{k ≥ m} A_k · `start` · `step`^(k - m). `step` has blocks of the chain's order that commute with each other.

    `step` is block upper triangular with stochastic diagonal blocks, and `start` begins with the identity. The lump
    grows as the power `degree` of time.
    """

    start: Array
    step: Array
    degree: int = 0

    def moves(self, P: Array) -> tuple[Array, Array]:
        """The lump's factor for a step that brings k by P[k], and the rows that enter it with 0, 1, ... to spare."""
        unit, power = np.eye(len(self.step) // P.shape[1]), np.eye(len(self.step))
        Z, entries = np.zeros_like(power), []
        for block in P:
            Z += kron(unit, block) @ power
            entries.append(self.start @ power)
            power = power @ self.step
        return Z, np.concatenate(entries)
