"""The age process of the customer in service (Sengupta 1990; Van Houdt 2012, §4), and its up and down blocks.

A customer arrives in some state, is served, and leaves the chain in a state that starts the next interval.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.distributions.absorption import Absorption
from solvers.distributions.distribution import Distribution, is_markovian
from solvers.linalg.dense import LU, Array, shifted
from solvers.linalg.riccati import Riccati
from solvers.methods.age.intervals import LawIntervals, RationalIntervals


class Service(NamedTuple):
    """The kernel V exp(S t) H + D δ(t). A customer's type is that of the last phase, or if none, of the state."""

    V: Array
    S: Array
    H: Array
    D: Array
    phase_types: Array
    state_types: Array


@dataclass(frozen=True)
class AgeProcess:
    """Rational service and any intervals. `states` is the stationary law of the state in which a customer arrives.

    `many_phases` says that all customers have one law of service, with so many phases that a method which needs
    none is quicker, if there is one.
    """

    service: Service
    intervals: RationalIntervals | LawIntervals
    states: Array
    rate: float
    utilization: float
    signed: bool
    many_phases: bool = False

    @cached_property
    def chain(self) -> Absorption:
        V, S, H, *_ = self.service
        return Absorption(S, H.sum(axis=1), is_markovian(V, S, H))

    @cached_property
    def markovian(self) -> bool:
        """Whether every matrix holds probabilities or rates."""
        chain_of_intervals = isinstance(self.intervals, LawIntervals) or self.intervals.markovian
        return chain_of_intervals and self.chain.markovian and not self.signed

    @cached_property
    def theta(self) -> Array:
        """The mean time that a customer spends in each phase of service."""
        return self.chain.factors.left(self.states @ self.service.V)

    @cached_property
    def types(self) -> Array:
        """From each state, the probability of each type."""
        V, _, H, D, phase_types, state_types = self.service
        kinds = np.arange(max(phase_types.max(), state_types.max()) + 1)
        ending = self.chain.factors.right(H.sum(axis=1)[:, None] * (phase_types[:, None] == kinds))
        return V @ ending + D.sum(axis=1)[:, None] * (state_types[:, None] == kinds)


@dataclass(frozen=True)
class UpDown:
    """Rational service and intervals, as a level that rises during a service and falls during an interval."""

    age: AgeProcess
    intervals: RationalIntervals

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """The rates at which customers arrive from up phases and from down phases, runs of zeros included."""
        B, A = self.age.service, self.intervals
        if not (A.D.any() and B.D.any()):
            return B.H @ A.D, A.H
        runs = LU(shifted(-B.D @ A.D, 1)).inverse()
        return B.H @ A.D @ runs, A.H @ runs

    @cached_property
    def riccati(self) -> Riccati:
        """The four blocks, with atoms at zero eliminated as in (55) of Akar and Sohraby (2009)."""
        B, A = self.age.service, self.intervals
        from_up, from_down = self._entries
        return Riccati(
            Fpp=B.S + from_up @ B.V if A.D.any() else B.S,
            Fpm=(B.H + from_up @ B.D) @ A.V,
            Fmp=from_down @ B.V,
            Fmm=A.T + from_down @ B.D @ A.V,
            up=self.age.chain.column(0),
            down=A.chain.column(0),
        )

    def ladder_rates(self, Psi: Array, *, linear: bool = False) -> Array:
        """Y: from a phase of service, the rate of arrivals, by state, that find the level where it is now.

        `linear` leaves out the term that does not depend on Ψ.
        """
        from_up, from_down = self._entries
        return Psi @ from_down + (0 if linear else from_up)


class MarkovianUpDown(UpDown):
    """Up and down blocks that hold a Markov chain's rates: a fluid queue."""


class OneDownPhase(UpDown):
    """Up and down blocks with a single down phase."""


@dataclass(frozen=True)
class MapMap:
    """MAP/MAP/1 with the arrivals (D0, D1) and the service (S0, S1), on the pairs of their phases.

    `blocks()` has the same phases, and `fluid_order` is the least order that up and down blocks would have.
    `many_phases` is as for `AgeProcess`.
    """

    D0: Array
    D1: Array
    S0: Array
    S1: Array
    blocks: Callable[[], UpDown]
    fluid_order: int
    utilization: float
    many_phases: bool


@dataclass(frozen=True)
class NoWait:
    """A queue in which nobody can wait. Each of `services` is a type, a rate of its customers, and their law."""

    services: list[tuple[int, float, Distribution]]
    servers: int
