"""A queue with priority, as batches of so many customers of each type."""

import numpy as np

from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.priority.form import Counts, PriorityQueue
from solvers.models.queue import Queue


def priority_queue(queue: Queue) -> PriorityQueue:
    if queue.priority is None:
        raise UnsupportedError("It needs a priority.")
    laws, (D0, marks) = queue.service_laws(), queue.arrivals.markovian()
    if any(law.signed for law in laws):
        raise UnsupportedError("It takes no Padé stand-in. Give the law itself, such as Deterministic.")
    log_phases = queue.arrivals.log_phases
    live = np.isfinite(log_phases)
    kept = np.ix_(live, live)
    batches: dict[Counts, Array] = {}
    for batch, D in marks.items():
        if D[kept].any():
            counts = tuple(batch.count(k) for k in range(len(laws)))
            batches[counts] = batches.get(counts, 0) + D[kept]
    return PriorityQueue(
        D0[kept], batches, laws, queue.rates, log_phases[live], queue.priority == "preemptive"
    )
