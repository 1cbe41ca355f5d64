"""SciPy's frozen distributions as laws. They are known by their methods, so `scipy.stats` is never imported."""

import copy
import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core.law import Scaled
from solvers.core.tolerances import NEGLIGIBLE, SAME_VALUE, UNDERFLOW
from solvers.distributions.bounded import Deterministic, Uniform
from solvers.distributions.density import DensityLaw
from solvers.distributions.discrete import Geometric
from solvers.distributions.distribution import Distribution
from solvers.distributions.empirical import Atomic
from solvers.distributions.gamma import Exponential, Gamma
from solvers.distributions.long_tailed import LogNormal, Pareto, Weibull
from solvers.distributions.panels import LOG_LEAST_WEIGHT
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array

# The families that have closed forms here, from their shapes and their scale. None leaves the law to `ScipyLaw`.
_FAMILIES: dict[str, Callable[..., Distribution | None]] = {
    "expon": lambda scale: Exponential(scale),
    "gamma": lambda a, scale: Gamma(a, a * scale),
    "erlang": lambda a, scale: Gamma(a, a * scale),
    "chi2": lambda df, scale: Gamma(df / 2, df * scale),
    "uniform": lambda scale: Uniform(0, scale),
    "lognorm": lambda s, scale: LogNormal(scale * math.exp(s * s / 2), math.expm1(s * s)),
    "weibull_min": lambda c, scale: Weibull(c, scale * math.gamma(1 + 1 / c))._for_models(),
    "pareto": lambda b, scale: Pareto(b, scale * b / (b - 1)) if b > 1 else None,
}
_RENAMED = {"logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"} | {
    name: name for name in ("logpdf", "pdf", "cdf", "support", "median")
}
# The tail is integrated from the density between these two probabilities.
_FAR_TAIL, _PANELS_REACH = 1e-4, 1e-220
_MOST_VALUES = 2**20
# A tail's index that is read off the density is rounded to so many decimals, so that 2 does not pass for 2 + 1e-13.
_INDEX_DECIMALS = 9
# How far the exponent b in exp(-x^b) may seem to be from 1, or the index of a power to drift, by lower-order terms.
_EXPONENT_ERROR, _INDEX_DRIFT = 0.01, 1e-6


class ScipyLaw(DensityLaw):
    """factor · X, for a continuous frozen distribution of X. The kind of its tail is read off its density."""

    frozen: Any
    factor: float

    def __init__(self, frozen: Any, factor: float = 1.0) -> None:
        self._state(frozen=frozen, factor=factor)

    @cached_property
    def _key(self) -> Hashable:
        # Two histograms have the same name and arguments, but not the same quantiles.
        return repr(self), self.factor, self.frozen.ppf(np.linspace(0, 1, 34)).tobytes()

    def __repr__(self) -> str:
        return _described(self.frozen) + (f" * {self.factor:g}" if self.factor != 1 else "")

    def _log_weight(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            logs = self.frozen.logpdf(x / self.factor) + np.log(x / self.factor)
        # Far out, some of SciPy's formulas overflow to NaN where the density is 0.
        return np.where(np.isnan(logs), -math.inf, logs)

    def _log_ccdf(self, x: Array) -> Array:
        return self.frozen.logsf(x / self.factor)

    def _log_farthest_tail(self, x: Array) -> Array:
        """Near the panels' end and beyond: a power's own tail, or else SciPy's, unless that is plainly rounding."""
        with np.errstate(all="ignore"):
            index = self._tail_index()
            logs = self._log_weight(x) - math.log(index) if index < math.inf else self._log_ccdf(x)
        return np.where(index < math.inf or logs < math.log(_PANELS_REACH) / 2, logs, -math.inf)

    @cached_property
    def _far(self) -> float:
        """From here on the tail is the integral of the density, since for many laws SciPy takes 1 - cdf."""
        return self._upper_quantile(_FAR_TAIL) if self._upper_end() == math.inf else math.inf

    def _tail(self, x: Array) -> Scaled:
        far, values, logs = x > self._far, np.ones(len(x)), np.zeros(len(x))
        if not far.all():
            values[~far], logs[~far] = super()._tail(x[~far])
        if far.any():
            values[far] = self._panels[0].above(x[far]) + self._moment_beyond_rule(0)
            last = far & ((values < _PANELS_REACH) | (x > self._panels[0].right[-1]))
            if last.any():
                log = self._log_farthest_tail(x[last])
                values[last], logs[last] = log > -math.inf, np.where(log > -math.inf, log, 0)
        return values, logs

    def _cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self.frozen.cdf(np.minimum(x, self._far) / self.factor)
        return np.where(x > self._far, 1 - self.ccdf(x), values) if (x > self._far).any() else values

    def _density_at_zero(self) -> float:
        return float(self.frozen.pdf(0)) / self.factor

    def _lower_end(self) -> float:
        return max(float(self.frozen.support()[0]), 0) * self.factor

    def _upper_end(self) -> float:
        return float(self.frozen.support()[1]) * self.factor

    def _lower_quantile(self, p: float) -> float:
        return float(self.frozen.ppf(p)) * self.factor if p else 0.0

    def _upper_quantile(self, p: float) -> float:
        if 0 < p < _FAR_TAIL and self._upper_end() == math.inf:
            return super()._upper_quantile(p)
        return float(self.frozen.isf(p)) * self.factor if p < 1 else 0.0

    @cached_property
    def _asymptote(self) -> tuple[float, float]:
        """The decay rate and the tail's index, from the falls of log(x f(x)) over three octaves far out.

        For f(x) = x^-(a+1) exp(-θ x^b) the falls are a log 2 + θ (2^b - 1) x^b, so their differences grow by 2^b.
        """
        if self._upper_end() < math.inf:
            return math.inf, math.inf
        for reach in (2.0**12, 2.0**-3, 2.0**-4):
            x = self._panels[0].right[-1] * reach * 2.0 ** np.arange(4)
            logs = self._log_weight(x)
            with np.errstate(all="ignore"):
                falls = -np.diff(logs)
            # The logarithm of a subnormal density has no digits. A far lower one was computed as a logarithm.
            if np.isfinite(falls).all() and (logs[-1] > LOG_LEAST_WEIGHT or logs[-1] < 2 * LOG_LEAST_WEIGHT):
                break
        else:
            return math.inf, math.inf
        first, second = np.diff(falls)
        if abs(second) < _INDEX_DRIFT * falls[-1]:
            return 0.0, round(float(falls[-1]) / math.log(2), _INDEX_DECIMALS)
        if abs(second - 2 * first) < _EXPONENT_ERROR * second:
            return float(second / x[1]), math.inf
        return math.inf if second > 2 * first > 0 else 0.0, math.inf

    def _decay_rate(self) -> float:
        return self._asymptote[0]

    def _tail_index(self) -> float:
        return self._asymptote[1]

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.factor * self.frozen.rvs(size=size, random_state=rng).clip(0) if size else np.zeros(0)

    def stretched(self, factor: float) -> Distribution:
        return ScipyLaw(self.frozen, self.factor * factor)


class _RandomVariable:
    """One of SciPy's continuous random variables, such as `stats.Uniform(a=1, b=2)`, under a frozen law's names."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable

    def __getattr__(self, name: str) -> Any:
        if name not in _RENAMED:
            raise AttributeError(name)
        return getattr(self.variable, _RENAMED[name])

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        return self.variable.sample(size, rng=random_state)


def from_scipy(value: Any, name: str) -> Distribution | None:
    """The law of a frozen distribution, or None if the value is not one of SciPy's distributions."""
    if hasattr(value, "freeze") and hasattr(value, "rvs"):
        if value.numargs:
            raise InvalidModelError(
                f"{name} is the family {value.name}. Give its parameters: {value.name}({value.shapes})."
            )
        value = value.freeze()
    if any(kind.__name__ == "ContinuousDistribution" for kind in type(value).__mro__):
        value = _RandomVariable(copy.copy(value))
    elif not all(hasattr(value, attribute) for attribute in ("dist", "args", "kwds", "support")):
        return None
    low = value.support()[0]
    if np.ndim(low) or math.isnan(low):
        raise InvalidModelError(
            f"{name} is {_described(value)}, whose parameters do not state one distribution."
        )
    # A truncated normal law that starts at 0 may do so only to rounding.
    if low < 0 and not -low < SAME_VALUE * value.median():
        raise InvalidModelError(
            f"{name} is {_described(value)}, which takes values from {low:g}, but a time is never negative. "
            "Fit it with floc=0, or truncate it at 0."
        )
    if hasattr(value, "pmf"):
        return _of_masses(value, name)
    return _native(value) or ScipyLaw(copy.copy(value))


def _native(frozen: Any) -> Distribution | None:
    family: Any = getattr(frozen, "dist", None)
    if family is None or family.name not in _FAMILIES or not type(family).__module__.startswith("scipy."):
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    *shapes, shift, scale = (float(given[name]) for name in names)
    law = _FAMILIES[family.name](*shapes, scale)
    if law is None or shift <= 0:
        return None if shift else law
    return Uniform(shift, shift + scale) if isinstance(law, Uniform) else Deterministic(shift) + law


def _of_masses(frozen: Any, name: str) -> Distribution:
    low, high = map(float, frozen.support())
    if frozen.dist.name == "geom" and low == 1:
        return Geometric(float(frozen.mean()))
    if hasattr(frozen.dist, "xk"):
        return Atomic(frozen.dist.xk + (low - frozen.dist.xk[0]), np.array(frozen.dist.pk, dtype=float))
    count = 64
    while count <= _MOST_VALUES:
        values = low + np.arange(count)
        masses = frozen.pmf(values)
        if values[-1] >= high or (masses[-1] < UNDERFLOW and masses.sum() > 0.5):
            return Atomic(values, masses)
        count *= 4
    if not masses[-1] * values[-1] ** 4 < NEGLIGIBLE or masses.sum() < 0.5:
        raise UnsupportedError(
            f"{name} is {_described(frozen)}, which takes over {_MOST_VALUES:,} values. Use a continuous law."
        )
    return Atomic(values, masses)


def _described(frozen: Any) -> str:
    if isinstance(frozen, _RandomVariable):
        return str(frozen.variable)
    arguments = [*map(str, frozen.args), *(f"{key}={value}" for key, value in frozen.kwds.items())]
    return f"scipy.stats.{frozen.dist.name}({', '.join(arguments)})"
