"""Fourier series for a delay's tail, density or distribution function under a tilt, with its breaks taken out.

For each break at a time τ, a polynomial in t - τ times exp(-γ (t - τ)), from τ on, that has the same jumps is taken out
of the transform and added to the sum. What is left of a tail has two continuous derivatives.

If the earlier types' service is a constant b, the tail may ripple with that period for ever, and a plain series needs
several terms for each period up to t. But the values at t, t ± b, t ± 2b, ... vary smoothly, and by Poisson's summation
formula their transform is Σ_h F(s + 2πih / b) exp(2πih t / b). A short series inverts that. Without such a lattice a
short series serves where the same terms, at the resonances of `ripples`, add nothing that counts. Derived here.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import scipy

from solvers.core.tolerances import SAME_TIME
from solvers.linalg.dense import Array
from solvers.linalg.inversion import Effort, Line, invert
from solvers.linalg.series import factorials
from solvers.methods.priority.breaks import Breaks
from solvers.methods.priority.lines import Harmonics, Lines
from solvers.methods.priority.tilting import TARGET, TOLERANCE, Kind

# The damping and the extra octaves of each attempt. The second magnifies rounding less, and needs more terms.
_EFFORTS = ((12.0, 0), (14.0, 2))
# The polynomials have so many terms, so that the factor exp(-γ (t - τ)) adds no jump below this derivative.
_TERMS = 6
# The sum over the harmonics doubles them up to so many. Each needs about so many points.
_MOST_HARMONICS, _POINTS_PER_HARMONIC = 64, 100
# The harmonics are tapered by erfc, over a range at whose ends it is this far from its middle.
_TAPER_REACH = 3.5
# Two sums over harmonics differ by as little as half the error, which on a kink falls only with their number.
_HARMONIC_SAFETY = 2
# Two such sums may also agree by chance, so their difference counts as at most this many times less than the last.
_HARMONIC_GAIN = 8
# Apart from its decay rate, a tail that can be given falls by less than so many times itself over the time before it.
_STEEPEST = 30
# A series that is meant to be short, and is summed once for each resonance, has at most so many terms.
_BAND_TERMS = 2400


class BreakTerms:
    """The terms that have the jumps of the `found` breaks, under the tilt."""

    def __init__(
        self, found: Breaks, kind: Kind, tilt: float, horizon: float, lines: Lines, shift: float
    ) -> None:
        self._times, jumps = found.where(found.times > 0)
        # Any rate would do. With this one the terms neither pile up nor bend sharply.
        self._fading = max(4 / horizon, 1 / math.sqrt(horizon * lines.longest), abs(tilt))
        self._rate, self._unit, self._shift = self._fading + tilt, lines.unit, shift
        self.kind = kind
        self._masses = jumps[0] * (kind == "density")
        jumps = jumps[1:] if kind == "density" else jumps * (-1 if kind == "tail" else 1)
        leibniz = [
            [math.comb(k, j) * self._rate ** max(k - j, 0) for j in range(len(jumps))] for k in range(_TERMS)
        ]
        self._derivatives = np.array(leibniz) @ jumps

    def transform(self, line: Line, harmonics: Harmonics, s: Array) -> Array:
        total, x = np.zeros_like(s), self._times / self._unit
        for power, weights in enumerate([self._masses, *self._derivatives]):
            if weights.any():
                total += (
                    np.array([_of_atoms(line, x, weights, h) for h in harmonics]) / (s + self._rate) ** power
                )
        return total

    def at(self, t: float) -> float:
        since = t - self._times[self._times <= t + SAME_TIME * (t + self._shift)]
        powers = np.vander(since, _TERMS, increasing=True) / factorials(_TERMS - 1)
        return float((self._derivatives.T[: len(since)] * powers).sum(axis=1) @ np.exp(-self._fading * since))


def _of_atoms(line: Line, x: Array, weights: Array, harmonic: float) -> Array:
    if not harmonic:
        return line.of_atoms(x, weights, 0.0)
    turned = weights / _turned(harmonic, x)
    return line.of_atoms(x, turned.real, 0.0) + 1j * line.of_atoms(x, turned.imag, 0.0)


def _turned(turns: Array | float, x: Array | float) -> Array:
    """exp(2πi · turns · x), which for whole turns holds no rounding of a large x."""
    whole = np.round(turns)
    return np.exp(2j * math.pi * (whole * (x % 1) + (turns - whole) * x))


class Series:
    """For the times of the octave up to `end`, in the lines' unit. Errors may be `slack` times as large as usual."""

    def __init__(
        self,
        lines: Lines,
        transform: Callable[[Line, Harmonics], tuple[Array, Array]],
        terms: BreakTerms,
        slack: float,
        end: float,
    ) -> None:
        self._lines, self._terms, self.slack, self._end = lines, terms, slack, end

        @cache
        def remainder(line: Line, harmonics: Harmonics) -> Array:
            s, F = transform(line, harmonics)
            return (F - terms.transform(line, harmonics, s)) / lines.unit

        self._remainder = remainder

    def at(self, t: Array, floor: Array) -> tuple[Array, Array]:
        """The tilted values and their errors, which are weighed against the larger of the value and `floor`."""
        known, x = np.array([self._terms.at(time) for time in t]), t / self._lines.unit
        values, errors = np.zeros(len(t)), np.full(len(t), np.inf)
        lines, on_lattice = self._lines, self._lines.only_lattice(self._end) and self._ripples_show()
        if on_lattice or lines.is_far(self._end):
            short = self._over_harmonics if on_lattice else self._without_resonances
            found = [short(*(part[i : i + 1] for part in (x, known, floor))) for i in range(len(t))]
            values, errors = np.concatenate(found, axis=1)
        if not on_lattice and (pending := errors > TOLERANCE * self.slack).any():
            values[pending], errors[pending] = self._inverted(
                self._plain, x[pending], known[pending], floor[pending], lines.most_terms, lines.frequency
            )
        return values, np.where(np.isfinite(errors), errors * np.maximum(np.abs(values), floor), np.inf)

    def _ripples_show(self) -> bool:
        """Those of a monotone function are less than its fall in one period."""
        lines, start = self._lines, self._end / 2
        fall = 2 * math.pi * (lines.rate * lines.unit + _STEEPEST / start)
        return self._terms.kind == "density" or fall > TARGET / 10 * lines.frequency(start)

    def _plain(self, line: Line) -> Array:
        return self._remainder(line, (0,))[0]

    def _without_resonances(self, x: Array, known: Array, floor: Array) -> tuple[Array, Array]:
        """A series that stops short of the resonances. What a band around each of those would add is its error."""
        lines = self._lines
        terms, frequency = min(lines.most_terms, _BAND_TERMS), partial(lines.frequency, resonances=False)
        values, errors = self._inverted(self._plain, x, known, floor, terms, frequency)
        if (
            self._ripples_show()
            and errors[0] <= TOLERANCE * self.slack
            and (turns := lines.resonances(self._end))
        ):
            harmonics = (0, *turns, *(-h for h in turns))
            bands = lambda line: _turned(np.array(harmonics), x[0]) @ self._remainder(line, harmonics)  # noqa: E731
            others, more = self._inverted(bands, x, known, floor, terms, frequency)
            errors = np.maximum(errors, more) + _HARMONIC_SAFETY * np.abs(others - values) / np.maximum(
                np.abs(values), floor
            )
        return values, np.fmin(errors, np.inf)

    def _over_harmonics(self, x: Array, known: Array, floor: Array) -> tuple[Array, Array]:
        count, (last, before) = 1, np.full((2, 1), np.inf)
        while True:
            # With more terms than its half-period has periods, a series would see the values as spikes.
            terms = int(min(2 ** math.ceil(math.log2(2 * x[0])), self._lines.most_terms))
            sampled = partial(self._sampled, x[0], count)
            values, errors = self._inverted(sampled, x, known, floor, terms, lambda t: 0.0)
            change = _HARMONIC_SAFETY * np.abs(values - last) / np.maximum(np.abs(values), floor)
            change, before = np.maximum(change, before / _HARMONIC_GAIN), change
            enough = change[0] < max(TOLERANCE * self.slack / 3, errors[0])
            if enough or count >= min(self._lines.most_terms / _POINTS_PER_HARMONIC, _MOST_HARMONICS):
                return values, np.fmin(errors + change, np.inf)
            count, last = 2 * count, values

    def _sampled(self, x: float, count: int, line: Line) -> Array:
        """The transform of the values at x, x ± 1, x ± 2, ..., from so many harmonics on each side."""
        harmonics = tuple(range(-count, count + 1))
        h = np.array(harmonics)
        taper = np.where(h == 0, 1, scipy.special.erfc(_TAPER_REACH * (2 * np.abs(h) / (count + 1) - 1)) / 2)
        return (taper * _turned(h, x)) @ self._remainder(line, harmonics)

    def _inverted(
        self,
        transform: Callable[[Line], Array],
        x: Array,
        known: Array,
        floor: Array,
        most_terms: int,
        frequency: Callable[[float], float],
    ) -> tuple[Array, Array]:
        """The values and their relative errors."""
        values, errors, pending = np.zeros(len(x)), np.full(len(x), np.inf), np.arange(len(x))
        for damping, wider in _EFFORTS:
            sums, relative = invert(
                transform,
                x[pending],
                Effort(damping, wider, most_terms),
                target=TARGET * self.slack,
                frequency=frequency,
                known=known[pending],
                floor=floor[pending],
            )
            better = relative < errors[pending]
            values[pending[better]], errors[pending[better]] = sums[better], relative[better]
            if not len(pending := pending[errors[pending] > TOLERANCE * self.slack / 3]):
                break
        return values, errors
