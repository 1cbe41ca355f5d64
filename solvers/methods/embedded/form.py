"""The queues of this family, as its algorithms see them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.outcome import Types
from solvers.distributions.distribution import Distribution
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array


class TypeRates(NamedTuple):
    """The rate of each type, and whether each arrival's type is an independent draw."""

    rates: Array
    independent: bool

    def share(self, types: Types) -> float:
        """The probability with which each customer in the system, independently of the others, is of these types."""
        if not np.delete(self.rates, types).any():
            return 1.0
        if not self.independent:
            raise UnsupportedError(
                "The count of some types alone is known only if the types are independent draws."
            )
        return float(self.rates[list(types)].sum() / self.rates.sum())


@dataclass(frozen=True)
class Arrivals:
    """A chain whose transitions D[k] bring k customers, on its recurrent states.

    `positions[t, i]` is the column of the rates at which a customer of type t arrives behind i others in its batch.
    """

    D: Array
    positions: Array
    log_phases: Array
    types: TypeRates

    @cached_property
    def phases(self) -> Array:
        return np.exp(self.log_phases)

    @cached_property
    def rate(self) -> float:
        return float(self.phases @ self.positions.sum(axis=(0, 1)))

    def columns(self, types: Types) -> Array:
        """The sum of `positions` over some types, divided by the rate of these types."""
        columns = self.positions[list(types)].sum(axis=0)
        return columns / (columns.sum(axis=0) @ self.phases)


class EmbeddedChain:
    """A queue that is a Markov chain at its departures, at its arrivals or at fixed steps."""


@dataclass(frozen=True)
class BufferedQueue(EmbeddedChain):
    """BMAP/G/1 with room for `capacity` customers, the one in service included."""

    arrivals: Arrivals
    service: Distribution
    capacity: int


@dataclass(frozen=True)
class UnlimitedQueue(EmbeddedChain):
    """BMAP/G/1, or with a constant service BMAP/D/c, with unlimited room."""

    arrivals: Arrivals
    service: Distribution
    servers: int
    load: float


@dataclass(frozen=True)
class ImpatientQueue:
    """M/M/c with a law of patience, and perhaps a buffer."""

    types: TypeRates
    service: Distribution
    servers: int
    patience: Distribution
    buffer: int | None


@dataclass(frozen=True)
class LossSystem:
    """M/G/c with no waiting room. Each type has its own service law."""

    types: TypeRates
    services: tuple[Distribution, ...]
    servers: int


@dataclass(frozen=True)
class RenewalQueue(EmbeddedChain):
    """GI/M/c with unlimited room."""

    intervals: Distribution
    service: Distribution
    servers: int
    load: float
    types: TypeRates


def at_idle_server(columns: Array, service: Distribution) -> Array:
    """`Arrivals.columns` for a batch that finds the server idle, by the number of it who are still there.

    The customers of a batch come one by one, so those at its head whose service is zero have left before the next.
    """
    instant, found = service.cdf(0), columns.copy()
    for i in range(len(found) - 1 if instant else 0, 0, -1):
        found[i - 1] += instant * found[i]
        found[i] *= service.ccdf(0)
    return found


def constant(law: Distribution) -> float | None:
    """The value of a law that has only one."""
    return law.mean() if law.variance() == 0 else None
