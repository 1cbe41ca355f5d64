"""The routines of the package line-solver that answer each workload. They get their matrices ready made."""

import numpy as np

import solvers as sv
from benchmarks.timing import Routine


def _butools(queue: sv.Queue) -> tuple[list[np.matrix], ...]:
    D0, marks = queue.arrivals.markovian()
    forms = [law.phases() for law in queue.service_laws()]
    return tuple(
        [np.matrix(M) for M in group]
        for group in ([D0, *marks.values()], [f.v for f in forms], [f.T for f in forms])
    )


def waits(queue: sv.Queue) -> dict[str, Routine]:
    """P(W = 0), E[W] and E[W²]. `MMAPPH1FCFS` has no P(W = 0), and is let off it."""
    from line_solver.api.qsys.mmapgk1 import qsys_mmapgk1
    from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS

    D0, D1, law = queue.arrivals.D0, queue.arrivals.D1, queue.service
    v, T, h, _ = law.phases()
    given, order, (b1, b2, b3) = _butools(queue), law.order, law.moment([1, 2, 3])

    def by_iteration(service: object) -> list[float]:
        result = qsys_mmapgk1([D0, D1, D1], [service], num_w_moms=2)
        return [result.idleVector @ D1.sum(axis=1) / result.arrivalRate, *result.waitMoments[0]]

    def by_riccati() -> list[float]:
        s1, s2 = MMAPPH1FCFS(*given, "stMoms", 2)
        return [np.nan, s1 - b1, s2 - 2 * (s1 - b1) * b1 - b2]

    transform = {"lst": lambda s: (1 + s * b1 / order) ** -order, "moments": [b1, b2, b3]}
    return {
        "MMAPPH1FCFS": by_riccati,
        "qsys_mmapgk1, by transform": lambda: by_iteration(transform),
        "qsys_mmapgk1": lambda: by_iteration([T, np.outer(h, v)]),
    }


def wait_moments(queue: sv.Queue) -> dict[str, Routine]:
    return {name: lambda routine=routine: routine()[1:] for name, routine in waits(queue).items()}


def lengths_by_type(queue: sv.Queue) -> dict[str, Routine]:
    from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS

    given = _butools(queue)
    return {"MMAPPH1FCFS": lambda: MMAPPH1FCFS(*given, "ncDistr", 201)}


def lengths(queue: sv.Queue) -> dict[str, Routine]:
    from line_solver.api.mam.qbd import qbd_mapmap1
    from line_solver.lib.thirdparty.butools.queues.dfcfs import MAPMAP1
    from line_solver.lib.thirdparty.qmam import q_ct_map_map_1

    given = [queue.arrivals.D0, queue.arrivals.D1, queue.service.D0, queue.service.D1]

    return {
        "MAPMAP1": lambda: MAPMAP1(*map(np.matrix, given), "ncDistr", 101),
        "q_ct_map_map_1": lambda: _padded(q_ct_map_map_1(*given).queue_length),
        "qbd_mapmap1": lambda: _padded(qbd_mapmap1(given[:2], given[2:])[3].sum(axis=1)),
    }


def slotted_lengths(queue: sv.Queue) -> dict[str, Routine]:
    from line_solver.api.mam.dtime import mg1_dt_queue, q_dt_map_map_1

    D0, marks = queue.arrivals.markovian()
    v, T, h, _ = queue.service.slots()
    if len(marks) == 1:
        return {"q_dt_map_map_1": lambda: _padded(q_dt_map_map_1(D0, marks[0,], T, np.outer(h, v)))}
    return {"mg1_dt_queue": lambda: _padded(mg1_dt_queue([D0, *marks.values()], [T, np.outer(h, v)])[3])}


def _padded(pmf: np.ndarray) -> np.ndarray:
    """P(N = 0), ..., P(N = 100), with NaN where the peer stops early."""
    return np.append(np.ravel(pmf), np.full(101, np.nan))[:101]
