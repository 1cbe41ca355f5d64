"""The spectral radius of a tilted stochastic matrix, accurate both near 1 and far beyond floating point."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, norm
from solvers.linalg.dominant import perron


class Tilted(NamedTuple):
    """A matrix H near or far from a stochastic matrix P: H = P + change = signs · exp(logs)."""

    P: Array
    change: Array
    signs: Array
    logs: Array

    def marked(self, marks: Array) -> "Tilted":
        """With column j multiplied by exp(marks[j])."""
        change = self.change * np.exp(marks) + self.P * np.expm1(marks)
        # Under a large mark those two terms would cancel, and only the logarithms can be trusted.
        return Tilted(self.P, np.where(marks < 1, change, np.inf), self.signs, self.logs + marks)


def log_radius(H: Tilted, stationary: Array) -> float:
    """log sp(H), for an irreducible P with this stationary vector; NaN where floating point cannot tell."""
    sizes = H.logs.max(axis=1)
    if not np.isfinite(sizes).all():
        return math.nan
    level, potentials = _balance(H.logs) if np.ptp(sizes) > 30 else (sizes.max(), np.zeros(len(sizes)))
    radius, right = _dominant(H.signs * np.exp(H.logs - level + potentials - potentials[:, None]))
    if norm(H.change) < 0.5 and not potentials.any() and abs(stationary @ right) > 1e-3 * np.abs(right).max():
        # π H r = sp(H) π r and π P = π, so only the change is left.
        return math.log1p(float(stationary @ H.change @ right / (stationary @ right)))
    return float(level) + math.log(radius) if radius > 0 else math.nan


def _dominant(A: Array) -> tuple[float, Array]:
    if A.min() >= 0:
        # Underflow can make A reducible.
        with suppress(ConvergenceError):
            radius, _, right = perron(A)
            return radius, right
    values, vectors = np.linalg.eig(A)
    top = int(values.real.argmax())
    return float(values[top].real), vectors[:, top].real


def _balance(logs: Array) -> tuple[float, Array]:
    """The largest mean of a cycle, by Karp's formula, and potentials that bring no entry above it."""
    n = len(logs)
    longest = np.zeros((n + 1, n))
    for k in range(n):
        longest[k + 1] = (logs + longest[k]).max(axis=1)
    level = float(((longest[n] - longest[:n]) / np.arange(n, 0, -1)[:, None]).min(axis=0).max())
    return level, (longest - level * np.arange(n + 1)[:, None]).max(axis=0)
