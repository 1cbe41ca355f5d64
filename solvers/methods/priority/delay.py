"""What the laws of all waits and sojourns share: a value is given only if its error allows."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.core.quantiles import least_solution, sure_excess
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.methods.priority.tilting import (
    DENSITY_SLACK,
    LOG_UNDERFLOW,
    TOLERANCE,
    Estimate,
    Kind,
)

# A quantile's search looks at so many atoms for themselves, unless they are this many times below its first guess.
_FIRST_ATOMS, _FAR_BELOW = 4, 32
# Below this, 1 - the tail is unlikely to have six digits.
_SMALL_CDF = 1e-2
# With a larger relative error than this, 1 - the tail gives way to the cdf's own series.
_SUBTRACTED = TOLERANCE / 10
# Two decay rates this close are one; and a maximum this close to the end of its range is at the end.
SAME_RATE = 1e-9


class Delay(Law):
    """A law whose values come with errors, and are refused if those are too large."""

    # The tail has 8 to 12 digits, so more of a quantile's would be noise.
    _quantile_tolerance = 1e-10

    @abstractmethod
    def estimate(self, x: Array, kind: Kind, scale: Array | float = -math.inf) -> Estimate:
        """A value below exp(`scale`) need be no more accurate than one of that size."""

    @abstractmethod
    def log_bound(self, x: Array) -> Array:
        """The logarithm of a bound on P(X > x), which costs no inversion."""

    @abstractmethod
    def guess(self, log: float) -> float:
        """About where the tail's logarithm is `log`, or 0. Each octave that a search visits costs its own series."""

    @abstractmethod
    def _scale(self) -> float:
        """The length of a service."""

    def _certified(self, x: Array, kind: Kind) -> Scaled:
        with np.errstate(all="ignore"):
            values, logs, errors = self.estimate(x, kind)
            tolerance = TOLERANCE * (DENSITY_SLACK if kind == "density" else 1)
            good = errors <= tolerance * values
            if kind == "density" and not good.all():
                tail = self.estimate(x, "tail")
                good |= errors <= tolerance * np.nan_to_num(
                    tail.values * np.exp(tail.logs - logs) / x, posinf=0
                )
            failed = ~good if kind == "cdf" or good.all() else ~good & (self.log_bound(x) > LOG_UNDERFLOW)
        if failed.any():
            raise ConvergenceError(
                f"The {kind} at {x[failed][0]:g} cannot be given to six digits: it is too small beside the rest of "
                "the law, or it has too many atoms and kinks. Ask for less deep a tail, or simulate."
            )
        return np.where(good & (values > errors), values, 0), np.where(good, logs, 0)

    def _tail(self, x: Array) -> Scaled:
        return self._certified(x, "tail")

    def _density(self, x: Array) -> Array:
        return unscaled(self._certified(x, "density"))

    def _cdf(self, x: Array) -> Array:
        """1 - the tail where that has its digits, and otherwise the inverse of its own transform."""
        with np.errstate(all="ignore"):
            cdf, near = np.ones(len(x)), self.log_bound(x) > math.log(EPS)
            values, logs, errors = self.estimate(x[near], "tail")
            cdf[near] -= values * np.exp(logs)
            near[near] = ~(errors * np.exp(logs) + EPS <= _SUBTRACTED * cdf[near])
        if near.any():
            cdf[near] = unscaled(self._certified(x[near], "cdf"))
        return cdf

    def _log_excess(self, x: float, target: float) -> float:
        value, log, error = self._rough(x, "tail", target)
        excess = sure_excess(value, error, target - log)
        return super()._log_excess(x, target) if excess is None else excess

    def _log_shortfall(self, x: float, target: float) -> float:
        if target < _SMALL_CDF:
            value, log, error = self._rough(x, "cdf", math.log(target))
            excess = sure_excess(value, error + EPS * value, math.log(target) - log)
            if excess is not None:
                return -excess
        return super()._log_shortfall(x, target)

    def _rough(self, x: float, kind: Kind, scale: float) -> tuple[float, ...]:
        with np.errstate(all="ignore"):
            return tuple(part.item() for part in self.estimate(np.array([x]), kind, scale))

    def _upper_quantile(self, p: float) -> float:
        if not 0 < p < 1:
            return super()._upper_quantile(p)
        # A probability that rounding put a hair above p counts as p, so that a quantile stays on its atom.
        target = math.log(p) * (1 - 4 * EPS) + 2 * EPS
        return self._least(
            lambda x: self._log_excess(x, target), lambda: self.guess(target) or self._typical()
        )

    def _lower_quantile(self, p: float) -> float:
        """Each octave that a search visits costs its own series, so it starts where an exponential law would end."""
        target = p * (1 - 2 * EPS)

        def excess(x: float) -> float:
            # An infinite value at 0 has the search stride over the orders of magnitude.
            value = self._log_shortfall(x, target)
            return value if x or value <= 0 else math.inf

        return self._least(excess, lambda: p * self._typical()) if p else 0.0

    def _least(self, excess: Callable[[float], float], start: Callable[[], float] | None = None) -> float:
        with np.errstate(all="ignore"):
            # There may be no end to the atoms. The search lists those near its result, which is then moved onto one.
            guess, first = cache(start or self._typical), self._jumps()[:_FIRST_ATOMS]
            x = least_solution(
                excess, guess, lambda: first[first * _FAR_BELOW > guess()], self._quantile_tolerance
            )
            atoms = self._jumps()
        near = atoms[np.abs(atoms - x) <= 4 * self._quantile_tolerance * x]
        return float(near[0]) if len(near) else x

    def _typical(self) -> float:
        return self.mean() / (self.ccdf(0) or 1) if self.has_moment(1) else self._scale()
