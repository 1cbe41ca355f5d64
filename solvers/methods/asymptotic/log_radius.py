"""The spectral radius of a tilted stochastic matrix, accurate both near 1 and far beyond floating point.

Near 1 the eigenvalue is refined by Newton's method on (H - I) x = (sp(H) - 1) x. Far away H is first scaled by a
diagonal similarity, from the largest mean of a cycle (Karp, Discrete Mathematics 23, 1978).
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import LU, Array, norm, shifted
from solvers.linalg.dominant import perron

# Rows whose logarithms differ by more than this, 13 digits, are balanced before an eigenvalue is sought.
_WIDEST_ROWS = 30
# Refinement only adds digits. A larger correction means that it has found another eigenvalue.
_LARGEST_CORRECTION = 1e-9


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


def log_radius(H: Tilted) -> float:
    """log sp(H), for an irreducible P; NaN where floating point cannot tell."""
    sizes = H.logs.max(axis=1)
    if not np.isfinite(sizes).all():
        return math.nan
    level, potentials = (
        _balance(H.logs) if np.ptp(sizes) > _WIDEST_ROWS else (sizes.max(), np.zeros(len(sizes)))
    )
    radius, right = _dominant(H.signs * np.exp(H.logs - level + potentials - potentials[:, None]))
    log = float(level) + math.log(radius) if radius > 0 else math.nan
    if norm(H.change) < 0.5 and not potentials.any():
        with suppress(ConvergenceError):
            refined = _refined(H, math.expm1(log), right / np.abs(right).max())
            if abs(refined - math.expm1(log)) < _LARGEST_CORRECTION:
                return math.log1p(refined)
    return log


def _refined(H: Tilted, excess: float, right: Array) -> float:
    """sp(H) - 1 by Newton's method. (P - I) x is taken by differences, so it keeps its digits for a flat x."""

    def applied(x: Array) -> Array:
        return (H.P * (x - x[:, None])).sum(axis=1) + H.change @ x

    pin = int(np.abs(right).argmax())
    jacobian = shifted(H.P + H.change, -1 - excess)
    jacobian[:, pin] = -right
    factors, known, correction = LU(jacobian), applied(right), np.zeros(len(right))
    for _ in range(4):
        step = factors.right(excess * (right + correction) - known - applied(correction))
        excess, step[pin] = excess + float(step[pin]), 0
        correction += step
    return excess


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
