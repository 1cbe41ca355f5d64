"""BMAP/PH/c with a buffer and exponential patience, by brute force.

A state names the arrivals' phase, the label and phase of each customer in service, and each waiting one's label.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import solvers as sv
from benchmarks.accuracy.markov import Count, Passage, TooLarge, explored, stationary
from benchmarks.accuracy.questions import Question, Referee

_MOST_STATES, _MOST_DELAY_STATES = 450, 130
# Unlimited room is cut at so many places, if that leaves out a negligible share of those who wait.
_CUT, _NEGLIGIBLE = 36, 1e-30


class Moves:
    """The transitions, with so many waiting `places`. A customer of type k is known by `labels[k]`."""

    def __init__(self, queue: sv.Queue, places: int, labels: Sequence[int]) -> None:
        D0, marks = queue.arrivals.markovian()
        self.D0, self.marks = D0.tolist(), {batch: D.tolist() for batch, D in marks.items()}
        self.v, self.T, self.h = (part.tolist() for part in queue.service.phases()[:3])
        self.c, self.places, self.labels = queue.servers, places, labels
        self.theta = 0 if queue.patience is None else 1 / queue.patience.mean()

    def _joined(self, serving: tuple, waiting: tuple, batch: tuple) -> Iterator[tuple]:
        """The outcomes of a batch's arrival, with their probabilities."""
        if not batch or len(serving) + len(waiting) == self.c + self.places:
            yield 1, serving, waiting
        elif len(serving) == self.c:
            yield from self._joined(serving, (*waiting, self.labels[batch[0]]), batch[1:])
        else:
            for j, p in enumerate(self.v):
                busy = tuple(sorted((*serving, (self.labels[batch[0]], j))))
                for q, *state in self._joined(busy, waiting, batch[1:]) if p else ():
                    yield p * q, *state

    def _departures(self, serving: tuple, waiting: tuple) -> Iterator[tuple]:
        for kind, phase in set(serving):
            s, equals = serving.index((kind, phase)), serving.count((kind, phase))
            rest = serving[:s] + serving[s + 1 :]
            for j, p in enumerate(self.v):
                if j != phase:
                    yield equals * self.T[phase][j], tuple(sorted((*rest, (kind, j)))), waiting
                if waiting:
                    yield equals * self.h[phase] * p, tuple(sorted((*rest, (waiting[0], j)))), waiting[1:]
            if not waiting:
                yield equals * self.h[phase], rest, ()
        if not any(waiting):
            yield self.theta * len(waiting), serving, waiting[1:]
        else:
            yield from ((self.theta, serving, waiting[:i] + waiting[i + 1 :]) for i in range(len(waiting)))

    def _moves(self, state: tuple) -> Iterator[tuple]:
        i, serving, waiting = state
        yield from ((rate, (j, serving, waiting)) for j, rate in enumerate(self.D0[i]) if j != i)
        for batch, D in self.marks.items():
            for p, *after in self._joined(serving, waiting, batch):
                yield from ((rate * p, (j, *after)) for j, rate in enumerate(D[i]))
        yield from ((rate, (i, *after)) for rate, *after in self._departures(serving, waiting))


class Station(Moves):
    """The stationary chain. The customers of the type `counted` have the label 1, and the others 0."""

    def __init__(self, queue: sv.Queue, counted: int | None = None) -> None:
        labels = [int(k == counted) for k in range(len(queue.rates))]
        super().__init__(queue, _CUT if queue.buffer is None else queue.buffer, labels)
        first, self.counted = (int(queue.arrivals.log_phases.argmax()), (), ()), counted
        self.states, rates = explored([first], self._moves, _MOST_STATES)
        self.pi = stationary(rates)

    def count(self, in_service: bool) -> Count:
        size = len if self.counted is None else sum
        return Count((size(w) + in_service * size([k for k, _ in s]) for _, s, w in self.states), self.pi)

    def found(self, kind: int | None) -> dict[tuple, float]:
        """The law of who is served and who waits when a customer comes, those ahead in its batch included."""
        law: dict[tuple, Any] = defaultdict(float)
        for mass, (i, serving, waiting) in zip(self.pi, self.states, strict=True):
            for batch, D in self.marks.items():
                for place in (place for place, k in enumerate(batch) if kind in (None, k)):
                    for p, *state in self._joined(serving, waiting, batch[:place]):
                        law[tuple(state)] += mass * sum(D[i]) * p
        total = sum(law.values())
        return {state: mass / total for state, mass in law.items()}

    def delay(self, found: dict[tuple, float], with_service: bool, leaving: bool = False) -> Passage:
        """The time until service starts, or ends; or with `leaving`, until the customer gives up."""
        served, gave_up = ("gone", "done") if leaving else ("done", "gone")
        starts = [(p, j) for j, p in enumerate(self.v)] if with_service else [(1, served)]

        def moves(state: Any) -> Iterator[tuple]:
            if isinstance(state, int):
                yield from [(self.h[state], served), *((rate, j) for j, rate in enumerate(self.T[state]))]
                return
            yield self.theta, gave_up
            for rate, *after in self._departures(*state):
                yield from (
                    (rate * p, to) for p, to in (starts if len(after[0]) < self.c else [(1, tuple(after))])
                )

        start: dict[Any, float] = defaultdict(float)
        for state, mass in found.items():
            free, room = len(state[0]) < self.c, len(state[1]) < self.places
            for p, to in starts if free else [(1, state if room else "gone")]:
                start[to] += mass * p
        return Passage(start, moves, _MOST_DELAY_STATES)


def station_referee(queue: Any) -> Referee | None:
    """The referee of a queue that has such a chain, if it is small."""
    if not (isinstance(queue, sv.Queue) and isinstance(queue.service, sv.Law) and queue.priority is None):
        return None
    queue = queue.replaced(service=_with_phases(queue.service), patience=_with_phases(queue.patience))
    laws = [law for law in (queue.service, queue.patience) if law is not None]
    if not all(law.phase_count() and not law.atoms() for law in laws) or (
        laws[1:] and laws[1].phase_count() > 1
    ):
        return None
    if queue.buffer is None and queue.utilization > (0.1 if queue.patience is None else 4):
        return None
    try:
        whole = Station(queue)
    except (TooLarge, sv.UnsupportedError):
        return None
    waiting = whole.count(in_service=False)
    left_out = 0 if queue.buffer is not None else waiting.ccdf(_CUT - 4)
    if left_out > _NEGLIGIBLE * waiting.ccdf(0):
        return None

    @cache
    def part(kind: int | None, name: str) -> Any:
        try:
            return _part(queue, whole, kind, name)
        except TooLarge:
            return None

    def referee(question: Question) -> float | None:
        truth = part(question.kind, question.quantity)
        if truth is not None and question.ask:
            truth = getattr(truth, question.ask)(question.at)
        # What was cut off may be all there is of a very deep tail.
        return None if truth is None or (question.ask == "ccdf" and truth < 1e20 * left_out) else float(truth)

    return referee


def _with_phases(law: Any) -> Any:
    """The library takes this one law by quadrature, as it does any other, but here it is known to be exponential."""
    return sv.Exponential(law.mean()) if isinstance(law, sv.Weibull) and law.shape == 1 else law


def _part(queue: sv.Queue, whole: Station, kind: int | None, name: str) -> Any:
    if name in ("queue_length", "number_waiting"):
        return (whole if kind is None else Station(queue, kind)).count(name == "queue_length")
    found = whole.found(kind)
    sizes = [len(serving) + len(waiting) for serving, waiting in found]
    match name:
        case "seen_on_arrival":
            return Count(sizes, found.values())
        case "loss":
            return (
                0 if queue.buffer is None else Count(sizes, found.values()).ccdf(whole.c + whole.places - 1)
            )
        case "abandonment":
            return whole.delay(found, False, leaving=True).share if whole.theta else 0
        case "throughput":
            return whole.delay(found, False).share * (
                queue.rates.sum() if kind is None else queue.rates[kind]
            )
        case "waiting" | "sojourn":
            return whole.delay(found, name == "sojourn")
    return None
