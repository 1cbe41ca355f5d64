"""The Markov-modulated fluid queue (Anick, Mitra and Sondhi 1982; Mitra 1988)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.method import Feature
from solvers.core.tolerances import SAME_VALUE
from solvers.errors import InvalidModelError, UnstableQueueError, UnsupportedError
from solvers.linalg.dense import Array, check_order
from solvers.linalg.stationary import log_stationary
from solvers.models.model import HIGHEST_STABLE_LOAD, Model

_COUNTS = ("queue_length", "number_waiting", "seen_on_arrival")


class FluidQueue(Model):
    """A store of fluid, which fills and drains at rates that follow a Markov chain.

    Its solution has the `backlog`, an amount; the `waiting` time of a drop that got in, which is its `sojourn` too;
    the share of the fluid that is lost, `loss`; `throughput`, an amount in a unit of time; `served_within`; and
    `utilization`, the share of the capacity that is used. The model's own `utilization` is the mean rate over the
    mean capacity. A fluid has no customers, so the laws that count them are refused.

    Parameters
    ----------
    generator
        The chain's generator, which may be a SciPy sparse matrix.
    rates
        The rate at which fluid comes in, for each state or one for all.
    capacity
        The highest rate at which it leaves, for each state or one for all. A rate that differs from its capacity
        only by rounding, as 3 · 0.1 from 0.3, equals it.
    buffer
        The most fluid that the queue holds; what comes beyond that is lost. With a buffer, the mean rate may reach or
        exceed the mean capacity. A queue that fills in no state is empty.

    Examples
    --------
    >>> import solvers as sv
    >>> source = dict(generator=[[-1, 1], [2, -2]], rates=[0, 2], capacity=1)
    >>> round(sv.solve(sv.FluidQueue(**source)).backlog.mean(), 9)
    0.666666667
    >>> round(sv.solve(sv.FluidQueue(**source, buffer=5)).loss, 9)
    0.001690181
    """

    generator: Array
    capacity: float | Array
    buffer: float | None
    # For each state: the capacity, the rate less the capacity, and the logarithm of the stationary probability.
    capacities: Array
    drifts: Array
    log_phases: Array

    def __init__(
        self, generator: Any, rates: ArrayLike, capacity: ArrayLike, buffer: float | None = None
    ) -> None:
        Q = _checked_generator(generator)
        inflows, capacities = _by_state(rates, "rates", len(Q)), _by_state(capacity, "capacity", len(Q))
        unlimited = buffer is None or (isinstance(buffer, float) and buffer == math.inf)
        self._state(
            generator=Q,
            rates=inflows,
            capacity=capacities if np.ptp(capacities) else float(capacities[0]),
            buffer=None if unlimited else checks.positive(buffer, "buffer", or_zero=True),
        )
        drifts = np.where(np.abs(inflows - capacities) <= SAME_VALUE * capacities, 0.0, inflows - capacities)
        self._set(capacities=capacities, drifts=drifts, log_phases=log_stationary(Q, "generator"))
        self._set_load(
            self._mean(inflows, "rates", "comes in") / self._mean(capacities, "capacity", "leaves")
        )

    def features(self) -> dict[Feature, str]:
        return {} if self.buffer is None else {"buffer": "a buffer"}

    def type_rates(self) -> Array:
        return np.array([np.exp(self.log_phases) @ self.rates])

    def check_defined(self, quantity: str) -> None:
        if quantity in _COUNTS:
            raise UnsupportedError(
                f"A fluid has no customers to count, so a FluidQueue has no {quantity}. "
                "Use backlog, the amount of fluid in the queue."
            )

    def _mean(self, values: Array, name: str, verb: str) -> float:
        mean = float(np.exp(self.log_phases) @ values)
        if not mean > 0:
            raise InvalidModelError(
                f"No fluid {verb} in the long run: {name} is 0 wherever the chain settles."
            )
        return mean

    def _set_load(self, utilization: float) -> None:
        # By the drifts, since a long stay where the rate equals the capacity rounds the load to 1.
        filling, draining = (
            np.logaddexp.reduce(self.log_phases[drifts > 0] + np.log(drifts[drifts > 0]))
            for drifts in (self.drifts, -self.drifts)
        )
        if self.buffer is None and filling > draining + math.log(HIGHEST_STABLE_LOAD):
            raise UnstableQueueError(
                f"The load is {utilization:.6g}, but a queue with no buffer is stable only at a load below 1. "
                "Lower the rates, raise the capacity, or give a buffer."
            )
        self._set(utilization=utilization)


def _checked_generator(generator: Any) -> Array:
    # Before a sparse matrix is made dense.
    check_order(max(getattr(generator, "shape", ()), default=0), "A FluidQueue with this generator")
    Q = checks.rates(generator, "generator")
    return checks.balanced(Q, np.zeros(len(Q)), "generator", "generator")


def _by_state(value: Any, name: str, n: int) -> Array:
    if not np.iterable(value) or isinstance(value, str):
        return checks.locked(np.full(n, checks.positive(value, name, or_zero=True)))
    return checks.array(value, name, (n,))
