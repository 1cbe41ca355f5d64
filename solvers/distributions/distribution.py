"""A law that can go into a model, and what the methods ask of it."""

from abc import abstractmethod
from collections.abc import Callable
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.frozen import Frozen
from solvers.core.law import Law
from solvers.core.tolerances import SAME_VALUE
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.series import factorials

# Taylor's series of a transform is exact to rounding at this order, within this share of the law's own rate.
_TAYLOR_ORDER, _TAYLOR_REACH = 8, 0.005


class Phases(NamedTuple):
    """The density v exp(T t) h, or in slots the mass v T^(n-1) h, with an atom d at zero."""

    v: Array
    T: Array
    h: Array
    d: float = 0.0

    def is_phase_type(self) -> bool:
        """Whether T, in continuous time, is a subgenerator that v enters and h leaves."""
        return is_markovian(self.v[None], self.T, self.h[:, None])


def is_markovian(V: Array, T: Array, H: Array) -> bool:
    """Whether V holds probabilities, and [T H] the rates, of a Markov chain in continuous time."""
    if not all(A.min(initial=0) >= 0 for A in (V, off_diagonal(T), H)):
        return False
    return bool((np.abs(T.sum(axis=1) + H.sum(axis=1)) <= -SAME_VALUE * T.diagonal()).all())


class Distribution(Frozen, Law):
    """The law of a service time, an interval or a batch size, L."""

    _quantile_tolerance = 0.0

    @abstractmethod
    def transform(self, z: Array) -> Array:
        """E[exp(z L)] - 1, accurate near z = 0, for real or complex z left of the decay rate."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Independent draws."""

    def transform_less_mean(self, z: Array) -> Array:
        """E[exp(z L)] - 1 - z E[L], accurate near z = 0, for a flat array with no positive real part."""
        terms = self.series(_TAYLOR_ORDER)
        near = np.abs(z) * terms[-1] ** (1 / _TAYLOR_ORDER) < _TAYLOR_REACH
        small = np.where(near, z, 0)
        return np.where(
            near, small * small * np.polyval(terms[:1:-1], small), self.transform(z) - z * terms[1]
        )

    def matrix_transform(self, X: Array, count: int) -> Array:
        """E[exp(X L)] and its first `count` divided differences at zero: see `linalg.series`."""
        raise UnsupportedError(f"{self!r} has no matrix transform.")

    def stretched(self, factor: float) -> "Distribution":
        """The law of factor · L."""
        raise UnsupportedError(f"{self!r} cannot be stretched in time.")

    def phase_count(self) -> int | None:
        """The order of `phases`, or None if the law is not rational in continuous time."""
        return None

    def phases(self) -> Phases:
        """The matrix-exponential form, with no phase that cannot be reached."""
        raise UnsupportedError(
            f"{self!r} is not matrix-exponential. fit_distribution gives a phase-type law that is close to it."
        )

    def in_slots(self) -> bool:
        """Whether the law lives on 1, 2, 3, ..."""
        return self.discrete

    def slots(self) -> Phases:
        """The discrete phase-type form of a law that is `in_slots`."""
        raise UnsupportedError(f"{self!r} is not a law on whole slots.")

    def atoms(self) -> dict[float, float]:
        """The values that have a mass of their own in continuous time, with their masses."""
        return {}

    def components(self) -> "list[tuple[float, Distribution]]":
        """The law as a mixture of laws that are not mixtures."""
        return [(1.0, self)]

    def series(self, count: int) -> Array:
        """E[L^k]/k! for k = 0, ..., count."""
        return np.array([1.0, *map(self._moment, range(1, count + 1))]) / factorials(count)

    def autocorrelation(self, lags: ArrayLike) -> Any:
        """The correlation between independent intervals of this law that are `lags` customers apart."""
        steps = np.array([checks.whole(lag, "A lag", 0) for lag in np.ravel(np.array(lags, dtype=object))])
        return (steps == 0).astype(float).reshape(np.shape(lags))[()]

    def _lower_end(self) -> float:
        """A time below which the law has no mass."""
        return 0.0

    def _jumps(self) -> Array:
        return np.sort([value for value in self.atoms() if value])

    def __add__(self, other: Any) -> "Distribution":
        """The law of the sum of two independent times."""
        return law_of_sum(self, other)

    def __radd__(self, other: Any) -> "Distribution":
        return self.__add__(other)


class Constructors:
    """What this module needs of its subclasses. The package's `__init__` fills it in."""

    sum: ClassVar[Callable[[Law, Law], Distribution]]
    foreign: ClassVar[Callable[[Any, str], Distribution | None]]


def law_of_sum(a: Any, b: Any) -> Any:
    """a + b for any two laws, given or computed; `NotImplemented` if one is no law."""
    first, second = (as_distribution(law, "A term of a sum") or law for law in (a, b))
    return (
        Constructors.sum(first, second)
        if isinstance(first, Law) and isinstance(second, Law)
        else NotImplemented
    )


def as_distribution(value: Any, name: str) -> Distribution | None:
    """The value as a distribution, if it is one, or a computed law with such a form, or one of SciPy's."""
    if not isinstance(value, Law):
        return Constructors.foreign(value, name)
    law = value._for_models()
    return law if isinstance(law, Distribution) else None


def distribution(value: Any, name: str) -> Distribution:
    """Check that an argument is a distribution."""
    law = as_distribution(value, name)
    if law is None:
        refuse_samples(value, name)
        mend = f"Deterministic(value={value})" if isinstance(value, int | float) else "Exponential(mean=1)"
        raise InvalidModelError(f"{name} must be a distribution, such as {mend}, but it is {value!r:.80}.")
    return law


def refuse_samples(value: Any, name: str) -> None:
    """Refuse a list of numbers in the place of a law, since it does not say whether its order counts."""
    if isinstance(value, list | tuple):
        numbers = len(value) > 0 and all(isinstance(item, Real) for item in value)
    else:
        numbers = (
            np.ndim(value) > 0 and np.asarray(value).dtype.kind in "fium"
            if hasattr(value, "shape")
            else False
        )
    if numbers:
        raise InvalidModelError(
            f"{name} is a list of numbers, but must be a distribution or a process. Use Empirical(samples) for "
            "independent draws from measured values, or Trace(intervals) to replay them in their order."
        )


def distributions(value: Any, name: str) -> tuple[Distribution, ...]:
    """Check that an argument is a list of distributions."""
    if isinstance(value, list | tuple) and value and all(isinstance(law, Distribution) for law in value):
        return tuple(value)
    refuse_samples(value, name)
    laws = checks.listed(value, name, "distributions")
    return tuple(distribution(law, f"{name}[{i}]") for i, law in enumerate(laws))


def check_time_base(laws: "tuple[Distribution, ...]", whole: str) -> None:
    """Refuse a continuous law among the parts of something that runs in discrete time."""
    for law in laws:
        if not law.in_slots():
            raise InvalidModelError(
                f"{whole} runs in discrete time, but {law!r} is continuous, not a law on 1, 2, ... slots. Use "
                "Geometric, Discrete, DiscretePhaseType or a whole-numbered Deterministic."
            )
