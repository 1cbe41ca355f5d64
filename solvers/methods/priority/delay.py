"""The laws of the wait and of the sojourn: for one type, and as a mixture for several."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.core.tolerances import SAME_TIME
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.linalg.series import factorials
from solvers.methods.priority import taylor
from solvers.methods.priority.inversion import Inversion
from solvers.methods.priority.lines import Lines
from solvers.methods.priority.passage import exact
from solvers.methods.priority.spectrum import slowest_rate
from solvers.methods.priority.tilting import (
    DENSITY_SLACK,
    LOG_UNDERFLOW,
    LOG_UNSOUGHT,
    TARGET,
    TOLERANCE,
    Estimate,
    Kind,
    combined,
)
from solvers.methods.priority.workloads import Workloads

# An estimate is surely on its side of a level that is this many times its error away.
_SAFETY = 10
# Two decay rates this close are one; and a maximum this close to the end of its range is at the end.
_SAME_RATE = 1e-9


class Delay(Law):
    """A law whose values come with errors, and are refused if those are too large."""

    # The tail has 8 to 12 digits, so more of a quantile's would be noise.
    _quantile_tolerance = 1e-10

    @abstractmethod
    def estimate(self, x: Array, kind: Kind) -> Estimate: ...

    @abstractmethod
    def log_bound(self, x: Array) -> Array:
        """The logarithm of a bound on P(X > x), which costs no inversion."""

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
                "the law, or its series needs too many terms. Ask for less deep a tail, or simulate."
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
            near[near] = ~(errors * np.exp(logs) + EPS <= TOLERANCE / _SAFETY * cdf[near])
        if near.any():
            cdf[near] = unscaled(self._certified(x[near], "cdf"))
        return cdf

    def _log_excess(self, x: float, target: float) -> float:
        with np.errstate(all="ignore"):
            value, log, error = (part.item() for part in self.estimate(np.array([x]), "tail"))
        if 0 < (size := max(value, error)) < math.inf:
            excess = math.log(size) + log - target
            if excess < -math.log(_SAFETY) or _SAFETY * error / size < abs(math.expm1(min(-excess, 700))):
                return excess
        return super()._log_excess(x, target)

    def _least(self, excess: Callable[[float], float]) -> float:
        with np.errstate(all="ignore"):
            # There may be no end to the atoms. The search lists those near its result, which is then moved onto one.
            x = super()._least(excess)
            atoms = self._jumps()
        near = atoms[np.abs(atoms - x) <= 4 * self._quantile_tolerance * x]
        return float(near[0]) if len(near) else x

    def _typical(self) -> float:
        return self.mean() / (self.ccdf(0) or 1) if self.has_moment(1) else self._scale()


class TypeDelay(Delay):
    """The wait of type k, or with `served` its sojourn. `lines()` gives its transform, which the mean does not need."""

    def __init__(self, solved: Workloads, k: int, served: bool, lines: Callable[[], Lines]) -> None:
        self._solved, self._k, self._served, self._lines = solved, k, served, lines
        self._moments = {0: 1.0}

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self._lines(), self._served)

    @property
    def _shift(self) -> float:
        return self._lines().transform.parts[self._served].shift

    def _scale(self) -> float:
        return self._lines().longest

    def has_moment(self, k: int) -> bool:
        return self._solved.has_moment(self._k, k)

    @cached_property
    def _mean(self) -> float:
        mean = self._solved.mean_delay(self._k, self._served)
        return self._shift + self._shifted_moment(1) if mean is None else mean

    def _moment(self, k: int) -> float:
        if k == 1:
            return self._mean
        orders = range(k + 1) if self._shift else [k]
        return sum(math.comb(k, j) * self._shift ** (k - j) * self._shifted_moment(j) for j in orders)

    def variance(self) -> float:
        if not self.has_moment(2):
            return math.inf
        return max(self._shifted_moment(2) - self._shifted_moment(1) ** 2, 0.0)

    def _shifted_moment(self, k: int) -> float:
        """E[(X - shift)^k], which is k! times a coefficient of the tail's transform."""
        if k not in self._moments:
            with np.errstate(all="ignore"):
                transform, served = self._lines().transform, int(self._served)
                radius, replaced = self._lines().rate * (k + 1) / (k + 5), exact
                if not radius:
                    within = slowest_rate(self._solved.levels[self._k].X) / 2
                    reach = min(within, taylor.polynomial_reach(transform.works, k + 1))
                    radius = reach * (1 - self._solved.form.loads[: self._k].sum()) / 2
                    replaced = taylor.polynomial_near_zero(k + 1, within)
                value = taylor.coefficient(lambda s: transform.at(s, replaced)[served, 0], k - 1, radius)
            self._moments[k] = value * factorials(k)[k]
        return self._moments[k]

    def estimate(self, x: Array, kind: Kind) -> Estimate:
        inversion, shift = self._inversion, self._shift
        t = np.where(np.abs(x - shift) <= SAME_TIME * shift, 0, x - shift)
        start = inversion.beyond_zero if kind == "tail" else inversion.at_zero
        if kind == "density" and not t.all():
            start = inversion.density_at_zero()
        early = t < inversion.lower_end * (1 - SAME_TIME)
        if inversion.lower_end and not inversion.singularities.has_atoms and kind != "density":
            early = t <= inversion.lower_end
        found = Estimate(np.where(t == 0, start, early * (kind == "tail")), *np.zeros((2, len(t))))
        if (sought := (t > 0) & ~early & (self.log_bound(x) > LOG_UNSOUGHT)).any():
            for whole, part in zip(found, inversion.estimate(t[sought], kind), strict=True):
                whole[sought] = part
        return found

    def log_bound(self, x: Array) -> Array:
        # E[exp(c X)] = 1 + c · the tail's transform at -c.
        tilts, logs = self._inversion.tilting.tilts, self._inversion.tilting.logs
        return (np.logaddexp(0, logs + np.log(tilts)) - np.outer(x - self._shift, tilts)).min(
            axis=1, initial=0
        )

    def _jumps(self) -> Array:
        times = np.unique(self._shift + self._inversion.singularities.known_atoms())
        return times[times > 0]

    def _decay_rate(self) -> float:
        with np.errstate(all="ignore"):
            return self._lines().transform.decay[1]

    def _tail_weight(self) -> float | None:
        """The residue of a simple pole, by extrapolation from its right. A branch point has none."""
        rate, transform = self._decay_rate(), self._lines().transform
        if not 0 < rate < math.inf or transform.decay[0] < transform.work_decay * (1 - _SAME_RATE):
            return None
        weight = taylor.residue(lambda s: transform.at(s)[int(self._served), 0], rate)
        return weight and weight * math.exp(rate * self._shift)


class Mixed(Delay):
    """The delay of a customer who is of each of several types with the given probability."""

    def __init__(self, parts: list[tuple[float, Law]]) -> None:
        self._parts = parts

    def has_moment(self, k: int) -> bool:
        return all(law.has_moment(k) for _, law in self._parts)

    def _moment(self, k: int) -> float:
        return sum(share * law.moment(k) for share, law in self._parts)

    def variance(self) -> float:
        if not self.has_moment(2):
            return math.inf
        mean = self.mean()
        return sum(share * (law.variance() + (law.mean() - mean) ** 2) for share, law in self._parts)

    def estimate(self, x: Array, kind: Kind) -> Estimate:
        """The last type has the longest tail. Beside it, an earlier type's bound is often enough."""
        terms: list[tuple[float, Estimate]] = []
        for share, law in reversed(self._parts):
            found, needed = Estimate(*np.zeros((3, len(x)))), np.ones(len(x), dtype=bool)
            if terms and kind != "cdf":
                values, logs, _ = combined(terms)
                level = np.log(TARGET**1.5 * values * (x if kind == "density" else 1) / share) + logs
                needed = ~(_log_bound(law, x) < level)
            if needed.any():
                for whole, part in zip(found, _estimate(law, x[needed], kind), strict=True):
                    whole[needed] = part
            terms.append((share, found))
        return combined(terms)

    def log_bound(self, x: Array) -> Array:
        return np.max([_log_bound(law, x) for _, law in self._parts], axis=0)

    def _jumps(self) -> Array:
        return np.unique(np.concatenate([law._jumps() for _, law in self._parts]))

    def _scale(self) -> float:
        return max(law._typical() for _, law in self._parts)

    def _decay_rate(self) -> float:
        return min(law.decay_rate() for _, law in self._parts)

    def _tail_weight(self) -> float | None:
        limit = self._decay_rate() * (1 + _SAME_RATE)
        weights = [(share, law._tail_weight()) for share, law in self._parts if law.decay_rate() <= limit]
        return None if any(C is None for _, C in weights) else sum(share * (C or 0) for share, C in weights)


def _estimate(law: Law, x: Array, kind: Kind) -> Estimate:
    """Any other law certifies its values itself."""
    if isinstance(law, Delay):
        return law.estimate(x, kind)
    zeros = np.zeros(len(x))
    if kind == "tail":
        return Estimate(*law._tail(x), zeros)
    return Estimate(law._cdf(x) if kind == "cdf" else law._density(x), zeros, zeros)


def _log_bound(law: Law, x: Array) -> Array:
    return law.log_bound(x) if isinstance(law, Delay) else np.zeros(len(x))
