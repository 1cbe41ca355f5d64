"""The wait with unlimited room and no patience, as a phase-type law of the order of one level.

That it is one is due to Asmussen and Møller (Queueing Systems 37, 2001); the way to it is derived here. The time V
until a server is free falls at unit rate, and jumps at an arrival. Draw each jump as a climb at unit rate, during
which the servers' configuration moves on and the arrival phase stands still. Then V is a fluid queue, and its
first return to 0 is the chain's first passage from level c to level c - 1, so no further equation is solved:

    Ψ = (-U)⁻¹ down_c,    K = I ⊗ S + Ψ up_(c-1),    p = π_(c-1) up_(c-1).

S generates the configuration until a service ends. V has the density p exp(K x) while it climbs, and p exp(K x) Ψ
while it falls. Within a batch one climb follows another at once, which adds a term to Ψ.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.distributions.distribution import Phases
from solvers.linalg.dense import Array, kron, off_diagonal
from solvers.linalg.mmatrix import Unswapped
from solvers.linalg.reversal import time_reversed
from solvers.methods.levels.form import Station
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.reduction import log_sum


class Climbs(NamedTuple):
    """The density `entries` exp(K x), whose integral is `times`. Rows are in the scale of the row of π_c."""

    K: Array
    entries: Array
    times: Array

    def reversed(self) -> tuple[Array, Array, Array]:
        """The phases that occur, and on them the rates and exits of the chain whose lifetime is x.

        That chain is K reversed in time, so its exits are known without subtraction.
        """
        live = np.flatnonzero(self.times > 0)
        rates = off_diagonal(time_reversed(self.K[np.ix_(live, live)], self.times[live]))
        return live, rates, self.entries[live] / self.times[live]


def climb_blocks(form: Station) -> tuple[Array, Array]:
    """I ⊗ S, and the term of Ψ for the climbs that end within a batch."""
    arrivals, moves, endings = (
        form.arrivals,
        form.service.moves(form.servers),
        form.service.endings(form.servers),
    )
    n = len(arrivals.D0)
    instant = np.divide(1, arrivals.D1.sum(axis=1), out=np.zeros(n), where=arrivals.clock == 0)
    S = moves - np.diag(moves.sum(axis=1) + endings.sum(axis=1))
    return kron(np.eye(n), S), kron(np.diag(instant), endings)


class VirtualWait:
    """The law of V, by the phase in which it climbs or falls."""

    def __init__(self, found: Occupancy) -> None:
        assert found.geometric is not None
        form, c = found.form, found.form.servers
        n, up, (staying, instant) = len(form.arrivals.D0), form.blocks(c - 1).up, climb_blocks(form)
        self._found, self._Psi = (
            found,
            found.geometric.passage.stay.right(form.blocks(c).down).clip(0) + instant,
        )
        ratio = math.exp(found.logs[c - 1] - found.logs[c])
        K, entries = staying + self._Psi @ up, ratio * found.rows[c - 1] @ up
        # The solve loses digits if K is nearly singular. They are restored from the known rate of climbs: one for
        # each arrival that finds c - 1 or more.
        times = Unswapped(-K).left(entries).reshape(n, -1)
        known = (ratio * found.by_phase[c - 1] + found.by_phase[c]) @ form.arrivals.D1
        computed = times @ form.service.endings(c).sum(axis=1)
        times *= np.divide(known, computed, out=np.zeros(n), where=computed != 0)[:, None]
        self.climbs = Climbs(K, entries, times.ravel())

    def seen(self, weights: Array) -> Phases:
        """The law of V for an observer who looks in each arrival phase at the rate `weights`."""
        live, rates, exits = self.climbs.reversed()
        start = (self.climbs.times * (self._Psi @ weights.repeat(self._Psi.shape[1] // len(weights))))[live]
        logs = self._found.log_masses(weights)
        busy, free = (math.exp(part - log_sum(logs)) for part in (logs[-1], log_sum(logs[:-1])))
        return Phases(start * (busy / start.sum()), rates - np.diag(rates.sum(axis=1) + exits), exits, free)
