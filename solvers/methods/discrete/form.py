"""The forms of queues in discrete time.

With one server, each customer has a state at the start of service and one at its end. The end state draws the
interval to the next customer, and that customer's start state.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import Array
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import stationary
from solvers.processes.views import Rational


class Server(NamedTuple):
    """A service enters its phases by `starts`, moves by `S` once a slot, and reaches an end state by `ends`."""

    starts: Array
    S: Array
    ends: Array
    utilization: float


class TabulatedInterval(NamedTuple):
    """Moves between states over `least` + i slots, with probability `masses[i]`."""

    moves: Array
    least: int
    masses: Array


@dataclass(frozen=True)
class SlottedKernel:
    """One server, and intervals that are a Markov chain's (`chain`) or have bounded laws (`tabulated`).

    `chain.D` holds the intervals of no slots, inside a batch, and `chain.types` the type of each end state.
    `slot_count` is the number of phases that those laws would add to the chain. If the service is independent of
    the arrivals, `independent_arrivals` holds the arrivals' own two parts, and each of their
    states has the same phases.
    """

    server: Server
    chain: Rational
    tabulated: tuple[TabulatedInterval, ...] = ()
    independent_arrivals: tuple[Rational, tuple[TabulatedInterval, ...]] | None = None
    slot_count: int = 0
    # Builds the same queue with a phase for every slot of its intervals.
    in_phases: "Callable[[], SlottedBlocks] | None" = None

    def rising(self) -> Array:
        """The moves that make the customer in service a slot older: its service, or its batch, goes on."""
        starts, S, ends, _ = self.server
        return S + ends @ (self.chain.D @ starts) if self.chain.D.any() else S

    def phase_laws(self) -> tuple[Array, Array]:
        """The share of all slots spent in each phase, and the law of the end state from each phase."""
        starts, S, ends, utilization = self.server
        V, T, H, D, _ = self.chain
        moves = D + sum(interval.moves for interval in self.tabulated)
        if len(T):
            moves += V @ MMatrix(T, H.sum(axis=1)).right(H).clip(0)
        factors = MMatrix(S, ends.sum(axis=1))
        end_states = factors.right(ends).clip(0)
        time = factors.left(stationary(starts @ end_states @ moves) @ starts).clip(0)
        return time * (utilization / time.sum()), end_states


class SlottedBlocks(SlottedKernel):
    """One server, and intervals that are all a Markov chain's."""


@dataclass(frozen=True)
class TwoServers:
    """Two servers. The chain D0 brings nobody in a slot, and `marks[k]` one customer of type k.

    The phases of all types stand side by side: type k enters them by `starts[k]`, and they move by `T` and end
    by `exits`. `types` is the type of each phase.
    """

    D0: Array
    marks: dict[int, Array]
    starts: dict[int, Array]
    T: Array
    exits: Array
    types: Array
    rates: Array
    utilization: float

    def pairs(self) -> tuple[Array, Array]:
        """The phases p ≥ q of two busy servers. The servers are alike, so it is not kept which has which."""
        p, q = np.tril_indices(len(self.T))
        return p, q
