"""A queue with Markovian arrivals, as the work that they bring."""

import math
from collections import Counter
from typing import Any

import numpy as np

from solvers.distributions.distribution import Distribution, Phases
from solvers.distributions.totals import Duration, RandomTotal, Total, UniformTotal
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, check_order, kron
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import log_stationary
from solvers.methods.workload.form import MarkovianWork, Position
from solvers.models.queue import Queue
from solvers.processes.batch_poisson import BatchPoisson
from solvers.processes.process import Process

# Each position costs an inversion, so those of a longer batch of one type are taken as one.
_MOST_POSITIONS = 24


def markovian_work(queue: Queue) -> MarkovianWork:
    return _with_service_states(queue) or _with_unbounded_batches(queue) or _with_listed_batches(queue)


def _with_listed_batches(queue: Queue) -> MarkovianWork:
    """Single arrivals, or batches whose make-up the arrival process lists. Batches with the same work are one job."""
    arrivals, laws = queue.arrivals, queue.service_laws()
    D0, marks = arrivals.markovian()
    if len(marks) == len(laws) == 1 and (0,) in marks:
        position = Position(0, marks[0,], Total(), laws[0])
        return MarkovianWork(
            D0, [(position.D, laws[0])], [position], arrivals.log_phases, queue.utilization, laws[0].signed
        )
    jobs: dict[Duration, Array] = {}
    positions: dict[tuple[int, Total], Array] = {}
    for batch, D in marks.items():
        work: Duration = laws[batch[0]]
        if len(batch) == 1:
            _add(positions, (batch[0], Total()), D)
        elif len(batch) > _MOST_POSITIONS and len(set(batch)) == 1:
            _add(
                positions, (batch[0], Total(((UniformTotal(len(batch), laws[batch[0]]), 1),))), len(batch) * D
            )
            work = Total(((work, len(batch)),))
        else:
            ahead: Counter[Distribution] = Counter()
            for k in batch:
                _add(positions, (k, Total(tuple(ahead.items()))), D)
                ahead[laws[k]] += 1
            work = Total(tuple(ahead.items()))
        _add(jobs, work, D)
    return MarkovianWork(
        D0,
        [(D, work) for work, D in jobs.items()],
        [Position(k, D, before, laws[k]) for (k, before), D in positions.items()],
        arrivals.log_phases,
        queue.utilization,
        any(law.signed for law in laws),
    )


def _add(matrices: dict[Any, Array], key: Any, D: Array) -> None:
    before = matrices.get(key)
    matrices[key] = D if before is None else before + D


def _with_unbounded_batches(queue: Queue) -> MarkovianWork | None:
    """Poisson batches whose size has no bound, and so cannot be listed, are one job whose work is a random sum."""
    arrivals = queue.arrivals
    if not (isinstance(arrivals, BatchPoisson) and arrivals.sizes.decay_rate() < math.inf):
        return None
    law = queue.service_laws()[0]
    sizes, D = arrivals.sizes.slots(), np.array([[arrivals.rate]])
    # A customer has k others ahead with probability P(size > k) / E[size].
    visits = MMatrix(sizes.T, sizes.h).left(sizes.v)
    before = Phases(visits @ sizes.T / visits.sum(), sizes.T, sizes.h, 1 / visits.sum())
    position = Position(0, D * visits.sum(), Total(((RandomTotal(before, law), 1),)), law)
    return MarkovianWork(
        -D, [(D, RandomTotal(sizes, law))], [position], np.zeros(1), queue.utilization, law.signed
    )


def _with_service_states(queue: Queue) -> MarkovianWork | None:
    """A semi-Markov service's state is taken into the arrivals' chain, where it moves at each arrival."""
    service = queue.service
    if not isinstance(service, Process):
        return None
    terms, states = service.kernel()
    arrivals = queue.arrivals.markovian()
    if arrivals.batched():
        raise UnsupportedError("It takes batches or a service process, but not both.")
    check_order(len(arrivals.D0) * len(states), "The states of the arrivals and of the service")
    D0 = kron(arrivals.D0, np.eye(len(states)))
    arriving = np.sum(list(arrivals.marks.values()), axis=0)
    jobs: list[tuple[Array, Duration]] = [(kron(arriving, P), law) for P, law in terms]
    positions = [
        Position(k, kron(D, P), Total(), law) for (k,), D in arrivals.marks.items() for P, law in terms
    ]
    return MarkovianWork(
        D0, jobs, positions, log_stationary(sum((D for D, _ in jobs), D0)), queue.utilization, service.signed
    )
