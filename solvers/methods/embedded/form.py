"""The queues of this family, as its algorithms see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.core.outcome import Types
from solvers.core.tolerances import SAME_VALUE
from solvers.distributions.distribution import Distribution
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, largest

_DEPENDENT_TYPES = (
    "The count of some types alone is known only if each arrival's type is an independent draw."
)


@dataclass(frozen=True)
class Arrivals:
    """A chain whose transitions D[k] bring k customers, on its recurrent states.

    `positions[t, i]` is the column of the rates at which a customer of type t arrives behind i others in its batch.
    `shares` holds the probabilities of the types if they are independent draws, and is None otherwise.
    """

    D: Array
    positions: Array
    log_phases: Array
    shares: Array | None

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

    def share(self, types: Types) -> float:
        """The probability with which each customer in the system is of these types."""
        rates = self.positions.sum(axis=1) @ self.phases
        if not np.delete(rates, types).any():
            return 1.0
        return independent_share(self.shares, types)


def independent_share(shares: Array | None, types: Types) -> float:
    """The probability of some types, where they are independent draws."""
    if shares is None:
        raise UnsupportedError(_DEPENDENT_TYPES)
    return float(shares[list(types)].sum() / shares.sum())


def proportions(marks: list[Array]) -> Array | None:
    """The shares p with marks[k] = p[k] · Σ marks, if there are such."""
    total = np.sum(marks, axis=0)
    shares = np.array([D.sum() for D in marks]) / total.sum()
    off = max(
        largest((D - p * total) / (p * total + (p * total == 0))) for D, p in zip(marks, shares, strict=True)
    )
    return shares if off < SAME_VALUE else None


@dataclass(frozen=True)
class BufferedQueue:
    """BMAP/G/1 with room for `capacity` customers, the one in service included."""

    arrivals: Arrivals
    service: Distribution
    capacity: int


@dataclass(frozen=True)
class UnlimitedQueue:
    """BMAP/G/1, or with a constant service BMAP/D/c, with unlimited room."""

    arrivals: Arrivals
    service: Distribution
    servers: int
    load: float


@dataclass(frozen=True)
class ImpatientQueue:
    """M/M/c with a law of patience, and perhaps a buffer. `rates` are those of the types."""

    rates: Array
    service: Distribution
    servers: int
    patience: Distribution
    buffer: int | None


@dataclass(frozen=True)
class LossSystem:
    """M/G/c with no waiting room. Each type has its rate and its service law."""

    rates: Array
    services: tuple[Distribution, ...]
    servers: int


@dataclass(frozen=True)
class RenewalQueue:
    """GI/M/c with unlimited room. `shares` is as for `Arrivals`."""

    intervals: Distribution
    service: Distribution
    servers: int
    load: float
    shares: Array | None
    arriving: Types


def constant(law: Distribution) -> float | None:
    """The value of a law that has only one."""
    return law.mean() if law.variance() == 0 else None
