"""Laws without phases: buffers, constant service at many servers, and time-outs."""

import solvers as sv
from benchmarks.timing import Routine
from benchmarks.workloads import BURST, OFF, ON, Workload


def voice(count: int, service: object, servers: int = 1, buffer: int | None = None) -> sv.Queue:
    sources = sv.on_off_sources(count=count, mean_on=ON, mean_off=OFF, burst=BURST)
    return sv.Queue(sources, service, servers, load=0.8, buffer=buffer)


def time_out(servers: int) -> sv.Queue:
    return sv.Queue(sv.Poisson(rate=servers), sv.Exponential(mean=1), servers, patience=sv.Deterministic(0.5))


def line_solver(queue: sv.Queue) -> dict[str, Routine]:
    """The loss, with a gamma service."""
    from line_solver.api.qsys import qsys_mapg1k

    D0, D1, law = queue.arrivals.D0, queue.arrivals.D1, queue.service
    service = {"type": "gamma", "alpha": law.shape, "theta": law.mean() / law.shape}
    return {"qsys_mapg1k": lambda: qsys_mapg1k(D0, D1, service, queue.buffer + 1)["lossProbability"]}


def loss(solution: sv.Solution) -> float:
    return solution.loss


_CONSTANT, _GAMMA = sv.Deterministic(1), sv.Gamma(shape=2.5, mean=1)

WORKLOADS = (
    Workload(
        "Voice 8/Gamma/1, 500 places, loss",
        lambda: voice(8, _GAMMA, buffer=499),
        loss,
        (),
        line_solver,
        slow=True,
    ),
    Workload("Voice 28/D/1, 500 places, loss", lambda: voice(28, _CONSTANT, buffer=499), loss),
    Workload("Voice 28/D/1, 5,000 places, loss", lambda: voice(28, _CONSTANT, buffer=4999), loss),
    Workload(
        "Voice 8/D/1, queue length at 1e-9", lambda: voice(8, _CONSTANT), lambda s: s.queue_length.iccdf(1e-9)
    ),
    Workload(
        "Voice 8/D/64, mean wait", lambda: voice(8, _CONSTANT, 64), lambda s: s.waiting.mean(), slow=True
    ),
    Workload("M/M/10,000 with a time-out, abandonment", lambda: time_out(10_000), lambda s: s.abandonment),
)
