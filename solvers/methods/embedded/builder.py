"""The forms of this family. Each builder refuses what its method cannot solve, a model that is too large included."""

import math

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.errors import UnsupportedError
from solvers.linalg.dense import check_order
from solvers.methods.embedded import buffered
from solvers.methods.embedded.form import Arrivals, BufferedQueue, proportions
from solvers.methods.embedded.poisson import CUTOFF
from solvers.models.queue import Queue
from solvers.processes.batch_poisson import BatchPoisson
from solvers.processes.process import Process

_LARGEST_BATCH = 10_000


def buffered_queue(queue: Queue) -> BufferedQueue:
    if queue.buffer is None:
        raise UnsupportedError("There is no buffer.")
    form = BufferedQueue(_arrivals(queue.arrivals), _shared_service(queue), queue.buffer + 1)
    buffered.check_size(form)
    return form


def _services(queue: Queue) -> tuple[Distribution, ...]:
    laws = queue.service_laws()
    if any(law.signed for law in laws):
        raise UnsupportedError("A Padé stand-in is no true law. Use Deterministic.")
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
    return Arrivals(D, positions, process.log_phases[live], proportions(single) if largest == 1 else None)


def _poisson_batches(process: BatchPoisson) -> Arrivals:
    largest = min(process.sizes.iccdf(0), process.sizes.iccdf(CUTOFF))
    if largest > _LARGEST_BATCH:
        raise UnsupportedError(
            f"Batches of up to {largest:,.0f} would count, and the limit is {_LARGEST_BATCH:,}."
        )
    rates = process.rate * process.sizes.pmf(np.arange(1, largest + 1))
    D = np.append(-rates.sum(), rates)[:, None, None]
    return Arrivals(D, rates[::-1].cumsum()[None, ::-1, None], np.zeros(1), None)
