"""A run's events in order of time, one batch of customers after another, and the time averages over them."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import Array
from solvers.methods.simulation.observations import Observations, Ramps

# Two sums of the same times differ by a few roundings of the clock.
_CLOCK_ROUNDING = 4e-16


class Events(NamedTuple):
    """Each comes `delays` after the arrival of its customer, numbered within the batch, and adds its row of `changes`."""

    customers: Array
    delays: Array
    changes: Array


class Stretch(NamedTuple):
    """The `changes` in order, the `spells` before, between and after them, and further time when nobody is there."""

    changes: Array
    spells: Array
    idle: float


class Timeline(NamedTuple):
    """intervals[n] comes before customer n, who stays for stays[n]. Events within `tie` are simultaneous."""

    intervals: Array
    stays: Array
    parts: list[slice]
    tie: float

    def stretches(self, events: Callable[[slice], Events]) -> Iterator[Stretch]:
        """For each part, what happens from its first arrival to the next part's."""
        times, changes = np.zeros(0), events(slice(0, 0)).changes
        for part in self.parts:
            clock, idle = self._clock(part, times)
            new = events(part)
            times = np.concatenate((times, clock[new.customers] + new.delays))
            changes = np.concatenate((changes, new.changes))
            due = times <= clock[-1]
            order = np.argsort(times[due], kind="stable")
            spells = np.diff(times[due][order], prepend=0, append=clock[-1])
            spells[spells < max(self.tie, _CLOCK_ROUNDING * clock[-1])] = 0
            yield Stretch(changes[due][order], spells, idle)
            times, changes = times[~due] - clock[-1], changes[~due]

    def found(self) -> Iterator[Array]:
        """For each part, how many earlier customers each of its own finds. Those who leave at that instant are gone."""
        leaving = np.zeros(0)
        for part in self.parts:
            clock, _ = self._clock(part, leaving)
            present, numbers = len(leaving), np.arange(len(clock) - 1)
            leaving = np.concatenate((leaving, clock[:-1] + self.stays[part]))
            # The first arrival who no longer finds each customer.
            missed_by = clock.searchsorted(leaving - self.tie - _CLOCK_ROUNDING * clock[-1])
            missed_by[present:] = np.maximum(missed_by[present:], numbers + 1)
            yield present + numbers - np.bincount(missed_by, minlength=len(clock)).cumsum()[: len(numbers)]
            leaving = leaving[missed_by >= len(clock)] - clock[-1]

    def _clock(self, part: slice, pending: Array) -> tuple[Array, float]:
        """The times of a part's arrivals and of the next, and the idle time that is left out of them.

        That is what an interval has beyond the longest stay, so that the clock keeps its digits at any load.
        """
        gaps = self.intervals[part.start + 1 : part.stop + 1]
        kept = np.minimum(gaps, max(self.stays[part].max(), pending.max(initial=0)))
        return np.append(0, kept.cumsum()), float((gaps - kept).sum())


def time_at_counts(stretches: Iterable[Stretch]) -> Iterator[Observations]:
    """The time that a count spends at each value, where each event changes it by 1 or -1."""
    count = 0
    for changes, spells, idle in stretches:
        counts = count + np.append(0, changes.cumsum())
        # Simultaneous events may come in any order, and so pass below 0 for no time.
        time_at, count = np.bincount(counts.clip(0), spells), counts[-1]
        time_at[0] += idle
        seen = np.flatnonzero(time_at)
        yield Observations(seen.astype(float), time_at[seen])


def time_at_work(stretches: Iterable[Stretch]) -> Iterator[Ramps]:
    """The path of the unfinished work, where events change (customers present, customers in service, work)."""
    state = np.zeros(3)
    for changes, spells, idle in stretches:
        present, serving, brought = np.vstack((state, changes)).cumsum(axis=0).T
        falls = spells * (serving > 0)
        after = brought - falls.cumsum()
        # Rounding is forgotten whenever nobody is there.
        last_empty = np.maximum.accumulate(np.where(present == 0, np.arange(len(after)), -1))
        after = (after - np.where(last_empty < 0, 0, after[last_empty])).clip(0)
        state = np.array([present[-1], serving[-1], after[-1]])
        falling, level = falls > 0, (spells > 0) & (falls == 0) & (after > 0)
        empty = idle + spells[(falls == 0) & (after == 0)].sum()
        order = np.argsort(after[level])
        flat = Observations(np.append(0, after[level][order]), np.append(empty, spells[level][order]))
        yield Ramps(flat, after[falling], after[falling] + falls[falling])
