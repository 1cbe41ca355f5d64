"""The eigenvalues and eigenvectors of Q + Δ, for a stiff generator Q and many changes Δ that may be tiny beside it.

LAPACK's have an error of the fastest rate's rounding. They are refined by Newton's method (Dongarra, Moler and
Wilkinson, SIAM Journal on Numerical Analysis 20, 1983), with (Q + Δ) r summed from the differences of r's entries and
the row sums of Δ, so that fast rates hide no slow one.
"""

import numpy as np

from solvers.linalg.dense import Array

# The callers need thousands of these decompositions, which is quick up to this order.
MOST_STATES = 24
# Each step squares the relative error, or cuts it by the first one's.
_NEWTON_STEPS = 3
# Two eigenvalues that are not this many times their coupling apart are left as one cluster.
_APART = 4
# A weight that keeps the row of a state whose probability has underflowed.
_LEAST_WEIGHT = 1e-150


class Modes:
    """`values[z, j]` is δ, with the right eigenvector r = `means[z, j]` · 1 + `offsets[z, :, j]`, and π offsets = 0.

    The eigenvector that tends to 1 as Δ vanishes so keeps the digits of its small offsets.
    """

    def __init__(self, Q: Array, phases: Array, changes: Array) -> None:
        self._phases, self._flows = phases, phases @ changes
        rates, sums = Q + changes, changes.sum(axis=2)
        if len(Q) == 1:
            self.values, self.means, self.offsets = sums, np.ones_like(sums), np.zeros_like(rates)
            return
        self.values, vectors = np.linalg.eig(rates)
        self._set(np.zeros_like(self.values), vectors)
        for _ in range(_NEWTON_STEPS):
            values, means, offsets = self.values, self.means, self.offsets
            residual = (sums[:, :, None] - values[:, None]) * self.vectors
            for k in range(len(Q)):
                residual += rates[:, :, k, None] * (offsets[:, k, None] - offsets)
            coupling, gaps = self.in_basis(residual), values[:, None] - values[:, :, None]
            apart = np.abs(gaps) > _APART * np.abs(coupling)
            step = np.divide(coupling, gaps, np.zeros_like(gaps), where=apart)
            self.values = values + coupling.diagonal(0, 1, 2)
            self._set(means + times(means, step), offsets + offsets @ step)

    def _set(self, means: Array, offsets: Array) -> None:
        shift = self._phases @ offsets
        self.means, self.offsets = means + shift, offsets - shift[:, None]

    @property
    def vectors(self) -> Array:
        return self.means[:, None] + self.offsets

    def in_basis(self, columns: Array) -> Array:
        """vectors⁻¹ columns. The rows are weighted by π, so that a rare state's large rates swamp no others."""
        weights = self._phases.clip(_LEAST_WEIGHT)[:, None]
        return np.linalg.solve(weights * self.vectors, weights * columns)

    def small_means(self) -> Array:
        """π r. Where that is small it comes from δ π r = π Δ r, which keeps its digits."""
        small = 2 * np.abs(self._flows).sum(axis=1, keepdims=True) < np.abs(self.values)
        return np.divide(times(self._flows, self.vectors), self.values, self.means.copy(), where=small)

    def second_order(self) -> tuple[Array, Array]:
        """δ - π Δ 1 without that subtraction, and the size of its terms, which sets its rounding error."""
        sizes = times(np.abs(self._flows), np.abs(self.offsets)) / np.abs(self.means)
        return times(self._flows, self.offsets) / self.means, sizes


def times(rows: Array, matrices: Array) -> Array:
    """Each row times its own matrix."""
    return np.einsum("zi,zij->zj", rows, matrices)
