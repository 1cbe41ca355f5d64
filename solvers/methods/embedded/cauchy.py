"""Large counts, by Cauchy's integral of the generating function T(z) = Σ P(X > n) z^n.

On a circle z = exp(s + iω) just inside T's first singularity, P(X > n) = exp(-s n) Re ∫ T exp(-iωn) dω / π over
0 < ω < π. T is held as a polynomial on each of many panels, which are halved until it is resolved, and each
polynomial's integral is exact for any n (Filon, 1928). So the cost is the same for any count, where the levels cost n
or n². The error is about 1e-15 of exp(-s n), which for a heavy tail is an absolute one.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solvers.distributions import legendre
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.methods.embedded.generating_function import Tails

# A panel is resolved if its last coefficients are this share of its values, or their integral the second of the whole.
_RESOLVED, _NEGLIGIBLE = 2e-14, 1e-17
# Coefficients below this share that halving does not cut by the second are taken for noise.
_NOISE, _PROGRESS = 1e-9, 8
# The function that shows the peaks needs only to be followed to this.
_PEAKS = 1e-3
# Some seconds.
_MOST_PANELS, _PANELS_AT_ONCE = 8000, 200
# Up to this n times half a panel's width, Gauss's rule is exact to rounding; from here on, Filon's is stable.
_SMOOTH = 10.0
# Coefficients below the first share are surely rounding errors. A polynomial of those varies by about so many times its
# last coefficients, which bounds its integral for a large n.
_ROUNDING, _VARIATION = 1e-11, 100
# The circle lies 1/reach inside the singularity, which magnifies the errors by exp(n / reach). The reach is so many
# times 1 / decay rate, or for a heavy tail the count first asked about, and serves for counts up to the third times it.
_LIGHT_REACH, _HEAVY_REACH, _BEYOND_REACH = 100, 1e5, 3
# The estimated error that is accepted: a fifth of six digits, and in a heavy tail below the third, of four digits.
_TOLERANCE, _HEAVY_TOLERANCE, _HEAVY_SIX_DIGITS = 2e-7, 2e-5, 1e-6
# A smaller cdf than this is promised only the absolute error that this one has.
_SMALL_CDF = 1e-6
# An estimate is surely on its side of a level that is this many times its error away.
_SAFETY = 10
# The levels and the integral must agree to this where they meet, beside the integral's estimated error.
_AGREEMENT = 2e-8
# exp overflows a little above this.
_LARGEST_LOG = 700


class Estimate(NamedTuple):
    """A value and its error, both times exp(`log`)."""

    value: float = math.nan
    error: float = math.inf
    log: float = 0.0


class Circle:
    """T on the circle of radius exp(`tilt`), `gap` from the nearest singularity, resolved for the time `u`."""

    def __init__(self, transform: Callable[[Array], Tails], tilt: float, gap: float, u: float) -> None:
        self.tilt, self.gap, self.u = tilt, gap, u
        edges = np.append(0, math.pi / 2.0 ** np.arange(math.ceil(math.log2(max(math.pi / gap, 2))), -1, -1))
        left, right, before, whole, count = edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf), 0.0, 0
        done: list[tuple[Array, ...]] = []
        while len(left):
            w = np.expm1(tilt + 1j * _nodes(left, right))
            parts = [transform(w[i : i + _PANELS_AT_ONCE].ravel()) for i in range(0, len(w), _PANELS_AT_ONCE)]
            tails = Tails(
                *(np.concatenate(p).reshape(*w.shape, *p[0].shape[1:]) for p in zip(*parts, strict=True))
            )
            values = tails.after(u)
            if not np.isfinite(values).all():
                raise ConvergenceError("The count's generating function is beyond floating point.")
            errors, sizes, count = _last_coefficients(values), np.abs(values).max(axis=1), count + len(w)
            whole = whole or float(sizes @ (right - left))
            good = (errors <= _RESOLVED * sizes) | (errors * (right - left) <= _NEGLIGIBLE * whole)
            good |= (errors <= _NOISE * sizes) & (errors * _PROGRESS > before)
            good &= _last_coefficients(tails.peaks) <= _PEAKS * np.abs(tails.peaks).max(axis=1)
            if count + 2 * np.count_nonzero(~good) > _MOST_PANELS:
                raise ConvergenceError(
                    "The count's generating function oscillates too much to be integrated."
                )
            done.append(tuple(part[good] for part in (left, right, w, *tails)))
            middle, before = (left + right)[~good] / 2, np.tile(errors[~good], 2)
            left, right = np.append(left[~good], middle), np.append(middle, right[~good])
        self._left, self._right, self._w, *kept = map(np.concatenate, zip(*done, strict=True))
        self._half, self._tails = (self._right - self._left) / 2, Tails(*kept)

    def coefficient(self, n: float, u: float, mass: bool) -> Estimate:
        """P(X > n), or P(X = n), whose generating function is 1 + (z - 1) T(z)."""
        values, smooth = self._tails.after(u) * (self._w if mass else 1), abs(n) * self._half <= _SMOOTH
        nodes = _nodes(self._left[smooth], self._right[smooth])
        total = self._half[smooth] @ (values[smooth] * np.exp(-1j * n * nodes)) @ legendre.WEIGHTS
        half, ends = self._half[~smooth], np.exp(-1j * n * np.array([self._left, self._right])[:, ~smooth])
        total += half @ legendre.exponential_integrals(
            values[~smooth] @ legendre.TO_COEFFICIENTS, -1j * n * half, *ends
        )
        sizes = np.abs(values).max(axis=1)
        errors = _last_coefficients(values) + EPS * sizes
        widths = np.minimum(
            2 * self._half, np.where(errors <= _ROUNDING * sizes, _VARIATION / max(n, 1), np.inf)
        )
        error = float(np.linalg.norm(errors * widths))
        return Estimate(float(total.real) / math.pi + (mass and not n), error / math.pi, -self.tilt * n)


class Inversion:
    """The coefficients of `transform` at each n for which `is_far(n)`.

    `known()` gives a count and its tail from the levels, with which each circle must agree.
    """

    def __init__(
        self,
        transform: Callable[[Array], Tails],
        decay_rate: Callable[[], float],
        is_far: Callable[[float], bool],
        known: Callable[[], tuple[float, float]],
    ) -> None:
        self._transform, self._decay_rate, self._is_far, self._known = transform, decay_rate, is_far, known
        self._circle: Circle | None = None
        self._failed = False

    def certified(
        self, n: float, u: float = 0.0, mass: bool = False, cdf: bool = False
    ) -> tuple[float, float]:
        """The tail, the mass or the cdf as a value and a logarithm. The value is NaN if it lacks its digits."""
        for exact_time in (False, True)[: 1 + (u > 0)]:
            value, error, log = self._estimate(n, u, mass, exact_time)
            if error == math.inf:
                break
            if cdf:
                value, error, log = 1 - value * math.exp(log), error * math.exp(log), 0.0
            coarse = value < _HEAVY_SIX_DIGITS and not (cdf or self._decay_rate())
            if error <= (_HEAVY_TOLERANCE if coarse else _TOLERANCE) * max(value, _SMALL_CDF * cdf):
                return value, log
        return math.nan, 0.0

    def sure_excess(self, n: float, u: float, target: float) -> float | None:
        """Roughly log P(X > n) - target, if the estimate leaves no doubt of its sign."""
        value, error, log = self._estimate(n, u, False, False)
        if not error < math.inf:
            return None
        excess = math.log(size := max(value, error)) + log - target
        return excess if _SAFETY * error / size < abs(math.expm1(min(-excess, _LARGEST_LOG))) else None

    def _estimate(self, n: float, u: float, mass: bool, exact_time: bool) -> Estimate:
        if not self._failed and self._is_far(n):
            with np.errstate(all="ignore"), suppress(ConvergenceError, np.linalg.LinAlgError):
                circle = self._circle
                if circle is None or n * circle.gap > _BEYOND_REACH or (exact_time and u != circle.u):
                    circle = self._circle = self._new_circle(n, u)
                return circle.coefficient(n, u, mass)
            self._failed = True
        return Estimate()

    def _new_circle(self, n: float, u: float) -> Circle:
        rate = self._decay_rate()
        gap = min(rate, _BEYOND_REACH * _LIGHT_REACH / (n + 1) / 2) / _LIGHT_REACH or 1 / (
            _HEAVY_REACH * (n + 1)
        )
        circle, (joint, known) = Circle(self._transform, rate - gap, gap, u), self._known()
        value, error, log = circle.coefficient(joint, 0.0, False)
        if not abs(value * math.exp(log) - known) <= _AGREEMENT * known + _SAFETY * error * math.exp(log):
            raise ConvergenceError("The levels and the generating function disagree.")
        return circle


def _nodes(left: Array, right: Array) -> Array:
    return left[:, None] + ((right - left) / 2)[:, None] * (1 + legendre.NODES)


def _last_coefficients(values: Array) -> Array:
    return np.abs(values @ legendre.TO_COEFFICIENTS[:, -2:]).max(axis=-1)
