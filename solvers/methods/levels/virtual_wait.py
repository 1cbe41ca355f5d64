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

import numpy as np

from solvers.distributions.distribution import Phases
from solvers.linalg.dense import Array, kron, off_diagonal
from solvers.linalg.mmatrix import Unswapped
from solvers.linalg.reversal import time_reversed
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.reduction import log_sum


class VirtualWait:
    """K and Ψ, and `climbing` = p (-K)⁻¹. Rows are in the scale of the row of π_c."""

    def __init__(self, found: Occupancy) -> None:
        assert found.geometric is not None
        form, arrivals, c = found.form, found.form.arrivals, found.form.servers
        n, endings, up = len(arrivals.D0), form.service.endings(c), form.blocks(c - 1).up
        instant = np.divide(1, arrivals.D1.sum(axis=1), out=np.zeros(n), where=arrivals.clock == 0)
        self.Psi = found.geometric.passage.stay.right(form.blocks(c).down).clip(0) + kron(
            np.diag(instant), endings
        )
        moves = form.service.moves(c)
        self.K = kron(np.eye(n), moves - np.diag(moves.sum(axis=1) + endings.sum(axis=1))) + self.Psi @ up
        ratio = math.exp(found.logs[c - 1] - found.logs[c])
        self.entries = ratio * found.rows[c - 1] @ up
        # The solve loses digits if K is nearly singular. They are restored from the known rate of climbs: one for
        # each arrival that finds c - 1 or more.
        climbing = Unswapped(-self.K).left(self.entries).reshape(n, -1)
        known = (ratio * found.by_phase[c - 1] + found.by_phase[c]) @ arrivals.D1
        factors = np.divide(
            known, climbing @ endings.sum(axis=1), out=np.zeros(n), where=climbing.any(axis=1)
        )
        self.climbing = (climbing * factors[:, None]).ravel()
        self._found = found

    def seen(self, weights: Array) -> Phases:
        """The law of V for an observer who looks in each arrival phase at the rate `weights`."""
        live = self.climbing > 0
        y = self.climbing[live]
        # Reversed in time, K is a subgenerator whose exits are known without subtraction.
        rates, exits = off_diagonal(time_reversed(self.K[np.ix_(live, live)], y)), self.entries[live] / y
        start = y * (self.Psi @ weights.repeat(self.Psi.shape[1] // len(weights)))[live]
        logs = self._found.log_masses(weights)
        busy, free = (math.exp(part - log_sum(logs)) for part in (logs[-1], log_sum(logs[:-1])))
        return Phases(start * (busy / start.sum()), rates - np.diag(rates.sum(axis=1) + exits), exits, free)
