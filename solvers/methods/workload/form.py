"""Markovian arrivals that bring any amounts of work."""

from dataclasses import dataclass
from typing import NamedTuple

from solvers.distributions.distribution import Distribution
from solvers.distributions.totals import Duration, Total
from solvers.linalg.dense import Array


class Position(NamedTuple):
    """Customers of one type who arrive by the transitions D, behind the work `ahead` in their own batch."""

    type: int
    D: Array
    ahead: Total
    service: Distribution


@dataclass(frozen=True)
class MarkovianWork:
    """A chain whose transitions D0 bring nothing, and whose transitions D of a job bring work of its law.

    A job is a whole batch. `positions` tells its customers apart. `log_phases` is the logarithm of the chain's
    stationary vector, and `signed` says that a law is a Padé stand-in.
    """

    D0: Array
    jobs: list[tuple[Array, Duration]]
    positions: list[Position]
    log_phases: Array
    utilization: float
    signed: bool
