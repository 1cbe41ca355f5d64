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
        pending, last = np.flatnonzero(octaves == octave), np.inf
        while len(pending) and (terms := max(96, 72 * 2**level)) <= effort.most_terms:
            # Successive series lie on different lines, so their difference shows rounding and aliasing too.
            line = Line(octave, effort.damping + (0, 1, 0.5)[level % 3], terms)
            sums, rounding = _series(transform(line), t[pending], line)
            full, shorter = sums + known[pending]
            change = np.maximum(np.abs(full - last), np.abs(full - shorter) * (level > 1)) + rounding
            error = np.nan_to_num(
                change / np.maximum(np.abs(full), floor[pending]), nan=np.inf, posinf=np.inf
            )
            better = error < errors[pending]
            values[pending[better]], errors[pending[better]] = full[better], error[better]
            # More terms are no cure for rounding, which shows as a small error that has stopped falling.
            stalls[pending] = (stalls[pending] + 1) * (~better & (error < 1e-4))
            unsettled = (error > target) & (stalls[pending] < 2)
            pending, last, level = pending[unsettled], full[unsettled], level + 1
    return values, errors


def _series(F: Array, t: Array, line: Line) -> tuple[Array, Array]:
    """The tapered sums at the times t, with all the terms and with a fifth fewer; and their least rounding error."""
    n, x = len(F), t / 2.0**line.octave
    weighted = np.array([_taper(n), np.pad(_taper(n * 4 // 5), (0, n - n * 4 // 5))]) * F
    k = np.arange(n)[:, None]
    pieces = np.array_split(x, -(-len(x) * n // 1_000_000))
    sums = np.concatenate([(weighted @ np.exp(1j * math.pi * k * piece)).real for piece in pieces], axis=1)
    scale = np.exp(line.damping * x) / 2.0**line.octave
    return sums * scale, 4 * EPS * np.linalg.norm(F) * scale


@cache
def _taper(n: int) -> Array:
    """1 for the first quarter, then the integral of a bump whose own transform is negligible off its centre."""
    bump = np.exp(26 * np.sqrt(1 - np.linspace(-1, 1, n - n // 4) ** 2))
    weights = np.append(np.ones(n // 4), bump[::-1].cumsum()[::-1] / bump.sum())
    weights[0] = 0.5
    return weights
