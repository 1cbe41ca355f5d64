"""Continuous-time models as an age process, as up and down blocks, and as a QBD (Van Houdt 2012, §2 and §4)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from solvers.core.tolerances import SAME_TIME
from solvers.distributions.distribution import Distribution
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, block_diagonal, check_order, kron
from solvers.linalg.graph import reachable
from solvers.linalg.stationary import recurrent_states
from solvers.methods.age.form import (
    AgeProcess,
    MapMap,
    MarkovianUpDown,
    NoWait,
    OneDownPhase,
    Service,
    UpDown,
)
from solvers.methods.age.intervals import LawIntervals, RationalIntervals
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue
from solvers.processes.markovian import MAP
from solvers.processes.process import Process
from solvers.processes.semi_markov import as_process
from solvers.processes.views import Rational

Continuous = Queue | SemiMarkovQueue

# Cyclic reduction holds a dozen matrices at once, which at this order take 1.5 GB.
_LARGEST_QBD = 4000
# From so many phases of a service, and so many over all states, the chain at departures gives the counts sooner.
_MANY_PHASES, _MANY_IN_ALL = 10, 400


class _Customers(NamedTuple):
    """The service on the customers' states, with their stationary law.

    The states are those `kept` of the pairs (state of the arrivals, one of the `copies` states of the service).
    """

    service: Service
    states: Array
    kept: Array
    copies: int
    signed: bool


def age_process(model: Continuous) -> AgeProcess:
    return _age(model, _law_intervals if model.arrivals.laws() else _rational_intervals)


def up_down(model: Continuous) -> UpDown:
    age = _age(model, _rational_intervals)
    assert isinstance(age.intervals, RationalIntervals)
    check_order(len(age.service.S) + len(age.intervals.T), "This queue")
    return UpDown(age, age.intervals)


def markovian_up_down(blocks: UpDown) -> MarkovianUpDown:
    if not blocks.age.markovian:
        raise UnsupportedError(
            "It needs Markovian intervals and phase-type service, not matrix-exponential ones."
        )
    return MarkovianUpDown(blocks.age, blocks.intervals)


def one_down_phase(blocks: UpDown) -> OneDownPhase:
    if (count := len(blocks.intervals.T)) != 1:
        raise UnsupportedError(
            f"It needs the interval's modes times the service's states to be 1, not {count}."
        )
    return OneDownPhase(blocks.age, blocks.intervals)


def map_map(queue: Queue) -> MapMap:
    arrivals = queue.arrivals.markovian()
    serving = queue.service[0] if isinstance(queue.service, tuple) else queue.service
    process = as_process(serving, "service")
    (D0, marks), (S0, endings) = arrivals, process.markovian()
    D1, S1 = marks[0,], endings[0,]
    check_order(len(D0) * len(S0), "This QBD", _LARGEST_QBD)

    def blocks() -> UpDown:
        B = process.rational()
        a, b, rate = np.eye(len(D0)), np.eye(len(B.V)), float(queue.rates.sum())
        service = _product_service(B, np.zeros(len(D0), dtype=int))
        intervals = RationalIntervals(kron(a, b), kron(D0, b), kron(D1, b), kron(0 * a, b))
        states = np.kron(np.exp(queue.arrivals.log_phases) @ D1 / rate, process.states)
        return UpDown(AgeProcess(service, intervals, states, rate, queue.utilization, False), intervals)

    order = int(D1.any(axis=0).sum()) * len(S0) + len(D0) * len(process.rational().V)
    return MapMap(D0, D1, S0, S1, blocks, order, queue.utilization, _many_phases(queue, len(D0) * len(S0)))


def no_wait(queue: Queue) -> NoWait:
    """With one server each interval is set against the service of the customer who starts it."""
    refusal = UnsupportedError("It needs a queue in which no service can outlast an interval.")
    if not queue.arrivals.laws():
        raise refusal
    services, longest = _service_streams(queue), np.zeros(len(queue.rates))
    for k, _, law in services:
        longest[k] = max(longest[k], law._upper_end())
    if queue.servers > 1:
        longest[:] = longest.max() / queue.servers
    terms, types = queue.arrivals.kernel()
    for P, law in terms:
        starting = P.any(axis=1) & (queue.arrivals.states > 0)
        if starting.any() and law._lower_end() < longest[types[starting]].max() * (1 - SAME_TIME):
            raise refusal
    return NoWait(services, queue.servers)


def _service_streams(queue: Queue) -> list[tuple[int, float, Distribution]]:
    arriving = [(k, rate) for k, rate in enumerate(queue.rates.tolist()) if rate]
    if not isinstance(queue.service, Process):
        return [(k, rate, queue.service_laws()[k]) for k, rate in arriving]
    shares = [(float(queue.service.states @ P.sum(axis=1)), law) for P, law in queue.service.kernel().terms]
    return [(k, rate * share, law) for k, rate in arriving for share, law in shares if share > 0]


def _age(model: Continuous, intervals_of: Callable[[Any, _Customers], Any]) -> AgeProcess:
    customers = next(build for kind, build in _BY_SERVICE.items() if isinstance(model.service, kind))(model)
    signed, rate = customers.signed or model.arrivals.signed, float(model.rates.sum())
    intervals, many = intervals_of(model, customers), _many_phases(model, len(customers.service.S))
    return AgeProcess(customers.service, intervals, customers.states, rate, model.utilization, signed, many)


def _many_phases(model: Continuous, in_all: int) -> bool:
    if in_all < _MANY_IN_ALL or not isinstance(model, Queue) or isinstance(model.service, Process):
        return False
    first, *others = set(model.service_laws())
    return not others and (first.phase_count() or 0) >= _MANY_PHASES


def _rational_intervals(model: Continuous, customers: _Customers) -> RationalIntervals:
    arrivals, kept, b = model.arrivals, customers.kept, np.eye(customers.copies)
    if isinstance(model, SemiMarkovQueue) and isinstance(arrivals, MAP):
        # This model's states are the MAP's own phases, whether or not an arrival can enter them.
        return RationalIntervals(customers.service.V, arrivals.D0, arrivals.D1, customers.service.D)
    V, T, H, D, _ = arrivals.rational()
    check_order(len(T) * len(b), "The phases of this queue's intervals")
    V, T, H, D = kron(V, b)[kept], kron(T, b), kron(H, b)[:, kept], kron(D, b)[np.ix_(kept, kept)]
    live = reachable(V, T)
    return RationalIntervals(V[:, live], T[np.ix_(live, live)], H[live], D)


def _law_intervals(model: Continuous, customers: _Customers) -> LawIntervals:
    kept, b = np.ix_(customers.kept, customers.kept), np.eye(customers.copies)
    terms = [(kron(P, b)[kept], law) for P, law in model.arrivals.kernel().terms]
    return LawIntervals([(P, law) for P, law in terms if P.any()])


def _with_state_as_phase(queue: SemiMarkovQueue) -> _Customers:
    m = len(queue.service)
    service = Service(
        np.eye(m), queue.service, np.diag(queue.exits), np.zeros((m, m)), queue.types, queue.types
    )
    return _Customers(service, queue.starts, np.arange(m), 1, False)


def _with_service_process(queue: Queue) -> _Customers:
    process = as_process(queue.service, "service")
    P, _, _, types = queue.arrivals.moment_matrices
    B = process.rational()
    copies = len(B.V)
    kept = (recurrent_states(P)[:, None] * copies + np.arange(copies)).ravel()
    whole = _product_service(B, types)
    live = reachable(whole.V[kept], whole.S)
    service = Service(
        whole.V[np.ix_(kept, live)],
        whole.S[np.ix_(live, live)],
        whole.H[np.ix_(live, kept)],
        whole.D[np.ix_(kept, kept)],
        whole.phase_types[live],
        whole.state_types[kept],
    )
    return _Customers(
        service, np.kron(queue.arrivals.states, process.states)[kept], kept, copies, process.signed
    )


def _with_service_laws(queue: Queue) -> _Customers:
    P, _, _, types = queue.arrivals.moment_matrices
    kept = recurrent_states(P)
    laws, types = queue.service_laws(), types[kept]
    by_type = {k: laws[k].phases() for k in set(types.tolist())}
    forms = [by_type[k] for k in types.tolist()]
    check_order(sum(len(form.v) for form in forms), "The phases of this queue's service")
    service = Service(
        block_diagonal([form.v[None] for form in forms]),
        block_diagonal([form.T for form in forms]),
        block_diagonal([form.h[:, None] for form in forms]),
        np.diag([form.d for form in forms]),
        types.repeat([len(form.v) for form in forms]),
        types,
    )
    return _Customers(service, queue.arrivals.states[kept], kept, 1, any(laws[k].signed for k in by_type))


# By what a model states as its service: a `SemiMarkovQueue`'s matrix, a process, or laws.
_BY_SERVICE: dict[type, Callable[[Any], _Customers]] = {
    np.ndarray: _with_state_as_phase,
    Process: _with_service_process,
    object: _with_service_laws,
}


def _product_service(B: Rational, types: Array) -> Service:
    """A copy of a service process for each arrival state."""
    check_order(len(types) * max(B.V.shape), "The phases of this queue's service")
    a = np.eye(len(types))
    V, S, H, D = (kron(a, M) for M in (B.V, B.T, B.H, B.D))
    return Service(V, S, H, D, types.repeat(len(B.T)), types.repeat(len(B.V)))
