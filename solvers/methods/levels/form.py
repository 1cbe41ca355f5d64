"""MAP/PH/c, with a buffer and exponential patience, as the blocks of a quasi-birth-death process."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.outcome import Types
from solvers.linalg.dense import Array, kron
from solvers.linalg.dominant import perron
from solvers.linalg.graph import classes
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import stationary
from solvers.methods.levels.configurations import Configurations


@dataclass(frozen=True)
class Arrivals:
    """A marked MAP whose customers come one at a time: D0 brings nobody, and marks[k] a customer of type k.

    A batch is a run of arrivals through phases in which the `clock` is 0, not 1. Nobody is served or gives up in
    such a phase, and its time is left out of every average, so the batch arrives in an instant.
    """

    D0: Array
    marks: Array
    clock: Array

    @cached_property
    def D1(self) -> Array:
        return self.marks.sum(axis=0)

    @cached_property
    def phases(self) -> Array:
        """The stationary vector, scaled so that the phases in which the clock runs sum to 1."""
        weights = stationary(self.D0 + self.D1)
        return weights / (weights @ self.clock)

    def of(self, types: Types) -> Array:
        """The transitions that bring a customer of one of these types."""
        return self.marks[list(types)].sum(axis=0)

    def not_of(self, types: Types) -> Array:
        return np.delete(self.marks, types, axis=0).sum(axis=0)

    def rate(self, types: Types | None = None) -> float:
        return float(self.phases @ (self.D1 if types is None else self.of(types)).sum(axis=1))

    def batch_decay_rate(self, types: Types) -> float:
        """Of the tail of the number of these types in one batch. It is infinite if the batches are bounded."""
        within = np.flatnonzero(self.clock == 0)
        if not len(within):
            return np.inf
        counted, other = self.of(types)[within], self.not_of(types)[within]
        step = MMatrix(other[:, within], counted.sum(axis=1) + other @ self.clock).right(counted[:, within])
        radius = max(perron(step[np.ix_(C, C)])[0] for C in classes(step))
        return -math.log(radius) if radius else np.inf


class Blocks(NamedTuple):
    """The rates from one level to the level below, within it (the diagonal means nothing), and to the one above."""

    down: Array
    local: Array
    up: Array


@dataclass(frozen=True)
class Station:
    """The level is the number in the system, and a phase is (arrival phase, configuration of the servers).

    `impatience` is the rate at which each waiting customer gives up, and `buffer` is None for unlimited room.
    """

    arrivals: Arrivals
    service: Configurations
    servers: int
    buffer: int | None
    impatience: float

    @property
    def order(self) -> int:
        """The phases of a level in which every server is busy."""
        return len(self.arrivals.D0) * self.service.count(self.servers)

    @property
    def capacity(self) -> float:
        """The highest level."""
        return np.inf if self.buffer is None else self.servers + self.buffer

    @cached_property
    def load(self) -> float:
        return self.arrivals.rate() * self.service.mean / self.servers

    @cached_property
    def turnover(self) -> Array:
        """The rates between the configurations of all servers at which one service ends and the next starts."""
        return self.service.endings(self.servers) @ self.service.starts(self.servers - 1)

    def departures(self, levels: Array) -> Array:
        """The rate of leaving at each level, if every service lasted an exponential time of the same mean."""
        busy = np.minimum(levels, self.servers)
        return busy / self.service.mean + (levels - busy) * self.impatience

    def blocks(self, level: int) -> Blocks:
        if level > self.servers:
            down, local, up = self.repeating
            if self.impatience:
                down = down + (level - self.servers) * self._one_gives_up
            return Blocks(down, local, up)
        if self.service.count(level) == self.service.count(level + 1):
            down, local, up = self._one_exponential_server
            return Blocks(level * down, local, up)
        down = kron(np.diag(self.arrivals.clock), self.service.endings(level))
        if level == self.servers:
            return Blocks(down, *self.repeating[1:])
        return Blocks(down, self._local(level), kron(self.arrivals.D1, self.service.starts(level)))

    @cached_property
    def repeating(self) -> Blocks:
        """The blocks of a level in which somebody waits, abandonment left out."""
        down = kron(np.diag(self.arrivals.clock), self.turnover)
        return Blocks(down, self._local(self.servers), kron(self.arrivals.D1, np.eye(len(self.turnover))))

    def _local(self, busy: int) -> Array:
        moves = self.service.moves(busy)
        return kron(self.arrivals.D0, np.eye(len(moves))) + kron(np.diag(self.arrivals.clock), moves)

    @cached_property
    def _one_gives_up(self) -> Array:
        return np.diag(self.impatience * self.arrivals.clock.repeat(len(self.turnover)))

    @cached_property
    def _one_exponential_server(self) -> Blocks:
        return Blocks(np.diag(self.arrivals.clock / self.service.mean), self.arrivals.D0, self.arrivals.D1)
