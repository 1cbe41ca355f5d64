"""Laplace inversion with an error estimate.

The Bromwich integral becomes a Fourier series (Abate and Whitt, Queueing Systems 10, 1992). A smooth taper
takes the place of Euler's averaging, so that all times in one octave share the same nodes.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import EPS, Array


class Line(NamedTuple):
    """A series on the line Re s = damping / half-period, whose half-period is 2^octave."""

    octave: int
    damping: float
    terms: int

    def nodes(self) -> Array:
        return (self.damping + 1j * math.pi * np.arange(self.terms)) / 2.0**self.octave


class Effort(NamedTuple):
    """More damping cuts aliasing but magnifies rounding; a period `wider` octaves longer undoes that, with more terms."""

    damping: float
    wider: int
    most_terms: int


def invert(
    transform: Callable[[Line], Array],
    t: Array,
    effort: Effort,
    *,
    target: float,
    frequency: Callable[[float], float],
    known: Array,
    floor: Array,
) -> tuple[Array, Array]:
    """known + f(t), and the estimated errors, relative to the larger of that sum and `floor`.

    `transform(line)` gives f's transform at the line's nodes. `frequency(t)` is the highest angular frequency at
    which f may still oscillate at t: a series that stops short of it only seems to converge.
    """
    values, errors, stalls = np.zeros(len(t)), np.full(len(t), np.inf), np.zeros(len(t))
    octaves = np.ceil(np.log2(t)).astype(int) + 1 + effort.wider
    for octave in np.unique(octaves).tolist():
        needed = 2 * frequency(2.0 ** (octave - 2 - effort.wider)) * 2.0**octave / math.pi
        level = max(effort.wider + (effort.wider > 0), math.ceil(math.log2(max(needed, 1) / 144)))
        pending, last = np.flatnonzero(octaves == octave), np.full((2, 1), np.inf)
        while len(pending) and (terms := max(96, 72 * 2**level)) <= effort.most_terms:
            # Successive series lie on different lines, so their difference shows rounding and aliasing too.
            line = Line(octave, effort.damping + (0, 1, 0.5)[level % 3], terms)
            sums, doubts, rounding = _estimates(transform(line), t[pending], line)
            sums += known[pending]
            sizes = np.maximum(np.abs(sums), floor[pending])
            both = np.nan_to_num(
                (np.maximum(np.abs(sums - last), doubts) + rounding) / sizes, nan=np.inf, posinf=np.inf
            )
            error, value = both.min(axis=0), np.choose(both.argmin(axis=0), sums)
            better = error < errors[pending]
            values[pending[better]], errors[pending[better]] = value[better], error[better]
            # More terms are no cure for rounding, which also shows as a small error that has stopped falling.
            stalls[pending] = (stalls[pending] + 1) * (~better & (error < 1e-4))
            unsettled = (error > target) & (stalls[pending] < 2) & ~(error * sizes[0] < 30 * rounding)
            pending, last, level = pending[unsettled], sums[:, unsettled], level + 1
    return values, errors


def _estimates(F: Array, t: Array, line: Line) -> tuple[Array, Array, Array]:
    """Two estimates at the times t, how far each moves with fewer terms, and the least rounding error.

    The first is the tapered sum. Exactly on a kink that sum's error is a power series in 1/terms, and the second
    estimate removes its first three powers.
    """
    n, x = len(F), t / 2.0**line.octave
    lengths = [n, n * 4 // 5] + [n // 2**k for k in range(1, 5) if n >= 1000]
    weighted = np.array([np.pad(_taper(m), (0, n - m)) for m in lengths]) * F
    k, scale = np.arange(n)[:, None], np.exp(line.damping * x) / 2.0**line.octave
    pieces = np.array_split(x, -(-len(x) * n // 1_000_000))
    sums = (
        np.concatenate([(weighted @ np.exp(1j * math.pi * k * piece)).real for piece in pieces], axis=1)
        * scale
    )
    doubt, rounding = np.abs(sums[0] - sums[1]) * (n > 144), 4 * EPS * np.linalg.norm(F) * scale
    if n < 1000:
        return sums[[0, 0]], np.array([doubt, doubt + np.inf]), rounding
    table = np.delete(sums, 1, axis=0)
    for power in (2, 4, 8):
        table = (power * table[:-1] - table[1:]) / (power - 1)
    return np.array([sums[0], table[0]]), np.array([doubt, np.abs(table[0] - table[1])]), rounding


@cache
def _taper(n: int) -> Array:
    """1 for the first quarter, then the integral of a bump whose own transform is negligible off its centre."""
    bump = np.exp(26 * np.sqrt(1 - np.linspace(-1, 1, n - n // 4) ** 2))
    weights = np.append(np.ones(n // 4), bump[::-1].cumsum()[::-1] / bump.sum())
    weights[0] = 0.5
    return weights
