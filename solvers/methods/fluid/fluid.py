"""The steady state of a fluid queue, from the first passages of its level."""

from collections.abc import Callable
from functools import cache

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome
from solvers.distributions.bounded import Deterministic
from solvers.linalg.dense import Array
from solvers.methods.fluid.buffered import Buffered
from solvers.methods.fluid.form import FluidFlow
from solvers.methods.fluid.unlimited import Unlimited
from solvers.methods.fluid.varying_wait import VaryingWait


def fluid(flow: FluidFlow) -> Outcome:
    """Solve a `FluidQueue` by cyclic reduction. Nothing is subtracted, so rare events keep their digits.

    With no buffer it finds Ψ (Ramaswami 1999). With one, the same step doubles a thin strip of levels until it is as
    thick as the buffer, whatever the mean drift. A step costs a few products and one inverse of the order of the
    states, and there are 10 to 60.
    """
    if not flow.rising or flow.buffer == 0:
        empty = Deterministic(0)
        return _outcome(flow, lambda: empty, lambda: empty, full=np.ones(flow.rising))
    if flow.buffer is None:
        unlimited = Unlimited(flow)
        return _outcome(
            flow, unlimited.backlog, unlimited.waiting, np.zeros(flow.rising), None, *unlimited.effort
        )
    if flow.rising == len(flow.moving):
        return _always_full(flow, flow.buffer)
    queue = Buffered(flow, flow.buffer)
    return _outcome(flow, queue.backlog, queue.waiting, queue.full, queue.not_full, *queue.effort)


def _always_full(flow: FluidFlow, buffer: float) -> Outcome:
    def waiting() -> Law:
        if flow.constant_capacity:
            return Deterministic(buffer / flow.capacities[0])
        admitted = flow.phases * flow.capacities
        return VaryingWait(
            flow,
            buffer,
            above=lambda x: np.outer(np.ones(len(x)), admitted),
            at_most=lambda x: np.zeros((len(x), len(admitted))),
            throughput=float(admitted.sum()),
            mean_backlog=buffer,
        )

    return _outcome(flow, lambda: Deterministic(buffer), waiting, full=np.ones(flow.rising))


def _outcome(
    flow: FluidFlow,
    backlog: Callable[[], Law],
    waiting: Callable[[], Law],
    full: Array,
    not_full: Array | None = None,
    residual: float = 0.0,
    iterations: int = 0,
) -> Outcome:
    """`full` is the probability that the buffer is full, given each rising state, and `not_full` is the rest."""
    excess, offered = np.exp(flow.log_flows[: flow.rising]), flow.phases @ flow.inflows
    admitted = flow.admitted(1 - full if not_full is None else not_full).sum()
    waiting = cache(waiting)
    return Outcome(
        {"backlog": lambda _: backlog(), "waiting": lambda _: waiting(), "sojourn": lambda _: waiting()},
        residual,
        iterations,
        shares={
            "loss": lambda _: min(excess @ full / offered, 1.0),
            "served": lambda _: min(admitted / offered, 1.0),
        },
        utilization=lambda: min(admitted / (flow.phases @ flow.capacities), 1.0),
    )
