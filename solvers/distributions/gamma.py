"""The gamma law, with its cases Erlang and exponential."""

import cmath
import math
from functools import lru_cache

import numpy as np
import scipy.linalg

from solvers.core import checks
from solvers.core.law import Scaled
from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.distribution import Distribution, Phases
from solvers.linalg import series
from solvers.linalg.dense import Array, check_order, identity, norm
from solvers.linalg.mmatrix import positive_inverse


class Gamma(Distribution):
    """The gamma law, whose squared coefficient of variation is 1/`shape`.

    Parameters
    ----------
    shape
        Any positive number. A whole one gives an Erlang law, which has phases.
    mean
        The mean, which is shape · scale.

    Examples
    --------
    >>> Gamma(shape=0.5, mean=2).variance()
    8.0
    """

    shape: float
    _scale: float

    def __init__(self, shape: float, mean: float) -> None:
        shape, mean = checks.positive(shape, "shape"), checks.positive(mean, "mean")
        self._state(shape=shape, mean=mean)
        self._set(_scale=mean / shape)

    def mean(self) -> float:
        """E[X]."""
        return self._arguments["mean"]

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return self.mean() * self._scale

    def _moment(self, k: int) -> float:
        return math.prod(self.mean() + j * self._scale for j in range(k))

    def _tail(self, x: Array) -> Scaled:
        a, y = self.shape, x / self._scale
        value, log = scipy.special.gammaincc(a, y), np.zeros(len(x))
        far = value < UNDERFLOW
        if far.any():
            # Legendre's continued fraction, which converges in a few terms this far out.
            y, fraction = y[far], np.zeros(np.count_nonzero(far))
            for k in range(40, 0, -1):
                fraction = k * (a - k) / (y + 2 * k + 1 - a + fraction)
            value[far], log[far] = 1 / (y + 1 - a + fraction), a * np.log(y) - y - math.lgamma(a)
        return value, log

    def _cdf(self, x: Array) -> Array:
        return scipy.special.gammainc(self.shape, x / self._scale)

    def _density(self, x: Array) -> Array:
        y = x / self._scale
        return np.exp(scipy.special.xlogy(self.shape - 1, y) - y - math.lgamma(self.shape)) / self._scale

    def _decay_rate(self) -> float:
        return 1 / self._scale

    def _tail_weight(self) -> float | None:
        return 1.0 if self.shape == 1 else None

    def series(self, count: int) -> Array:
        terms, mean = [1.0], self.mean()
        for k in range(count):
            terms.append(terms[k] * (mean + k * self._scale) / (k + 1))
        return np.array(terms)

    def transform(self, z: Array) -> Array:
        y = z * -self._scale
        return np.expm1(-self.shape * (_complex_log1p(y) if y.dtype.kind == "c" else np.log1p(y)))

    def matrix_transform(self, X: Array, count: int) -> Array:
        stages, rest = divmod(self.shape, 1)
        if not stages:
            return self._fractional(X, count, rest)
        one = positive_inverse(identity(len(X)) - self._scale * X)[None]
        scales = np.array([self._scale**j for j in range(count + 1)])
        F = series.of_copies(scales[:, None, None] * one if count else one, scales, int(stages))
        if not rest:
            return F
        return series.of_sum(
            F, self._fractional(X, count, rest), Gamma(rest, rest * self._scale).series(count)
        )

    def _fractional(self, X: Array, count: int, shape: float) -> Array:
        """The stack for a shape below 1, from a rational approximant of (1 - z)^-shape in partial fractions."""
        # With this degree Padé's approximant is exact to rounding on the disc that holds X's eigenvalues.
        spread = 1 + self._scale * norm(X)
        degree = 8 * math.ceil((10 * math.sqrt(spread) + count) / 8)
        F = np.zeros((count + 1, *X.shape))
        for node, weight in zip(
            *(_pade(shape, degree) if degree < 350 else _wide(shape, spread)), strict=True
        ):
            scale = node * self._scale
            F += (weight * scale ** np.arange(count + 1))[:, None, None] * positive_inverse(
                identity(len(X)) - scale * X
            )
        return F

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(self.shape, self._scale, size)

    def stretched(self, factor: float) -> Distribution:
        return type(self)(**{**self._arguments, "mean": self.mean() * factor})

    def phase_count(self) -> int | None:
        return int(self.shape) if self.shape.is_integer() else None

    def phases(self) -> Phases:
        n = self.phase_count()
        if n is None:
            return super().phases()
        check_order(n, repr(self))
        v, T, h, rate = np.zeros(n), np.zeros((n, n)), np.zeros(n), 1 / self._scale
        v[0], T.flat[:: n + 1], T.flat[1 :: n + 1], h[-1] = 1, -rate, rate, rate
        return Phases(v, T, h)


class Erlang(Gamma):
    """The sum of `order` equal exponential stages.

    Parameters
    ----------
    order
        The number of stages. The squared coefficient of variation is 1 / order.
    mean
        The mean of the whole time, not of a stage.

    Examples
    --------
    >>> Erlang(order=4, mean=2).variance()
    1.0
    """

    order: int

    def __init__(self, order: int, mean: float) -> None:
        order, mean = checks.whole(order, "order"), checks.positive(mean, "mean")
        self._state(order=order, mean=mean)
        self._set(shape=float(order), _scale=mean / order)


class Exponential(Erlang):
    """The exponential law.

    Parameters
    ----------
    mean
        The mean, which is 1 / rate.

    Examples
    --------
    >>> Exponential(mean=2).moment(2)
    8.0
    """

    def __init__(self, mean: float) -> None:
        mean = checks.positive(mean, "mean")
        self._state(mean=mean)
        self._set(order=1, shape=1.0, _scale=mean)


def _complex_log1p(y: Array) -> Array:
    """NumPy's own loses the digits of a small argument."""
    if y.shape == (1,) and (one := y.item()) != -1:
        # A root's search asks for one number at a time, on which the operations below cost ten times as much.
        size = math.hypot(one.real, one.imag)
        log = cmath.log(1 + one)
        return np.array([complex(math.log1p(2 * one.real + size**2) / 2, log.imag) if size < 0.5 else log])
    sizes, moved = np.abs(y), 1 + y
    logs = np.empty_like(y)
    np.arctan2(moved.imag, moved.real, out=logs.imag)
    np.log(np.abs(moved), out=logs.real)
    if np.count_nonzero(near := sizes < 0.5):
        logs.real[near] = np.log1p(2 * y.real[near] + sizes[near] ** 2) / 2
    return logs


@lru_cache(maxsize=64)
def _pade(a: float, degree: int) -> tuple[Array, Array]:
    """Nodes b and weights w with (1 - z)^-a ≈ Σ w / (1 - b z): Gauss's rule for the law Beta(a, 1 - a)."""
    k = np.arange(1, degree)
    centre = np.append(a, 0.5 - (a - 0.5) / (4 * k * k - 1))
    beside = (k - a) * (k - 1 + a) / (4 * (2 * k - 1) ** 2)
    beside[0] *= 2
    nodes, vectors = scipy.linalg.eigh_tridiagonal(centre, np.sqrt(beside))
    return nodes.clip(0), vectors[0] ** 2


def _wide(a: float, spread: float) -> tuple[Array, Array]:
    """The same with nodes evenly spaced in log(1/b - 1), whose number hardly grows with the range of z."""
    step = 0.25
    y = np.arange(-38, 38 + math.log(spread), step)
    weights = step * math.sin(math.pi * min(a, 1 - a)) / math.pi * np.exp((1 - a) * y) / (1 + np.exp(y))
    # Beyond either end the nodes are 1 or 0 to rounding, and their weights are a geometric series.
    weights[0] /= -math.expm1(-(1 - a) * step)
    weights[-1] /= -math.expm1(-a * step)
    return 1 / (1 + np.exp(y)), weights
