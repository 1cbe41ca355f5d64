"""The forms of `Queue` and `SemiMarkovQueue` in discrete time (Van Houdt 2012, §2)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.distributions.bounded import Deterministic
from solvers.distributions.discrete import Discrete
from solvers.distributions.distribution import Distribution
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
    phased = [(P, law) for P, law in parts if not isinstance(law, Deterministic | Discrete)]
    if phased:
        chain = rational_of_kernel(Kernel(phased, types), discrete=True)
    else:
        n = len(types)
        chain = Rational(np.zeros((n, 0)), np.zeros((0, 0)), np.zeros((0, n)), np.zeros((n, n)), types)
    form = _with_service(model, chain, tuple(_tabulated(parts)))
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


def _tabulated(parts: list[tuple[Array, Distribution]]) -> Iterator[TabulatedInterval]:
    for P, law in parts:
        if isinstance(law, Deterministic):
            yield TabulatedInterval(P, int(law.value), np.ones(1))
        elif isinstance(law, Discrete):
            support = np.flatnonzero(law.probabilities)
            yield TabulatedInterval(P, int(support[0]) + 1, law.probabilities[support[0] : support[-1] + 1])


def _with_service(
    model: Queue | SemiMarkovQueue, chain: Rational, tabulated: tuple[TabulatedInterval, ...]
) -> SlottedKernel:
    """Give each customer's state the phases of its service, and the intervals a service process's state."""
    if isinstance(model, SemiMarkovQueue):
        server = Server(np.eye(len(model.exits)), model.service, np.diag(model.exits), model.utilization)
        return SlottedKernel(server, chain._replace(types=model.types), tabulated)
    types = chain.types.tolist()
    if isinstance(model.service, Process):
        process = _chain(model.service)
        if process.D.any():
            raise UnsupportedError("The service process has batches, but a service takes at least one slot.")
        services = dict.fromkeys(types, process[:3])
    else:
        laws = {k: model.service_laws()[k].slots() for k in set(types)}
        services = {k: (law.v[None], law.T, law.h[:, None]) for k, law in laws.items()}
    memory = np.eye(len(services[types[0]][0]))
    order = sum(len(services[k][1]) for k in types) + len(chain.T) * len(memory)
    check_order(max(order, len(types) * len(memory)), "The phases of these arrivals and services")
    starts, S, ends = (block_diagonal([services[k][part] for k in types]) for part in range(3))
    one_service = isinstance(model.service, Process) or len({model.service_laws()[k] for k in services}) == 1
    independent_arrivals = (chain, tabulated) if one_service else None
    if len(memory) > 1:
        V, T, H, D = (kron(M, memory) for M in chain[:4])
        chain = Rational(V, T, H, D, chain.types.repeat(len(memory)))
        tabulated = tuple(interval._replace(moves=kron(interval.moves, memory)) for interval in tabulated)
    return SlottedKernel(Server(starts, S, ends, model.utilization), chain, tabulated, independent_arrivals)
