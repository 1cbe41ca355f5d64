"""Large counts, by Cauchy's integral of the generating function T(z) = Σ P(X > n) z^n.

On a circle z = exp(s + iω) just inside T's first singularity, P(X > n) = exp(-s n) Re ∫ T exp(-iωn) dω / π over
0 < ω < π. By Filon's rule the cost is the same for any count, where the levels cost n or n². The error is about 1e-15
of exp(-s n), which for a heavy tail is an absolute one.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solvers.core.quantiles import sure_excess
from solvers.distributions.filon import FourierPanels, octaves
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.methods.embedded.generating_function import Tails

# The circle lies 1/reach inside the singularity, which magnifies the errors by exp(n / reach). The reach is so many
# times 1 / decay rate, or for a heavy tail the count first asked about, and serves for counts up to the third times it.
_LIGHT_REACH, _HEAVY_REACH, _BEYOND_REACH = 100, 1e5, 3
# The estimated error that is accepted: a fifth of six digits, and in a heavy tail below the third, of four digits.
_TOLERANCE, _HEAVY_TOLERANCE, _HEAVY_SIX_DIGITS = 2e-7, 2e-5, 1e-6
# A smaller cdf than this is promised only the absolute error that this one has.
_SMALL_CDF = 1e-6
# The levels and the integral must agree to this where they meet, beside so many times the integral's estimated error.
_AGREEMENT, _SAFETY = 2e-8, 10


class Estimate(NamedTuple):
    """A value and its error, both times exp(`log`)."""

    value: float = math.nan
    error: float = math.inf
    log: float = 0.0


class Circle:
    """T on the circle of radius exp(`tilt`), `gap` from the nearest singularity, resolved for the time `u`."""

    def __init__(self, transform: Callable[[Array], Tails], tilt: float, gap: float, u: float) -> None:
        self.tilt, self.gap, self.u = tilt, gap, u

        def sample(half_turns: Array) -> tuple[Array, ...]:
            tails = transform(np.expm1(tilt + 1j * math.pi * half_turns))
            return tails.after(u), tails.peaks, *tails

        self._panels = FourierPanels(sample, octaves(gap / math.pi, 1))
        self._tails = Tails(*self._panels.samples[2:])

    def coefficient(self, n: float, u: float, mass: bool) -> Estimate:
        """P(X > n), or P(X = n), whose generating function is 1 + (z - 1) T(z)."""
        factor = np.expm1(self.tilt + 1j * math.pi * self._panels.nodes) if mass else 1
        value, error = self._panels.integral(self._tails.after(u) * factor, n)
        return Estimate(value + (mass and not n), error, -self.tilt * n)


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
        return sure_excess(value, error, target - log) if error < math.inf else None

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
