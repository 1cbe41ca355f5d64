"""Simulation: sampled traffic is put through Lindley's recursion, in one long run.

It shares no numerics with the exact methods, and so is a check on them. A tenth more customers than were asked
for go first, unmeasured, to fill the queue; a replayed trace starts from an empty queue instead.
"""

import math
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from solvers.core import checks
from solvers.core.outcome import Outcome
from solvers.errors import InvalidModelError, UnstableQueueError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.asymptotic.autoregression import Autoregression
from solvers.methods.simulation.form import Opportunities, Replay, Traffic, Walk
from solvers.methods.simulation.history import History, stretches
from solvers.methods.simulation.recursions import one_server, reflected, two_servers
from solvers.methods.simulation.sample_paths import Arrivals, check_pace, customers_of, draws
from solvers.methods.simulation.sampled import Batch, SampledLaw

_CUSTOMERS = 10**6
_MOST_CUSTOMERS = 10**8
_BLOCK = 2**16


def simulate(traffic: Traffic, *, customers: int | None = None, seed: int = 0) -> Outcome:
    """Measure `customers` customers: by default a million, or those of a trace."""
    replayed = [len(s.intervals) for s in (traffic.arrivals, traffic.service) if isinstance(s, Replay)]
    count = _count(customers, min(replayed, default=_CUSTOMERS))
    warm_up = 0 if replayed else count // 10
    total = warm_up + count + 1
    # With a stream for each part, models that differ in one part see the same draws of the others.
    arriving, typing, serving = _generator(seed).spawn(3)
    intervals, services, types = _taken(traffic.arrivals, arriving, total)
    if traffic.types is not None:
        types = _taken(traffic.types, typing, total).types
    if isinstance(traffic.service, tuple):
        for begin in range(0, total, _BLOCK):
            services[begin : begin + _BLOCK] = draws(traffic.service, types[begin : begin + _BLOCK], serving)
    elif traffic.service is not None:
        services = _taken(traffic.service, serving, total).intervals
    if traffic.servers == 2:
        waits = two_servers(intervals, services)
    else:
        waits = one_server(intervals, services, traffic.discrete)
    certain = all(map(_is_certain, (traffic.arrivals, traffic.service, traffic.types)))
    return _outcome(History(intervals, waits, services, types, warm_up, traffic.discrete, certain))


def simulate_opportunities(form: Opportunities, *, customers: int | None = None, seed: int = 0) -> Outcome:
    """Follow the count of customers from event to event, and recover each one's interval and service."""
    count = _count(customers, _CUSTOMERS)
    total = count // 10 + count + 1
    intervals, services = np.zeros(total + 1), np.zeros(total + 1)
    level = arrived = served = steps = 0
    for gaps, _, kinds in customers_of(form.events, _generator(seed), total):
        after = reflected(1.0 - 2 * kinds, level).round()
        before = np.append(level, after)[:-1]
        arrived = _gather(intervals, arrived, gaps, kinds == 0)
        served = _gather(services, served, gaps * (before > 0), after < before)
        level, steps = int(after[-1]) if len(after) else level, steps + len(gaps)
        check_pace(steps, served, total)
        if served == total:
            break
    intervals, services, types = intervals[:total], services[:total], np.zeros(total, dtype=np.int16)
    waits = one_server(intervals, services, discrete=False)
    return _outcome(History(intervals, waits, services, types, count // 10, False, False))


def simulate_frames(
    form: Autoregression, *, customers: int | None = None, seed: int = 0, truncate: Any = None
) -> Outcome:
    """Measure the backlog after `customers` frames. `truncate` = (low, high) clips the work of each frame."""
    count, rng = _count(customers, _CUSTOMERS), _generator(seed)
    low, high = (-math.inf, math.inf) if truncate is None else _bounds(truncate, form)
    steps = np.empty(count // 10 + count)
    for begin, scores in zip(
        range(0, len(steps), _BLOCK), _autoregressive(form.correlation, rng), strict=False
    ):
        work = form.mean + math.sqrt(form.variance) * scores[: len(steps) - begin]
        steps[begin : begin + _BLOCK] = work.clip(low, high) - form.capacity
    backlog = reflected(steps)
    batches = [Batch(backlog[part]) for part in stretches(count // 10, len(steps))]
    return Outcome({"waiting": lambda _: SampledLaw(batches, count, False, False)}, 0.0, count)


def _count(customers: Any, default: int) -> int:
    count = default if customers is None else checks.whole(customers, "customers")
    if count > _MOST_CUSTOMERS:
        raise UnsupportedError(
            f"{count:,} customers would take about {6e-8 * count:,.0f} GB, and the limit is {_MOST_CUSTOMERS:,}. "
            "Run several seeds instead."
        )
    return count


def _generator(seed: Any) -> np.random.Generator:
    whole = checks.whole(seed, "seed", 0)
    return np.random.default_rng(int(seed) if isinstance(seed, Integral) else whole)


def _outcome(history: History) -> Outcome:
    laws = {"waiting": history.waiting, "sojourn": history.sojourn, "queue_length": history.queue_length}
    return Outcome(laws, 0.0, len(history.waits) - history.warm_up - 1)


def _taken(stream: Walk | Replay, rng: np.random.Generator, count: int) -> Arrivals:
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
    if not isinstance(part, Walk):
        return True
    moves = [move for move in part.moves if len(move.sources)]
    return (
        np.bincount(np.concatenate([move.sources for move in moves])).max() == 1
        and all(not move.timed or (part.discrete and move.weights.min() == 1) for move in moves)
        and _is_certain(tuple(move.law for move in moves))
    )


def _gather(sums: Array, filled: int, times: Array, closing: Array) -> int:
    """Add times to sums[filled], moving on after each that is `closing`; the last of `sums` takes the rest."""
    added = np.bincount(np.minimum(closing.cumsum() - closing, len(sums) - 1 - filled), times)
    sums[filled : filled + len(added)] += added
    return min(filled + int(np.count_nonzero(closing)), len(sums) - 1)


def _autoregressive(correlation: float, rng: np.random.Generator) -> Iterator[Array]:
    """Blocks of a stationary standard normal AR(1) sequence, each summed by doubling."""
    last = rng.standard_normal()
    while True:
        scores = math.sqrt(1 - correlation**2) * rng.standard_normal(_BLOCK)
        scores[0] += correlation * last
        lag = 1
        while lag < _BLOCK and abs(correlation) ** lag > 1e-17:
            scores[lag:] += correlation**lag * scores[:-lag]
            lag *= 2
        last = scores[-1]
        yield scores


def _bounds(truncate: Any, form: Autoregression) -> tuple[float, float]:
    low, high = checks.array(truncate, "truncate, the least and the most work,", (2,), signed=True).tolist()
    if low >= high:
        raise InvalidModelError(f"truncate is [{low:g}, {high:g}], but the first bound must be the smaller.")

    def beyond(level: float) -> float:
        """E[max(X - level, 0)]."""
        z = (level - form.mean) / math.sqrt(form.variance)
        density, tail = math.exp(-z * z / 2) / math.sqrt(2 * math.pi), math.erfc(z / math.sqrt(2)) / 2
        return math.sqrt(form.variance) * (density - z * tail)

    clipped = form.mean + beyond(2 * form.mean - low) - beyond(high)
    if clipped >= form.capacity:
        raise UnstableQueueError(
            f"Truncation raises the load to {clipped / form.capacity:.6g}, but it must stay below 1."
        )
    return low, high
