"""The lognormal, Weibull and Pareto laws, which measured service times often follow."""

import math

import numpy as np
import scipy

from solvers.core import checks
from solvers.distributions.density import DensityLaw
from solvers.distributions.distribution import Distribution
from solvers.distributions.gamma import Exponential
from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array


class _StatedByMean(DensityLaw):
    def mean(self) -> float:
        """E[X]."""
        return self._arguments["mean"]

    def stretched(self, factor: float) -> Distribution:
        return type(self)(**{**self._arguments, "mean": self.mean() * factor})


class LogNormal(_StatedByMean):
    """The law whose logarithm is normal. It has all moments, but its tail is heavier than any exponential.

    Parameters
    ----------
    mean
        The mean of the time itself, not of its logarithm.
    scv
        The squared coefficient of variation, variance / mean². The logarithm's variance is log(1 + scv).

    Examples
    --------
    >>> law = LogNormal(mean=2, scv=3)
    >>> law.variance(), round(law.icdf(0.5), 12), law.decay_rate()
    (12.0, 1.0, 0.0)
    """

    scv: float
    _sigma: float
    _median: float

    def __init__(self, mean: float, scv: float) -> None:
        mean, scv = checks.positive(mean, "mean"), checks.positive(scv, "scv")
        self._state(mean=mean, scv=scv)
        self._set(_sigma=math.sqrt(math.log1p(scv)), _median=mean / math.sqrt(1 + scv))

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return self.scv * self.mean() ** 2

    def _moment(self, k: int) -> float:
        return math.prod(self.mean() * (1 + self.scv) ** j for j in range(k))

    def _normal(self, x: Array) -> Array:
        return np.log(x / self._median) / self._sigma

    def _log_weight(self, x: Array) -> Array:
        return -(self._normal(x) ** 2) / 2 - math.log(self._sigma * math.sqrt(2 * math.pi))

    def _log_ccdf(self, x: Array) -> Array:
        return scipy.special.log_ndtr(-self._normal(x))

    def _lower_quantile(self, p: float) -> float:
        return self._median * math.exp(self._sigma * scipy.special.ndtri(p))

    def _upper_quantile(self, p: float) -> float:
        return self._median * math.exp(-self._sigma * scipy.special.ndtri(p))

    def _decay_rate(self) -> float:
        return 0.0

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._median * rng.lognormal(0, self._sigma, size)


class Weibull(_StatedByMean):
    """The law with P(X > x) = exp(-(x / scale)^shape).

    Parameters
    ----------
    shape
        Below 1 the tail is heavier than any exponential, at 1 the law is exponential, and above 1 it is lighter.
    mean
        The mean, which is scale · Γ(1 + 1 / shape).

    Examples
    --------
    >>> law = Weibull(shape=0.5, mean=2)
    >>> law.scale, round(law.moment(2), 9), law.logccdf(100)
    (1.0, 24.0, -10.0)
    """

    shape: float
    scale: float

    def __init__(self, shape: float, mean: float) -> None:
        shape, mean = checks.positive(shape, "shape"), checks.positive(mean, "mean")
        if shape < 0.05:
            raise InvalidModelError(
                f"shape is {shape:g}, but it must be 0.05 or more. Below that the times span too many decades."
            )
        self._state(shape=shape, mean=mean)
        self._set(scale=mean / math.gamma(1 + 1 / shape))

    def _for_models(self) -> Distribution:
        return Exponential(self.mean()) if self.shape == 1 else self

    def _moment(self, k: int) -> float:
        return self.mean() ** k * math.exp(
            math.lgamma(1 + k / self.shape) - k * math.lgamma(1 + 1 / self.shape)
        )

    def _log_weight(self, x: Array) -> Array:
        return math.log(self.shape) + self.shape * np.log(x / self.scale) + self._log_ccdf(x)

    def _log_ccdf(self, x: Array) -> Array:
        return -((x / self.scale) ** self.shape)

    def _density_at_zero(self) -> float:
        return 1 / self.scale if self.shape == 1 else math.inf if self.shape < 1 else 0.0

    def _lower_quantile(self, p: float) -> float:
        return self.scale * (-math.log1p(-p)) ** (1 / self.shape)

    def _upper_quantile(self, p: float) -> float:
        return self.scale * abs(math.log(p)) ** (1 / self.shape) if p else math.inf

    def _decay_rate(self) -> float:
        return 1 / self.scale if self.shape == 1 else 0.0 if self.shape < 1 else math.inf

    def _tail_weight(self) -> float | None:
        return 1.0 if self.shape == 1 else None

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.scale * rng.weibull(self.shape, size)


class Pareto(_StatedByMean):
    """Pareto's law of the first kind, with P(X > x) = (minimum / x)^shape from `minimum` on.

    Parameters
    ----------
    shape
        The tail's index, above 1. The moments of this order and above are `inf`.
    mean
        The mean, which is minimum · shape / (shape - 1).

    Examples
    --------
    >>> law = Pareto(shape=2, mean=2)
    >>> law.minimum, round(law.ccdf(10), 12), law.variance()
    (1.0, 0.01, inf)
    """

    shape: float
    minimum: float

    def __init__(self, shape: float, mean: float) -> None:
        shape, mean = checks.positive(shape, "shape"), checks.positive(mean, "mean")
        if shape <= 1:
            raise InvalidModelError(
                f"shape is {shape:g}, but it must be above 1, or the mean would be infinite."
            )
        self._state(shape=shape, mean=mean)
        self._set(minimum=mean * (shape - 1) / shape)

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return self.mean() ** 2 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf

    def _tail_index(self) -> float:
        return self.shape

    def _moment(self, k: int) -> float:
        return self.minimum**k * self.shape / (self.shape - k) if k < self.shape else math.inf

    def _log_weight(self, x: Array) -> Array:
        return np.where(x >= self.minimum, math.log(self.shape) + self._log_ccdf(x), -math.inf)

    def _log_ccdf(self, x: Array) -> Array:
        return -self.shape * np.log1p((x - self.minimum).clip(0) / self.minimum)

    def _lower_end(self) -> float:
        return self.minimum

    def _lower_quantile(self, p: float) -> float:
        return self._upper_quantile(1 - p) if p else 0.0

    def _upper_quantile(self, p: float) -> float:
        return math.inf if not p else self.minimum * p ** (-1 / self.shape) if p < 1 else 0.0

    def _decay_rate(self) -> float:
        return 0.0

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.minimum * (1 + rng.pareto(self.shape, size))
