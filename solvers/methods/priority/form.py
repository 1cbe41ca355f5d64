"""Markovian arrivals of several types at one server, which takes the earliest type first."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.distributions.totals import Duration, Total
from solvers.linalg.dense import Array, off_diagonal
from solvers.methods.workload.form import MarkovianWork, Position

# How many customers of each type a batch holds.
Counts = tuple[int, ...]
Jobs = list[tuple[Array, Duration]]
Key = TypeVar("Key")


@dataclass(frozen=True)
class PriorityQueue:
    """A chain whose transitions D0 bring nobody, and `batches[counts]` so many customers of each type.

    All its states are recurrent, and `log_phases` is the logarithm of its stationary vector.
    """

    D0: Array
    batches: dict[Counts, Array]
    laws: tuple[Distribution, ...]
    rates: Array
    log_phases: Array
    preemptive: bool

    @cached_property
    def loads(self) -> Array:
        return self.rates * [law.mean() for law in self.laws]

    @cached_property
    def generator(self) -> Array:
        moves = off_diagonal(sum(self.batches.values(), self.D0))
        return moves - np.diag(moves.sum(axis=1))

    def work(self, counts: Counts) -> Total:
        """The work of so many customers of the first types."""
        pairs = zip(self.laws, counts, strict=False)
        return Total(tuple((law, n) for law, n in pairs if n and law.mean()))

    def gathered(self, key: Callable[[Counts], Key]) -> dict[Key, Array]:
        """The batches' matrices, summed over those with the same key."""
        sums: dict[Key, Array] = {}
        for counts, D in self.batches.items():
            sums[key(counts)] = sums.get(key(counts), 0) + D
        return sums

    def jobs(self, last: int) -> Jobs:
        """The transitions that bring work of the types up to `last`, and that work."""
        sums = self.gathered(lambda counts: self.work(counts[: last + 1]))
        return [(D, work.single_law() or work) for work, D in sums.items() if work.parts]

    def positions(self, k: int) -> list[Position]:
        """The customers of type k. Ahead of one in its batch are the earlier types, and some of its own."""
        sums: dict[Total, Array] = {}
        for counts, D in self.batches.items():
            for place in range(counts[k]):
                ahead = self.work((*counts[:k], place))
                sums[ahead] = sums.get(ahead, 0) + D
        return [Position(k, D, ahead, self.laws[k]) for ahead, D in sums.items()]

    def up_to(self, last: int) -> MarkovianWork:
        """The queue in which the types after `last` bring nothing. Its positions are those of type `last`."""
        jobs = self.jobs(last)
        silent = self.gathered(lambda counts: bool(self.work(counts[: last + 1]).parts)).get(False, 0)
        moves = off_diagonal(self.D0 + silent)
        D0 = moves - np.diag(sum((D for D, _ in jobs), moves).sum(axis=1))
        load = float(self.loads[: last + 1].sum())
        return MarkovianWork(D0, jobs, self.positions(last), self.log_phases, load, signed=False)
