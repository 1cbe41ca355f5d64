"""The number in the system of the customers of some types (Van Houdt 2012, Theorems 1 and 2).

Those behind the customer in service are those who arrived during its age. With Z indexed by the phase of the
age and the state that starts the next interval, P(N > n) is the sum of Z after n + 1 counted customers.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.distributions.absorption import Absorption
from solvers.distributions.geometric_tail import GeometricTail, raw_moment
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import LU, Array, check_order, kron, shifted
from solvers.linalg.dominant import perron
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.realisation import minimal_order
from solvers.methods.age.intervals import Counting, Step

# Up to this order the step from one count to the next is formed as a matrix.
_DENSE_ORDER = 700
_MOST_STEPS = 30_000
# A tail that has been this close to its asymptote, relatively, for so many counts in a row is continued by it.
_ASYMPTOTE_ERROR, _COUNTS_ON_ASYMPTOTE = 1e-9, 8


class Representation(NamedTuple):
    """P(N ≥ n | the server is busy) = κ K^(n-1) ν, for n ≥ 1."""

    kappa: Array
    K: Array
    nu: Array

    def hankel(self) -> Array:
        """The Hankel matrix of κ (I - K)^-k ν, k = 0, 1, ..., whose rank is the minimal order."""
        n, factors = len(self.K), LU(shifted(-self.K, 1))
        columns = [self.nu]
        for _ in range(2 * n - 2):
            columns.append(factors.right(columns[-1]))
        return (np.array(columns) @ self.kappa)[np.add.outer(np.arange(n), np.arange(n))]

    def minimal_order(self) -> int:
        """The rank of `hankel`, found by orthogonalising its two factors, since it is itself ill-conditioned."""
        return minimal_order(self.kappa, self.K, self.nu)


class QueueLength(Law):
    """A matrix-geometric queue length, whose matrix is formed only when it is small or is asked for.

    `age` is the dual chain (Q, h), and `busy` the probability of being in service in each of its phases. The
    pairs hold a matrix for the counted types and one for the others: `ends` leads from a phase of service, and
    `moves` from an arrival's state, to the state that starts the next interval. `starts` leads from an arrival's
    state to its first phase, and is None where the count has no representation (κ, K, ν).
    """

    discrete = True
    _may_be_bounded = False

    def __init__(
        self,
        age: Absorption,
        intervals: Counting,
        busy: Array,
        ends: tuple[Array, ...],
        moves: tuple[Array, ...],
        starts: Array | None,
        signed: bool = False,
    ) -> None:
        self._age, self._intervals, self._busy, self._ends, self._starts = age, intervals, busy, ends, starts
        self._counted, self._skipped = moves
        self.signed = signed
        self._values: list[tuple[float, float]] = []
        self._counts_on_asymptote = 0

    def representation(self) -> Representation:
        """The paper's (κ, K, ν), whose order is the square of the number of service phases."""
        m, closing = len(self._busy), self._age.column(0)
        if self._starts is None:
            raise UnsupportedError(
                "(κ, K, ν) is defined for the queue_length of one server, and not where a service may take no time."
            )
        check_order(m * m, "The representation (κ, K, ν)")
        moved = self._intervals.dense(self._age)[0].reshape(m, -1, m, len(self._starts))
        counted, skipped = (
            np.einsum("ia,qarb,bj->iqjr", B, moved, self._starts, optimize=True).reshape(m * m, -1)
            for B in self._ends
        )
        factors = LU(shifted(-skipped, 1))
        kappa = np.diag(self._busy).ravel() / (self._busy @ closing if self._age.markovian else self._load)
        return Representation(
            kappa, factors.right(counted), factors.right(np.kron(self._ends[0].sum(axis=1), closing))
        )

    def minimal_order(self) -> int:
        """The least order that any representation of this law has."""
        return self.representation().minimal_order()

    @property
    def _load(self) -> float:
        return self._read(self._busy[:, None] * sum(self._ends))

    def _read(self, Z: Array) -> float:
        return float(self._age.column(0) @ Z.sum(axis=1))

    def _geometric(self, age: Absorption, own: Array, other: Array) -> GeometricTail:
        """The law with its step as a matrix, for a Z that starts as `own` plus one step of `other`."""
        over_interval, age_ends = self._intervals.dense(age)
        identity = np.eye(len(age.T))
        counted, skipped = (
            over_interval @ kron(identity, self._counted),
            over_interval @ kron(identity, self._skipped),
        )
        exits = None
        if age.markovian:
            factors = MMatrix(skipped, counted.sum(axis=1) + age_ends)
            K, exits = factors.right(counted).clip(0), factors.right(age_ends).clip(0)
        else:
            K = LU(shifted(-skipped, 1)).right(counted)
        return GeometricTail(own.ravel() + other.ravel() @ K, K, age.column(0).repeat(own.shape[1]), exits)

    @cached_property
    def _dense(self) -> GeometricTail | None:
        own, other = (self._busy[:, None] * B for B in self._ends)
        try:
            return self._geometric(self._age, own, other) if own.size <= _DENSE_ORDER else None
        except UnsupportedError:
            return None

    @cached_property
    def _asymptote(self) -> GeometricTail:
        """A law with the same far tail: that of the age's slowest mode alone."""
        if self._dense:
            return self._dense
        if not self._age.markovian:
            raise UnsupportedError("The asymptote of so large a matrix-exponential model is not available.")
        radius, left, right = perron(self._age.factors.inverse().clip(0))
        rate = np.array([1 / radius])
        own, other = ((left.sum() * right * self._busy) @ B for B in self._ends)
        return self._geometric(Absorption(-rate[None], rate, True), own[None], other[None])

    @cached_property
    def _step(self) -> Step:
        return self._intervals.stepper(self._age, self._skipped, self._counted)

    @cached_property
    def _first_state(self) -> Array:
        own, other = (self._busy[:, None] * B for B in self._ends)
        return own + self._step(other) if other.any() else own

    @cached_property
    def _all_steps(self) -> Step:
        return self._intervals.stepper(self._age, self._skipped + self._counted, self._counted, every=True)

    def _moment(self, k: int) -> float:
        if self._dense:
            return self._dense._moment(k)
        return raw_moment(k, self._first_state, self._step, lambda Z: Z + self._all_steps(Z), self._read)

    def _cdf(self, x: Array) -> Array:
        return self._dense._cdf(x) if self._dense else super()._cdf(x)

    def _density(self, x: Array) -> Array:
        return self._dense._density(x) if self._dense else super()._density(x)

    def _tail(self, x: Array) -> Scaled:
        if self._dense:
            return self._dense._tail(x)
        while len(self._values) <= x.max() and not self._on_asymptote:
            self._advance()
        known = np.minimum(x, len(self._values) - 1)
        values, logs = np.array(self._values)[known.astype(int)].T
        return values, logs - (x - known) * (self._decay_rate() if self._on_asymptote else 0)

    def _advance(self) -> None:
        """One more count. Once the tail has kept to its asymptote for a while, it is continued by that."""
        n = len(self._values)
        if n > _MOST_STEPS:
            raise ConvergenceError(
                f"This queue length has not reached its asymptote after {_MOST_STEPS:,} steps."
            )
        Z, log = (self._step(self._state), self._values[-1][1]) if n else (self._first_state, 0.0)
        size = float(np.abs(Z).max()) or 1.0
        self._state: Array = Z / size
        value, log = self._read(self._state), log + math.log(size)
        self._values.append((value, log))
        if n > 200 and value > 0 and self._age.markovian and (weight := self._weight):
            close = abs(math.log(value / weight) + log + n * self._decay_rate()) < _ASYMPTOTE_ERROR
            self._counts_on_asymptote = (self._counts_on_asymptote + 1) * close

    @property
    def _on_asymptote(self) -> bool:
        return self._counts_on_asymptote >= _COUNTS_ON_ASYMPTOTE

    @cached_property
    def _weight(self) -> float | None:
        return self._asymptote._tail_weight()

    def _decay_rate(self) -> float:
        rate = self._asymptote._decay_rate()
        if rate == math.inf and not self._may_be_bounded:
            raise ConvergenceError("Two customers meet so rarely that floating point cannot follow the tail.")
        return rate

    def _tail_weight(self) -> float | None:
        return self._weight
