"""The forms of this family. Each builder refuses what its method cannot solve, a model that is too large included."""

import math

import numpy as np

from solvers.core.tolerances import SAME_VALUE
from solvers.distributions.distribution import Distribution
from solvers.distributions.gamma import Exponential
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, check_order
from solvers.methods.embedded import buffered, renewal, unlimited
from solvers.methods.embedded.form import (
    Arrivals,
    BufferedQueue,
    EmbeddedChain,
    ImpatientQueue,
    LossSystem,
    RenewalQueue,
    TypeRates,
    UnlimitedQueue,
    constant,
)
from solvers.methods.embedded.offered_wait import MOST_PANELS
from solvers.methods.embedded.poisson import CUTOFF
from solvers.models.queue import Queue
from solvers.processes.batch_poisson import BatchPoisson
from solvers.processes.process import Process
from solvers.processes.typed import Typed

_LARGEST_BATCH, _MOST_SERVERS = 10_000, 20_000_000
_STAND_IN = "A Padé stand-in is no true law. Use Deterministic."


def embedded_chain(queue: Queue) -> EmbeddedChain:
    service = _shared_service(queue)
    if queue.buffer is not None:
        return _buffered(queue, service, queue.buffer + 1)
    if _is_exponential(service) and (intervals := _intervals(queue.arrivals)):
        return _renewal(queue, intervals, service)
    if queue.servers > 1 and not constant(service):
        raise UnsupportedError(
            "Several servers need a constant service, or an exponential one and independent intervals."
        )
    form = UnlimitedQueue(_arrivals(queue.arrivals), service, queue.servers, queue.utilization)
    unlimited.check_size(form)
    return form


def _buffered(queue: Queue, service: Distribution, capacity: int) -> BufferedQueue:
    if queue.servers > 1:
        raise UnsupportedError("With a buffer it takes one server.")
    form = BufferedQueue(_arrivals(queue.arrivals), service, capacity)
    buffered.check_size(buffered.first_chain(form), capacity)
    return form


def _renewal(queue: Queue, intervals: Distribution, service: Distribution) -> RenewalQueue:
    form = RenewalQueue(
        intervals, Exponential(service.mean()), queue.servers, queue.utilization, _types(queue)
    )
    renewal.check_size(form)
    return form


def loss_system(queue: Queue) -> LossSystem:
    if queue.buffer != 0:
        raise UnsupportedError("It needs buffer=0.")
    _check_poisson(queue)
    if not (types := _types(queue)).independent:
        _shared_service(queue)
    return LossSystem(types, _services(queue), queue.servers)


def impatient_queue(queue: Queue) -> ImpatientQueue:
    if queue.patience is None or queue.buffer == 0:
        raise UnsupportedError("It needs patience, and room to wait.")
    if queue.patience.signed:
        raise UnsupportedError(_STAND_IN)
    if (count := len(queue.patience.atoms())) > MOST_PANELS // 2:
        raise UnsupportedError(
            f"The patience takes {count:,} values, and the limit is {MOST_PANELS // 2:,}. Round them."
        )
    _check_poisson(queue)
    if not _is_exponential(service := _shared_service(queue)):
        raise UnsupportedError("It needs an exponential service.")
    return ImpatientQueue(_types(queue), service, queue.servers, queue.patience, queue.buffer)


def _is_exponential(law: Distribution) -> bool:
    return law.phase_count() == 1 and not law.phases().d


def _check_poisson(queue: Queue) -> None:
    intervals = _intervals(queue.arrivals)
    if not (intervals and _is_exponential(intervals)):
        raise UnsupportedError("It needs Poisson arrivals.")
    if queue.servers > _MOST_SERVERS:
        raise UnsupportedError(f"There are {queue.servers:,} servers, and the limit is {_MOST_SERVERS:,}.")


def _intervals(process: Process) -> Distribution | None:
    """The law of the intervals, if they are independent of each other and of the types."""
    process = process.arrivals if isinstance(process, Typed) else process
    if process.batched() or process.signed:
        return None
    if process.laws():
        terms, states = process.kernel()
        return terms[0][1] if len(states) == len(terms) == 1 else None
    try:
        marks = process.markovian().marks
    except UnsupportedError:
        return None
    steady = all(
        np.allclose(D.sum(axis=1), process.rates[k], rtol=SAME_VALUE, atol=0) for (k,), D in marks.items()
    )
    return Exponential(process.mean()) if steady else None


def _types(queue: Queue) -> TypeRates:
    """The types of a process that has `_intervals`."""
    return TypeRates(queue.rates, not (isinstance(queue.arrivals, Typed) and queue.arrivals.persistence))


def _services(queue: Queue) -> tuple[Distribution, ...]:
    laws = queue.service_laws()
    if any(law.signed for law in laws):
        raise UnsupportedError(_STAND_IN)
    return laws


def _shared_service(queue: Queue) -> Distribution:
    first, *others = (law for law, rate in zip(_services(queue), queue.rates, strict=True) if rate)
    if any(law != first for law in others):
        raise UnsupportedError("The types must share one service law.")
    return first


def _arrivals(process: Process) -> Arrivals:
    if isinstance(process, BatchPoisson):
        return _poisson_batches(process)
    D0, marks = process.markovian()
    live = np.flatnonzero(np.isfinite(process.log_phases))
    n, largest = len(live), max(map(len, marks))
    check_order(n * math.isqrt(largest), "The arrivals' chain", 2000)
    D, positions = np.zeros((largest + 1, n, n)), np.zeros((process.type_count, largest, n))
    D[0] = D0[np.ix_(live, live)]
    for batch, rates in marks.items():
        D[len(batch)] += rates[np.ix_(live, live)]
        positions[list(batch), range(len(batch))] += rates[live].sum(axis=1)
    single = [marks.get((k,), 0 * D0)[live] for k in range(process.type_count)]
    types = TypeRates(
        process.rates, largest == 1 and _are_proportional(single, process.rates / process.rates.sum())
    )
    return Arrivals(D, positions, process.log_phases[live], types)


def _are_proportional(marks: list[Array], shares: Array) -> bool:
    total = np.sum(marks, axis=0)
    return all(
        np.allclose(D, share * total, rtol=SAME_VALUE, atol=0) for D, share in zip(marks, shares, strict=True)
    )


def _poisson_batches(process: BatchPoisson) -> Arrivals:
    largest = min(process.sizes.iccdf(0), process.sizes.iccdf(CUTOFF))
    if largest > _LARGEST_BATCH:
        raise UnsupportedError(
            f"Batches of up to {largest:,.0f} would count, and the limit is {_LARGEST_BATCH:,}."
        )
    rates = process.rate * process.sizes.pmf(np.arange(1, largest + 1))
    D = np.append(-rates.sum(), rates)[:, None, None]
    return Arrivals(D, rates[::-1].cumsum()[None, ::-1, None], np.zeros(1), TypeRates(process.rates, True))
