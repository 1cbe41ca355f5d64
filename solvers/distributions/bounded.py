"""Constant and uniform times."""

import math

import numpy as np

from solvers.core import checks
from solvers.core.law import Scaled
from solvers.core.tolerances import SAME_TIME
from solvers.distributions.distribution import Distribution, Phases
from solvers.errors import InvalidModelError
from solvers.linalg import series
from solvers.linalg.dense import Array, check_order


class _Bounded(Distribution):
    def _decay_rate(self) -> float:
        return math.inf

    def _tail_weight(self) -> None:
        return None


class Deterministic(_Bounded):
    """A constant time. A whole-numbered one serves in discrete time too.

    Parameters
    ----------
    value
        The time, which may be 0.

    Examples
    --------
    >>> Deterministic(value=2).moment(3)
    8.0
    """

    value: float

    def __init__(self, value: float) -> None:
        self._state(value=checks.positive(value, "value", or_zero=True))

    def _moment(self, k: int) -> float:
        return self.value**k

    def _tail(self, x: Array) -> Scaled:
        return (x * (1 + SAME_TIME) < self.value).astype(float), np.zeros(len(x))

    def _density(self, x: Array) -> Array:
        return np.zeros(len(x))

    def _lower_end(self) -> float:
        return self.value

    _upper_end = _lower_end

    def _lower_quantile(self, p: float) -> float:
        return self.value if p else 0.0

    def _upper_quantile(self, p: float) -> float:
        return self.value if p < 1 else 0.0

    def pmf(self, n: "np.typing.ArrayLike") -> "Array | float":
        """P(X = n)."""
        return self.cdf(n) * (np.asarray(n, dtype=float) * (1 - SAME_TIME) <= self.value)

    def transform(self, z: Array) -> Array:
        return np.expm1(z * self.value)

    def matrix_transform(self, X: Array, count: int) -> Array:
        return series.of_constant(X, self.value, count)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.full(size, self.value)

    def stretched(self, factor: float) -> Distribution:
        return Deterministic(self.value * factor)

    def phase_count(self) -> int | None:
        return None if self.value else 0

    def phases(self) -> Phases:
        return super().phases() if self.value else Phases(np.zeros(0), np.zeros((0, 0)), np.zeros(0), 1.0)

    def in_slots(self) -> bool:
        return self.value >= 1 and self.value.is_integer()

    def slots(self) -> Phases:
        n = int(self.value)
        check_order(n, repr(self))
        return Phases(np.eye(1, n)[0], np.eye(n, k=1), np.eye(1, n, n - 1)[0])

    def atoms(self) -> dict[float, float]:
        return {self.value: 1.0}


class Uniform(_Bounded):
    """A time spread evenly between `low` and `high`.

    Parameters
    ----------
    low, high
        The least and the greatest time, with 0 ≤ low < high.

    Examples
    --------
    >>> Uniform(low=1, high=3).ccdf(2.5)
    0.25
    """

    low: float
    high: float

    def __init__(self, low: float, high: float) -> None:
        self._state(low=checks.positive(low, "low", or_zero=True), high=checks.positive(high, "high"))
        if self.low >= self.high:
            raise InvalidModelError(
                f"low is {self.low:g} and high is {self.high:g}, but low must be the smaller. "
                "For a constant time use Deterministic."
            )

    @property
    def _width(self) -> float:
        return self.high - self.low

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return self._width**2 / 12

    def _moment(self, k: int) -> float:
        return sum(self.low**j * self.high ** (k - j) for j in range(k + 1)) / (k + 1)

    def _tail(self, x: Array) -> Scaled:
        return ((self.high - x) / self._width).clip(0, 1), np.zeros(len(x))

    def _cdf(self, x: Array) -> Array:
        return ((x - self.low) / self._width).clip(0, 1)

    def _density(self, x: Array) -> Array:
        return ((x >= self.low) & (x <= self.high)) / self._width

    def _lower_end(self) -> float:
        return self.low

    def _upper_end(self) -> float:
        return self.high

    def transform(self, z: Array) -> Array:
        y = z * self._width
        near = np.abs(y) < 0.5
        small, large = np.where(near, y, 0), np.where(near, 1, y)
        taylor = small * np.polyval(1 / series.factorials(16)[:1:-1], small)
        rest = np.where(near, taylor, np.expm1(large) / large - 1)
        return np.expm1(z * self.low) * (1 + rest) + rest

    def matrix_transform(self, X: Array, count: int) -> Array:
        spread = series.of_constant(X, self._width, count + 1)[1:] / self._width
        if not self.low:
            return spread
        start = Deterministic(self.low)
        return series.of_sum(spread, start.matrix_transform(X, count), start.series(count))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.uniform(self.low, self.high, size)

    def stretched(self, factor: float) -> Distribution:
        return Uniform(self.low * factor, self.high * factor)
