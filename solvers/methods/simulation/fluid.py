"""A run of a fluid queue. The level is followed exactly through each spell, the time that the chain spends in a state.

The laws come from one random moment of each spell. It weighs as much as the spell lasts, for the backlog; and as the
fluid that would get in during the spell at that moment's rate, for the wait.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core.outcome import Outcome
from solvers.linalg.dense import EPS, Array
from solvers.methods.simulation.estimates import SampledLaw
from solvers.methods.simulation.form import FluidTraffic
from solvers.methods.simulation.observations import Observations, batch_slices
from solvers.methods.simulation.recursions import reflected

_BLOCK = 2**15


@dataclass(frozen=True)
class FluidPath:
    """The spells' `states` and `lengths`, and the random share of each that precedes its moment.

    The first `warm_up` are not measured.
    """

    form: FluidTraffic
    states: Array
    lengths: Array
    moments: Array
    warm_up: int

    def outcome(self) -> Outcome:
        return Outcome(
            {
                "backlog": lambda _: self.backlog,
                **dict.fromkeys(("waiting", "sojourn"), lambda _: self.waiting),
            },
            residual=0.0,
            iterations=len(self.states) - self.warm_up,
            shares={"loss": lambda _: self.lost.mean(), "served": lambda _: self.lost.cdf(0)},
            utilization=lambda: min(self.form.load * self.lost.cdf(0), 1.0),
            halfwidths={
                "loss": lambda _: self.lost.cdf_halfwidth(0),
                "served": lambda _: self.lost.cdf_halfwidth(0),
                "served_within": lambda _, t: self.served_within_halfwidth(t),
            },
        )

    @cached_property
    def backlog(self) -> SampledLaw:
        return self._law([(self._found, self.lengths)], self.form.buffer)

    @cached_property
    def waiting(self) -> SampledLaw:
        slowest = float(self.form.capacities.min())
        end = self.form.buffer and (self.form.buffer / slowest if slowest else math.inf)
        return self._law([(self._waits, self._volumes[0])], end, self._rounding_of_waits)

    @cached_property
    def lost(self) -> SampledLaw:
        """The law of 1 for a drop that is lost, and 0 for any other."""
        overflow = (self._starts + self._steps - self.form.buffer).clip(0, self._steps.clip(0))
        admitted = (self.form.inflows[self.states] * self.lengths - overflow).clip(0)
        return self._law([(np.zeros(len(overflow)), admitted), (np.ones(len(overflow)), overflow)], 1.0)

    def served_within_halfwidth(self, t: ArrayLike) -> Any:
        admitted, refused = self._volumes
        law = self._law([(self._waits, admitted), (np.full(len(refused), np.inf), refused)], math.inf)
        return law.cdf_halfwidth(np.minimum(t, np.finfo(float).max / 2))

    @cached_property
    def _steps(self) -> Array:
        return self.form.drifts[self.states] * self.lengths

    @cached_property
    def _starts(self) -> Array:
        """The level at the start of each spell. A queue that is offered more than it can carry starts full."""
        buffer = self.form.buffer
        if buffer == math.inf:
            return np.append(0, reflected(self._steps[:-1]))
        start = buffer if self.form.load >= 1 and self.form.drifts.max() > 0 else 0.0
        return np.fromiter(_between_barriers(self._steps, start, buffer), float)

    @cached_property
    def _found(self) -> Array:
        return (self._starts + self._steps * self.moments).clip(0, self.form.buffer)

    @cached_property
    def _volumes(self) -> tuple[Array, Array]:
        """The rates at which fluid gets in and is lost at each moment, times the length of its spell."""
        offered = self.form.inflows[self.states]
        refused = self.form.drifts[self.states].clip(0) * (self._found == self.form.buffer)
        return (offered - refused) * self.lengths, refused * self.lengths

    @cached_property
    def _waits(self) -> Array:
        """The time from each moment until the capacity since then has carried what it found."""
        if not np.ptp(self.form.capacities):
            return self._found / self.form.capacities[0]
        speeds = self.form.capacities[self.states]
        clock, carried = (np.append(0, np.cumsum(each)) for each in (self.lengths, speeds * self.lengths))
        elapsed = self.lengths * self.moments
        goals = carried[:-1] + speeds * elapsed + self._found
        own = np.arange(len(goals))
        last = np.maximum(carried.searchsorted(goals) - 1, own)
        # Beyond the end of the run, the capacity has its mean.
        speeds = np.append(speeds, carried[-1] / clock[-1])
        left = self._found + speeds[own] * elapsed - (carried[last] - carried[own])
        final = np.divide(left, speeds[last], out=np.zeros(len(left)), where=speeds[last] > 0)
        return np.where(self._found > 0, (clock[last] - clock[own] - elapsed + final).clip(0), 0.0)

    @property
    def _rounding_of_waits(self) -> float:
        """A wait that spans several spells is a difference of two readings of the run's clock."""
        return 4 * EPS * float(self.lengths.sum()) if np.ptp(self.form.capacities) else 0.0

    def _law(self, weighted: list[tuple[Array, Array]], end: float, drift: float = 0.0) -> SampledLaw:
        """From values and their weights, one or more pairs for each spell."""
        batches = []
        for part in batch_slices(self.warm_up, len(self.states)):
            values, weights = (np.concatenate([pair[i][part] for pair in weighted]) for i in range(2))
            order = np.flatnonzero(weights)[np.argsort(values[weights > 0])]
            batches.append(Observations(values[order], weights[order]))
        never_fills = self.form.drifts.max() <= 0
        return SampledLaw(batches, len(self.states) - self.warm_up, False, never_fills, drift, end)


def _between_barriers(steps: Array, level: float, buffer: float) -> Iterator[float]:
    """The level before each step, held between 0 and the buffer."""
    for begin in range(0, len(steps), _BLOCK):
        for step in steps[begin : begin + _BLOCK].tolist():
            yield level
            level += step
            level = 0.0 if level < 0 else buffer if level > buffer else level
