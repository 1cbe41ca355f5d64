"""Models with many phases of service, which take far longer than their neighbours if the phases are multiplied out."""

import solvers as sv
from benchmarks.workloads import BURST, OFF, ON, Workload


def many_stages() -> sv.Queue:
    return sv.Queue(sv.Deterministic(value=1), sv.Erlang(order=500, mean=0.8))


def voice_at_load(count: int, load: float) -> sv.Queue:
    sources = sv.on_off_sources(count=count, mean_on=ON, mean_off=OFF, burst=BURST)
    return sv.Queue(sources, sv.Erlang(order=20, mean=1), load=load)


WORKLOADS = (
    Workload(
        "D/E500/1, load 0.8, mean wait", many_stages, lambda s: s.waiting.mean(), slow=True, released=True
    ),
    Workload(
        "Voice 100/E20, load 0.8, queue length at 1e-9",
        lambda: voice_at_load(100, 0.8),
        lambda s: s.queue_length.iccdf(1e-9),
        slow=True,
        released=True,
    ),
)
