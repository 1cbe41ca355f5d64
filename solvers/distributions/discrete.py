"""Laws on 1, 2, 3, ...: times in slots, and batch sizes."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.law import Scaled
from solvers.distributions.distribution import Distribution, Phases
from solvers.distributions.geometric_tail import GeometricTail
from solvers.distributions.masses import masses_from_one
from solvers.distributions.paths import absorption_times
from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array, check_order, off_diagonal
from solvers.linalg.graph import reachable


class DiscretePhaseType(GeometricTail, Distribution):
    """The number of slots until a Markov chain leaves its phases.

    Parameters
    ----------
    initial
        The probabilities of spending the first slot in each phase.
    transitions
        The probabilities of moving between phases. What a row lacks of 1 is the probability of ending.

    Examples
    --------
    >>> DiscretePhaseType(initial=[1, 0], transitions=[[0, 1], [0, 0.5]]).pmf([1, 2, 3])
    array([0.  , 0.5 , 0.25])
    """

    initial: Array
    transitions: Array
    _phases: Phases

    def __init__(self, initial: ArrayLike, transitions: ArrayLike) -> None:
        T, h = checks.transient(transitions, "transitions", discrete=True)
        v = checks.probabilities(initial, "initial", len(T))
        self._state(initial=v, transitions=T)
        live = reachable(v, T)
        self._adopt(Phases(v[live], T[np.ix_(live, live)], h[live]))

    def _adopt(self, phases: Phases) -> None:
        GeometricTail.__init__(self, phases.v, phases.T, np.ones(len(phases.v)), phases.h, zero=0.0)
        self._set(_phases=phases)

    def transform(self, z: Array) -> Array:
        v, T, h, _ = self._phases
        # I - exp(z) T, with no difference of two numbers near 1.
        moves = off_diagonal(T)
        systems = np.diag(moves.sum(axis=1) + h) - moves - np.expm1(z)[..., None, None] * T
        return np.expm1(z) * (np.linalg.solve(systems, np.ones(len(T))) @ v)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return absorption_times(self._phases, rng, size, discrete=True)

    def slots(self) -> Phases:
        return self._phases


class Geometric(DiscretePhaseType):
    """The geometric law on 1, 2, 3, ...

    Parameters
    ----------
    mean
        The mean, 1 or more. The probability of ending in each slot is 1 / mean.

    Examples
    --------
    >>> Geometric(mean=4).pmf(1)
    0.25
    """

    def __init__(self, mean: float) -> None:
        mean = checks.positive(mean, "mean")
        if mean < 1:
            raise InvalidModelError(f"mean is {mean:g}, but a law on 1, 2, 3, ... has a mean of 1 or more.")
        self._state(mean=mean)
        self._adopt(Phases(np.ones(1), np.array([[(mean - 1) / mean]]), np.array([1 / mean])))
        self._set(initial=self._phases.v, transitions=self._phases.T)


class Discrete(Distribution):
    """A law on finitely many of 1, 2, 3, ...

    Parameters
    ----------
    probabilities
        [P(1), P(2), ...], or {value: probability}: a mapping, or a pandas Series whose index holds the values, as
        that of `value_counts(normalize=True)` does.

    Examples
    --------
    >>> Discrete(probabilities=[0.25, 0.5, 0.25]).mean()
    2.0
    >>> Discrete({3: 0.75, 5: 0.25}).mean()
    3.5
    """

    discrete = True
    probabilities: Array
    _masses: Array
    _values: Array

    def __init__(self, probabilities: ArrayLike | Mapping[int, float]) -> None:
        self._state(probabilities=masses_from_one(probabilities, "probabilities"))
        masses = np.trim_zeros(self.probabilities, "b")
        self._set(_masses=masses, _values=np.arange(1.0, len(masses) + 1))

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return float(self._masses @ (self._values - self.mean()) ** 2)

    def _moment(self, k: int) -> float:
        return float(self._masses @ self._values**k)

    def _tail(self, x: Array) -> Scaled:
        return _look_up(np.append(self._masses[::-1].cumsum()[::-1], 0), x), np.zeros(len(x))

    def _cdf(self, x: Array) -> Array:
        return _look_up(np.append(0, self._masses.cumsum()), x)

    def _density(self, x: Array) -> Array:
        return _look_up(np.pad(self._masses, 1), x)

    def _upper_end(self) -> float:
        return float(len(self._masses))

    def _decay_rate(self) -> float:
        return math.inf

    def _tail_weight(self) -> None:
        return None

    def transform(self, z: Array) -> Array:
        return np.expm1(z[..., None] * self._values) @ self._masses

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.choice(self._values, size, p=self._masses)

    def slots(self) -> Phases:
        n = len(self._masses)
        check_order(n, "This Discrete law")
        return Phases(self._masses, np.eye(n, k=-1), np.eye(1, n)[0])


def _look_up(table: Array, x: Array) -> Array:
    return table[np.minimum(x, len(table) - 1).astype(int)]
