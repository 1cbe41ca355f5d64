"""The law of a count, from its generating function on a circle (Abate and Whitt, Operations Research Letters 12, 1992).

The circle's radius is the tilt of `tilting`, less a damping against aliasing. The last coefficients of the FFT, which
the damping has all but removed, show the error. Far out, where a whole circle would take too long, the probabilities
vary smoothly, and the tapered series of `linalg.inversion` needs only the points near the real axis.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy

from solvers.core.law import Law, Scaled, unscaled
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.linalg.inversion import Effort, Line, invert
from solvers.methods.priority import taylor
from solvers.methods.priority.count_transform import CountTransform
from solvers.methods.priority.graded import exact
from solvers.methods.priority.lines import solves_cost
from solvers.methods.priority.spectrum import slowest_rate
from solvers.methods.priority.tilting import (
    LOG_UNDERFLOW,
    LOG_UNSOUGHT,
    TARGET,
    TOLERANCE,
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
_EASY_WORK, _MOST_WORK, _OVERHEAD = 3e7, 3e9, 1000
# The tapered series serves from this count on, with at most so many terms.
_SMOOTH_FROM, _MOST_TERMS = 128, 2400
# Below this, 1 - P(N > n) may have lost its sixth digit.
_SMALL_CDF = 0.03
# The negative tilts, for the probabilities below the mean, are powers of 2 down to this.
_STEEPEST = 16.0


class Count(Law):
    """How many customers of some types wait, or with `served` are in the system. `mean` comes from Little's law."""

    discrete = True

    def __init__(self, transform: CountTransform, served: bool, mean: float) -> None:
        self._transform, self._served, self._mean = transform, int(served), mean
        self._circles: dict[tuple[int, float], Array] = {}
        self._lines: dict[tuple[Line, float], Array] = {}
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
                lambda x: transform.at(-scipy.special.log1p(x), replaced)[self._served],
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

    def _less_one(self, s: Array) -> Array:
        """E[exp(-s N)] - 1, or NaN where it cannot be had."""
        with suppress(ConvergenceError, np.linalg.LinAlgError):
            return self._transform.at(s)[self._served]
        return s * np.nan

    def _tilting(self, kind: Kind) -> Tilting:
        if kind not in self._tiltings:
            down = -_STEEPEST / 2.0 ** np.arange(math.log2(_STEEPEST * self._typical()))
            up, end = (np.zeros(0), 0.0) if kind == "cdf" else (upward(self._rate), self._rate)
            tilts = up if kind == "tail" else np.append(down, up)
            self._tiltings[kind] = Tilting(lambda s: _of_kind(self._less_one(s), s, kind), tilts, end)
        return self._tiltings[kind]

    def _certified(self, n: Array, kind: Kind) -> Scaled:
        values, errors = np.zeros(len(n)), np.full(len(n), np.inf)
        with np.errstate(all="ignore"):
            tilts, bounds = self._tilting(kind).best(n + 1 / 2), self._tilting(kind).log_bound(n)
            easy = _POINTS_PER_COUNT[0] * (n + 1) * self._cost < _EASY_WORK
            single = all(
                counts[k] < 2 for counts in self._transform.solved.form.batches for k in self._transform.types
            )
            attempts: list[tuple[Attempt, int, Array]] = [
                (self._on_line, 0, ~easy & (n >= _SMOOTH_FROM) & single)
            ]
            attempts += [
                (self._on_circle, each, each * n * self._cost < _MOST_WORK) for each in _POINTS_PER_COUNT
            ]
            attempts += [(self._on_line, 2, (n >= _SMOOTH_FROM) & single)]
            for attempt, effort, able in attempts:
                pending = able & (bounds > LOG_UNSOUGHT) & ~(errors <= TOLERANCE / 3)
                groups = np.column_stack([np.ceil(np.log2(n + 1)), tilts])
                for group in np.unique(groups[pending], axis=0):
                    chosen = np.flatnonzero(pending & (groups == group).all(axis=1))
                    found, error = attempt(n[chosen], kind, float(group[1]), effort)
                    better = (error < errors[chosen]) & (found > 0)
                    values[chosen[better]], errors[chosen[better]] = found[better], error[better]
        certified = errors <= TOLERANCE
        if (failed := ~certified & (bounds > LOG_UNDERFLOW)).any():
            raise ConvergenceError(
                f"The probability at {n[failed][0]:g} cannot be given to six digits: it is too small "
                "beside the rest of the law. Ask for a likelier count, or simulate."
            )
        return values * certified, np.where(certified, -tilts * n, 0)

    def _on_circle(self, n: Array, kind: Kind, tilt: float, each: int) -> tuple[Array, Array]:
        """The tilted values and their relative errors."""
        size = max(each * 2 ** math.ceil(math.log2(n.max() + 1)), each * _LEAST_POINTS // 4)
        # The points keep off the real axis, on which the removable singularities lie.
        s = (_DAMPING + 1j * math.pi * (2 * np.arange(size // 2) + 1)) / size - tilt
        if (size, tilt) not in self._circles:
            self._circles[size, tilt] = self._less_one(s)
        F = _of_kind(self._circles[size, tilt], s, kind)
        terms = 2 * (np.fft.ifft(F, size) * np.exp(1j * math.pi * np.arange(size) / size)).real
        noise = 3 * np.abs(terms[-_LAST:]).max() + EPS * np.abs(F).mean()
        wanted = terms[n.astype(int)]
        return wanted * np.exp(_DAMPING * n / size), noise / np.abs(wanted)

    def _on_line(self, n: Array, kind: Kind, tilt: float, wider: int) -> tuple[Array, Array]:
        def transform(line: Line) -> Array:
            s = line.nodes() - tilt
            if (line, tilt) not in self._lines:
                self._lines[line, tilt] = self._less_one(s)
            return _of_kind(self._lines[line, tilt], s, kind)

        # With more terms than its half-period, a series would see the counts as spikes.
        effort = Effort(_DAMPING / 2, wider, min(int(n.min()) * 2 ** (wider + 1), _MOST_TERMS))
        return invert(transform, n, effort, target=TARGET, frequency=lambda t: 0.0, known=0 * n, floor=0 * n)


def _surjections(k: int) -> Array:
    """The numbers c_j with n^k = Σ c_j C(n, j)."""
    numbers, j = np.eye(k + 1)[0], np.arange(k + 1)
    for _ in range(k):
        numbers = j * (numbers + np.roll(numbers, 1))
    return numbers


def _of_kind(less_one: Array, s: Array, kind: Kind) -> Array:
    """Σ exp(-s n) times the tail, the mass or the distribution function at n."""
    if kind == "density":
        return 1 + less_one
    return (less_one if kind == "tail" else -1 - less_one) / np.expm1(-s)
