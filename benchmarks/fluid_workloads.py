"""Fluid queues of on-off sources, beside the routine of line-solver. It has none for a buffer."""

import numpy as np

import solvers as sv
from benchmarks.timing import Routine
from benchmarks.workloads import OFF, ON, Workload

# Where the tail is still far above the peer's rounding.
_LEVELS = np.array([0.1, 1.0])


def sources(count: int, buffer: float | None = None) -> sv.FluidQueue:
    """At load 0.8, with the peak rate and the mean time on as units."""
    return sv.catalog.on_off_fluid(count, 1, OFF / ON, 1, count * ON / (ON + OFF) / 0.8, buffer)


def butools(queue: sv.FluidQueue, with_tail: bool = False) -> dict[str, Routine]:
    from line_solver.lib.thirdparty.butools.queues.cfcfs import FluidQueue

    given = [np.matrix(M) for M in (queue.generator, np.diag(queue.rates), np.diag(queue.capacities))]

    def mean_and_tail() -> list[float]:
        mean, cdf = FluidQueue(*given, "flMoms", 1, "flDistr", _LEVELS)
        return [*mean, *(1 - cdf)]

    return {"FluidQueue": mean_and_tail if with_tail else lambda: FluidQueue(*given, "flMoms", 1)}


def mean(solution: sv.Solution) -> list[float]:
    return [solution.backlog.mean()]


WORKLOADS = (
    Workload("Fluid, 50 sources, mean backlog", lambda: sources(50), mean, ("fluid",), butools),
    Workload("Fluid, 500 sources, mean backlog", lambda: sources(500), mean, ("fluid",), butools),
    Workload(
        "Fluid, 500 sources, mean and tail",
        lambda: sources(500),
        lambda s: [s.backlog.mean(), *s.backlog.ccdf(_LEVELS)],
        ("fluid",),
        lambda queue: butools(queue, with_tail=True),
    ),
    Workload("Fluid, 500 sources, buffer 100, loss", lambda: sources(500, 100), lambda s: s.loss),
)
