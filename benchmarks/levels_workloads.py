"""Several servers, buffers and patience, beside the fastest routine of most-queue or line-solver that is right."""

import math

import numpy as np

import solvers as sv
from benchmarks.timing import Routine
from benchmarks.workloads import BURST, OFF, ON, Workload

# Balanced means, and a squared coefficient of variation of 4.
_SHARES = (1 + math.sqrt(3 / 5) * np.array([1, -1])) / 2
_SERVICES = {
    "M": lambda mean: sv.Exponential(mean=mean),
    "E3": lambda mean: sv.Erlang(order=3, mean=mean),
    "H2": lambda mean: sv.PhaseType(_SHARES, np.diag(-2 * _SHARES / mean)),
}


def voice(count: int, service: str, servers: int, places: int | None = None) -> sv.Queue:
    """At load 0.8. `places` counts those in service too."""
    sources = sv.on_off_sources(count=count, mean_on=ON, mean_off=OFF, burst=BURST)
    law = _SERVICES[service](0.8 * servers * (ON + OFF) / (count * BURST))
    return sv.Queue(sources, law, servers, buffer=None if places is None else places - servers)


def call_centre() -> sv.Queue:
    return sv.Queue(sv.Poisson(rate=10_000), sv.Exponential(mean=1), 10_000, patience=sv.Exponential(mean=2))


def most_queue(queue: sv.Queue) -> dict[str, Routine]:
    """The mean wait."""
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_mmc import MapMMcCalc
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    arrivals, (v, T, h, _) = MAPParams(queue.arrivals.D0, queue.arrivals.D1), queue.service.phases()
    kind, service = (MapMMcCalc, h[0]) if len(v) == 1 else (MapPhCCalc, PHParams(v, T))

    def mean_wait() -> float:
        calculation = kind(queue.servers)
        calculation.set_sources(arrivals)
        calculation.set_servers(service)
        return calculation.get_w()[0]

    return {kind.__name__: mean_wait}


def line_solver(queue: sv.Queue) -> dict[str, Routine]:
    """The loss."""
    from line_solver.api.qsys import qsys_mapg1k

    D0, D1, law = queue.arrivals.D0, queue.arrivals.D1, queue.service
    service = {"type": "gamma", "alpha": law.order, "theta": law.mean() / law.order}
    return {"qsys_mapg1k": lambda: qsys_mapg1k(D0, D1, service, queue.buffer + 1)["lossProbability"]}


def mean_wait(solution: sv.Solution) -> float:
    return solution.waiting.mean()


def loss(solution: sv.Solution) -> float:
    return solution.loss


WORKLOADS = (
    Workload("Voice 28/M/64, mean wait", lambda: voice(28, "M", 64), mean_wait, (), most_queue),
    Workload("Voice 28/M/640, mean wait", lambda: voice(28, "M", 640), mean_wait),
    Workload("Voice 28/H2/16, mean wait", lambda: voice(28, "H2", 16), mean_wait, (), most_queue, slow=True),
    Workload("Voice 8/H2/64, mean wait", lambda: voice(8, "H2", 64), mean_wait, slow=True),
    Workload(
        "Voice 8/E3/1, 500 places, loss", lambda: voice(8, "E3", 1, 500), loss, (), line_solver, slow=True
    ),
    Workload("Voice 28/E3/1, 500 places, loss", lambda: voice(28, "E3", 1, 500), loss),
    Workload("Voice 28/E3/1, 5,000 places, loss", lambda: voice(28, "E3", 1, 5000), loss, slow=True),
    Workload(
        "M/M/10,000 with patience, load 1, abandonment and 99th percentile",
        call_centre,
        lambda s: [s.abandonment, s.waiting.icdf(0.99)],
    ),
)
