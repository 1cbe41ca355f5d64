"""A count whose near part comes from the levels, and whose far part from its generating function."""

import math

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.linalg.dense import Array
from solvers.methods.embedded.cauchy import Inversion
from solvers.methods.embedded.counts import FlooredCount

# The weight of the asymptote is read where the decay rate times the count is this, and must be the same further on.
_ASYMPTOTIC, _SAME_WEIGHT = 100, 1e-6


class FarCount(FlooredCount):
    """The count `near`, which is asked only for what `far` does not give."""

    def __init__(self, near: Law, far: Inversion) -> None:
        self._near, self._far = near, far

    def _from_far(self, x: Array, mass: bool = False, cdf: bool = False) -> Array:
        return np.array([self._far.certified(n, mass=mass, cdf=cdf) for n in x.tolist()]).T

    def _tail(self, x: Array) -> Scaled:
        values, logs = self._from_far(x)
        if (left := np.isnan(values)).any():
            values[left], logs[left] = self._near._tail(x[left])
        return values, logs

    def _density(self, x: Array) -> Array:
        values = unscaled(tuple(self._from_far(x, mass=True)))
        if (left := np.isnan(values)).any():
            values[left] = self._near._density(x[left])
        return values

    def _cdf(self, x: Array) -> Array:
        values, _ = self._from_far(x, cdf=True)
        if (left := np.isnan(values)).any():
            values[left] = self._near._cdf(x[left])
        return values

    def _log_excess(self, x: float, target: float) -> float:
        return self._far.sure_excess(x, 0.0, target) or super()._log_excess(x, target)

    def _log_shortfall(self, x: float, target: float) -> float:
        return self._far.sure_excess(x, 0.0, math.log1p(-target)) or super()._log_shortfall(x, target)

    def has_moment(self, k: int) -> bool:
        return self._near.has_moment(k)

    def _moment(self, k: int) -> float:
        return self._near._moment(k)

    def _decay_rate(self) -> float:
        return self._near._decay_rate()

    def _tail_weight(self) -> float | None:
        if 0 < (rate := self._decay_rate()) < math.inf:
            n = np.ceil(_ASYMPTOTIC / rate) * np.array([1, 1, 2]) + [0, 1, 0]
            values, logs = self._from_far(n)
            if not np.isnan(weights := values * np.exp(logs + rate * n)).any():
                return (
                    float(weights[0]) if np.allclose(weights, weights[0], rtol=_SAME_WEIGHT, atol=0) else None
                )
        return self._near._tail_weight()
