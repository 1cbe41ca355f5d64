"""A station whose phases also tell who is counted: among those in service, and in each place of the queue.

A level with j waiting has 2^j times the phases, so this serves for small buffers. It is also where the counts with
unlimited room get their levels below c.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.core.outcome import Types
from solvers.distributions.distribution import Phases
from solvers.linalg.dense import Array, block_diagonal, check_order, kron
from solvers.methods.levels.configurations import Configurations
from solvers.methods.levels.form import Arrivals, Blocks, Station
from solvers.methods.levels.limits import MAX_ORDER, check_levels
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.reduction import Reduction


@dataclass(frozen=True)
class TypedStation(Station):
    """A phase is (arrival phase, configuration, word). Type 1 is counted, and type 0 is everybody else.

    Each type has its own copy of the service's phases. The word's bits are the types that wait, the first highest.
    """

    @staticmethod
    def of(form: Station, types: Types) -> "TypedStation":
        v, T, h, _ = form.service.phases
        service = Configurations(Phases(np.append(v, 0 * v), block_diagonal([T, T]), np.append(h, h)))
        arrivals = Arrivals(
            form.arrivals.D0,
            np.array([form.arrivals.not_of(types), form.arrivals.of(types)]),
            form.arrivals.clock,
        )
        return TypedStation(arrivals, service, form.servers, form.buffer, form.impatience)

    def blocks(self, level: int) -> Blocks:
        busy, waiting = min(level, self.servers), max(level - self.servers, 0)
        words, configurations = np.eye(2**waiting), np.eye(self.service.count(busy))
        if level < self.servers:
            joins = [self._starts(busy, k) for k in (0, 1)]
        else:
            joins = [kron(configurations, kron(words, bit[None])) for bit in np.eye(2)]
        up = sum(kron(D, join) for D, join in zip(self.arrivals.marks, joins, strict=True))
        leaves = self._from_queue(waiting) if waiting else self.service.endings(busy)
        return Blocks(
            kron(np.diag(self.arrivals.clock), leaves), kron(self._local(busy), words), np.asarray(up)
        )

    def counted(self, level: int) -> Array:
        """How many counted customers each phase of a level has."""
        busy, waiting = min(level, self.servers), max(level - self.servers, 0)
        served = self.service.counts(busy)[:, len(self.service.phases.v) // 2 :].sum(axis=1)
        queued = [word.bit_count() for word in range(2**waiting)]
        return np.tile(np.add.outer(served, queued).ravel(), len(self.arrivals.D0))

    def _starts(self, busy: int, kind: int) -> Array:
        v = self.service.phases.v
        return self.service.starts(busy, np.roll(v, kind * len(v) // 2))

    @cached_property
    def _turnovers(self) -> list[Array]:
        return [self.service.endings(self.servers) @ self._starts(self.servers - 1, k) for k in (0, 1)]

    def _from_queue(self, waiting: int) -> Array:
        """The rates at which the first in the queue starts a service, or any gives up."""
        rest = np.eye(2 ** (waiting - 1))
        served = sum(
            kron(A, kron(bit[:, None], rest)) for A, bit in zip(self._turnovers, np.eye(2), strict=True)
        )
        deletions = sum(
            kron(np.eye(2**place), kron(np.ones((2, 1)), np.eye(2 ** (waiting - 1 - place))))
            for place in range(waiting)
        )
        return served + self.impatience * kron(np.eye(len(self._turnovers[0])), np.asarray(deletions))


def in_small_buffer(found: Occupancy, typed: TypedStation) -> Array:
    """The masses of the number of counted customers in the system."""
    places = max(found.top - typed.servers, 0)
    # 2^40 is refused as surely as any higher power, and can be printed.
    check_order(typed.order * 2 ** min(places, 40), "Following every customer's type", MAX_ORDER)
    check_levels(typed, min(found.top, typed.servers))
    return counted_masses(found, typed, typed_rows(typed, found.top))


def typed_rows(typed: TypedStation, top: int) -> list[Array]:
    reduction = Reduction(typed)
    reduction.extend(top)
    return reduction.closed_rows()[0]


def counted_masses(found: Occupancy, typed: TypedStation, rows: list[Array]) -> Array:
    """Sum the typed station's rows by their counts. Each level has the scale that it has without types."""
    masses, clock = np.zeros(len(rows)), typed.arrivals.clock
    for level, row in enumerate(rows):
        weights = row * clock.repeat(len(row) // len(clock)) * np.exp(found.logs[level])
        masses += np.bincount(typed.counted(level), weights, len(rows))
    return masses
