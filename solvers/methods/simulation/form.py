"""Models as things to sample: random walks on a graph and replayed traces, with the rules of the queue."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.linalg.dense import Array
from solvers.processes.views import Batch


class Edges(NamedTuple):
    """Moves between states, each taken in proportion to its weight among those that leave its source.

    A `timed` move takes an exponential time (in slots, a geometric one) whose rate is the total weight that
    leaves its source. Any other takes a draw from `law`, or no time. The time counts as `serving` the next
    customer, or else as part of the interval before it. The move ends with the customers of `batch`.
    """

    sources: Array
    targets: Array
    weights: Array
    batch: Batch = ()
    timed: bool = False
    law: Distribution | None = None
    serving: bool = False


def edges(matrix: Array, source: int = 0, target: int = 0) -> tuple[Array, Array, Array]:
    """The positive entries of a matrix, with its rows numbered from `source` and its columns from `target`."""
    rows, columns = np.nonzero(matrix > 0)
    return rows + source, columns + target, matrix[rows, columns]


@dataclass(frozen=True)
class RandomWalk:
    """A walk along `moves`, from a state drawn by `start`, which has an entry for every state."""

    moves: tuple[Edges, ...]
    start: Array
    discrete: bool


@dataclass(frozen=True)
class Replay:
    """Intervals that are taken in order, and from the beginning again when they run out."""

    intervals: Array


class Rules(NamedTuple):
    """The arguments of `Queue` that say who is served, and when."""

    servers: int = 1
    buffer: int | None = None
    priority: str | None = None


class Customers(NamedTuple):
    """A sample of traffic; intervals[n] comes before customer n.

    services[n] belongs to customer n; or, if they are `served_in_turn`, to the n-th who is served.
    """

    intervals: Array
    services: Array
    types: Array
    patiences: Array | None = None
    served_in_turn: bool = False


@dataclass(frozen=True)
class Traffic:
    """The streams from which a queue's customers are drawn.

    `service` is a law for each type; or a stream whose intervals are the service times; or None, where the
    walk of the arrivals serves them too. `types`, if given, is a walk whose customers' types are used instead.
    """

    arrivals: RandomWalk | Replay
    service: tuple[Distribution, ...] | RandomWalk | Replay | None
    discrete: bool
    rules: Rules = field(default_factory=Rules)
    types: RandomWalk | None = None
    patience: Distribution | None = None


@dataclass(frozen=True)
class EnvironmentEvents:
    """A walk whose events of type 0 bring a customer, and whose events of type 1 remove one if there is any."""

    events: RandomWalk


@dataclass(frozen=True)
class FluidTraffic:
    """A walk whose events have the state that they enter for their type, and each state's rates.

    `buffer` may be infinite. `load` is the mean inflow over the mean capacity.
    """

    changes: RandomWalk
    inflows: Array
    capacities: Array
    drifts: Array
    buffer: float
    load: float
