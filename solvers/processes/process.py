"""What every arrival or service process offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.frozen import Frozen
from solvers.core.lazy import cached_property
from solvers.distributions.distribution import Distribution, is_markovian
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import LU, Array
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import fixed_vector, log_stationary
from solvers.processes.views import Kernel, Markovian, Rational

# A squared coefficient of variation below this is the rounding of E[X²] - E[X]² for constant intervals.
_CONSTANT = 1e-14


class Process(Frozen, ABC):
    """A stationary sequence of intervals, each ended by a customer of some type."""

    # A subclass gives the views that it has. One that is missing raises `UnsupportedError` with the reason.
    discrete = False
    signed = False
    type_count = 1
    # `MAP` and `DiscreteMAP`, which derive from this class. The package's `__init__` fills them in.
    _map_classes: ClassVar[tuple[type, type]]

    @abstractmethod
    def stretched(self, factor: float) -> "Process":
        """The process with every interval multiplied by `factor`."""

    def rational(self) -> Rational:
        raise UnsupportedError(f"{type(self).__name__} has no matrix-exponential form.")

    def kernel(self) -> Kernel:
        raise UnsupportedError(f"{type(self).__name__} is not stated by the laws of its intervals.")

    def markovian(self) -> Markovian:
        view = self.rational()
        if view.D.any() or not (self.discrete or is_markovian(view.V, view.T, view.H)):
            raise UnsupportedError("The intervals are not Markovian: some are zero, or are not phase-type.")
        return view.markovian(self.type_count)

    def to_map(self) -> Any:
        """The process as a `MAP`, or in discrete time a `DiscreteMAP`, with its `D0` and `D1`. Types are dropped.

        Raises `UnsupportedError` if the process has batches, or intervals that are not phase-type.

        Examples
        --------
        >>> import solvers as sv
        >>> sv.superpose([sv.Poisson(rate=1), sv.Poisson(rate=2)]).to_map().D1
        array([[3.]])
        """
        if self.batched() and any(len(batch) > 1 and D.any() for batch, D in self.markovian().marks.items()):
            raise UnsupportedError("This process has batches, but a MAP brings one customer at a time.")
        D0, marks = self.markovian()
        return self._map_classes[self.discrete](D0, sum(marks.values()))

    def phase_count(self) -> int:
        """The order of the Markov chain behind the process, found without its matrices where that can be done."""
        V, T, H, _, _ = self.rational()
        if not (self.discrete or is_markovian(V, T, H)):
            raise UnsupportedError("The intervals are not Markovian: some are not phase-type.")
        return len(T)

    def batched(self) -> bool:
        """Whether the process is stated with batches of several customers."""
        return False

    def laws(self) -> tuple[Distribution, ...]:
        """The laws by which the intervals are stated, if they are."""
        return ()

    @cached_property
    def log_phases(self) -> Array:
        """The logarithm of the share of time that `markovian` spends in each phase."""
        D0, marks = self.markovian()
        return log_stationary(sum(marks.values(), D0), "The chain of D0 and the arrival matrices")

    @cached_property
    def moment_matrices(self) -> tuple[Array, Array, Array, Array]:
        """E[interval^k; next state | state] for k = 0, 1, 2, and the type of each state."""
        if self.laws():
            terms, types = self.kernel()
            P, M1, M2 = (np.sum([P * law.moment(k) for P, law in terms], axis=0) for k in range(3))
            return P, M1, M2, types
        V, T, H, D, types = self.rational()
        factors = MMatrix(T, H.sum(axis=1)) if self.discrete or is_markovian(V, T, H) else LU(-T)
        once = factors.right(H)
        twice = factors.right(once)
        return V @ once + D, V @ twice, V @ (2 * factors.right(twice) - self.discrete * twice), types

    @cached_property
    def states(self) -> Array:
        """The stationary vector of the customers' states."""
        return fixed_vector(self.moment_matrices[0], f"The chain of this {type(self).__name__}'s states")

    @cached_property
    def rates(self) -> Array:
        """The customers of each type in a unit of time."""
        _, M1, _, types = self.moment_matrices
        mean = self.states @ M1.sum(axis=1)
        if not mean > 0:
            raise InvalidModelError(
                "In the long run every interval is zero, but the mean interval must be positive."
            )
        return checks.locked(np.bincount(types, self.states, self.type_count) / mean)

    def mean(self) -> float:
        """The mean interval between customers, the zeros within a batch included."""
        return 1 / sum(self.rates.tolist())

    def variance(self) -> float:
        """The variance of the interval between customers."""
        variance = float(self.states @ self.moment_matrices[2].sum(axis=1)) - self.mean() ** 2
        return variance if abs(variance) > _CONSTANT * self.mean() ** 2 else 0.0

    def autocorrelation(self, lags: ArrayLike) -> Any:
        """The correlation between intervals that are `lags` customers apart."""
        steps = [checks.whole(lag, "A lag", 0) for lag in np.ravel(np.array(lags, dtype=object))]
        if not self.variance():
            raise UnsupportedError("The intervals are constant, so they have no correlation.")
        values = np.array([self._covariance(lag) / self.variance() if lag else 1.0 for lag in steps])
        return values.reshape(np.shape(lags)) if np.ndim(lags) else float(values[0])

    def _covariance(self, lag: int) -> float:
        P, M1, _, _ = self.moment_matrices
        centred = M1.sum(axis=1) - self.mean()
        if lag < 20 * len(P):
            for _ in range(lag - 1):
                centred = P @ centred
        else:
            centred = np.linalg.matrix_power(P - self.states, lag - 1) @ centred
        return float(self.states @ M1 @ centred)
