"""Each model's traffic, in the form that a simulation samples."""

from collections.abc import Iterable
from contextlib import suppress
from functools import singledispatch

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, off_diagonal
from solvers.methods.simulation.form import (
    Edges,
    EnvironmentEvents,
    FluidTraffic,
    RandomWalk,
    Replay,
    Rules,
    Traffic,
    edges,
)
from solvers.models.environment import EnvironmentQueue
from solvers.models.fluid import FluidQueue
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue
from solvers.processes.markovian import MAP
from solvers.processes.process import Process
from solvers.processes.trace import Trace
from solvers.processes.typed import Typed


def queue_traffic(queue: Queue) -> Traffic:
    """The arrivals, the types and the services, each from a stream of its own."""
    arrivals, types = queue.arrivals, None
    if isinstance(arrivals, Typed):
        following = (
            arrivals.persistence * np.eye(arrivals.type_count) + (1 - arrivals.persistence) * arrivals.shares
        )
        types = RandomWalk(
            tuple(_by_type(following, np.arange(len(following)))), arrivals.shares, queue.discrete
        )
        arrivals = arrivals.arrivals
    service = queue.service
    serving = _stream(service) if isinstance(service, Process) else tuple(map(_sampled, queue.service_laws()))
    rules = Rules(queue.servers, queue.buffer, queue.priority if "priority" in queue.features() else None)
    patience = None if queue.patience is None else _sampled(queue.patience)
    return Traffic(_stream(arrivals), serving, queue.discrete, rules, types, patience)


def semi_markov_traffic(queue: SemiMarkovQueue) -> Traffic:
    """One walk: through the phases of a service, 0 to n - 1, and then the states of an interval, n to 2n - 1."""
    n, arrivals = len(queue.exits), queue.arrivals
    moves = [Edges(*edges(off_diagonal(queue.service)), timed=True, serving=True)]
    moves += [e._replace(timed=True, serving=True) for e in _by_type(np.diag(queue.exits), queue.types, 0, n)]
    if isinstance(arrivals, MAP):
        moves.append(Edges(*edges(off_diagonal(arrivals.D0), n, n), timed=True))
        moves.append(Edges(*edges(arrivals.D1, n), timed=True))
    else:
        moves += [Edges(*edges(P, n), law=_sampled(law)) for P, law in arrivals.kernel().terms]
    return Traffic(
        RandomWalk(tuple(moves), np.pad(queue.starts, (0, n)), queue.discrete), None, queue.discrete
    )


@singledispatch
def _stream(process: Process) -> RandomWalk | Replay:
    """A walk on the first description that the process has: its kernel, its Markov chain, or its rational form."""
    if process.laws():
        terms, types = process.kernel()
        moves = [e._replace(law=_sampled(law)) for P, law in terms for e in _by_type(P, types)]
        return RandomWalk(tuple(moves), process.states, process.discrete)
    with suppress(UnsupportedError):
        D0, marks = process.markovian()
        moves = [Edges(*edges(D), batch, timed=True) for batch, D in (((), off_diagonal(D0)), *marks.items())]
        return RandomWalk(tuple(moves), np.exp(process.log_phases), process.discrete)
    return _rational_walk(process)


@_stream.register
def _untyped(process: Typed) -> RandomWalk | Replay:
    return _stream(process.arrivals)


@_stream.register
def _replay(process: Trace) -> Replay:
    return Replay(process.intervals)


def _rational_walk(process: Process) -> RandomWalk:
    """A walk on the customers' states, 0 to n - 1, and the phases of the intervals between them."""
    V, T, H, D, types = process.rational()
    n, between = len(V), off_diagonal(T)
    if min(V.min(), between.min(), H.min()) < 0:
        raise UnsupportedError(
            f"This {type(process).__name__} has negative entries, so it is no Markov chain and cannot be sampled."
        )
    moves = [Edges(*edges(V, 0, n)), *_by_type(D, types), Edges(*edges(between, n, n), timed=True)]
    moves += [e._replace(timed=True) for e in _by_type(H, types, n)]
    return RandomWalk(tuple(moves), np.pad(process.states, (0, len(T))), process.discrete)


def _by_type(matrix: Array, types: Array, source: int = 0, target: int = 0) -> Iterable[Edges]:
    """Moves that each end with a customer, whose type is that of the column."""
    sources, targets, weights = edges(matrix, source, target)
    kinds = types[targets - target]
    for k in np.unique(kinds).tolist():
        yield Edges(sources[kinds == k], targets[kinds == k], weights[kinds == k], (k,))


def _sampled(law: Distribution) -> Distribution:
    """The law, once it is known that it can be sampled."""
    for _, part in law.components():
        part.sample(np.random.default_rng(0), 0)
    return law


def environment_events(queue: EnvironmentQueue) -> EnvironmentEvents:
    """The environment's moves, with arrivals and chances of service as loops."""
    form = queue.recurrent
    moves = form.chain.rates.tocoo()
    edges = [Edges(moves.row.astype(int), moves.col.astype(int), moves.data, timed=True)]
    for kind, rates in enumerate((form.arrivals, form.services)):
        states = np.flatnonzero(rates)
        edges.append(Edges(states, states, rates[states], (kind,), timed=True))
    return EnvironmentEvents(RandomWalk(tuple(edges), form.chain.stationary, discrete=False))


def fluid_traffic(queue: FluidQueue) -> FluidTraffic:
    """The chain's moves, on the states that it keeps visiting. Time in a state that is never left is cut at random."""
    kept = np.flatnonzero(queue.log_phases > -np.inf)
    rates = off_diagonal(queue.generator[np.ix_(kept, kept)]) if len(kept) > 1 else np.ones((1, 1))
    moves = tuple(e._replace(timed=True) for e in _by_type(rates, np.arange(len(kept))))
    walk = RandomWalk(moves, np.exp(queue.log_phases[kept]), discrete=False)
    buffer = np.inf if queue.buffer is None else queue.buffer
    return FluidTraffic(
        walk, queue.rates[kept], queue.capacities[kept], queue.drifts[kept], buffer, queue.utilization
    )
