"""Laws on 0, 1, 2, ... whose tail is P(X > n) = x Kⁿ y: matrix-geometric laws (Neuts 1981)."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.linalg.dense import LU, Array, shifted
from solvers.linalg.dominant import dominant_term
from solvers.linalg.graph import classes
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.powers import Powers

# Below this probability, 1 - P(X > n) has lost three digits or more.
_SMALL_CDF = 1e-3
# Above this spectral radius, its distance from 1 has lost two digits or more.
_NEAR_ONE = 0.99
# A far tail that departs from one geometric term by more than this, relatively, is periodic.
_OSCILLATION = 1e-9


class GeometricTail(Law):
    """P(X > n) = x Kⁿ y.

    If K is substochastic and y is 1, give `leak` = 1 - K 1 computed without subtraction: moments, masses and
    far tails are then accurate however close to 1 K's spectral radius is. `zero` is P(X = 0), where that is
    known better than by 1 - x y.
    """

    discrete = True

    def __init__(
        self, x: Array, K: Array, y: Array, leak: Array | None = None, zero: float | None = None
    ) -> None:
        self.__dict__.update(_x=x, _K=K, _y=y, _leak=leak, _zero=1 - float(x @ y) if zero is None else zero)

    _x: Array
    _K: Array
    _y: Array
    _leak: Array | None
    _zero: float

    @cached_property
    def _powers(self) -> Powers:
        return Powers(self._K, self._leak)

    @cached_property
    def _factors(self) -> LU:
        return LU(shifted(-self._K, 1)) if self._leak is None else MMatrix(self._K, self._leak)

    def started(self, x: Array, zero: float) -> "GeometricTail":
        """The law with the same K and another start. The two share K's powers."""
        other = GeometricTail(x, self._K, self._y, self._leak, zero)
        other.__dict__["_powers"] = self._powers
        return other

    def less_one(self) -> "GeometricTail":
        """The law of max(X - 1, 0)."""
        return self.started(self._x @ self._K, self._zero + float(self._x @ self._exits))

    @property
    def _exits(self) -> Array:
        """The column with P(X = n + 1) = x Kⁿ exits."""
        return self._y - self._K @ self._y if self._leak is None else self._leak

    def _moment(self, k: int) -> float:
        return raw_moment(
            k, self._x, lambda row: row @ self._K, self._factors.left, lambda row: row @ self._y
        )

    def _tail(self, x: Array) -> Scaled:
        rows, logs = self._powers.rows(self._x, x)
        return rows @ self._y, logs

    def _cdf(self, x: Array) -> Array:
        cdf = np.where(x > 0, super()._cdf(x), self._zero)
        small = (x > 0) & (cdf < _SMALL_CDF)
        if self._leak is not None and small.any():
            # 1 - tail has lost digits here, which the mass in an absorbing state keeps.
            rows, logs = self._absorbing.rows(np.append(self._x, self._zero), x[small])
            cdf[small] = unscaled((rows[:, -1], logs))
        return cdf

    @cached_property
    def _absorbing(self) -> Powers:
        n = len(self._K)
        whole = np.eye(n + 1)
        whole[:n, :n], whole[:n, n] = self._K, self._leak
        return Powers(whole, np.zeros(n + 1))

    def _density(self, x: Array) -> Array:
        rows, logs = self._powers.rows(self._x, np.maximum(x - 1, 0))
        return np.where(x > 0, unscaled((rows @ self._exits, logs)), self._zero)

    def _upper_end(self) -> float:
        if self._decay_rate() < math.inf:
            return math.inf
        return float(np.count_nonzero(self._tail(np.arange(len(self._K) + 1.0))[0]))

    @cached_property
    def _asymptote(self) -> tuple[float, float | None]:
        radius, weight = dominant_term(self._x, self._K, self._y)
        if radius > _NEAR_ONE and self._leak is not None:
            # 1 - radius has lost digits, which the Perron root of (I - K)⁻¹ keeps.
            inverse, weight = dominant_term(self._x, self._factors.inverse().clip(0), self._y)
            return -math.log1p(-1 / inverse), weight
        return (-math.log(radius) if radius else math.inf), weight

    def _decay_rate(self) -> float:
        return self._asymptote[0]

    def _tail_weight(self) -> float | None:
        rate, weight = self._asymptote
        if weight is None or self._plainly_aperiodic():
            return weight
        # A periodic tail keeps oscillating about its mean weight, however far out.
        row = self._powers.rows(self._x, np.array([2.0**40]))[0][0]
        first = row @ self._y
        for _ in range(min(len(row), 1000)):
            row = row @ self._K * math.exp(rate)
            if not abs(row @ self._y - first) <= _OSCILLATION * abs(first):
                return None
        return weight

    def _plainly_aperiodic(self) -> bool:
        loops = self._K.diagonal()
        return bool(self._K.min() >= 0) and all(len(C) == 1 or loops[C].any() for C in classes(self._K))


def raw_moment(
    k: int,
    start: Array,
    step: Callable[[Array], Array],
    total: Callable[[Array], Array],
    read: Callable[[Array], Any],
) -> float:
    """E[X^k] if P(X > n) = read(stepⁿ(start)), where `total` applies the sum of all powers of `step`.

    It is the sum over j of E[C(X, j)] = read(step^(j-1) total^j start) times the count of maps from k onto j.
    """
    moment, state = 0.0, total(start)
    for j in range(1, k + 1):
        onto = sum((-1) ** (j - i) * math.comb(j, i) * i**k for i in range(j + 1))
        moment += float(onto) * read(state)
        if j < k:
            state = total(step(state))
    return moment
