"""The capacity that a target needs: by replay, by the fit, and by the textbook's Poisson model."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import solvers
from solvers.fitting.traffic import TrafficFit
from sweep.fit.comparison import poisson_model
from sweep.fit.traffic import Traffic

# A replay shows a probability if it lets at least this many arrivals be late.
LEAST_LATE = 10
# The search for a speed goes down to this load.
_LOWEST_LOAD = 1e-6
_MOST_SERVERS = 1_000_000


@dataclass(frozen=True)
class Question:
    """The least "speed" or "servers" for which P(wait > delay) ≤ probability. The other of the two is given."""

    find: str
    delay: float
    probability: float
    servers: int = 1
    speed: float = 1.0
    growths: tuple[float, ...] = (1.0,)

    @property
    def sought(self) -> str:
        return "least speed" if self.find == "speed" else "fewest servers"

    def bounds(self, traffic: Traffic) -> tuple[float, float]:
        """Return where to search, at any growth: floats for a speed, and integers for servers."""
        if self.find == "servers":
            return 1, _MOST_SERVERS
        full = traffic.work_rate / self.servers
        return min(self.growths) * full / 2, max(self.growths) * full / _LOWEST_LOAD

    def load(self, traffic: Traffic, growth: float, capacity: float) -> float:
        """Return the load of each server at this capacity."""
        return (
            growth * traffic.work_rate / (capacity * (self.servers if self.find == "speed" else self.speed))
        )

    def arrivals_needed(self) -> int:
        """Return the length of a trace whose replay can show the probability."""
        return math.ceil(round(LEAST_LATE / self.probability, 6))


class Answer(NamedTuple):
    """A capacity; or None, and the reason why there is none."""

    capacity: float | None
    reason: str = ""


class Source(NamedTuple):
    """A way to answer: the arrivals and the service of a queue, and the method that solves it."""

    arrivals: Any
    service: Any
    method: str = "auto"

    def queue(self, question: Question, growth: float, capacity: Any) -> solvers.Queue:
        """Return the queue at this capacity, with the arrivals `growth` times as fast."""
        given: dict[str, Any] = {
            "servers": question.servers,
            "speed": question.speed,
            question.find: capacity,
        }
        arrivals = self.arrivals if growth == 1 else self.arrivals.stretched(1 / growth)
        return solvers.Queue(arrivals, self.service, **given)

    def answer(self, traffic: Traffic, question: Question, growth: float) -> Answer:
        """Search for the least capacity."""
        low, high = question.bounds(traffic)
        try:
            capacity = solvers.smallest_sufficient(
                lambda x: self.queue(question, growth, x),
                low,
                high,
                question.delay,
                question.probability,
                self.method,
            )
        except (solvers.InvalidModelError, solvers.UnstableQueueError):
            return Answer(None, _why_none(question, high))
        except solvers.QueueError as error:
            return Answer(None, str(error))
        return Answer(capacity)

    def late_share(self, question: Question, growth: float, capacity: float) -> float:
        """Return P(wait > delay), or NaN where the queue is unstable or cannot be solved."""
        with suppress(solvers.QueueError):
            return solvers.solve(self.queue(question, growth, capacity), self.method).waiting.ccdf(
                question.delay
            )
        return math.nan


def _why_none(question: Question, high: float) -> str:
    if question.find == "servers":
        return f"Not even {high:,} servers meet the target. Is --speed right?"
    return (
        "No speed meets the target: of those who arrive together, too many must wait. Allow a longer --delay."
    )


def replay(traffic: Traffic) -> Source:
    """Return the trace itself."""
    return Source(*traffic.replay, "simulation")


def by_replay(traffic: Traffic, question: Question, growth: float) -> Answer:
    """Answer by replay, if the trace is long enough to show the probability."""
    if len(traffic.sizes) < question.arrivals_needed():
        return Answer(
            None,
            f"The trace is too short to show a probability of {question.probability:g}: that takes "
            f"{question.arrivals_needed():,} arrivals, and it has {len(traffic.sizes):,}. The fit extrapolates, "
            "and knows only the bursts that the trace holds.",
        )
    return replay(traffic).answer(traffic, question, growth)


def sources(traffic: Traffic, model: TrafficFit, question: Question) -> dict[str, Source]:
    """Return the three ways to answer, by name."""
    poisson = poisson_model(traffic, question.find == "servers" or question.servers > 1)
    return {
        "replay": replay(traffic),
        "fit": Source(model.arrivals, model.service),
        "Poisson": Source(*poisson),
    }


def servers_to_fit(traffic: Traffic, question: Question) -> int:
    """Return about the most servers at which the fit will be solved."""
    if question.find == "speed":
        return question.servers
    shown = replace(question, probability=min(0.5, max(question.probability, 1 / len(traffic.sizes))))
    return max(
        2, int(replay(traffic).answer(traffic, shown, max(question.growths)).capacity or _MOST_SERVERS)
    )
