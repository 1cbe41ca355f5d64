"""Priority queues. The means cost the same whatever the order of the service."""

import numpy as np

import solvers as sv
from benchmarks.timing import Routine
from benchmarks.workloads import BURST, OFF, ON, Workload


def three_priorities(order: int = 3) -> sv.Queue:
    sources = sv.on_off_sources(count=28, mean_on=ON, mean_off=OFF, burst=BURST)
    typed = sv.with_types(sources, [0.2, 0.3, 0.5])
    return sv.Queue(typed, sv.Erlang(order=order, mean=0.8 * sources.mean()), priority="nonpreemptive")


def voice_and_data() -> sv.Queue:
    sources = sv.on_off_sources(count=8, mean_on=ON, mean_off=OFF, burst=BURST)
    packets = [sv.Deterministic(value=1280), sv.Exponential(mean=12_000)]
    return sv.Queue(
        sv.superpose([sources, sv.Poisson(rate=50)]), packets, speed=1e6, priority="nonpreemptive"
    )


def mean_sojourns(solution: sv.Solution) -> list[float]:
    return [part.sojourn.mean() for part in solution.by_type]


def butools(queue: sv.Queue) -> dict[str, Routine]:
    """Its types run from the last to the first."""
    from line_solver.lib.thirdparty.butools.queues import MMAPPH1NPPR

    D0, marks = queue.arrivals.markovian()
    forms = [law.phases() for law in reversed(queue.service_laws())]
    D = [np.matrix(M) for M in (D0, *(marks[k,] for k in reversed(range(len(forms)))))]
    starts, generators = [np.matrix(form.v) for form in forms], [np.matrix(form.T) for form in forms]
    return {"MMAPPH1NPPR": lambda: np.ravel(MMAPPH1NPPR(D, starts, generators, "stMoms", 1))[::-1]}


WORKLOADS = (
    Workload(
        "Voice 28/E3, three priorities, mean sojourns",
        three_priorities,
        mean_sojourns,
        (),
        butools,
        slow=True,
    ),
    Workload("Voice 28/E500, three priorities, mean sojourns", lambda: three_priorities(500), mean_sojourns),
    Workload(
        "Voice 28/E3, three priorities, the last one's sojourn at 1e-9",
        three_priorities,
        lambda s: s.by_type[2].sojourn.iccdf(1e-9),
        slow=True,
    ),
    Workload(
        "Voice 8/D before data, the sojourns at 1e-9",
        voice_and_data,
        lambda s: [part.sojourn.iccdf(1e-9) for part in s.by_type],
    ),
)
