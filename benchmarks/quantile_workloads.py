"""Quantiles and tail probabilities of the wait, from building the model to the number."""

from collections.abc import Callable
from functools import cache

import numpy as np

import solvers as sv
from benchmarks import peer
from benchmarks.timing import Routine
from benchmarks.workloads import BURST, OFF, ON, Workload, voice

_TIME = 10.0


def two_states(service: object, load: float | None = None) -> sv.Queue:
    return sv.Queue(sv.MAP([[-1.6, 0.1], [0.05, -0.35]], [[1.5, 0], [0, 0.3]]), service, load=load)


def batches_of_constants(sizes: object, *values: float) -> sv.Queue:
    """At load 0.3, with the values equally likely."""
    service = sv.Mixture([1 / len(values)] * len(values), [sv.Deterministic(value=value) for value in values])
    customers = sv.BatchPoisson(rate=1, sizes=sizes).sizes.mean()
    return sv.Queue(sv.BatchPoisson(rate=0.3 / (customers * service.mean()), sizes=sizes), service)


def constant_voice() -> sv.Queue:
    sources = sv.on_off_sources(count=300, mean_on=ON, mean_off=OFF, burst=BURST)
    return sv.Queue(sources, sv.Deterministic(value=1), load=0.6)


@cache
def samples() -> np.ndarray:
    return np.random.default_rng(1).lognormal(-0.8, 1.27, 100_000)


def sojourn_tail(queue: sv.Queue) -> dict[str, Routine]:
    from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS

    given, times = peer._butools(queue), np.array([_TIME])
    return {"MMAPPH1FCFS": lambda: 1 - np.ravel(MMAPPH1FCFS(*given, "stDistr", times))[0]}


def quantile(p: float) -> Callable[[sv.Solution], float]:
    return lambda solution: solution.waiting.iccdf(p)


_QUICK = {
    "M/M/1": lambda: sv.Queue(sv.Poisson(rate=0.8), sv.Exponential(mean=1)),
    "Two states, Erlang-4": lambda: two_states(sv.Erlang(order=4, mean=1)),
    "Two states, constant": lambda: two_states(sv.Deterministic(value=1)),
    "Two states, constant, load 0.2": lambda: two_states(sv.Deterministic(value=1), load=0.2),
    "Two states, gamma": lambda: two_states(sv.Gamma(shape=2.5, mean=1)),
    "Voice, N = 28": lambda: voice(28),
}
WORKLOADS = (
    *(
        Workload(f"{name}, wait at 1e-6", model, quantile(1e-6), released=True)
        for name, model in _QUICK.items()
    ),
    Workload(
        "Two states, Erlang-2, one tail probability",
        lambda: two_states(sv.Erlang(order=2, mean=1)),
        lambda s: s.sojourn.ccdf(_TIME),
        peers=sojourn_tail,
        released=True,
    ),
    Workload(
        "Two states, lognormal, wait at 1e-6", lambda: two_states(sv.LogNormal(mean=1, scv=4)), quantile(1e-6)
    ),
    Workload(
        "Two states, 100,000 samples, wait at 0.01",
        lambda: two_states(sv.Empirical(samples())),
        quantile(0.01),
    ),
    Workload(
        "Voice 300/D, wait at 1e-9",
        constant_voice,
        quantile(1e-9),
        ("reduced",),
        slow=True,
        released=True,
    ),
    Workload(
        "Geometric batches of three packet sizes, three quantiles",
        lambda: batches_of_constants(sv.Geometric(mean=3), 40, 576, 1500),
        lambda s: s.waiting.icdf([0.5, 0.9, 0.99]),
    ),
    Workload(
        "Batches of 1 or 3, two constants, a quantile on an atom",
        lambda: batches_of_constants([0.5, 0, 0.5], 7, 11),
        lambda s: s.waiting.icdf(0.85),
        slow=True,
        released=True,
    ),
)
