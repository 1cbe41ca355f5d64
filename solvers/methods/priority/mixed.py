"""The wait or the sojourn of several types together."""

import math
from contextlib import suppress

import numpy as np

from solvers.core.law import Law
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.methods.priority.delay import SAME_RATE, Delay
from solvers.methods.priority.tilting import (
    TARGET,
    Estimate,
    Kind,
    combined,
)
from solvers.methods.priority.type_delay import TypeDelay

# This moment shows a tail to be negligible some thousand services out, and is finite in any usual unit of time.
_BOUNDING_MOMENT = 8


class Mixed(Delay):
    """The delay of a customer who is of each of several types with the given probability."""

    def __init__(self, parts: list[tuple[float, Law]]) -> None:
        self._parts = parts

    def has_moment(self, k: int) -> bool:
        return all(law.has_moment(k) for _, law in self._parts)

    def _moment(self, k: int) -> float:
        """A rare type's may have too few digits to be given alone, but enough for the sum."""
        total, refused = 0.0, []
        for share, law in self._parts:
            try:
                total += share * law.moment(k)
            except ConvergenceError:
                if not isinstance(law, TypeDelay):
                    raise
                refused.append((share, law))
        return total + sum(share * law.moment_beside(k, total / share) for share, law in refused)

    def variance(self) -> float:
        if not self.has_moment(2):
            return math.inf
        mean = self.mean()
        return sum(share * (law.variance() + (law.mean() - mean) ** 2) for share, law in self._parts)

    def estimate(self, x: Array, kind: Kind, scale: Array | float = -math.inf) -> Estimate:
        """The last type has the longest tail. Beside it, an earlier type's bound or a few digits are often enough."""
        terms: list[tuple[float, Estimate]] = []
        scale = np.broadcast_to(scale, len(x))
        for share, law in self._parts if kind == "cdf" else reversed(self._parts):
            if terms:
                values, logs, errors = combined(terms)
                scale = np.fmax(scale, np.log(values - errors) + logs)
            found, own = Estimate(*np.zeros((3, len(x)))), scale - math.log(share)
            level = own + np.log(TARGET**1.5 * (x if kind == "density" else 1))
            needed = ~(_log_bound(law, x) < level) if terms and kind != "cdf" else np.ones(len(x), dtype=bool)
            if needed.any():
                for whole, part in zip(found, _estimate(law, x[needed], kind, own[needed]), strict=True):
                    whole[needed] = part
            terms.append((share, found))
        return combined(terms)

    def log_bound(self, x: Array) -> Array:
        return np.max([_log_bound(law, x) for _, law in self._parts], axis=0)

    def guess(self, log: float) -> float:
        own = [law.guess(log - math.log(share)) for share, law in self._parts if isinstance(law, Delay)]
        return max(own, default=0.0)

    def _jumps(self) -> Array:
        return np.unique(np.concatenate([law._jumps() for _, law in self._parts]))

    def _scale(self) -> float:
        return max(law._typical() for _, law in self._parts)

    def _upper_end(self) -> float:
        return max(law._upper_end() for _, law in self._parts)

    def _decay_rate(self) -> float:
        return min(law.decay_rate() for _, law in self._parts)

    def _tail_weight(self) -> float | None:
        limit = self._decay_rate() * (1 + SAME_RATE)
        weights = [(share, law._tail_weight()) for share, law in self._parts if law.decay_rate() <= limit]
        return None if any(C is None for _, C in weights) else sum(share * (C or 0) for share, C in weights)


def _estimate(law: Law, x: Array, kind: Kind, scale: Array) -> Estimate:
    """Any other law certifies its values itself. But its tail has no more digits to give to 1 - the tail."""
    if isinstance(law, Delay):
        return law.estimate(x, kind, scale)
    zeros = np.zeros(len(x))
    if kind == "tail":
        values, logs = law._tail(x)
        return Estimate(values, logs, TARGET * values)
    return Estimate(law._cdf(x) if kind == "cdf" else law._density(x), zeros, zeros)


def _log_bound(law: Law, x: Array) -> Array:
    """For any other law, Markov's inequality with a high moment."""
    if isinstance(law, Delay):
        return law.log_bound(x)
    with suppress(ConvergenceError), np.errstate(all="ignore"):
        return np.fmin(np.log(law.moment(_BOUNDING_MOMENT) or np.nan) - _BOUNDING_MOMENT * np.log(x), 0)
    return np.zeros(len(x))
