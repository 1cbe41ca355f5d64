"""The law of C(t), the fluid that the link could carry in the time t (Sericola, Stochastic Models 16, 2000).

Uniformise the chain at the rate λ. For y between c t and c' t, two neighbouring capacities, let u be the share of the
way from the first to the second. Then, from state i,

    P(C(t) ≤ y) = Σ_k Σ_l Poisson(k; λ t u) Poisson(l; λ t (1 - u)) B[i, k, l].

The coefficients B depend on neither t nor y. Each is a convex combination of earlier ones, so the smallest keep
their digits. C(t) has atoms at each c t, where the chain has kept that capacity.
"""

import math

import numpy as np
from scipy.linalg import lapack

from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.poisson import poisson

# 400 MB of coefficients.
_MOST_COEFFICIENTS = 5e7


class CumulativeCapacity:
    """C(t) for a chain with the rates `switching`. `speeds` are the distinct capacities, in order."""

    def __init__(self, switching: Array, capacities: Array) -> None:
        leaving = switching.sum(axis=1)
        self._rate = float(leaving.max())
        self._P = (switching + np.diag(self._rate - leaving)) / self._rate
        self.speeds, self._ranks = np.unique(capacities, return_inverse=True)
        # By interval between two speeds, state, k and l.
        self._table = np.zeros((len(self.speeds) - 1, len(leaving), 0, 0))
        self._most_jumps = math.isqrt(int(_MOST_COEFFICIENTS / math.prod(self._table.shape[:2])))

    def jumps_within(self, t: float, share: float) -> int:
        """A number of jumps that only this share of the paths exceeds, by Bernstein's inequality."""
        mean, depth = self._rate * t, -math.log(share)
        jumps = mean + depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * mean) if mean else 0
        if jumps > self._most_jumps:
            raise UnsupportedError(
                f"With a buffer and a capacity for each state, a wait of {t:.6g} spans up to {jumps:.3g} changes "
                f"of state, and the limit for this chain is {self._most_jumps:,}. Use the wait's moments, backlog, "
                "or method='simulation'."
            )
        return math.ceil(jumps)

    def atoms(self, t: float, jumps: int) -> Array:
        """For each state, the probability that its capacity lasts until t, over paths of up to so many jumps."""
        within = self._P * (self._ranks[:, None] == self._ranks)
        lasting, total = np.ones(len(within)), np.zeros(len(within))
        for weight in poisson(np.array([self._rate * t]), jumps + 1)[0]:
            total, lasting = total + weight * lasting, within @ lasting
        return total

    def density(self, t: float, jumps: int, interval: int, shares: Array) -> Array:
        """The density of u in an interval, over paths of up to so many jumps: a row for each of the `shares`."""
        if jumps > self._table.shape[2]:
            self._table = self._differences(jumps)
        before, after = (poisson(self._rate * t * u, jumps) for u in (shares, 1 - shares))
        return self._rate * t * ((before @ self._table[interval, :, :jumps, :jumps]) * after).sum(axis=2).T

    def _differences(self, needed: int) -> Array:
        """B[k + 1, l] - B[k, l + 1] for k + l below `needed` at least. The table grows by half at a time."""
        intervals, n, known, _ = self._table.shape
        size = min(max(needed, known * 3 // 2), self._most_jumps)
        table = np.zeros((intervals, n, size, size))
        B = (self._ranks <= np.arange(intervals)[:, None]).astype(float)[:, :, None]
        for total in range(size):
            B, k = self._after_a_jump(B), np.arange(total + 1)
            table[:, :, k, total - k] = np.diff(B, axis=2).clip(0)
        return table

    def _after_a_jump(self, B: Array) -> Array:
        """From the coefficients with k + l = n, listed by k, those with k + l = n + 1.

        A state's recursion runs from the least speed up to its own, and from the greatest down to it.
        """
        moved, speeds = self._P @ B, self.speeds
        following = np.empty((*B.shape[:2], B.shape[2] + 1))
        for rank, speed in enumerate(speeds):
            states = np.flatnonzero(self._ranks == rank)
            edge = np.zeros(len(states))
            for h in range(rank):
                gain = (speeds[h + 1] - speeds[h]) / (speed - speeds[h])
                following[h, states] = values = _smoothed(edge, moved[h, states], gain)
                edge = values[:, -1]
            edge = np.ones(len(states))
            for h in reversed(range(rank, len(speeds) - 1)):
                gain = (speeds[h + 1] - speeds[h]) / (speeds[h + 1] - speed)
                values = _smoothed(edge, moved[h, states, ::-1], gain)
                following[h, states], edge = values[:, ::-1], values[:, -1]
        return following


def _smoothed(first: Array, inputs: Array, gain: float) -> Array:
    """Rows y with y[0] = first and y[k + 1] = (1 - gain) y[k] + gain · inputs[k]: a bidiagonal system."""
    sides = np.column_stack((first, gain * inputs))
    band = np.full((2, sides.shape[1]), gain - 1)
    return lapack.dtbtrs(band, sides.T, uplo="L", diag="U")[0].T
