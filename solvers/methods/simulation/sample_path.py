"""What happened to each customer of a run, and the laws and shares that follow from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core.outcome import Outcome, Types
from solvers.linalg.dense import Array
from solvers.methods.simulation.estimates import SampledLaw, SampledWork
from solvers.methods.simulation.fates import ABANDONED, LOST, SERVED, Fates, Interruptions, tie_width
from solvers.methods.simulation.observations import Observations, batch_slices
from solvers.methods.simulation.timeline import Events, Timeline, time_at_counts, time_at_work

_SHARES = {"served": SERVED, "loss": LOST, "abandonment": ABANDONED}


@dataclass(frozen=True)
class SamplePath:
    """The customers in order of arrival; intervals[n] comes before customer n.

    The first `warm_up` of them are not measured, nor is the last, whose arrival ends the run. `certain` says that
    nothing random went into it. A delay may have drifted from its true value by `drift`.
    """

    intervals: Array
    types: Array
    fates: Fates
    warm_up: int
    discrete: bool
    certain: bool
    drift: float = 0.0

    def outcome(self) -> Outcome:
        names = ("waiting", "sojourn", "queue_length", "number_waiting", "seen_on_arrival", "backlog")
        halfwidths = {name: partial(self.share_halfwidth, fate) for name, fate in _SHARES.items()}
        return Outcome(
            {name: getattr(self, name) for name in names},
            residual=0.0,
            iterations=len(self.intervals) - self.warm_up - 1,
            shares={name: partial(self.share, fate) for name, fate in _SHARES.items()},
            halfwidths=halfwidths | {"served_within": self.served_within_halfwidth},
        )

    def waiting(self, types: Types) -> SampledLaw:
        return self._per_customer(self.fates.waits, self._served(types), self.discrete)

    def sojourn(self, types: Types) -> SampledLaw:
        return self._per_customer(self._stays(), self._served(types), self.discrete)

    def seen_on_arrival(self, types: Types) -> SampledLaw:
        if (found := self.fates.found) is None:
            found = np.concatenate(list(self._timeline().found()), dtype=float)
        return self._per_customer(found, np.isin(self.types, types), True)

    def queue_length(self, types: Types) -> SampledLaw:
        return self._count(types, self._stays(), Interruptions())

    def number_waiting(self, types: Types) -> SampledLaw:
        return self._count(types, self.fates.waits, self.fates.interruptions)

    def backlog(self, types: Types) -> SampledLaw:
        """The work that the server has yet to do for these customers. That of one who will give up is no part of it."""
        chosen, timeline = self._served(types), self._timeline()

        def events(part: slice) -> Events:
            own = np.flatnonzero(chosen[part])
            paused, begins, ends = _within(self.fates.interruptions, chosen, part)
            delays = (
                np.zeros(len(own)),
                self.fates.waits[part][own],
                timeline.stays[part][own],
                begins,
                ends,
            )
            rows = np.array([[1, 0, 0], [0, 1, 0], [-1, -1, 0], [0, -1, 0], [0, 1, 0]], dtype=float)
            changes = np.repeat(rows, [len(d) for d in delays], axis=0)
            changes[: len(own), 2] = self.fates.services[part][own]
            return Events(np.concatenate((own, own, own, paused, paused)), np.concatenate(delays), changes)

        ramps = self._after_warm_up(time_at_work(timeline.stretches(events)))
        count = self._measured_among(np.isin(self.types, types))
        if self.discrete:
            return SampledLaw([batch.in_slots() for batch in ramps], count, True, self.certain)
        return SampledWork(ramps, count, False, self.certain)

    def share(self, fate: int, types: Types) -> float:
        return self._meeting(fate, types).mean()

    def share_halfwidth(self, fate: int, types: Types) -> float:
        law = self._meeting(fate, types)
        return 0.0 if self.certain and law.mean() in (0, 1) else law.pmf_halfwidth(1)

    def served_within_halfwidth(self, types: Types, t: ArrayLike) -> Any:
        waits = np.where(self.fates.kinds == SERVED, self.fates.waits, np.inf)
        widths = self._per_customer(waits, np.isin(self.types, types), self.discrete).cdf_halfwidth(t)
        widths = widths + np.equal(t, np.inf) * self.share_halfwidth(SERVED, types)
        return widths if np.ndim(widths) else float(widths)

    def busy_servers(self) -> float:
        """The work done for the measured customers, over the time in which they arrived."""
        return float(self.fates.services[self.warm_up : -1].sum() / self.intervals[self.warm_up : -1].sum())

    @cached_property
    def _measured(self) -> list[slice]:
        return batch_slices(self.warm_up, len(self.intervals) - 1)

    def _measured_among(self, chosen: Array) -> int:
        return int(chosen[self.warm_up : -1].sum())

    def _after_warm_up(self, batches: Iterable[Any]) -> list[Any]:
        return list(batches)[-len(self._measured) :]

    def _served(self, types: Types) -> Array:
        return np.isin(self.types, types) & (self.fates.kinds == SERVED)

    def _stays(self) -> Array:
        paused, begins, ends = self.fates.interruptions
        stays = self.fates.waits + self.fates.services
        np.add.at(stays, paused, ends - begins)
        return stays

    def _timeline(self, stays: Array | None = None) -> Timeline:
        tie = max(self.drift, tie_width(self.fates.services, self.discrete))
        parts = batch_slices(0, self.warm_up) + self._measured
        return Timeline(self.intervals, self._stays() if stays is None else stays, parts, tie)

    def _meeting(self, fate: int, types: Types) -> SampledLaw:
        """The law of 1 for a customer who meets this fate, and 0 for any other."""
        return self._per_customer((self.fates.kinds == fate) * 1.0, np.isin(self.types, types), True)

    def _per_customer(self, values: Array, chosen: Array, discrete: bool) -> SampledLaw:
        batches = [
            Observations(values[part] if chosen[part].all() else values[part][chosen[part]])
            for part in self._measured
        ]
        return SampledLaw(batches, self._measured_among(chosen), discrete, self.certain, self.drift)

    def _count(self, types: Types, spans: Array, again: Interruptions) -> SampledLaw:
        """The law over time of a count that holds each customer for its span from arrival, and when interrupted."""
        chosen = np.isin(self.types, types)

        def events(part: slice) -> Events:
            own = np.flatnonzero(chosen[part])
            paused, begins, ends = _within(again, chosen, part)
            delays = (np.zeros(len(own)), spans[part][own], begins, ends)
            changes = np.repeat([1, -1, 1, -1], [len(d) for d in delays])
            return Events(np.concatenate((own, own, paused, paused)), np.concatenate(delays), changes)

        timeline = self._timeline(None if len(again.customers) else spans)
        batches = self._after_warm_up(time_at_counts(timeline.stretches(events)))
        return SampledLaw(batches, self._measured_among(chosen), True, self.certain)


def _within(interruptions: Interruptions, chosen: Array, part: slice) -> Interruptions:
    """Those of the chosen customers of a part, who are numbered from its start."""
    first, end = interruptions.customers.searchsorted([part.start, part.stop])
    at = first + np.flatnonzero(chosen[interruptions.customers[first:end]])
    return Interruptions(
        interruptions.customers[at] - part.start, interruptions.begins[at], interruptions.ends[at]
    )
