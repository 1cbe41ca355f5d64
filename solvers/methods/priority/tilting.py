"""The exponential tilt under which a value is not small, so that its inversion keeps its relative accuracy.

Chernoff's bound F(-c) exp(-c t) is least at the saddle point (Choudhury and Whitt, INFORMS Journal on Computing 9,
1997). The tilts are taken from a short list, so that many times share the transform's values.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from solvers.linalg.dense import Array

Kind = Literal["tail", "density", "cdf"]
# Shares of the decay rate. They crowd at both ends, where the bound changes fastest.
_SHARES = np.concatenate(
    (2.0 ** np.arange(-10, -3, 2), np.arange(1, 8) / 8, 1 - 2.0 ** np.arange(-4, -7, -1))
)
# A tilt serves while it raises the bound's logarithm by less than this.
_SLACK = 1.0
# Within this distance of the saddle point, times t, the decay rate itself serves: the series' damping is as large.
_DAMPED = 4.0
# Unless the tilted tail would then grow by more than this, in logarithms.
_GROWTH = 6.0
# The least tilt is so many octaves below a service's rate, where it changes that service's weight by little.
_OCTAVES_BELOW = 4
# Fixed-point steps toward a guess, which each gain a digit in a far tail.
_GUESS_STEPS = 2
# The relative error that is aimed at, and the estimated one that is accepted, which leaves a margin to six digits.
TARGET, TOLERANCE = 1e-8, 2e-7
# A density is one derivative less smooth than a tail, and is allowed this many times their errors.
DENSITY_SLACK = 20
# Below exp of the first a probability is 0 in floating point; below exp of the second it is not even sought.
LOG_UNDERFLOW, LOG_UNSOUGHT = -750.0, -1e6


class Estimate(NamedTuple):
    """values · exp(logs), with an absolute error of errors · exp(logs)."""

    values: Array
    logs: Array
    errors: Array


def combined(terms: list[tuple[float, Estimate]]) -> Estimate:
    """The weighted sum."""
    values, logs, errors = np.array([estimate for _, estimate in terms]).transpose(1, 0, 2)
    top = np.where((values != 0) | (errors != 0), logs, -1e308).max(axis=0)
    factors = np.array([weight for weight, _ in terms])[:, None] * np.exp(np.minimum(logs, top) - top)
    errors = np.where(np.isfinite(errors), errors * factors, np.inf)
    return Estimate((values * factors).sum(axis=0), top, errors.sum(axis=0))


class Tilting:
    """Chernoff's bounds from a positive function's `transforms` at s = -`tilts`, which rise, up to `end` at most."""

    def __init__(self, transforms: Array, tilts: Array, end: float) -> None:
        values = transforms.real
        self._last = tilts.max(initial=-np.inf)
        kept = (values > 0) & (values < np.inf)
        self.tilts, self.logs, self._end = tilts[kept], np.log(values[kept]), end

    def log_bound(self, t: Array) -> Array:
        return (self.logs - np.outer(t, self.tilts)).min(axis=1, initial=np.inf)

    def reaching(self, log: float) -> float:
        """About where the function falls to exp(log), or 0. An exponential's bound is e·t times too high."""
        t = 0.0
        if len(self.tilts) and log < 0:
            t = float(((np.logaddexp(0, self.logs + np.log(self.tilts)) - log) / self.tilts).min())
            for _ in range(_GUESS_STEPS):
                t = max(float(((self.logs - 1 - np.log(t) - log) / self.tilts).min()), t / 2)
        return t

    def best(self, t: Array) -> Array:
        if not len(self.tilts):
            return np.full(len(t), self._end)
        bounds = self.logs - np.outer(t, self.tilts)
        tilts = np.where(bounds <= bounds.min(axis=1)[:, None] + _SLACK, self.tilts, -np.inf).max(axis=1)
        at_end = (tilts == self._last) | ((self._end - tilts) * t <= _DAMPED)
        if self._end > self._last:
            # Behind a long service the tail is flat at first, and so tilted it would grow until aliasing drowned it.
            weight = (
                self.logs[-1] + np.log(self._end - self._last) if self.tilts[-1] == self._last else np.inf
            )
            at_end &= weight - self._end * t <= bounds.min(axis=1) - np.log(t) + _GROWTH
        return np.where(at_end, self._end, tilts)


def above_rounding(transforms: Array, tilts: Array) -> Array:
    """The transforms under ever steeper tilts, with NaN from the first on that is only rounding.

    Such a value would give a false bound. It shows, since the logarithm of a transform is convex.
    """
    logs = np.log(transforms.real)
    line = logs[1:-1] + np.diff(logs[:-1]) * np.diff(tilts[1:]) / np.diff(tilts[:-1])
    sound = np.isfinite(logs) & np.append([True, True], logs[2:] > line - _SLACK)
    return np.where(np.logical_and.accumulate(sound), transforms, np.nan)


def upward(rate: float, longest: float = 0.0) -> Array:
    """The tilts for a tail with this decay rate. They reach down to the rate of the `longest` mean service."""
    if not rate:
        return np.zeros(0)
    octaves = math.ceil(math.log2(max(rate * longest, 1)))
    return rate * np.union1d(_SHARES, 2.0 ** -np.arange(1, octaves + _OCTAVES_BELOW))
