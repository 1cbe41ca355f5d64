"""The kernel's transform of each single-server model (Addie and Zukerman)."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solvers.distributions.cumulants import cumulant
from solvers.distributions.distribution import Distribution
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array, two_by_two
from solvers.linalg.graph import reachable
from solvers.methods.asymptotic.autoregression import Autoregression
from solvers.methods.asymptotic.form import ExponentialTail, KernelTransform
from solvers.methods.asymptotic.log_radius import Tilted, log_radius
from solvers.methods.asymptotic.root import positive_root
from solvers.methods.asymptotic.tilting import CustomerChain, PhaseChain, PhaseTilt, tilt_of
from solvers.models.autoregressive import AutoregressiveQueue
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue
from solvers.processes.markovian import MAP
from solvers.processes.process import Process
from solvers.processes.views import Rational

# A Padé stand-in's transform may stay below 1 up to its pole. A "root" this close to the pole is only that pole.
_AT_THE_POLE = 1e-9


class _Service(NamedTuple):
    """`marks(θ)` is the logarithm of the transform for each type. The rest is as in `KernelTransform`."""

    pole: float
    signed: bool
    marks: Callable[[float], Array]
    own_service: Callable[[float, tuple[int, ...]], float]


def queue_transform(queue: Queue) -> KernelTransform:
    """A service enters the arrivals' kernel as a mark on its customer: the logarithm of its transform."""
    arrivals, rates = _arrivals(queue.arrivals, queue.discrete), queue.rates
    pole, signed, marks, own_service = (
        _of_process(queue.service, len(rates), queue.discrete)
        if isinstance(queue.service, Process)
        else _of_laws(queue.service_laws(), rates)
    )
    return KernelTransform(
        growth=lambda theta: arrivals.growth(-theta, marks(theta)),
        pole=pole,
        signed=signed,
        service_time=queue.utilization / rates.sum(),
        own_service=own_service,
        counting=lambda theta, counted: arrivals.growth(-theta, counted),
        instant=arrivals.instant,
        type_count=len(rates),
        discrete=queue.discrete,
    )


def _of_process(service: Process, type_count: int, discrete: bool) -> _Service:
    chain = _customers(service, discrete)
    return _Service(
        chain.tilt.pole,
        service.signed,
        lambda theta: np.full(type_count, chain.growth(theta, np.zeros(1))),
        lambda theta, _: _log_mean(chain.stationary, chain.tilt.at(theta), slice(None)),
    )


def _of_laws(services: tuple[Distribution, ...], rates: Array) -> _Service:
    laws = {k: law for k, law in enumerate(services) if rates[k]}

    def marks(theta: float) -> Array:
        return np.array([cumulant(laws[k], theta) if k in laws else 0.0 for k in range(len(rates))])

    def own_service(theta: float, types: tuple[int, ...]) -> float:
        shares = rates[list(types)] / rates[list(types)].sum()
        return float(np.logaddexp.reduce(np.log(shares) + marks(theta)[list(types)]))

    pole = min(law.decay_rate() for law in laws.values())
    return _Service(pole, any(law.signed for law in laws.values()), marks, own_service)


def semi_markov_transform(queue: SemiMarkovQueue) -> KernelTransform:
    """The chain takes turns: from a start phase to an end phase by a service, and back by an interval."""
    n, process = len(queue.exits), queue.arrivals
    starts = np.flatnonzero(queue.starts)
    ends = np.flatnonzero(reachable(queue.starts, queue.service) & (queue.exits > 0))
    identity, never, types = np.eye(n), np.zeros((n, n)), queue.types[ends]
    view = (
        Rational(identity, process.D0, process.D1, never, types)
        if isinstance(process, MAP)
        else process.kernel()
    )
    interval = tilt_of(view, ends, starts, queue.discrete)
    phases = Rational(identity, queue.service, np.diag(queue.exits), never, types)
    service = PhaseTilt(phases, starts, ends, queue.discrete)
    first = queue.starts[starts]

    def growth(serving: Tilted, theta: float) -> float:
        fills = (0, 0, 1, -np.inf)
        parts = (
            two_by_two(np.full((len(B),) * 2, fill), B, A, np.full((len(A),) * 2, fill))
            for B, A, fill in zip(serving, interval.at(-theta), fills, strict=True)
        )
        return log_radius(Tilted(*parts))

    return KernelTransform(
        growth=lambda theta: growth(service.at(theta), theta),
        pole=service.pole,
        signed=False,
        service_time=queue.utilization / queue.rates.sum(),
        own_service=lambda theta, chosen: _log_mean(first, service.at(theta), np.isin(types, chosen)),
        counting=lambda theta, counted: growth(service.at(0).marked(counted[types]), theta),
        instant=lambda counted: service.P * np.exp(counted[types]) @ interval.instant,
        type_count=len(queue.rates),
        discrete=queue.discrete,
    )


def exponential_tail(kernel: KernelTransform) -> ExponentialTail:
    """Whether the wait has an exponential tail shows only in the search for its root."""
    if not kernel.pole > 0:
        raise UnsupportedError("The service has a heavy tail, so the wait's tail is not exponential.")
    try:
        root = positive_root(kernel.growth, min(1 / kernel.service_time, kernel.pole / 2), kernel.pole)
    except np.linalg.LinAlgError as error:
        raise ConvergenceError(f"A matrix factorisation failed: {error}.") from None
    if root is None or (kernel.signed and root.value > kernel.pole * (1 - _AT_THE_POLE)):
        raise UnsupportedError(
            "The kernel's transform has no root within reach: the wait is bounded, or its tail falls too steeply "
            "for floating point."
        )
    return ExponentialTail(kernel, root)


def _arrivals(process: Process, discrete: bool) -> CustomerChain | PhaseChain:
    if not process.laws():
        with suppress(UnsupportedError):
            return PhaseChain(process.markovian(), process.type_count, discrete)
    return _customers(process, discrete)


def _customers(process: Process, discrete: bool) -> CustomerChain:
    view = process.kernel() if process.laws() else process.rational()
    return CustomerChain(view, process.moment_matrices[0], discrete)


def _log_mean(start: Array, H: Tilted, columns: Array | slice) -> float:
    """log E[exp(s · time) | the state entered is among `columns`]."""
    top = H.logs[:, columns].max()
    tilted = start @ (H.signs * np.exp(H.logs - top))[:, columns]
    return float(top + np.log(tilted.sum() / (start @ H.P[:, columns]).sum()))


def autoregression(queue: AutoregressiveQueue) -> Autoregression:
    """The queue's four numbers."""
    return Autoregression(queue.mean, queue.variance, queue.correlation, queue.capacity)
