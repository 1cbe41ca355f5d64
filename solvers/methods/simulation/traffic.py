"""Drawing a run's customers from the streams of a model."""

from typing import Any

import numpy as np

from solvers.methods.simulation.form import Customers, RandomWalk, Replay, Traffic
from solvers.methods.simulation.random_walk import Arrivals, customers_of, draws

_BLOCK = 2**16


def sample(traffic: Traffic, rng: np.random.Generator, count: int) -> Customers:
    """The first `count` customers.

    Each part has a generator of its own, so models that differ in one part see the same draws of the others.
    """
    arriving, typing, serving, waiting = rng.spawn(4)
    intervals, services, types = first_of(traffic.arrivals, arriving, count)
    if traffic.types is not None:
        types = first_of(traffic.types, typing, count).types
    if isinstance(traffic.service, tuple):
        for begin in range(0, count, _BLOCK):
            services[begin : begin + _BLOCK] = draws(traffic.service, types[begin : begin + _BLOCK], serving)
    elif traffic.service is not None:
        services = first_of(traffic.service, serving, count).intervals
    patiences = None if traffic.patience is None else draws([traffic.patience], types, waiting)
    # A service process stands still for a customer who is not served, but a trace's sizes belong to its arrivals.
    return Customers(intervals, services, types, patiences, isinstance(traffic.service, RandomWalk))


def is_certain(traffic: Traffic) -> bool:
    """Whether nothing is left to chance."""
    return all(map(_is_certain, (traffic.arrivals, traffic.service, traffic.types, (traffic.patience,))))


def first_of(stream: RandomWalk | Replay, rng: np.random.Generator, count: int) -> Arrivals:
    """The first `count` customers of a stream."""
    taken, filled = Arrivals(np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int16)), 0
    if isinstance(stream, Replay):
        return taken._replace(intervals=np.resize(stream.intervals, count))
    blocks = customers_of(stream, rng, count)
    while filled < count:
        block = next(blocks)
        for whole, part in zip(taken, block, strict=True):
            whole[filled : filled + len(part)] = part[: count - filled]
        filled += len(block.types)
    return taken


def _is_certain(part: Any) -> bool:
    """Whether a stream, or a tuple of laws, leaves nothing to chance."""
    if isinstance(part, tuple):
        return all(law is None or not law.variance() for law in part)
    if not isinstance(part, RandomWalk):
        return True
    moves = [move for move in part.moves if len(move.sources)]
    return (
        np.bincount(np.concatenate([move.sources for move in moves])).max() == 1
        and all(not move.timed or (part.discrete and move.weights.min() == 1) for move in moves)
        and _is_certain(tuple(move.law for move in moves))
    )
