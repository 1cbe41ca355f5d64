"""Laplace inversion with an error estimate.

The Bromwich integral becomes a Fourier series (Abate and Whitt, Queueing Systems 10, 1992): for a half-period T > t
and a damping A,

    f(t) ≈ exp(A t / T) / T · Re Σ' F((A + iπk) / T) exp(iπk t / T),

with an aliasing error of exp(-2A) f(t + 2T). A smooth taper takes the place of Euler's averaging, so that all times
in one octave share the same nodes. The number of terms is doubled until two series agree.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import EPS, Array

# The terms of the first series, and half those of the second. Each later one has twice as many as the last.
_FIRST_TERMS, _BASE_TERMS = 96, 72
# From so many terms on, a sixteenth of them still makes a series, as extrapolation needs.
_EXTRAPOLATED_TERMS = 1000
# An error below this that has stopped falling is noise in the transform, as is one within so many roundings.
_NOISE, _ROUNDINGS = 1e-4, 30
# Twice the terms cut the error that small kinks leave by at least this factor.
_GAIN = 4
# The taper's bump is exp(β √(1 - x²)), whose transform off its centre is about exp(-β) of its peak. That share of
# the jump at 0 leaks into a faint tail. The shortest sums, the first series and those for extrapolation, have room only
# for the smaller β. So the second series shows what has leaked into the first.
_BETA, _SHORT_BETA = 32, 26
_ENTRIES_AT_ONCE = 1_000_000
# Up to so many atoms, their exponentials are summed one by one.
_FEW_ATOMS = 24
# Terms of Taylor's series of exp(iy), for |y| ≤ π/4.
_TAYLOR_TERMS = 17


class Line(NamedTuple):
    """A series on the line Re s = damping / half-period, whose half-period is 2^octave."""

    octave: float
    damping: float
    terms: int

    def nodes(self) -> Array:
        return (self.damping + 1j * math.pi * np.arange(self.terms)) / 2.0**self.octave

    def of_atoms(self, values: Array, masses: Array, tilt: float) -> Array:
        """Σ masses · exp(-(s - tilt) · values) at the nodes s.

        Many atoms are gathered at the nearest points of a grid, with Taylor's series for their offsets, and each of
        its terms is one FFT (Anderson and Dahleh, SIAM Journal on Scientific Computing 17, 1996).
        """
        x = values / 2.0**self.octave
        half = np.exp((tilt * values - self.damping * x) / 2)
        masses, k = masses * half * half, np.arange(self.terms)
        if len(values) <= _FEW_ATOMS:
            return np.exp(-1j * math.pi * k[:, None] * x) @ masses
        size = 2 ** math.ceil(math.log2(4 * self.terms))
        counted = np.abs(masses) > EPS**2 * np.abs(masses).max()
        place, masses = x[counted] % 2 * (size / 2), masses[counted]
        cells = place.round()
        offsets, cells = place - cells, cells.astype(int) % size
        total, factor = np.zeros(self.terms, dtype=complex), np.ones(self.terms, dtype=complex)
        for power in range(1, _TAYLOR_TERMS + 1):
            total += factor * np.fft.rfft(np.bincount(cells, masses, size))[: self.terms]
            masses, factor = masses * offsets, factor * k * (-2j * math.pi / size / power)
        return total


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
    guess: float = math.inf,
    irregular: bool = False,
    beside_kink: Callable[[Array], Array] | None = None,
    stepped: Callable[[float], bool] | None = None,
) -> tuple[Array, Array]:
    """known + f(t), and the estimated errors, relative to the larger of that sum and `floor`.

    `transform(line)` gives f's transform at the line's nodes. `frequency(t)` is the highest angular frequency at
    which f may still oscillate at t: a series that stops short of it only seems to converge. `guess` is an estimate
    of the sum from elsewhere: where the first series agrees with it, no second one is needed. If f is `irregular`,
    with many small kinks or a noisy transform, two series may agree by chance, and three in a row must.
    `beside_kink(t)` marks the times that are near a kink but not on it, where extrapolation would agree with itself
    and miss the bend in between.
    `stepped(t)` says that f may all but jump near t. On such a step every series gives the midpoint, and they all agree;
    but their imaginary parts do not, so these are compared too.
    """
    values, errors, stalls = np.zeros(len(t)), np.full(len(t), np.inf), np.zeros(len(t))
    earlier = errors.copy()
    octaves = np.ceil(np.log2(t)).astype(int) + (1 + effort.wider)
    for octave in set(octaves.tolist()):
        earliest = 2.0 ** (octave - 2 - effort.wider)
        needed, steps = 2 * frequency(earliest) * 2.0**octave / math.pi, bool(stepped and stepped(earliest))
        # From level 2 on, a series is also compared with a part of itself.
        level = max(
            effort.wider + (effort.wider > 0),
            2 * steps,
            math.ceil(math.log2(max(needed, 1) / (2 * _BASE_TERMS))),
        )
        # A series too short for the oscillation would agree with a guess that lacks it too.
        first = guess if max(_FIRST_TERMS, _BASE_TERMS * 2**level) >= needed else math.inf
        pending, last = (octaves == octave).nonzero()[0], np.array([[first], [math.inf]])
        while (terms := max(_FIRST_TERMS, _BASE_TERMS * 2**level)) <= effort.most_terms:
            # Successive series lie on different lines, so their difference shows rounding and aliasing too.
            line = Line(octave, effort.damping + (0, 1, 0.5)[level % 3], terms)
            sums, doubts, rounding = _estimates(transform(line), t[pending], line, steps)
            sums += known[pending]
            if beside_kink and terms >= _EXTRAPOLATED_TERMS:
                doubts[1, beside_kink(t[pending])] = np.inf
            sizes = np.maximum(np.abs(sums), floor[pending])
            # `fmin` turns a NaN into an infinite error.
            both = np.fmin((np.maximum(np.abs(sums - last), doubts) + rounding) / sizes, np.inf)
            error, value = np.minimum(*both), np.where(both[1] < both[0], sums[1], sums[0])
            if irregular:
                error, earlier[pending] = np.maximum(error, earlier[pending] / _GAIN), error
            # A longer series that contradicts the best one so far, by more than its own noise, is the one to believe.
            contradiction = (np.abs(value - values[pending]) - _ROUNDINGS * rounding) / sizes[0] - error
            errors[pending] = np.fmax(errors[pending], contradiction)
            better = error < errors[pending]
            values[pending[better]], errors[pending[better]] = value[better], error[better]
            if error.max() <= target:
                break
            # More terms are no cure for rounding, which also shows as a small error that has stopped falling. But
            # small steps leave such an error too, until the series resolves them.
            stalls[pending] = (stalls[pending] + 1) * (~better & (error < _NOISE) & (not steps))
            going = (error > target) & (stalls[pending] < 2) & ~(error * sizes[0] < _ROUNDINGS * rounding)
            if not going.any():
                break
            pending, last, level = pending[going], sums[:, going], level + 1
    return values, errors


def _estimates(F: Array, t: Array, line: Line, steps: bool) -> tuple[Array, Array, Array]:
    """Two estimates at the times t, how far each moves with fewer terms, and the least rounding error.

    The first is the tapered sum. Exactly on a kink that sum's error is a power series in 1/terms, and the second
    estimate removes its first three powers by Richardson's extrapolation.
    """
    n, x = len(F), t / 2.0**line.octave
    tapers, angles = _tapers(n, n >= _EXTRAPOLATED_TERMS and not steps)
    weighted, scale, step = tapers * F, np.exp(line.damping * x) / 2.0**line.octave, _ENTRIES_AT_ONCE // n + 1
    pieces = [weighted.dot(np.exp(angles * x[i : i + step])) for i in range(0, len(x), step)]
    whole = (pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)) * scale
    sums = whole.real
    rounding = 4 * EPS * math.sqrt(np.vdot(F, F).real) * scale
    # A series that is cut shorter than the second one says nothing of the error.
    doubt = np.abs(whole[0] - whole[1] if steps else sums[0] - sums[1]) * (n > 2 * _BASE_TERMS)
    if len(tapers) == 2:
        return sums.take((0, 0), axis=0), np.array([doubt, doubt + np.inf]), rounding
    table = np.delete(sums, 1, axis=0)
    for power in (2, 4, 8):
        table = (power * table[:-1] - table[1:]) / (power - 1)
    return np.array([sums[0], table[0]]), np.array([doubt, np.abs(table[0] - table[1])]), rounding


@lru_cache(maxsize=32)
def _tapers(n: int, extrapolated: bool) -> tuple[Array, Array]:
    """The weights of the series of n terms, of 4n/5, and for extrapolation of n/2 to n/16; and the column iπk."""
    lengths = [n, n * 4 // 5] + [n // 2**k for k in range(1, 5) if extrapolated]
    beta = _BETA if _FIRST_TERMS < n < _EXTRAPOLATED_TERMS else _SHORT_BETA
    return np.array([np.pad(_taper(m, beta), (0, n - m)) for m in lengths]), 1j * math.pi * np.arange(n)[
        :, None
    ]


def _taper(n: int, beta: float) -> Array:
    """1 for the first quarter, then the integral of a bump whose own transform is negligible off its centre."""
    bump = np.exp(beta * np.sqrt(1 - np.linspace(-1, 1, n - n // 4) ** 2))
    weights = np.append(np.ones(n // 4), bump[::-1].cumsum()[::-1] / bump.sum())
    weights[0] = 0.5
    return weights
