"""What a queueing discipline decides for each customer, and the clock by which it decides."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import Array

SERVED, LOST, ABANDONED = range(3)
# Events within this share of the mean service are simultaneous, as 0.1 + 0.2 and 0.3 are meant to be.
_SIMULTANEOUS = 1e-9
# Each constant time is off by a few roundings, and these add up while a server is never idle.
_DRIFT_PER_CUSTOMER = 1e-15
# A tick is this many halvings below the mean service, which leaves a time's own 53 bits whole.
_TICK_BITS = 70
_BLOCK = 2**14


class Interruptions(NamedTuple):
    """The preemptions, in the order of their `customers`. Each `begins` and `ends` so long after the arrival."""

    customers: Array = np.zeros(0, dtype=int)
    begins: Array = np.zeros(0)
    ends: Array = np.zeros(0)


class Fates(NamedTuple):
    """For each customer: the time until it first leaves the queue, the service that it gets, and its fate."""

    waits: Array
    services: Array
    kinds: Array
    interruptions: Interruptions = Interruptions()
    # How many each arrival found, where the times cannot tell: one may leave at the instant at which it is displaced.
    found: Array | None = None


def tie_width(services: Array, discrete: bool) -> float:
    """How near two events are if they are simultaneous. It scales with the unit of time; slots are exact."""
    return (
        0.0 if discrete else float(services.mean()) * max(_SIMULTANEOUS, _DRIFT_PER_CUSTOMER * len(services))
    )


class Clock:
    """Time in whole ticks. Python's integers add without rounding, however long a run lasts."""

    def __init__(self, services: Array, tie: float) -> None:
        self.ticks_per_unit = 2.0 ** (_TICK_BITS - math.frexp(services.mean())[1])
        self.tie = int(tie * self.ticks_per_unit)

    def ticks(self, times: Array) -> Iterator[int]:
        blocks = (times[i : i + _BLOCK] * self.ticks_per_unit for i in range(0, len(times), _BLOCK))
        return map(int, chain.from_iterable(block.tolist() for block in blocks))
