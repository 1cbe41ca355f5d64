"""The stationary vector of a `Station`, and its certificate."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, shifted
from solvers.linalg.mmatrix import Unswapped
from solvers.linalg.qbd import Passage, cyclic_reduction
from solvers.linalg.stationary import stationary
from solvers.methods.levels.form import Station
from solvers.methods.levels.limits import check_levels
from solvers.methods.levels.reduction import BirthDeath, Reduction, log_sum

# Answers are promised to 1e-6. Rounding leaves the flows in balance to about 1e-13.
_CERTIFIED = 1e-8
# A probability below this is too near underflow for its relative error to mean anything.
_NEGLIGIBLE = 1e-200
# The waiting places that are solved before the first look at the top level's mass. A buffer is seldom cut short.
_FIRST_LOOK, _FIRST_LOOK_IN_A_BUFFER = 16, 1024
# How many times better a sum that is known from the arrivals' phases must be, to replace a computed one.
_CLEARLY_BETTER = 100


class Geometric(NamedTuple):
    """π_(c+j) = π_c R^j for c servers. `total` is their sum over j ≥ 0, in the scale of the row of π_c."""

    R: Array
    total: Array
    passage: Passage


@dataclass(frozen=True)
class Occupancy:
    """π_k = rows[k] exp(logs[k]) up to the top level, and `geometric` from there on, if there is no other end."""

    form: Station
    rows: list[Array]
    logs: Array
    geometric: Geometric | None = None

    @property
    def top(self) -> int:
        return len(self.rows) - 1

    @cached_property
    def queued(self) -> Array:
        """The rows of the levels c, ..., top, indexed by the number waiting, arrival phase and configuration."""
        shape = -1, len(self.form.arrivals.D0), self.form.service.count(self.form.servers)
        return np.array(self.rows[self.form.servers :]).reshape(shape)

    @cached_property
    def by_phase(self) -> Array:
        """The rows summed over the configurations. The top level stands for all those above it too."""
        n = len(self.form.arrivals.D0)
        rows = [*self.rows[:-1], self.geometric.total] if self.geometric else self.rows
        if self.form.order == n:
            return np.concatenate(rows).reshape(-1, n)
        return np.array([row.reshape(n, -1).sum(axis=1) for row in rows])

    def log_masses(self, weights: Array) -> Array:
        """log π_k · weights for each level, given a weight for each arrival phase."""
        with np.errstate(divide="ignore"):
            return np.log(self.by_phase @ weights) + self.logs

    @cached_property
    def residual(self) -> float:
        """The largest relative error in two laws that the solve did not use.

        Each arrival phase has its stationary probability; and customers come as fast as they are lost, give up
        or start a service, which by Little's law is the mean number of busy servers over the mean service.
        """
        form, levels = self.form, np.arange(self.top + 1)
        masses = self.by_phase * np.exp(self.logs)[:, None]
        known = form.arrivals.phases
        phases = np.abs(masses.sum(axis=0) - known) / (known + _NEGLIGIBLE)
        leaving = masses @ form.arrivals.clock @ form.departures(levels)
        lost = 0.0 if self.geometric else masses[-1] @ form.arrivals.D1.sum(axis=1)
        equation = self.geometric.passage.residual if self.geometric else 0.0
        return float(np.max([phases.max(), abs((leaving + lost) / form.arrivals.rate() - 1), equation]))


@np.errstate(all="ignore")
def solve(form: Station, depth: float) -> Occupancy:
    """Solve the chain, cut off where a level holds less than exp(-depth) of the time that anybody waits."""
    reduction = (BirthDeath if form.order == 1 else Reduction)(form)
    if form.buffer is None and not form.impatience:
        reduction.extend(form.servers)
        found = _unlimited(form, reduction) if reduction.level == form.servers else _finite(form, reduction)
    else:
        found = _truncated(form, reduction, depth)
    if not found.residual < _CERTIFIED:
        raise ConvergenceError(f"The flows between the levels balance only to {found.residual:.1e}.")
    return found


def _truncated(form: Station, reduction: Reduction, depth: float) -> Occupancy:
    places = _FIRST_LOOK if form.impatience else _FIRST_LOOK_IN_A_BUFFER
    while True:
        top = int(min(form.servers + places, form.capacity))
        check_levels(form, top)
        reduction.extend(top)
        found = _finite(form, reduction)
        waiting = found.logs[form.servers + 1 :]
        if found.top < top or top == form.capacity or (short := depth + waiting[-1] - log_sum(waiting)) < 0:
            return found
        # The logarithms fall ever faster, so their slope says how many more levels are enough. It is taken
        # away from the top, where the chain was cut.
        half, quarter = places // 2, places // 4
        slope = (waiting[half] - waiting[half + quarter]) / quarter
        most = places if form.impatience else 7 * places
        places += math.ceil(min(max(short / slope, places / 8), most)) if slope > 0 else most


def _finite(form: Station, reduction: Reduction) -> Occupancy:
    """The chain whose top level turns arrivals away."""
    rows, logs = reduction.closed_rows()
    found = Occupancy(form, rows, logs)
    logs -= log_sum(found.log_masses(form.arrivals.clock))
    return found


def _unlimited(form: Station, reduction: Reduction) -> Occupancy:
    """From level c on the chain is matrix-geometric (Neuts, Matrix-Geometric Solutions, 1981)."""
    c, up = form.servers, form.repeating.up
    passage = cyclic_reduction(*form.repeating)
    rows, logs = reduction.rows(stationary(reduction.U + up @ passage.G))
    by_phase = Occupancy(form, rows, logs).by_phase[:c]
    # The idle servers number c (1 - load) on average, which gives the scale without the sum of the powers of R.
    idle = by_phase @ form.arrivals.clock * np.arange(c, 0, -1)
    logs += math.log(c * (1 - form.load)) - log_sum(np.log(idle) + logs[:c])
    R = passage.stay.left(up).clip(0)
    total = _geometric_sum(form, R, rows[c], np.exp(logs[:c]) @ by_phase, float(np.exp(logs[c])))
    return Occupancy(form, rows, logs, Geometric(R, total, passage))


def _geometric_sum(form: Station, R: Array, first: Array, below: Array, scale: float) -> Array:
    """first (I - R)⁻¹, given the probability of each arrival phase `below` level c, and the `scale` of that level.

    The solve loses the digits that R's spectral radius shares with 1, which are many if a slow phase overloads the
    servers. But then most of that phase's time is spent at high levels, so its stationary probability less
    `below` gives its sum accurately.
    """
    n, A = len(below), shifted(-R, 1)
    factors = Unswapped(A)
    total = factors.left(first)
    sums = total.reshape(n, -1).sum(axis=1)
    error_of_solve = (factors.left(total).reshape(n, -1).sum(axis=1) / sums).max()
    known = form.arrivals.phases - below
    better = _CLEARLY_BETTER * (form.arrivals.phases + below / (1 - form.load)) < known * error_of_solve
    if better.any():
        held = better.repeat(len(R) // n)
        total = total * (known / scale / sums).repeat(len(R) // n)
        if not held.all():
            inflow = first[~held] + total[held] @ R[np.ix_(held, ~held)]
            total[~held] = Unswapped(A[np.ix_(~held, ~held)]).left(inflow)
    return total
