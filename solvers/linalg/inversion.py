"""Laplace inversion with an error estimate.

The Bromwich integral becomes a Fourier series (Abate and Whitt, Queueing Systems 10, 1992). A smooth taper
takes the place of Euler's averaging, so that all times in one octave share the same nodes.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from solvers.linalg.dense import Array

TARGET = 3e-9
# Successive series lie on different lines, so their difference shows rounding and aliasing as well as truncation.
_DAMPING = (12.0, 13.0, 12.5)


def nodes(octave: int, level: int) -> Array:
    """The points at which a series needs the transform, for times between 2^(octave - 1) and 2^octave."""
    return (_DAMPING[level % 3] + 1j * math.pi * np.arange(term_count(level))) / 2.0 ** (octave + 1)


def term_count(level: int) -> int:
    return 72 * 2**level if level else 96


def invert(
    transform: Callable[[int, int], Array],
    t: Array,
    *,
    frequency: Callable[[float], float],
    most_terms: int,
    known: Array,
    floor: Array,
) -> tuple[Array, Array]:
    """known + f(t), and the estimated errors, relative to the larger of that sum and `floor`.

    `transform(octave, level)` gives f's transform at `nodes(octave, level)`. `frequency(t)` is the highest
    angular frequency at which f may still oscillate at t: a series that stops short of it seems to converge.
    """
    values, errors = np.zeros(len(t)), np.full(len(t), np.inf)
    octaves = np.ceil(np.log2(t)).astype(int)
    for octave in np.unique(octaves).tolist():
        half_period = 2.0 ** (octave + 1)
        needed = 2 * frequency(half_period / 4) * half_period / math.pi
        level = max(0, math.ceil(math.log2(max(needed, 1) / term_count(1))))
        pending, last = np.flatnonzero(octaves == octave), np.inf
        while len(pending) and term_count(level) <= most_terms:
            sums = _series(transform(octave, level), t[pending] / half_period, level) / half_period
            full, shorter = sums + known[pending]
            change = np.maximum(np.abs(full - last), np.abs(full - shorter) * (level > 1))
            values[pending] = full
            errors[pending] = np.nan_to_num(change / np.maximum(np.abs(full), floor[pending]), nan=np.inf)
            open_ = errors[pending] > TARGET
            pending, last, level = pending[open_], full[open_], level + 1
    return values, errors


def _series(F: Array, x: Array, level: int) -> Array:
    """The tapered sums at x = t / half-period, with all the terms and with a fifth fewer."""
    n = len(F)
    weighted = np.array([_taper(n), np.pad(_taper(n * 4 // 5), (0, n - n * 4 // 5))]) * F
    k = np.arange(n)[:, None]
    pieces = np.array_split(x, -(-len(x) * n // 1_000_000))
    sums = np.concatenate([(weighted @ np.exp(1j * math.pi * k * piece)).real for piece in pieces], axis=1)
    return sums * np.exp(_DAMPING[level % 3] * x)


@cache
def _taper(n: int) -> Array:
    """1 for the first quarter, then the integral of a bump whose own transform is negligible off its centre."""
    bump = np.exp(26 * np.sqrt(1 - np.linspace(-1, 1, n - n // 4) ** 2))
    weights = np.append(np.ones(n // 4), bump[::-1].cumsum()[::-1] / bump.sum())
    weights[0] = 0.5
    return weights
