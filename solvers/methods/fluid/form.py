"""A fluid queue on the states that its chain keeps visiting, and that chain as the level sees it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.tolerances import UNDERFLOW
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.reversal import time_reversed_from_logs

# The largest relative error of a state's balance of flows: two digits inside the 1e-6 that is promised.
CERTIFIED_ERROR = 1e-8
# The balance of a state whose flow is below this share of the largest may rest on entries that underflowed.
_LEAST_FLOW = UNDERFLOW * 1e90


class LevelChain(NamedTuple):
    """A chain on the states in which the level moves, the rising ones first.

    `T` is its generator, with the distance that the level travels in place of time. `entry[i, k]` is the
    probability that, from state i of the whole chain, the first such state is k.
    """

    T: Array
    entry: Array


@dataclass(frozen=True)
class FluidFlow:
    """An irreducible chain with the rates `switching`; and each state's inflow, capacity and their difference."""

    switching: Array
    log_phases: Array
    inflows: Array
    capacities: Array
    drifts: Array
    buffer: float | None

    @cached_property
    def phases(self) -> Array:
        return np.exp(self.log_phases)

    @cached_property
    def rising(self) -> int:
        """The number of states in which the level rises."""
        return int(np.count_nonzero(self.drifts > 0))

    @cached_property
    def moving(self) -> Array:
        """The states in which the level moves, the rising ones first."""
        return np.concatenate((np.flatnonzero(self.drifts > 0), np.flatnonzero(self.drifts < 0)))

    @cached_property
    def log_flows(self) -> Array:
        """log(π |d|) on the moving states: the stationary measure of both level chains."""
        return self.log_phases[self.moving] + np.log(np.abs(self.drifts[self.moving]))

    @property
    def constant_capacity(self) -> bool:
        return not np.ptp(self.capacities)

    @cached_property
    def forward(self) -> LevelChain:
        return self._level_chain(self.switching)

    @cached_property
    def backward(self) -> LevelChain:
        """That of the chain reversed in time, in which each state keeps its drift."""
        return self._level_chain(time_reversed_from_logs(self.switching, self.log_phases))

    def admitted(self, not_full: Array) -> Array:
        """The fluid that gets in during each state in a unit of time, given P(not full) in each rising state."""
        rates, rising = np.minimum(self.inflows, self.capacities), self.moving[: self.rising]
        rates[rising] += self.drifts[rising] * not_full
        return self.phases * rates

    def _level_chain(self, rates: Array) -> LevelChain:
        moving, still = self.moving, np.flatnonzero(self.drifts == 0)
        T, entry = rates.take(moving, 0).take(moving, 1), np.zeros((len(rates), len(moving)))
        entry[moving, np.arange(len(moving))] = 1
        if len(still):
            leaving = rates[np.ix_(still, moving)]
            entry[still] = MMatrix(rates[np.ix_(still, still)], leaving.sum(axis=1)).right(leaving).clip(0)
            T = T + rates[np.ix_(moving, still)] @ entry[still]
        return LevelChain(generator_of(T / np.abs(self.drifts[moving])[:, None]), entry)


@dataclass(frozen=True)
class OnOffFluid:
    """Equal sources, with `capacity` and `turning_on` in the units `peak` and `mean_on`.

    The level rises in `rising` states.
    """

    count: int
    turning_on: float
    capacity: float
    rising: int
    peak: float
    mean_on: float


def generator_of(rates: Array, exits: Array | float = 0.0) -> Array:
    """The matrix with these rates off its diagonal, whose rows sum to -`exits`."""
    T = off_diagonal(rates)
    np.fill_diagonal(T, -(T.sum(axis=1) + exits))
    return T


def certified(ratios: Array, log_flows: Array) -> float:
    """The largest distance from 1 of the ratios of what flows into a state to what flows out of it."""
    error = float(np.abs(ratios[log_flows > log_flows.max() + np.log(_LEAST_FLOW)] - 1).max())
    if not error < CERTIFIED_ERROR:
        raise ConvergenceError(
            f"The flows of a state balance only to {error:.1g}: rounding errors spoil the answer, as the rates "
            "span too wide a range."
        )
    return error
