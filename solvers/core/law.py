"""The interface of every law, given or computed. The method names are those of SciPy's random variables."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.quantiles import least_solution
from solvers.errors import ConvergenceError, InvalidModelError, UnsupportedError
from solvers.linalg.dense import EPS, Array, smallest

# value · exp(log), so that a tail goes on past underflow.
Scaled = tuple[Array, Array]
# A probability further below 0 than the first, or above 1 than its six digits allow, is refused.
_ROUNDING, _SIX_DIGITS = 1e-7, 1e-6
# Higher moments of even the exponential law overflow in most units of time.
_HIGHEST_MOMENT = 100
# So many arguments are checked sooner one by one than as an array.
_FEW = 16


class Law(ABC):
    """The law of a non-negative time or count.

    A method takes a number or an array, and returns the same.

    Examples
    --------
    >>> import solvers as sv
    >>> law = sv.Exponential(mean=2)
    >>> law.ccdf([0, 2]).round(4)
    array([1.    , 0.3679])
    >>> round(law.iccdf(1e-9), 3), law.decay_rate()
    (41.447, 0.5)
    """

    # A subclass gives the underscored methods. They see only flat arrays of finite, non-negative (and, if
    # `discrete`, whole) numbers.
    discrete = False
    # True of a Padé stand-in and of what is built on it: its "probabilities" may leave [0, 1].
    signed = False
    # The sum of two laws is a subclass of this one, so `distributions/__init__.py` fills this in.
    _added: ClassVar[Callable[[Any, Any], Any]]
    # The relative width to which a quantile's bracket is narrowed.
    _quantile_tolerance = 1e-13

    @abstractmethod
    def _moment(self, k: int) -> float:
        """E[X^k], for k ≥ 1."""

    @abstractmethod
    def _tail(self, x: Array) -> Scaled:
        """P(X > x)."""

    @abstractmethod
    def _decay_rate(self) -> float: ...

    @abstractmethod
    def _tail_weight(self) -> float | None:
        """C, or None where there is none."""

    def _cdf(self, x: Array) -> Array:
        return 1 - unscaled(self._tail(x))

    def _density(self, x: Array) -> Array:
        """The pdf, or the pmf, which by default comes from the tail."""
        if not self.discrete:
            raise UnsupportedError("This law has no density. Use cdf or ccdf.")
        return np.where(x > 0, self.ccdf(x - 1) - self.ccdf(x), self._cdf(np.zeros(1)))

    def _upper_end(self) -> float:
        return math.inf

    def _jumps(self) -> Array:
        """The positive values that have a mass of their own, in order."""
        return np.zeros(0)

    def _typical(self) -> float:
        """A positive value of the law's own size, at which the search for a quantile starts."""
        if self.has_moment(2):
            return abs(self.moment(2) / self.mean())
        return self.mean() if self.has_moment(1) else 1.0

    def _for_models(self) -> "Law":
        """The same law as a `Distribution`, if it has such a form; otherwise itself."""
        return self

    def _times(self, factor: float) -> "Law | None":
        """The law of factor · X, where the law has a better way to it than `ScaledLaw`."""
        return None

    def __add__(self, other: Any) -> Any:
        """The law of the sum of two independent times."""
        return Law._added(self, other)

    __radd__ = __add__

    def __repr__(self) -> str:
        return f"<computed {'discrete' if self.discrete else 'continuous'} law>"

    def mean(self) -> float:
        """E[X], which may be `inf`."""
        return self.moment(1)

    def variance(self) -> float:
        """E[X²] - E[X]², or `inf` if the second moment does not exist."""
        if not self.has_moment(2):
            return math.inf
        variance = self.moment(2) - self.mean() ** 2
        return variance if self.signed else max(variance, 0.0)

    def std(self) -> float:
        """The standard deviation, or `inf` if the second moment does not exist.

        Examples
        --------
        >>> import solvers as sv
        >>> sv.Erlang(order=4, mean=2).std()
        1.0
        """
        variance = self.variance()
        if variance < 0:
            raise UnsupportedError("This law is built on a Padé stand-in, and its variance is negative.")
        return math.sqrt(variance)

    def median(self) -> float:
        """The least x with P(X ≤ x) ≥ 1/2.

        Examples
        --------
        >>> import solvers as sv
        >>> round(sv.Exponential(mean=1).median(), 6)
        0.693147
        """
        return self.icdf(0.5)

    def has_moment(self, k: int) -> bool:
        """Whether E[X^k] is finite.

        Examples
        --------
        >>> import solvers as sv
        >>> sv.Exponential(mean=1).has_moment(20)
        True
        """
        return True

    def moment(self, k: ArrayLike) -> Any:
        """E[X^k], for whole k ≥ 0. It is `inf` where it does not exist."""
        if type(k) is not int:
            return _each(
                k, "The order", lambda ks: np.array([self.moment(checks.whole(j, "k", 0)) for j in ks])
            )
        if not 0 <= k <= _HIGHEST_MOMENT:
            raise InvalidModelError(f"A moment's order must be from 0 to {_HIGHEST_MOMENT}, but it is {k}.")
        if k and not self.has_moment(k):
            return math.inf
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                value = float(self._moment(k)) if k else 1.0
        except OverflowError:
            value = math.inf
        if not math.isfinite(value) or (value < 0 and not self.signed):
            raise ConvergenceError(f"Moment {k} came out as {value:g}: it is beyond floating point here.")
        return value

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return self._on_support(x, lambda x: self._probability(self._cdf(x)), 0, 1)

    def ccdf(self, x: ArrayLike) -> Any:
        """P(X > x), computed for itself and not as 1 - cdf."""
        return self._on_support(x, lambda x: self._probability(unscaled(self._tail(x))), 1, 0)

    def logccdf(self, x: ArrayLike) -> Any:
        """log P(X > x), which goes on where `ccdf` underflows."""
        return self._on_support(x, self._log_tail, 0, -math.inf)

    def pdf(self, x: ArrayLike) -> Any:
        """The density of a continuous law, its atoms left out."""
        if self.discrete:
            raise UnsupportedError("A discrete law has no density. Use pmf.")
        return self._on_support(x, lambda x: self._probability(self._density(x), math.inf), 0, 0)

    def pmf(self, n: ArrayLike) -> Any:
        """P(X = n), of a discrete law."""
        if not self.discrete:
            raise UnsupportedError("A continuous law has no pmf. Use pdf, or cdf(0) for its atom at zero.")
        mass = self._on_support(n, lambda n: self._probability(self._density(n)), 0, 0)
        return _plain(mass * (np.floor(n) == n))

    def icdf(self, p: ArrayLike) -> Any:
        """The least x ≥ 0 with P(X ≤ x) ≥ p."""
        return _quantiles(p, lambda p: self._upper_quantile(1 - p) if p > 0.5 else self._lower_quantile(p))

    def iccdf(self, p: ArrayLike) -> Any:
        """The least x ≥ 0 with P(X > x) ≤ p."""
        return _quantiles(p, self._upper_quantile)

    def decay_rate(self) -> float:
        """θ in P(X > x) ~ C exp(-θ x). It is infinite for a bounded law."""
        return float(self._decay_rate())

    def tail_weight(self) -> float:
        """C in P(X > x) ~ C exp(-θ x). Raises `UnsupportedError` where the tail has no such form."""
        with np.errstate(over="ignore"):
            weight = self._tail_weight()
        if weight is None:
            raise UnsupportedError(
                "This tail is bounded, periodic, or not a pure exponential in the limit, so it has no weight. "
                "Use decay_rate or ccdf."
            )
        if not 0 < abs(weight) < math.inf:
            raise ConvergenceError("The weight of this tail is beyond floating point. Use logccdf.")
        return float(weight)

    def _on_support(self, x: ArrayLike, f: Callable[[Array], Array], below: float, beyond: float) -> Any:
        if _is_inside(x):
            return f(np.array([x // 1 if self.discrete else x], dtype=float)).item()
        if isinstance(x, (list, tuple)) and 0 < len(x) <= _FEW and all(map(_is_inside, x)):
            return f(np.array([y // 1 for y in x] if self.discrete else x, dtype=float))

        def everywhere(x: Array) -> Array:
            if len(x) and smallest(x) >= 0 and x.item(x.argmax()) < math.inf:
                return f(np.floor(x) if self.discrete else x.copy())
            inside = (x >= 0) & (x < math.inf)
            values = np.where(x < 0, float(below), float(beyond))
            if inside.any():
                values[inside] = f(np.floor(x[inside]) if self.discrete else x[inside])
            return values

        return _each(x, "The argument", everywhere)

    def _probability(self, p: Array, most: float = 1.0) -> Array:
        low, high = (p.item(), p.item()) if p.size == 1 else (smallest(p), p.item(p.argmax()))
        if low >= 0 and high <= most:
            return p
        if self.signed and np.isfinite(p).all():
            return p
        slack = _ROUNDING * (1 if most == 1 else max(high, 1 / (self.mean() or 1)))
        if not (low >= -slack and high <= most + _SIX_DIGITS):
            raise ConvergenceError(
                f"A probability came out as {low if low < 0 else high:g}. If the model has matrix-exponential "
                "parts, check that they are true distributions; otherwise try another method."
            )
        return p.clip(0, most)

    def _log_tail(self, x: Array) -> Array:
        value, log = self._tail(x)
        self._probability(unscaled((value, log)))
        if self.signed and value.min() < 0:
            raise UnsupportedError("This law is built on a Padé stand-in, and its tail is negative there.")
        if value.min() <= 0 and self._decay_rate() < math.inf:
            raise ConvergenceError("The tail is too small for floating point here, even in logarithms.")
        with np.errstate(divide="ignore"):
            return np.minimum(np.log(np.maximum(value, 0)) + log, math.inf if self.signed else 0)

    def _lower_quantile(self, p: float) -> float:
        # A probability that rounding put a hair below p counts as p, so that a quantile stays on its atom.
        target = p * (1 - 2 * EPS)
        return self._least(lambda x: self._log_shortfall(x, target)) if p else 0.0

    def _log_shortfall(self, x: float, target: float) -> float:
        """log(target / P(X ≤ x)). Far from 0 it need only have the right sign."""
        ratio = self.cdf(x) / target
        return -math.log(ratio) if ratio > 0 else math.inf

    def _upper_quantile(self, p: float) -> float:
        if p == 0:
            return self._upper_end()
        # Likewise a hair above p, which here includes the rounding of the logarithm.
        target = math.log(p) * (1 - 4 * EPS) + 2 * EPS
        return self._least(lambda x: self._log_excess(x, target)) if p < 1 else 0.0

    def _log_excess(self, x: float, target: float) -> float:
        """log P(X > x) - target. Far from 0 it need only have the right sign."""
        value, log = (float(part[0]) for part in self._tail(np.array([x])))
        if math.isnan(value + log):
            raise ConvergenceError(f"The tail at {x:g} is beyond floating point.")
        return math.log(value) + log - target if value > 0 else -math.inf

    def _least(self, excess: Callable[[float], float]) -> float:
        return least_solution(
            excess, self._typical, None if self.discrete else self._jumps, self._quantile_tolerance
        )


def unscaled(scaled: Scaled) -> Array:
    """value · exp(log)."""
    return scaled[0] * np.exp(scaled[1])


def scaled_sum(terms: list[Scaled]) -> Scaled:
    """The sum of scaled numbers."""
    if len(terms) == 1:
        return terms[0]
    values, logs = np.array([value for value, _ in terms]), np.array([log for _, log in terms])
    top = np.where(values != 0, logs, -1e308).max(axis=0)
    return (values * np.exp(np.minimum(logs, top) - top)).sum(axis=0), top


def _is_inside(x: Any) -> TypeGuard[float]:
    return isinstance(x, (float, int)) and 0 <= x < 1e308


def _each(x: ArrayLike, name: str, f: Callable[[Array], Array]) -> Any:
    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise InvalidModelError(
            f"{name} must be a number or an array of numbers, but it is {x!r:.80}."
        ) from None
    if np.count_nonzero(np.isnan(points)):
        raise InvalidModelError(f"{name} is NaN, or holds one.")
    return _plain(f(points.ravel()).reshape(points.shape))


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)


def _quantiles(p: ArrayLike, one: Callable[[float], float]) -> Any:
    def all_of(ps: Array) -> Array:
        if not all(0 <= q <= 1 for q in ps.tolist()):
            raise InvalidModelError(f"A probability must lie between 0 and 1, but got {p!r:.80}.")
        return np.array([one(q) for q in ps.tolist()])

    return _each(p, "The probability", all_of)
