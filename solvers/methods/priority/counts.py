"""The law of a count, from its generating function on a circle (Abate and Whitt, Operations Research Letters 12, 1992).

The circle's radius is the tilt of `tilting`, less a damping against aliasing. The last coefficients of the FFT, which
the damping has all but removed, show the error. Far out, where a whole circle would take too long, the probabilities
vary smoothly, and the tapered series of `linalg.inversion` needs only the points near the real axis.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
import scipy

from solvers.core.law import Law, Scaled, unscaled
from solvers.core.quantiles import least_solution, sure_excess
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.linalg.inversion import Effort, Line, invert
from solvers.methods.priority import taylor
from solvers.methods.priority.count_ripples import CountRipples
from solvers.methods.priority.count_transform import CountTransform
from solvers.methods.priority.graded import HEAVY, exact
from solvers.methods.priority.lines import solves_cost
from solvers.methods.priority.spectrum import slowest_rate
from solvers.methods.priority.tilting import (
    LOG_UNDERFLOW,
    LOG_UNSOUGHT,
    TARGET,
    TOLERANCE,
    Estimate,
    Kind,
    Tilting,
    upward,
)

Attempt = Callable[[Array, Kind, float, int], tuple[Array, Array]]
# A circle has at least so many points, and 4 or 16 for each count: the second attempt magnifies rounding less.
_LEAST_POINTS, _POINTS_PER_COUNT = 32, (4, 16)
# Aliasing is exp(-_DAMPING), and so many of the last coefficients show it.
_DAMPING, _LAST = 25.0, 4
# Operations for which a whole circle is preferred, and beyond which it is refused. A point costs at least the last.
_EASY_WORK, _MOST_WORK, _OVERHEAD = 4e6, 3e9, 1000
# The tapered series serves from this count on, with at most so many terms, and for batches up to this size.
_SMOOTH_FROM, _MOST_TERMS, _LARGEST_STEP = 128, 2400, 6
# To resolve a ripple, it may have so many terms for each radian up to the count, within the second number's work.
_TERMS_PER_RADIAN, _RIPPLE_WORK = 50, 3e8
# Below this, 1 - P(N > n) may have lost its sixth digit.
_SMALL_CDF = 0.03
# The negative tilts, for the probabilities below the mean, are powers of 2 down to this.
_STEEPEST = 16.0
# A steep tilt raises the arrivals' rates far above the chain's, whose digits are then lost. So less is tried too.
_TILT_SHARES = (1, 7 / 8, 3 / 4, 5 / 8, 1 / 2, 3 / 8, 1 / 4, 0)


class Count(Law):
    """How many customers of some types wait, or with `served` are in the system. `mean` comes from Little's law."""

    discrete = True

    def __init__(self, transform: CountTransform, served: bool, mean: float) -> None:
        self._transform, self._served, self._mean = transform, int(served), mean
        self._circles: dict[tuple[int, float], Array] = {}
        self._lines: dict[tuple[Line, float, float], Array] = {}
        self._tiltings: dict[Kind, Tilting] = {}
        n = len(transform.solved.u)
        self._cost = (solves_cost(n) + _OVERHEAD) * (transform.last + 1)

    def has_moment(self, k: int) -> bool:
        return self._transform.solved.has_moment(self._transform.last, k)

    def _moment(self, k: int) -> float:
        if k == 1:
            return self._mean
        transform, form = self._transform, self._transform.solved.form
        with np.errstate(all="ignore"):
            radius, replaced = math.expm1(self._rate) * (k + 1) / (k + 5), exact
            if not radius:
                slowest = min(slowest_rate(level.X) for level in transform.solved.levels)
                works = [work for _, work in form.jobs(len(form.laws))]
                replaced, within = taylor.polynomial_near_zero(works, k + 1, slowest)
                rate, spare = form.rates[list(transform.types)].sum(), 1 - form.loads[: transform.last].sum()
                radius = within * spare / rate / 2
            # N^k is a sum of binomial coefficients, whose means are those of the powers of z - 1. A count that is
            # seldom positive shows them only on a circle far larger than 1.
            weights = _surjections(k)
            weights[1] = 0
            return taylor.coefficients(
                lambda x: transform.at(-scipy.special.log1p(x), replaced)[self._served, 0],
                weights,
                radius,
                self._mean,
            )

    def _decay_rate(self) -> float:
        with np.errstate(all="ignore"):
            return self._transform.decay_rate

    @cached_property
    def _rate(self) -> float:
        """The largest tilt."""
        return min(self._decay_rate(), 4 * _STEEPEST)

    @cached_property
    def _ripples(self) -> CountRipples:
        return CountRipples(self._transform.solved.form, self._transform.types, self._rate)

    def _tail_weight(self) -> float | None:
        if not 0 < (rate := self._decay_rate()) < math.inf:
            return None
        return taylor.residue(lambda s: _of_kind(self._transform.at(s)[self._served], s, "tail"), rate)

    def _typical(self) -> float:
        return 1 + self._mean if self.has_moment(1) else 1.0

    def _tail(self, x: Array) -> Scaled:
        return self._certified(x, "tail")

    def _density(self, x: Array) -> Array:
        return unscaled(self._certified(x, "density"))

    def _cdf(self, x: Array) -> Array:
        cdf = super()._cdf(x)
        if (small := cdf < _SMALL_CDF).any():
            cdf[small] = unscaled(self._certified(x[small], "cdf"))
        return cdf

    def _lower_quantile(self, p: float) -> float:
        """Each octave that a search visits costs its own series, so it starts where a geometric law would end."""
        excess = partial(self._log_shortfall, target=p * (1 - 2 * EPS))
        return (
            least_solution(excess, lambda: p * self._typical(), None, self._quantile_tolerance) if p else 0.0
        )

    def _transforms(self, s: Array) -> Array:
        """E[exp(-s N)] - 1 and E[exp(-s N)], or NaN where they cannot be had."""
        with suppress(ConvergenceError, np.linalg.LinAlgError):
            return self._transform.at(s)[self._served]
        return np.full((2, len(s)), np.nan)

    def _tilting(self, kind: Kind) -> Tilting:
        if kind not in self._tiltings:
            down = -_STEEPEST / 2.0 ** np.arange(math.log2(_STEEPEST * self._typical()))
            up, end = (np.zeros(0), 0.0) if kind == "cdf" else (upward(self._rate), self._rate)
            tilts = up if kind == "tail" else np.append(down, up)
            s = -tilts + 0j
            self._tiltings[kind] = Tilting(
                _of_kind(self._transforms(s), s, kind) if len(s) else s, tilts, end
            )
        return self._tiltings[kind]

    def _log_excess(self, x: float, target: float) -> float:
        value, log, error = (part.item() for part in self._estimate(np.array([x]), "tail"))
        excess = sure_excess(value, error, target - log)
        return super()._log_excess(x, target) if excess is None else excess

    def _estimate(self, n: Array, kind: Kind) -> Estimate:
        values, tilts, errors = np.zeros(len(n)), np.zeros(len(n)), np.full(len(n), np.inf)
        with np.errstate(all="ignore"):
            best, bounds = self._tilting(kind).best(n + 1 / 2), self._tilting(kind).log_bound(n)
            for attempt, effort, share, able in self._attempts(n, best):
                pending = able & (bounds > LOG_UNSOUGHT) & ~(errors <= TOLERANCE / 3)
                groups = np.column_stack([np.ceil(np.log2(n + 1)), share * best])
                for group in np.unique(groups[pending], axis=0):
                    chosen = np.flatnonzero(pending & (groups == group).all(axis=1))
                    found, error = attempt(n[chosen], kind, float(group[1]), effort)
                    better = (error < errors[chosen]) & (found > 0)
                    chosen = chosen[better]
                    values[chosen], tilts[chosen], errors[chosen] = found[better], group[1], error[better]
            return Estimate(values, -tilts * n, np.fmin(errors * values, np.inf))

    def _certified(self, n: Array, kind: Kind) -> Scaled:
        values, logs, errors = self._estimate(n, kind)
        certified = errors <= TOLERANCE * values
        if (failed := ~certified & (self._tilting(kind).log_bound(n) > LOG_UNDERFLOW)).any():
            raise ConvergenceError(
                f"The probability at {n[failed][0]:g} cannot be given to six digits: it is too small "
                "beside the rest of the law. Ask for a likelier count, or simulate."
            )
        return values * certified, np.where(certified, logs, 0)

    def _attempts(self, n: Array, tilts: Array) -> Iterator[tuple[Attempt, int, float, Array]]:
        """The ways to try, the cheapest first: each with its effort, its share of the tilts, and where it applies."""
        smooth = (n >= _SMOOTH_FROM) & (max(self._transform.steps) <= _LARGEST_STEP)
        yield self._on_line, 0, 1, smooth & (_POINTS_PER_COUNT[0] * (n + 1) * self._cost > _EASY_WORK)
        for each in _POINTS_PER_COUNT:
            for share in _TILT_SHARES:
                able = (each * n * self._cost < _MOST_WORK) & ((tilts > 1) | (share == 1))
                yield self._on_circle, each, share, able
        yield self._on_line, 2, 1, smooth

    def _on_circle(self, n: Array, kind: Kind, tilt: float, each: int) -> tuple[Array, Array]:
        """The tilted values and their relative errors."""
        size = max(each * 2 ** math.ceil(math.log2(n.max() + 1)), each * _LEAST_POINTS // 4)
        # The points keep off the real axis, on which the removable singularities lie.
        s = (_DAMPING + 1j * math.pi * (2 * np.arange(size // 2) + 1)) / size - tilt
        if (size, tilt) not in self._circles:
            self._circles[size, tilt] = self._transforms(s)
        F = _of_kind(self._circles[size, tilt], s, kind)
        terms = 2 * (np.fft.ifft(F, size) * np.exp(1j * math.pi * np.arange(size) / size)).real
        noise = 3 * np.abs(terms[-_LAST:]).max() + EPS * np.abs(F).mean()
        wanted = terms[n.astype(int)]
        return wanted * np.exp(_DAMPING * n / size), noise / np.abs(wanted)

    def _on_line(self, n: Array, kind: Kind, tilt: float, wider: int) -> tuple[Array, Array]:
        """The smooth part, and a wave exp(iφn) for each frequency φ that batches may keep alive."""
        steps = self._transform.steps
        waves = sorted({Fraction(i, step) for step in steps for i in range(1, step // 2 + 1)})
        # Each series must stop short of the next frequency, or it would see the counts as spikes.
        gap = min(np.diff([0, *waves]), default=1)
        frequency = self._ripples.frequency
        for_ripples = min(
            _TERMS_PER_RADIAN * 2**wider * frequency(n.min() / 2) * n.max(), _RIPPLE_WORK / self._cost
        )
        terms = min(n.min() * gap * 2 ** (wider + 1), max(_MOST_TERMS, for_ripples))
        effort = Effort(_DAMPING / 2, wider, int(terms))
        inverted = partial(invert, t=n, effort=effort, target=TARGET, frequency=frequency, known=0 * n)
        noisy = self._transform.solved.form.loads[: self._transform.last + 1].sum() > 1 - HEAVY
        # Near load 1 the points next to the real axis are noisy, so that two series may agree by chance.
        values, errors = inverted(partial(self._beside, {0.0: 1}, kind, tilt), floor=0 * n, irregular=noisy)
        sizes = np.abs(values)
        for turn in waves:
            angle = 2 * math.pi * turn
            phases = 2 * math.pi * (n * turn.numerator % turn.denominator) / turn.denominator
            parts: list[tuple[dict[float, complex], Array]] = (
                [({angle: 1}, np.cos(phases))]
                if 2 * turn == 1
                else [({angle: 1, -angle: 1}, np.cos(phases)), ({angle: 1j, -angle: -1j}, np.sin(phases))]
            )
            for weights, wave in parts:
                part, error = inverted(partial(self._beside, weights, kind, tilt), floor=sizes, guess=0)
                values, errors = values + wave * part, errors + error * np.maximum(np.abs(part) / sizes, 1)
        return values, errors * sizes / np.abs(values)

    def _beside(self, weights: dict[float, complex], kind: Kind, tilt: float, line: Line) -> Array:
        """The weighted sum of the transforms on this line, moved by each of the frequencies."""
        total = np.zeros(line.terms, dtype=complex)
        for angle, weight in weights.items():
            s = line.nodes() - tilt + 1j * angle
            if (line, tilt, angle) not in self._lines:
                self._lines[line, tilt, angle] = self._transforms(s)
            total += weight * _of_kind(self._lines[line, tilt, angle], s, kind)
        return total


def _surjections(k: int) -> Array:
    """The numbers c_j with n^k = Σ c_j C(n, j)."""
    numbers, j = np.eye(k + 1)[0], np.arange(k + 1)
    for _ in range(k):
        numbers = j * (numbers + np.roll(numbers, 1))
    return numbers


def _of_kind(transforms: Array, s: Array, kind: Kind) -> Array:
    """Σ exp(-s n) times the tail, the mass or the distribution function at n."""
    less_one, whole = transforms
    return whole if kind == "density" else (less_one if kind == "tail" else -whole) / np.expm1(-s)
