"""The workloads that are timed: each builds its model from plain numbers, and ends with plain numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import solvers as sv
from benchmarks import peer
from benchmarks.timing import Routine

ON, OFF, BURST = 0.353, 0.650, 22


@dataclass(frozen=True)
class Workload:
    """`methods` are our named methods to time beside `auto`, and `peers` the peers' routines, the likeliest first.

    One that is `released` is timed on the earlier release too, if that is given.
    """

    name: str
    model: Callable[[], sv.Queue]
    numbers: Callable[[sv.Solution], object]
    methods: tuple[str, ...] = ()
    peers: Callable[[sv.Queue], dict[str, Routine]] = field(default=lambda queue: {})
    slow: bool = False
    released: bool = False

    def ours(self, method: str) -> Routine:
        return lambda: np.asarray(self.numbers(sv.solve(self.model(), method)))


def voice(count: int, link: float = 10, order: int | None = 20) -> sv.Queue:
    mean = ON / BURST / link
    service = sv.Erlang(order=order, mean=mean) if order else sv.Deterministic(value=mean)
    return sv.Queue(sv.on_off_sources(count=count, mean_on=ON, mean_off=OFF, burst=BURST), service)


def three_types() -> sv.Queue:
    """The first example of Van Houdt (2012), §5."""
    D0 = [[-104 / 500, 4 / 500], [6 / 700, -106 / 700]]
    marks = [[[0.1, 0], [0, 0]], [[0.1, 0], [0, 1 / 14]], [[0, 0], [0, 1 / 14]]]
    series = sv.PhaseType([1, 0, 0], [[-1 / 2, 1 / 2, 0], [0, -1 / 3, 1 / 3], [0, 0, -1 / 2]])
    return sv.Queue(sv.MarkedMAP(D0, marks), [sv.Erlang(order=2, mean=2), series, sv.Exponential(mean=5)])


def two_states() -> sv.Queue:
    return sv.Queue(sv.MAP([[-1.6, 0.1], [0.05, -0.35]], [[1.5, 0], [0, 0.3]]), sv.Erlang(order=2, mean=1))


def batches() -> sv.Queue:
    return sv.Queue(sv.BatchPoisson(rate=0.09, sizes=[0.25, 0.5, 0.25]), sv.Erlang(order=500, mean=5))


def _dense_map(seed: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    D0, D1 = rng.random((2, n, n)) * rng.random((n, 1)) * (1 - np.eye(n))
    return D0 - np.diag((D0 + D1).sum(axis=1)), D1


_ARRIVALS, _SERVICE = _dense_map(1, 20), _dense_map(2, 10)


def map_map() -> sv.Queue:
    return sv.Queue(sv.MAP(*_ARRIVALS), sv.MAP(*_SERVICE), load=0.9)


def slotted(states: int, phases: int, largest_batch: int) -> sv.Queue:
    """Discrete-time arrivals of up to `largest_batch` customers at a load near 0.9, and service in stages."""
    P = 0.9 * np.eye(states) + 0.1 / states
    p = np.linspace(0.2, 1.6, states)[:, None] / (phases * (1 + largest_batch))
    marks = {(0,) * size: p * P / largest_batch for size in range(1, largest_batch + 1)}
    stages = sv.DiscretePhaseType(np.eye(phases)[0], (np.eye(phases) + np.eye(phases, k=1)) / 2)
    return sv.Queue(sv.DiscreteMarkedMAP((1 - p) * P, marks), stages)


def lengths(solution: sv.Solution) -> np.ndarray:
    return solution.queue_length.pmf(np.arange(101))


def moments(solution: sv.Solution) -> list[float]:
    wait = solution.waiting
    return [wait.cdf(0), wait.mean(), wait.moment(2)]


_RATIONAL = ("reduced", "schur", "fluid")
WORKLOADS = (
    Workload("Voice, N = 28", lambda: voice(28), moments, _RATIONAL, peer.waits),
    Workload("Voice, N = 28, Erlang-500", lambda: voice(28, order=500), moments),
    Workload("Voice, N = 28, constant", lambda: voice(28, order=None), moments),
    Workload(
        "Voice, N = 28, tail at 200 times",
        lambda: voice(28),
        lambda s: s.waiting.ccdf(np.geomspace(1e-4, 245, 200)),
    ),
    Workload("Voice, N = 8", lambda: voice(8), moments, _RATIONAL, peer.waits),
    Workload("M^X/E500/1", batches, moments, ("reduced", "householder", "schur"), slow=True),
    Workload(
        "Three types, pmfs to 200",
        three_types,
        lambda s: [customers.queue_length.pmf(np.arange(201)) for customers in s.by_type],
        ("fluid", "schur", "fluid_newton"),
        peer.lengths_by_type,
    ),
    Workload(
        "Two states, Erlang-2", two_states, lambda s: moments(s)[1:], (*_RATIONAL, "qbd"), peer.wait_moments
    ),
    Workload(
        "MAP/MAP/1 of order 200, pmf to 100",
        map_map,
        lengths,
        ("qbd", "fluid"),
        peer.lengths,
    ),
    Workload(
        "Voice, N = 28, queue length to 100",
        lambda: voice(28),
        lengths,
        ("qbd", "fluid"),
        slow=True,
    ),
    Workload(
        "D-MAP/PH/1 of order 200, pmf to 100",
        lambda: slotted(20, 10, 1),
        lengths,
        ("qbd",),
        peer.slotted_lengths,
    ),
    Workload(
        "D-MAP/PH/1 of order 9, pmf to 100", lambda: slotted(3, 3, 1), lengths, ("qbd",), peer.slotted_lengths
    ),
    Workload(
        "D-BMAP/PH/1 of order 100, pmf to 100",
        lambda: slotted(10, 10, 3),
        lengths,
        ("qbd",),
        peer.slotted_lengths,
    ),
)
