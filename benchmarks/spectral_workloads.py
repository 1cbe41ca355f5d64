"""On-off sources, from 28 to 10,000, and in two classes. `auto` solves them by `spectral`."""

import solvers as sv
from benchmarks.workloads import BURST, OFF, ON, Workload, moments, voice


def two_classes() -> sv.Queue:
    """60 voice sources, 60 data sources and a Poisson stream: 3,721 states."""
    streams = [sv.on_off_sources(60, ON, OFF, BURST), sv.on_off_sources(60, 1, 4, 30), sv.Poisson(rate=100)]
    laws = [sv.Deterministic(value=1), sv.Erlang(order=4, mean=3), sv.Exponential(mean=2)]
    return sv.Queue(sv.superpose(streams), laws, load=0.9)


def by_type(solution: sv.Solution) -> list[list[float]]:
    return [[part.waiting.mean(), part.waiting.iccdf(1e-6)] for part in solution.by_type]


WORKLOADS = (
    Workload("Sources, N = 100", lambda: voice(100, 40), moments, ("reduced",)),
    Workload("Sources, N = 300", lambda: voice(300, 120), moments, ("reduced",), slow=True),
    Workload("Sources, N = 1,000", lambda: voice(1000, 400), moments, ("reduced",), slow=True),
    Workload(
        "Sources, N = 10,000, iccdf(1e-9)",
        lambda: voice(10_000, 3650),
        lambda s: s.waiting.iccdf(1e-9),
        slow=True,
    ),
    Workload("Sources, 60 + 60 and Poisson, mean and iccdf(1e-6) by type", two_classes, by_type, slow=True),
)
