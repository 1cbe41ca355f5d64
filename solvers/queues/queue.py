"""The first-come, first-served queue."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers.distributions import checks
from solvers.distributions.distribution import Distribution, check_time_base, distribution, distributions
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import check_order, kron
from solvers.linalg.stationary import recurrent_states
from solvers.processes.process import Process
from solvers.processes.semi_markov import as_process
from solvers.queues.model import Model


class Queue(Model):
    """A first-come, first-served queue with unlimited room.

    Parameters
    ----------
    arrivals
        A process, or the law of independent intervals.
    service
        A law, a list with a law for each customer type, or a process that stands still while the server idles.
    servers
        1, or 2 in discrete time.
    load
        If given, the arrivals' time is stretched to reach this utilisation. Continuous time only.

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

    def __init__(
        self,
        arrivals: Process | Distribution,
        service: Distribution | Sequence[Distribution] | Process,
        servers: int = 1,
        load: float | None = None,
    ) -> None:
        process, servers = as_process(arrivals, "arrivals"), checks.whole(servers, "servers")
        serving = _checked_service(service, process.type_count)
        parts: tuple[Any, ...] = (process, *serving) if isinstance(serving, tuple) else (process, serving)
        discrete = any(part.discrete for part in parts)
        if discrete:
            _check_discrete(parts, load)
        if servers > 2 or (servers == 2 and not discrete):
            raise UnsupportedError(
                f"servers is {servers}. Supported are one server, and two servers in discrete time without batches."
            )
        means = [part.mean() for part in parts[1:]]
        utilization = sum((process.rates * means).tolist()) / servers
        if not utilization > 0:
            raise InvalidModelError("Every service time is zero, but the mean service must be positive.")
        if load is not None:
            load = checks.positive(load, "load")
            process, utilization = process.stretched(utilization / load), load
        self._state(arrivals=process, service=serving, servers=servers)
        self._set(discrete=discrete, rates=process.rates)
        self._set_load(utilization)
        if isinstance(serving, Process):
            _check_in_step(process, serving)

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


def _check_discrete(parts: tuple[Any, ...], load: float | None) -> None:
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
