"""Laws that are stated by a density, and have no transform in closed form."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from solvers.core.law import Scaled
from solvers.distributions.panels import Panels
from solvers.distributions.quadrature import QuadratureLaw
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array

# The panels reach this many octaves to either side of the median, a factor of 1e60.
_OCTAVES = 200
# So little mass at the short end is put on one point.
_LUMPED = 1e-20
# Quantiles that are edges of panels, so that no peak of the density is missed.
_LANDMARKS = (1e-3, 0.1, 0.3)
# The panels' mass must be 1 to this, or the density does not belong to the cdf.
_MASS_ERROR = 1e-9
# An eigenvalue 0 comes out as a number of either sign, up to this in units of the law's scale.
_ROUNDED_ZERO = 1e-9


class DensityLaw(QuadratureLaw):
    """A law with a density f. Its transforms come from `Panels`, to about 13 digits."""

    @abstractmethod
    def _log_weight(self, x: Array) -> Array:
        """log(x f(x)), for x > 0."""

    @abstractmethod
    def _log_ccdf(self, x: Array) -> Array: ...

    def _tail_index(self) -> float:
        """a in P(X > x) ~ C x^-a, or inf if the tail falls faster than any power."""
        return math.inf

    def _density_at_zero(self) -> float:
        return 0.0

    def has_moment(self, k: int) -> bool:
        return k < self._tail_index()

    def _tail(self, x: Array) -> Scaled:
        with np.errstate(all="ignore"):
            logs = self._log_ccdf(x)
        return (logs != -math.inf).astype(float), np.where(logs == -math.inf, 0, logs)

    def _cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return 0.0 - np.expm1(self._log_ccdf(x))

    def _density(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(x > 0, np.exp(self._log_weight(x) - np.log(x)), self._density_at_zero())

    def _mass_between(self, left: Array, right: Array) -> Array:
        ends = np.concatenate((left, right))
        with np.errstate(all="ignore"):
            below = self._cdf(np.minimum(ends, self._upper_quantile(0.25))).reshape(2, -1)
            above = np.exp(self._log_ccdf(ends)).reshape(2, -1)
        return np.where(below[0] < 0.5, below[1] - below[0], above[0] - above[1]).clip(0)

    @cached_property
    def _panels(self) -> tuple[Panels, float, float]:
        """The panels, and the place and the mass of what lies below them."""
        octaves = self._upper_quantile(0.5) * 2.0 ** np.arange(-_OCTAVES, _OCTAVES + 1)
        marks = [quantile(p) for p in _LANDMARKS for quantile in (self._lower_quantile, self._upper_quantile)]
        low, high = max(self._lower_end(), octaves[0]), min(self._upper_end(), octaves[-1])
        edges = np.unique(np.append(octaves, [x for x in marks if math.isfinite(x)]).clip(low, high))
        short = edges[edges < octaves[_OCTAVES]]
        edges = edges[max(np.count_nonzero(self._cdf(short) < _LUMPED) - 1, 0) :]
        panels, lump = Panels(self._log_weight, self._mass_between, edges), float(self._cdf(edges[:1])[0])
        total = panels.mass + lump
        if panels.right[-1] == octaves[-1]:
            # Only a power tail has mass that counts beyond the last octave.
            before, last = self._log_weight(octaves[-2:]).tolist()
            total += math.exp(last) * math.log(2) / (before - last) if before > last else math.inf
        if not abs(total - 1) < _MASS_ERROR:
            raise UnsupportedError(
                f"The density of {self!r} integrates to {total:.12g}, not to 1. Use Empirical on draws from it."
            )
        return panels, float(edges[0]), lump

    def _rule(self, edges: Array) -> tuple[Array, Array]:
        panels, start, lump = self._panels
        x, weights = panels.quadrature(edges)
        return (
            (np.append(start, x), np.append(lump, weights)) if edges[0] <= start < edges[-1] else (x, weights)
        )

    def _moment_beyond_rule(self, k: int) -> float:
        if not self.has_moment(k):
            return math.inf
        if self._tail_index() == math.inf:
            return 0.0
        end = self._panels[0].right[-1:]
        return float(np.exp(self._log_weight(end) + k * np.log(end))[0]) / (self._tail_index() - k)

    def _moment(self, k: int) -> float:
        return float(self._excess_series(0.0, k)[k]) * math.factorial(k)

    def transform(self, z: Array) -> Array:
        points, rate = np.ravel(z) + 0.0, self._decay_rate()
        # Right of the decay rate the integral diverges.
        beyond = points.real > 0 if not rate else points.real >= rate
        shift = np.where(beyond, points.real, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._panels[0].transform(points - shift) + self._transform_beyond_rule(points - shift)
        values[beyond] += np.where(shift * self._size < _ROUNDED_ZERO, shift * self._size, math.inf)[beyond]
        values[~np.isfinite(values) & (points.real > 0)] = math.inf
        return values.reshape(np.shape(z))

    def transform_less_mean(self, z: Array) -> Array:
        return self._panels[0].transform(z, less_mean=True) - z * self._moment_beyond_rule(1)

    def _transform_beyond_rule(self, z: Array) -> Array | float:
        """∫ exp(z x) f(x) dx beyond the panels, where f is next to nothing. It counts only close to a decay rate θ.

        There f(x) is taken as C x^a exp(-θ x). With u = (θ - z)(x - end) the integral is then one of
        (1 + u / ((θ - z) end))^a exp(-u), which the trapezoidal rule takes in log u.
        """
        rate, end = self._decay_rate(), self._panels[0].right[-1]
        if not (0 < rate < math.inf and (z.real > 0).any()):
            return 0.0
        before, last = self._log_weight(np.array([end / 2, end]))
        power = (last - before + rate * end / 2) / math.log(2) - 1
        step = 0.25
        u, gap = np.exp(np.arange(-36, 5, step)), (rate - z) * end
        return (
            (z.real > 0)
            * np.exp(last + z * end)
            / gap
            * ((1 + u / gap[:, None]) ** power @ (step * u * np.exp(-u)))
        )
