"""Queues that are near a given one, for the message that no exact method solves it."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import Any

from solvers.distributions.distribution import Distribution
from solvers.distributions.gamma import Erlang, Exponential
from solvers.errors import QueueError
from solvers.models.model import Model
from solvers.models.queue import Queue
from solvers.processes.markovian import MAP, Poisson
from solvers.processes.sources import correlated_arrivals

# A queue that needs more changes than these is not near.
_MOST_CHANGES = 3


def nearby(model: Model) -> Iterator[tuple[str, Queue]]:
    """The queue with a few of its parts made simpler, and those changes in words: the fewest changes first."""
    if not isinstance(model, Queue) or model.discrete:
        return
    changes = list(_changes(model))
    for count in range(1, _MOST_CHANGES + 1):
        for chosen in combinations(changes, count):
            arguments = {name: value for _, change in chosen for name, value in change.items()}
            if len(arguments) == sum(len(change) for _, change in chosen):
                with suppress(QueueError):  # It may be unstable without its buffer.
                    yield " and ".join(words for words, _ in chosen), model.replaced(**arguments)


def _changes(queue: Queue) -> Iterator[tuple[str, dict[str, Any]]]:
    """From the change that matters least to the delay to the one that matters most."""
    features, rate = queue.features(), float(queue.rates.sum())
    works = queue.mean_services() * queue.speed
    work, typed = float(queue.rates @ works) / rate, isinstance(queue.service, tuple)
    # Erlang-2 stands for any phase-type law.
    phases = [Erlang(2, mean or work) for mean in works] if typed else Erlang(2, work)
    yield "phase-type service (see fit_distribution)", {"service": phases}
    if isinstance(queue.patience, Distribution):
        yield "exponential patience", {"patience": Exponential(work / queue.speed)}
    if typed:
        yield "one phase-type service law for all types", {"service": Erlang(2, work)}
    yield "exponential service", {"service": Exponential(work)}
    if not typed:
        single = "single " * ("batches" in features)
        yield f"{single}Markovian arrivals (see fit_traffic)", {"arrivals": _markovian(rate)}
        yield "Poisson arrivals", {"arrivals": Poisson(rate)}
    if "buffer" in features:
        yield "unlimited room", {"buffer": None}
    if "patience" in features:
        yield "no patience", {"patience": None}
    if "servers" in features:
        yield (
            f"one server of {queue.servers} times the speed",
            {"servers": 1, "speed": queue.speed * queue.servers},
        )
    if "priority" in features:
        yield "no priority", {"priority": None}


def _markovian(rate: float) -> MAP:
    """Correlated intervals stand for any MAP."""
    return correlated_arrivals(1 / rate, scv=2, decay=0.5)
