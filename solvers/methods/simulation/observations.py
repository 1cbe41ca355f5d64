"""What one stretch of a run saw: a batch, in the method of batch means."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array

# Few enough that each is long, and enough to estimate their spread (Schmeiser, Operations Research 30, 1982).
BATCHES = 32
# Each batch counts the slots at every level: 500 MB in all at this many.
_MOST_LEVELS = 10**6


def batch_slices(first: int, end: int) -> list[slice]:
    """The places from `first` up to `end`, cut into batches."""
    cuts = np.linspace(first, end, min(BATCHES, end - first) + 1).round().astype(int).tolist()
    return [slice(a, b) for a, b in pairwise(cuts)]


@dataclass(frozen=True)
class Observations:
    """Values that each count once; or values in order, with the time spent at each as its weight."""

    values: Array
    weights: Array | None = None

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.values) if self.weights is None else self.values

    def size(self) -> float:
        return len(self.values) if self.weights is None else float(self.weights.sum())

    def largest(self) -> float:
        return float(self.values.max(initial=0))

    def power_sum(self, k: int) -> float:
        return float((self.values**k).sum() if self.weights is None else self.values**k @ self.weights)

    def at_most(self, x: Array) -> Array:
        """The weight at or below each x."""
        places = self.ordered.searchsorted(x, side="right")
        return places if self.weights is None else self._cumulative[places]

    @cached_property
    def _cumulative(self) -> Array:
        return np.append(0, np.cumsum(self.weights))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Ramps:
    """A path that is `flat` for some of the time, and otherwise falls at rate 1 from `tops` to `bottoms`."""

    flat: Observations
    bottoms: Array
    tops: Array

    def size(self) -> float:
        return self.power_sum(0)

    def largest(self) -> float:
        return max(self.flat.largest(), float(self.tops.max(initial=0)))

    def power_sum(self, k: int) -> float:
        return self.flat.power_sum(k) + float((self.tops ** (k + 1) - self.bottoms ** (k + 1)).sum()) / (
            k + 1
        )

    def at_most(self, x: Array) -> Array:
        """The time at or below each x. The ramps' part is linear between their ends."""
        return self.flat.at_most(x) + np.interp(x, *self._time_below)

    def in_slots(self) -> Observations:
        """The values at the start of each slot, where all the ends are whole numbers."""
        if self.largest() > _MOST_LEVELS:
            raise UnsupportedError(
                f"The backlog reaches {self.largest():,.0f} slots, and its law is limited to {_MOST_LEVELS:,}. "
                "Use waiting, or longer slots."
            )
        levels = np.arange(round(self.largest()) + 1.0)
        slots = np.diff(self.at_most(levels), prepend=0)
        return Observations(levels[slots > 0], slots[slots > 0])

    @cached_property
    def _time_below(self) -> tuple[Array, Array]:
        ends = np.concatenate(([0], self.bottoms, self.tops))
        order = np.argsort(ends, kind="stable")
        crossing = np.repeat([0, 1, -1], [1, len(self.tops), len(self.tops)])[order].cumsum()
        return ends[order], np.append(0, (crossing[:-1] * np.diff(ends[order])).cumsum())
