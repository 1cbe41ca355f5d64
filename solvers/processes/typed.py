"""Giving types to a stream of customers."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.lazy import cached_property
from solvers.distributions.distribution import Distribution
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array, block_diagonal, check_order, identity, kron
from solvers.processes.process import Process
from solvers.processes.semi_markov import as_process
from solvers.processes.views import Batch, Kernel, Markovian, Rational


class Typed(Process):
    """A process whose customers' types follow a Markov chain of their own."""

    arrivals: Process
    shares: Array
    persistence: float

    def __init__(self, arrivals: Process, shares: Array, persistence: float) -> None:
        self._state(arrivals=arrivals, shares=shares, persistence=persistence)
        self._set(discrete=arrivals.discrete, signed=arrivals.signed, type_count=len(shares))

    @cached_property
    def _chain(self) -> tuple[Array, Array]:
        """What is remembered of each type, and the law of the next type given that memory."""
        K = self.type_count
        if not self.persistence:
            return np.ones((K, 1)), self.shares[None]
        return identity(K), self.persistence * identity(K) + (1 - self.persistence) * self.shares

    @cached_property
    def rates(self) -> Array:
        return checks.locked(self.shares * self.arrivals.rates.item())

    @cached_property
    def log_phases(self) -> Array:
        """The last customer's type is independent of the stream's phase."""
        if not self.persistence:
            return self.arrivals.log_phases
        remembered = [[math.log(share) if share else -math.inf] for share in self.shares.tolist()]
        return (remembered + self.arrivals.log_phases).ravel()

    def variance(self) -> float:
        """The variance of the interval between customers."""
        return self.arrivals.variance()

    def _covariance(self, lag: int) -> float:
        return self.arrivals._covariance(lag)

    def batched(self) -> bool:
        return self.arrivals.batched()

    def to_map(self) -> Any:
        """The stream without its types, as a `MAP`."""
        return self.arrivals.to_map()

    def phase_count(self) -> int:
        return len(self._chain[1]) * self.arrivals.phase_count()

    def laws(self) -> tuple[Distribution, ...]:
        return self.arrivals.laws()

    def stretched(self, factor: float) -> Process:
        return Typed(self.arrivals.stretched(factor), self.shares, self.persistence)

    def kernel(self) -> Kernel:
        terms, states = self.arrivals.kernel()
        memory, following = self._chain
        return Kernel([(kron(memory @ following, P), law) for P, law in terms], self._types(len(states)))

    def rational(self) -> Rational:
        V, T, H, D, _ = self.arrivals.rational()
        memory, following = self._chain
        check_order(len(following) * len(T), "These typed arrivals")
        types = self._types(len(V))
        return Rational(
            kron(memory, V),
            kron(np.eye(len(following)), T),
            kron(following, H),
            kron(memory @ following, D),
            types,
        )

    def markovian(self) -> Markovian:
        D0, marks = self.arrivals.markovian()
        memory, following = self._chain
        check_order(len(following) * len(D0), "These typed arrivals")
        if sum(self.type_count ** len(batch) for batch in marks if len(batch) > 1) > 500:
            raise UnsupportedError("The batches can be typed in over 500 ways.")
        steps, order = following.T[:, :, None] * memory[:, None], len(following) * len(D0)
        typed: dict[Batch, Array] = {}
        for untyped, D in marks.items():
            # The moves of the memory under each way to type the batch, and their Kronecker products with D.
            moves = steps
            for _ in untyped[1:]:
                moves = (moves[:, None] @ steps).reshape(-1, *steps.shape[1:])
            matrices = (moves[:, :, None, :, None] * D[:, None]).reshape(-1, order, order)
            typed.update(
                zip(itertools.product(range(self.type_count), repeat=len(untyped)), matrices, strict=True)
            )
        return Markovian(block_diagonal([D0] * len(following)), typed)

    def _types(self, states: int) -> Array:
        check_order(self.type_count * states, "These typed arrivals")
        return np.arange(self.type_count).repeat(states)


def with_types(arrivals: Process | Distribution, shares: ArrayLike, persistence: float = 0.0) -> Process:
    """Give types to a stream, independently of its intervals.

    Parameters
    ----------
    arrivals
        A process with one type, or the law of independent intervals.
    shares
        The share of the customers that is of each type.
    persistence
        The probability that a customer keeps the last one's type. Otherwise it draws anew from `shares`.

    Examples
    --------
    >>> import solvers as sv
    >>> mixed = with_types(sv.Poisson(rate=1), shares=[0.75, 0.25], persistence=0.9)
    >>> queue = sv.Queue(mixed, service=[sv.Exponential(mean=0.2), sv.Deterministic(value=1)])
    >>> sv.solve(queue).by_type[1].share
    0.25
    """
    process = as_process(arrivals, "arrivals")
    if process.type_count > 1:
        raise InvalidModelError(f"arrivals has {process.type_count} types already, but with_types needs one.")
    return Typed(process, checks.probabilities(shares, "shares"), checks.fraction(persistence, "persistence"))
