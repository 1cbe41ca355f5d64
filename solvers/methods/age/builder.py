"""Continuous-time models as an age process, as up and down blocks, and as a QBD."""

import numpy as np

from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, block_diagonal, check_order, kron
from solvers.linalg.graph import reachable
from solvers.linalg.stationary import recurrent_states
from solvers.methods.age.form import AgeProcess, MapMap, MarkovianUpDown, OneDownPhase, Service, UpDown
from solvers.methods.age.intervals import LawIntervals, RationalIntervals
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue
from solvers.processes.markovian import MAP
from solvers.processes.process import Process
from solvers.processes.semi_markov import as_process
from solvers.processes.views import Rational

Continuous = Queue | SemiMarkovQueue


def age_process(model: Continuous) -> AgeProcess:
    return _age(model, rational=not model.arrivals.laws())


def up_down(model: Continuous) -> UpDown:
    age = _age(model, rational=True)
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
    check_order(len(D0) * len(S0), "This QBD", 4000)
    a, s = np.eye(len(D0)), np.eye(len(S0))

    def blocks() -> UpDown:
        B = process.rational()
        b, rate = np.eye(len(B.V)), float(queue.rates.sum())
        service = _product_service(B, np.zeros(len(D0), dtype=int))
        intervals = RationalIntervals(kron(a, b), kron(D0, b), kron(D1, b), kron(0 * a, b))
        states = np.kron(np.exp(queue.arrivals.log_phases) @ D1 / rate, process.states)
        return UpDown(AgeProcess(service, intervals, states, rate, queue.utilization, False), intervals)

    order = int(D1.any(axis=0).sum()) * len(S0) + len(D0) * len(process.rational().V)
    idle = kron(D0, s)
    return MapMap(kron(a, S1), idle + kron(a, S0), kron(D1, s), idle, blocks, order, queue.utilization)


def _age(model: Continuous, rational: bool) -> AgeProcess:
    arrivals = model.arrivals
    intervals: RationalIntervals | LawIntervals
    if isinstance(model, SemiMarkovQueue):
        m = len(model.service)
        service = Service(
            np.eye(m), model.service, np.diag(model.exits), np.zeros((m, m)), model.types, model.types
        )
        states, keep, copies, signed = model.starts, np.arange(m), 1, False
    else:
        service, states, keep, copies, signed = _service_of(model)
    b = np.eye(copies)
    if isinstance(model, SemiMarkovQueue) and isinstance(arrivals, MAP):
        intervals = RationalIntervals(service.V, arrivals.D0, arrivals.D1, service.D)
    elif rational:
        V, T, H, D, _ = arrivals.rational()
        check_order(len(T) * copies, "The phases of this queue's intervals")
        V, T, H, D = kron(V, b)[keep], kron(T, b), kron(H, b)[:, keep], kron(D, b)[np.ix_(keep, keep)]
        live = reachable(V, T)
        intervals = RationalIntervals(V[:, live], T[np.ix_(live, live)], H[live], D)
    else:
        terms = [(kron(P, b)[np.ix_(keep, keep)], law) for P, law in arrivals.kernel().terms]
        intervals = LawIntervals([(P, law) for P, law in terms if P.any()])
    rate = float(model.rates.sum())
    return AgeProcess(service, intervals, states, rate, model.utilization, signed or arrivals.signed)


def _service_of(queue: Queue) -> tuple[Service, Array, Array, int, bool]:
    """The service on the recurrent states of (arrival state, service state), and what the intervals need of it."""
    P, _, _, types = queue.arrivals.moment_matrices
    keep = recurrent_states(P)
    if isinstance(queue.service, Process):
        B = queue.service.rational()
        copies = len(B.V)
        keep = (keep[:, None] * copies + np.arange(copies)).ravel()
        whole = _product_service(B, types)
        live = reachable(whole.V[keep], whole.S)
        service = Service(
            whole.V[np.ix_(keep, live)],
            whole.S[np.ix_(live, live)],
            whole.H[np.ix_(live, keep)],
            whole.D[np.ix_(keep, keep)],
            whole.phase_types[live],
            whole.state_types[keep],
        )
        return (
            service,
            np.kron(queue.arrivals.states, queue.service.states)[keep],
            keep,
            copies,
            queue.service.signed,
        )
    laws, types = queue.service_laws(), types[keep]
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
    return service, queue.arrivals.states[keep], keep, 1, any(laws[k].signed for k in by_type)


def _product_service(B: Rational, types: Array) -> Service:
    """A copy of a service process for each arrival state."""
    check_order(len(types) * max(B.V.shape), "The phases of this queue's service")
    a = np.eye(len(types))
    V, S, H, D = (kron(a, M) for M in (B.V, B.T, B.H, B.D))
    return Service(V, S, H, D, types.repeat(len(B.T)), types.repeat(len(B.V)))
