"""Simulation: sampled traffic is put through the queue, in one long run.

It shares no numerics with the exact methods, and so is a check on them. A tenth more customers than were asked
for go first, unmeasured, to fill the queue; a replayed trace starts from an empty queue instead.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from solvers.core import checks
from solvers.core.outcome import Outcome
from solvers.errors import InvalidModelError, UnstableQueueError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.asymptotic.autoregression import Autoregression
from solvers.methods.simulation.estimates import SampledLaw
from solvers.methods.simulation.fates import SERVED, Fates, tie_width
from solvers.methods.simulation.fluid import FluidPath
from solvers.methods.simulation.form import Customers, EnvironmentEvents, FluidTraffic, Replay, Rules, Traffic
from solvers.methods.simulation.impatience import in_order_of_arrival
from solvers.methods.simulation.observations import Observations, batch_slices
from solvers.methods.simulation.priority import by_priority
from solvers.methods.simulation.random_walk import check_pace, customers_of
from solvers.methods.simulation.recursions import one_server, reflected, several_servers
from solvers.methods.simulation.sample_path import SamplePath
from solvers.methods.simulation.traffic import first_of, is_certain, sample

_CUSTOMERS = 10**6
_MOST_CUSTOMERS = 10**8
_BLOCK = 2**16
_GIGABYTES_A_CUSTOMER = 6e-8
# A correlation below this is lost in the rounding of a normal draw.
_NO_CORRELATION = 1e-17


def simulate(traffic: Traffic, *, customers: int | None = None, seed: int = 0) -> Outcome:
    """Measure `customers` customers: by default a million, or those of a trace.

    Use it where no exact method serves, or to check one. It needs only that every law can be sampled. Time and
    memory grow with the customers, and the error falls as their square root, so it cannot show rare events.
    """
    replayed = [len(s.intervals) for s in (traffic.arrivals, traffic.service) if isinstance(s, Replay)]
    count = _count(customers, min(replayed, default=_CUSTOMERS))
    warm_up = 0 if replayed else count // 10
    drawn = sample(traffic, _generator(seed), warm_up + count + 1)
    fates, drift = serve(drawn, traffic.rules, traffic.discrete)
    path = SamplePath(
        drawn.intervals, drawn.types, fates, warm_up, traffic.discrete, is_certain(traffic), drift
    )
    if not isinstance(traffic.service, Replay):
        return path.outcome()
    # In a trace, those who are not served may be larger or smaller than the rest.
    return replace(path.outcome(), utilization=lambda: min(path.busy_servers() / traffic.rules.servers, 1.0))


def serve(customers: Customers, rules: Rules, discrete: bool) -> tuple[Fates, float]:
    """The fates, by the quickest recursion that takes these rules, and how far their times may have drifted."""
    intervals, services = customers.intervals, customers.services
    tie = tie_width(services, discrete)
    if rules.priority:
        return by_priority(customers, rules, tie), tie
    if rules.buffer is not None or customers.patiences is not None:
        return in_order_of_arrival(customers, rules, tie), tie
    if rules.servers == 1:
        waits = one_server(intervals, services, discrete)
    else:
        waits = several_servers(intervals, services, rules.servers, tie)
    return Fates(waits, services, np.full(len(waits), SERVED, dtype=np.int8)), 0.0


def simulate_environment(form: EnvironmentEvents, *, customers: int | None = None, seed: int = 0) -> Outcome:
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
    fates, _ = serve(Customers(intervals, services, types), Rules(), discrete=False)
    return SamplePath(intervals, types, fates, count // 10, discrete=False, certain=False).outcome()


def simulate_fluid(form: FluidTraffic, *, customers: int | None = None, seed: int = 0) -> Outcome:
    """Follow a fluid queue through `customers` changes of its state."""
    count, (changing, observing) = _count(customers, _CUSTOMERS), _generator(seed).spawn(2)
    total = count // 10 + count
    lengths, _, states = first_of(form.changes, changing, total + 1)
    return FluidPath(form, states[:-1], lengths[1:], observing.random(total), count // 10).outcome()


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
    batches = [Observations(backlog[part]) for part in batch_slices(count // 10, len(steps))]
    law = SampledLaw(batches, count, discrete=False, certain=False)
    halfwidths = {"served_within": lambda _, t: law.cdf_halfwidth(t)}
    return Outcome(dict.fromkeys(("waiting", "backlog"), lambda _: law), 0.0, count, halfwidths=halfwidths)


def _count(customers: Any, default: int) -> int:
    count = default if customers is None else checks.whole(customers, "customers")
    if count > _MOST_CUSTOMERS:
        raise UnsupportedError(
            f"{count:,} customers would take about {_GIGABYTES_A_CUSTOMER * count:,.0f} GB, "
            f"and the limit is {_MOST_CUSTOMERS:,}. Run several seeds instead."
        )
    return count


def _generator(seed: Any) -> np.random.Generator:
    whole = checks.whole(seed, "seed", 0)
    return np.random.default_rng(int(seed) if isinstance(seed, Integral) else whole)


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
        while lag < _BLOCK and abs(correlation) ** lag > _NO_CORRELATION:
            scores[lag:] += correlation**lag * scores[:-lag]
            lag *= 2
        last = scores[-1]
        yield scores


def _ordered_pair(truncate: Any) -> tuple[float, float]:
    low, high = checks.array(truncate, "truncate, the least and the most work,", (2,), signed=True).tolist()
    if low >= high:
        raise InvalidModelError(f"truncate is [{low:g}, {high:g}], but the first bound must be the smaller.")
    return low, high


def _bounds(truncate: Any, form: Autoregression) -> tuple[float, float]:
    low, high = _ordered_pair(truncate)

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


CHECKS: dict[str, Callable[[Any], object]] = {"customers": lambda given: _count(given, 1), "seed": _generator}
FRAME_CHECKS = CHECKS | {"truncate": lambda given: given is None or _ordered_pair(given)}
