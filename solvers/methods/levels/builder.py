"""A queue as a `Station`."""

from contextlib import suppress

import numpy as np

from solvers.distributions.distribution import Phases, is_markovian
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, check_order
from solvers.linalg.stationary import recurrent_states
from solvers.methods.levels.configurations import Configurations
from solvers.methods.levels.form import Arrivals, Station
from solvers.methods.levels.limits import check_size
from solvers.models.queue import Queue
from solvers.processes.process import Process


def station(queue: Queue) -> Station:
    service, impatience = Configurations(_shared_service(queue)), _impatience(queue)
    form = Station(_one_at_a_time(queue.arrivals), service, queue.servers, queue.buffer, impatience)
    check_size(form)
    return form


def _shared_service(queue: Queue) -> Phases:
    laws = [law for law, rate in zip(queue.service_laws(), queue.rates, strict=True) if rate]
    if not all(law.phase_count() for law in laws):
        raise UnsupportedError("It needs phase-type service. An Erlang law or fit_distribution can stand in.")
    check_order(max(law.phase_count() or 0 for law in laws), "The phases of this queue's service")
    first, *others = (law.phases() for law in laws)
    if not all(_same(first, other) for other in others):
        raise UnsupportedError("It needs one service law for all types. Their Mixture can stand in.")
    if first.d or not first.is_phase_type():
        raise UnsupportedError(
            "It needs phase-type service that is never zero. fit_distribution can stand in."
        )
    return first


def _same(a: Phases, b: Phases) -> bool:
    return a.d == b.d and all(map(np.array_equal, (a.v, a.T, a.h), (b.v, b.T, b.h)))


def _impatience(queue: Queue) -> float:
    law = queue.patience
    if law is None or queue.buffer == 0:
        return 0.0
    if law.phase_count() != 1 or law.phases().d:
        raise UnsupportedError(
            f"It needs exponential patience. Exponential(mean={law.mean():g}) can stand in."
        )
    return 1 / law.mean()


def _one_at_a_time(process: Process) -> Arrivals:
    D0, marks, clock = _marked(process)
    live = recurrent_states(D0 + marks.sum(axis=0), "The chain of the arrivals' phases")
    return Arrivals(D0[live][:, live], marks[:, live][:, :, live], clock[live])


def _marked(process: Process) -> tuple[Array, Array, Array]:
    """D0, the matrix of each type, and the clock."""
    if not process.batched():
        # This view is also refused if some intervals are zero, and those make batches.
        with suppress(UnsupportedError):
            D0, marks = process.markovian()
            return (
                D0,
                np.array([marks.get((k,), 0 * D0) for k in range(process.type_count)]),
                np.ones(len(D0)),
            )
    return _through_batches(process)


def _through_batches(process: Process) -> tuple[Array, Array, Array]:
    """Add a phase, with the clock stopped, for each customer's state that is reached in no time."""
    V, T, H, D, types = process.rational()
    if not is_markovian(V, T, H) or D.min() < 0:
        raise UnsupportedError("The intervals are not phase-type.")
    instant = np.flatnonzero(D.any(axis=0))
    check_order(len(T) + len(instant), "These arrivals, with a phase for each place in a batch,")
    # Any rate would serve for leaving those phases. One like the others keeps the matrices well scaled.
    before = np.vstack((H, H.sum(axis=1).max() * np.eye(len(V))[instant]))
    after = np.hstack((V, D[:, instant]))
    marks = np.array([before[:, types == k] @ after[types == k] for k in range(process.type_count)])
    return np.pad(T, (0, len(instant))), marks, np.repeat([1.0, 0.0], [len(T), len(instant)])
