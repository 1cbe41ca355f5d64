"""The forms of `Queue` and `SemiMarkovQueue` in discrete time (Van Houdt 2012, §2)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.distributions.bounded import Deterministic
from solvers.distributions.discrete import Discrete
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, block_diagonal, check_order, kron
from solvers.methods.discrete.form import Server, SlottedBlocks, SlottedKernel, TabulatedInterval, TwoServers
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue
from solvers.processes.batches import customer_chain
from solvers.processes.markovian import MAP
from solvers.processes.process import Process
from solvers.processes.semi_markov import rational_of_kernel
from solvers.processes.views import Kernel, Rational

_Tabulated = tuple[TabulatedInterval, ...]


def slotted_blocks(model: Queue | SemiMarkovQueue) -> SlottedBlocks:
    """One server, with a phase for every slot that an interval has to count."""
    if isinstance(model, SemiMarkovQueue) and isinstance(model.arrivals, MAP):
        D0, D1 = model.arrivals.D0, model.arrivals.D1
        chain = Rational(np.eye(len(D0)), D0, D1, np.zeros(D0.shape), model.types)
    else:
        chain = _chain(model.arrivals)
    return SlottedBlocks(**vars(_with_service(model, chain, ())))


def slotted_kernel(model: Queue | SemiMarkovQueue) -> SlottedKernel:
    """One server, with no phases for constant or tabulated intervals."""
    if not model.arrivals.laws():
        return slotted_blocks(model)
    terms, types = model.arrivals.kernel()
    parts = [(weight * P, part) for P, law in terms for weight, part in law.components()]
    phased = [(P, law) for P, law in parts if type(law) not in _TABLES]
    tabulated = [TabulatedInterval(P, *_TABLES[type(law)](law)) for P, law in parts if type(law) in _TABLES]
    if phased:
        chain = rational_of_kernel(Kernel(phased, types), discrete=True)
    else:
        n = len(types)
        chain = Rational(np.zeros((n, 0)), np.zeros((0, 0)), np.zeros((0, n)), np.zeros((n, n)), types)
    form = _with_service(model, chain, tuple(tabulated))
    slots = sum(
        int(min(P.any(axis=0).sum(), P.any(axis=1).sum())) * (least + len(masses) - 1)
        for P, least, masses in form.tabulated
    )
    return replace(form, slot_count=slots, in_phases=lambda: slotted_blocks(model))


def blocks_of_kernel(form: SlottedKernel) -> SlottedKernel:
    """`slotted_blocks`, which is the form itself if its intervals are a chain's."""
    return form.in_phases() if form.in_phases else form


def two_servers(queue: Queue) -> TwoServers:
    """Two servers, with the phases of the types that can arrive."""
    if queue.servers != 2:
        raise UnsupportedError(f"In discrete time it takes one server or two, not {queue.servers}.")
    if isinstance(queue.service, Process):
        raise UnsupportedError("Two servers cannot share a service process.")
    arrivals = queue.arrivals
    D0, batches = _chain(arrivals).markovian(arrivals.type_count) if arrivals.laws() else arrivals.markovian()
    batches = {batch: D for batch, D in batches.items() if D.any()}
    for batch in batches:
        if len(batch) > 1:
            raise UnsupportedError(f"There are two servers, and batches such as {batch}.")
    marks = {k: D for (k,), D in sorted(batches.items())}
    laws = [queue.service_laws()[k].slots() for k in marks]
    phases = sum(len(law.v) for law in laws)
    check_order((phases + 1) * (phases + 2) // 2 * len(D0), "Two servers with these phases")
    starts = block_diagonal([law.v[None] for law in laws])
    return TwoServers(
        D0,
        marks,
        dict(zip(marks, starts, strict=True)),
        block_diagonal([law.T for law in laws]),
        np.concatenate([law.h for law in laws]),
        np.repeat(list(marks), [len(law.v) for law in laws]),
        queue.rates,
        queue.utilization,
    )


def _chain(process: Process) -> Rational:
    if not process.laws():
        return customer_chain(process.markovian())
    # Constant times alone do not make a process discrete, so such a process does not know its time base.
    return process.rational() if process.discrete else rational_of_kernel(process.kernel(), discrete=True)


def _table_of_discrete(law: Discrete) -> tuple[int, Array]:
    support = np.flatnonzero(law.probabilities)
    return int(support[0]) + 1, law.probabilities[support[0] : support[-1] + 1]


# The laws that need no phases, each with its least value and its masses from there on.
_TABLES: dict[type, Callable[[Any], tuple[int, Array]]] = {
    Deterministic: lambda law: (int(law.value), np.ones(1)),
    Discrete: _table_of_discrete,
}


def _with_service(model: Queue | SemiMarkovQueue, chain: Rational, tabulated: _Tabulated) -> SlottedKernel:
    build = next(build for kind, build in _BY_SERVICE.items() if isinstance(model.service, kind))
    return build(model, chain, tabulated)


def _with_state_as_phase(queue: SemiMarkovQueue, chain: Rational, tabulated: _Tabulated) -> SlottedKernel:
    server = Server(np.eye(len(queue.exits)), queue.service, np.diag(queue.exits), queue.utilization)
    return SlottedKernel(server, chain._replace(types=queue.types), tabulated)


def _with_service_process(queue: Queue, chain: Rational, tabulated: _Tabulated) -> SlottedKernel:
    """The intervals carry the service process's state along."""
    assert isinstance(queue.service, Process)
    V, S, H, D, _ = _chain(queue.service)
    if D.any():
        raise UnsupportedError("The service process has batches, but a service takes at least one slot.")
    server, same = _server([(V, S, H)] * len(chain.types), chain, queue.utilization), np.eye(len(V))
    V, T, H, D = (kron(M, same) for M in chain[:4])
    return SlottedKernel(
        server,
        Rational(V, T, H, D, chain.types.repeat(len(same))),
        tuple(interval._replace(moves=kron(interval.moves, same)) for interval in tabulated),
        independent_arrivals=(chain, tabulated),
    )


def _with_service_laws(queue: Queue, chain: Rational, tabulated: _Tabulated) -> SlottedKernel:
    laws = {k: queue.service_laws()[k] for k in set(chain.types.tolist())}
    forms = {k: law.slots() for k, law in laws.items()}
    services = [(forms[k].v[None], forms[k].T, forms[k].h[:, None]) for k in chain.types.tolist()]
    independent_arrivals = (chain, tabulated) if len(set(laws.values())) == 1 else None
    return SlottedKernel(_server(services, chain, queue.utilization), chain, tabulated, independent_arrivals)


# By what a model states as its service: a `SemiMarkovQueue`'s matrix, a process, or laws.
_BY_SERVICE: dict[type, Callable[[Any, Rational, _Tabulated], SlottedKernel]] = {
    np.ndarray: _with_state_as_phase,
    Process: _with_service_process,
    object: _with_service_laws,
}


def _server(services: list[tuple[Array, Array, Array]], chain: Rational, utilization: float) -> Server:
    """Give each customer's state the phases of its service, stated as (starts, S, ends)."""
    copies = len(services[0][0])
    order = sum(len(S) for _, S, _ in services) + len(chain.T) * copies
    check_order(max(order, len(services) * copies), "The phases of these arrivals and services")
    starts, S, ends = (block_diagonal(list(blocks)) for blocks in zip(*services, strict=True))
    return Server(starts, S, ends, utilization)
