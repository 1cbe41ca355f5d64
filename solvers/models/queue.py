"""The queue that most users state: arrivals, service, servers, and the rules of waiting."""

import math
from collections.abc import Sequence
from itertools import cycle
from operator import mul
from typing import Any

import numpy as np

from solvers.core import checks
from solvers.core.method import Feature
from solvers.distributions.distribution import Distribution, check_time_base, distribution, distributions
from solvers.errors import InvalidModelError, UnstableQueueError, UnsupportedError, suggestion
from solvers.linalg.dense import Array, check_order, kron
from solvers.linalg.stationary import recurrent_states
from solvers.models.model import HIGHEST_STABLE_LOAD, Model
from solvers.processes.process import Process
from solvers.processes.semi_markov import as_process

_PRIORITIES = ("nonpreemptive", "preemptive")


class Queue(Model):
    """A queue in front of equal servers. Customers are served in order of arrival, unless there is a `priority`.

    Parameters
    ----------
    arrivals
        A process, or the law of independent intervals.
    service
        A law, a list with a law for each customer type, or a process that stands still while the server idles.
    servers
        How many there are.
    load
        If given, the arrivals' time is stretched to reach this offered load of each server. With a buffer or
        patience it may be 1 or more. Continuous time only.
    speed
        The work that a server does in a unit of time. `service` is then work, such as bits, and a service lasts
        work / speed. Continuous time only.
    buffer
        The waiting places, those in service not counted: 0 is a loss system, and None is unlimited room. Of a
        batch, as many enter as fit, in its order.
    patience
        The law of the time after which a customer who is still waiting leaves. A time-out is `Deterministic`.
    priority
        "nonpreemptive", or "preemptive", where an interrupted service resumes. Type 0 goes first, and each type
        is served in order of arrival.

    Notes
    -----
    The queue runs in discrete time if any of its parts does; `Deterministic` serves in either.

    Examples
    --------
    >>> import solvers as sv
    >>> queue = Queue(arrivals=sv.Poisson(rate=1), service=sv.Deterministic(value=1), load=0.5)
    >>> sv.solve(queue).waiting.mean()
    0.5
    """

    arrivals: Process
    service: Distribution | tuple[Distribution, ...] | Process
    servers: int
    buffer: int | None = None
    patience: Distribution | None = None
    priority: str | None = None

    def __init__(
        self,
        arrivals: Process | Distribution,
        service: Distribution | Sequence[Distribution] | Process,
        servers: int = 1,
        load: float | None = None,
        *,
        speed: float = 1,
        buffer: int | None = None,
        patience: Distribution | None = None,
        priority: str | None = None,
    ) -> None:
        process, servers = as_process(arrivals, "arrivals"), checks.whole(servers, "servers")
        serving = _checked_service(service, process.type_count)
        rules = _checked_rules(speed, buffer, patience, priority)
        parts: tuple[Any, ...] = (process, *serving) if isinstance(serving, tuple) else (process, serving)
        means = [part.mean() / rules.get("speed", 1) for part in parts[1:]]
        parts += (rules["patience"],) if "patience" in rules else ()
        discrete = any(part.discrete for part in parts)
        if discrete:
            _check_discrete(parts, load, "speed" in rules)
        utilization = sum(map(mul, process.rates.tolist(), cycle(means))) / servers
        if not utilization > 0:
            raise InvalidModelError("Every service time is zero, but the mean service must be positive.")
        if load is not None:
            load = checks.positive(load, "load")
            process, utilization = process.stretched(utilization / load), load
        self._state(arrivals=process, service=serving, servers=servers, **rules)
        self._set(discrete=discrete, rates=process.rates)
        self._set_load(utilization)
        if isinstance(serving, Process):
            _check_in_step(process, serving)

    def features(self) -> dict[Feature, str]:
        present: dict[Feature, str] = {}
        if self.servers > 1:
            present["servers"] = f"{self.servers} servers"
        if self.buffer is not None:
            present["buffer"] = "a buffer"
        if self.patience is not None:
            present["patience"] = "patience"
        # With one type, a priority changes nothing.
        if self.priority is not None and len(self.rates) > 1:
            present["priority"] = "priority"
        if self.arrivals.batched():
            present["batches"] = "batches"
        return present | super().features()

    def at_unit_speed(self) -> "Queue":
        if self.speed == 1:
            return self
        work, factor = self.service, 1 / self.speed
        times = [law.stretched(factor) for law in work] if isinstance(work, tuple) else work.stretched(factor)
        return self.replaced(service=times, speed=1)

    def replaced(self, **arguments: Any) -> "Queue":
        """The queue with some of its arguments changed."""
        return Queue(**self._arguments | arguments)

    def mean_services(self) -> Array:
        parts = self.service if isinstance(self.service, tuple) else (self.service,) * len(self.rates)
        return np.array([part.mean() for part in parts]) / self.speed

    def _set_load(self, utilization: float) -> None:
        if self.buffer is not None or self.patience is not None:
            self._set(utilization=float(utilization))
            return
        if self.priority and not utilization < HIGHEST_STABLE_LOAD:
            _check_later_types(np.cumsum(self.rates * self.mean_services()) / self.servers)
        super()._set_load(utilization)

    def service_laws(self) -> tuple[Distribution, ...]:
        """The law of each type's service, unless the service is a process."""
        if isinstance(self.service, Process):
            raise UnsupportedError("The service is a process, not a law for each type.")
        return self.service if isinstance(self.service, tuple) else (self.service,) * self.arrivals.type_count


def _checked_service(service: Any, type_count: int) -> Distribution | tuple[Distribution, ...] | Process:
    if isinstance(service, Process):
        if service.type_count > 1:
            raise InvalidModelError(
                "A service process may not have types. Give a list of laws, one for each type."
            )
        return service
    if not isinstance(service, list | tuple | np.ndarray):
        return distribution(service, "service")
    laws = distributions(service, "service")
    if len(laws) != type_count:
        raise InvalidModelError(
            f"service lists {len(laws)} laws, but the arrivals have {type_count} customer type{'s' * (type_count > 1)}. "
            "Give one law, or one for each type."
        )
    return laws


def _checked_rules(speed: Any, buffer: Any, patience: Any, priority: Any) -> dict[str, Any]:
    """Those of these arguments that differ from their defaults."""
    rules: dict[str, Any] = {}
    if (speed := checks.positive(speed, "speed")) != 1:
        rules["speed"] = speed
    if buffer is not None and not (isinstance(buffer, float) and buffer == math.inf):
        rules["buffer"] = checks.whole(buffer, "buffer", 0)
    if patience is not None:
        rules["patience"] = distribution(patience, "patience")
    if priority is not None:
        if not isinstance(priority, str) or priority not in _PRIORITIES:
            raise InvalidModelError(f"priority is {priority!r:.80}. {suggestion(priority, _PRIORITIES)}")
        rules["priority"] = priority
    return rules


def _check_later_types(loads: Array) -> None:
    """Name the first type that is unstable, given the load of the types up to each, unless that is type 0."""
    if first := int(np.argmin(loads < HIGHEST_STABLE_LOAD)):
        raise UnstableQueueError(
            f"Type {first} is not stable: with the types before it the load is {loads[first]:.6g}, but it must be "
            f"below 1. Those before it are stable, at load {loads[first - 1]:.6g}. Lower a rate, or shorten a service."
        )


def _check_discrete(parts: tuple[Any, ...], load: float | None, has_speed: bool) -> None:
    if has_speed:
        raise InvalidModelError(
            "speed cannot stretch slots, so a discrete-time queue refuses it. State the service in slots."
        )
    if load is not None:
        raise InvalidModelError(
            "load cannot stretch slots, so a discrete-time queue refuses it. Set the arrivals."
        )
    for part in parts:
        laws = part.laws() if isinstance(part, Process) else (part,)
        check_time_base(laws, "This queue")
        if not laws and not part.discrete:
            raise InvalidModelError(
                f"This queue runs in discrete time, but its {type(part).__name__} process is continuous. "
                "Use DiscreteMAP or DiscreteMarkedMAP, or make every part continuous."
            )


def _check_in_step(arrivals: Process, service: Process) -> None:
    """Refuse two periodic chains that never change their alignment, since the alignment decides the answer."""
    try:
        A, B = arrivals.moment_matrices[0], service.moment_matrices[0]
    except UnsupportedError:
        return
    if not (A.diagonal().all() or B.diagonal().all()):
        check_order(len(A) * len(B), "The states of the arrivals and of the service")
        recurrent_states(kron(A != 0, B != 0), "The joint chain of the arrivals' and the service's states")
