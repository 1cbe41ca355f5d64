"""What happened to each customer of a run, and the laws that follow from it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solvers.linalg.dense import Array
from solvers.methods.simulation.sampled import BATCHES, Batch, SampledLaw


def stretches(first: int, end: int) -> list[slice]:
    """The places from `first` up to `end`, cut into the batches of a confidence interval."""
    cuts = np.linspace(first, end, min(BATCHES, end - first) + 1).round().astype(int).tolist()
    return [slice(a, b) for a, b in pairwise(cuts)]


@dataclass(frozen=True)
class History:
    """The customers in order of arrival; intervals[n] comes before customer n.

    The first `warm_up` of them are not measured, nor is the last, whose arrival ends the run.
    """

    intervals: Array
    waits: Array
    services: Array
    types: Array
    warm_up: int
    discrete: bool
    certain: bool

    def waiting(self, types: tuple[int, ...]) -> SampledLaw:
        return self._per_customer(self.waits, types)

    def sojourn(self, types: tuple[int, ...]) -> SampledLaw:
        return self._per_customer(self.waits + self.services, types)

    def queue_length(self, types: tuple[int, ...]) -> SampledLaw:
        """The share of time for which each number of these customers is present."""
        chosen = np.isin(self.types, types)
        batches = []
        # When those who are present will leave, counted from the batch's first arrival.
        leaving = np.zeros(0)
        for part in stretches(0, self.warm_up) if self.warm_up else ():
            leaving = self._occupancy(part, chosen[part], leaving)[1]
        for part in self._measured():
            batch, leaving = self._occupancy(part, chosen[part], leaving)
            batches.append(batch)
        return SampledLaw(batches, int(chosen[self.warm_up : -1].sum()), True, self.certain)

    def _measured(self) -> list[slice]:
        return stretches(self.warm_up, len(self.waits) - 1)

    def _per_customer(self, values: Array, types: tuple[int, ...]) -> SampledLaw:
        chosen = np.isin(self.types, types)
        batches = [
            Batch(values[part] if chosen[part].all() else values[part][chosen[part]])
            for part in self._measured()
        ]
        return SampledLaw(batches, sum(len(batch.values) for batch in batches), self.discrete, self.certain)

    def _occupancy(self, part: slice, chosen: Array, leaving: Array) -> tuple[Batch, Array]:
        """The time at each level from the first arrival of `part` to the next part's, and who is left then."""
        sojourns, gaps = (
            self.waits[part] + self.services[part],
            self.intervals[part.start + 1 : part.stop + 1],
        )
        # Idle time beyond the longest stay is set aside, so that the clock keeps its digits at any load.
        kept = np.minimum(gaps, max(sojourns.max(), leaving.max(initial=0)))
        clock = np.append(0, kept.cumsum())
        arriving, present = clock[:-1][chosen], len(leaving)
        leaving = np.concatenate((leaving, arriving + sojourns[chosen]))
        gone = leaving <= clock[-1]
        times = np.concatenate((arriving, leaving[gone]))
        order = np.argsort(times, kind="stable")
        levels = present + np.append(0, np.where(order < len(arriving), 1, -1).cumsum())
        spells = np.diff(times[order], prepend=0, append=clock[-1])
        # Events that coincide but for rounding leave no spell between them.
        spells[spells < 4e-16 * clock[-1]] = 0
        time_at = np.bincount(levels, spells)
        time_at[0] += (gaps - kept).sum()
        seen = np.flatnonzero(time_at)
        return Batch(seen.astype(float), time_at[seen]), leaving[~gone] - clock[-1]
