"""Counts by type with unlimited room and no patience.

While all servers are busy, those who wait are those who arrived during the age of the last customer to start a
service (Van Houdt, Performance Evaluation 69, 2012, has this for one server). That age is the climbing virtual
wait. For the number in the system, the configuration also tells the types of those in service.
"""

import numpy as np

from solvers.linalg.dense import Array, check_order, kron, off_diagonal, shifted, two_by_two
from solvers.linalg.mmatrix import MMatrix, Unswapped
from solvers.linalg.qbd import cyclic_reduction
from solvers.linalg.stationary import stationary
from solvers.methods.levels.by_type.typed_station import TypedStation, counted_masses
from solvers.methods.levels.count_law import CountLaw, with_geometric_part
from solvers.methods.levels.form import Arrivals
from solvers.methods.levels.limits import MAX_ORDER
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.reduction import Reduction
from solvers.methods.levels.virtual_wait import Climbs, VirtualWait, climb_blocks


def in_queue(found: Occupancy, wait: VirtualWait, typed: TypedStation) -> CountLaw:
    """The number of counted customers who wait."""
    _check_pairs(found.form.order, typed.arrivals)
    free = np.exp(found.log_masses(typed.arrivals.clock)[:-1]).sum(keepdims=True)
    return _with_arrivals(found, typed.arrivals, wait.climbs, free, np.zeros(found.form.order, dtype=int))


def in_system(found: Occupancy, wait: VirtualWait, typed: TypedStation) -> CountLaw:
    """The number of counted customers who wait or are in service."""
    _check_pairs(typed.order, typed.arrivals)
    c, n = typed.servers, len(typed.arrivals.D0)
    (down, _, _), (_, falling, up) = typed.blocks(c), typed.blocks(c - 1)
    staying, instant = climb_blocks(typed)
    F = staying + instant @ up
    Psi = _first_return(F, down, up, kron(typed.arrivals.D0, np.eye(len(falling) // n)))
    reduction = Reduction(typed)
    reduction.extend(c - 1)
    rows, _ = reduction.rows(stationary(reduction.U + up @ Psi))
    K, entries = F + Psi @ up, rows[-1] @ up * np.exp(found.logs[c - 1] - found.logs[c])
    times = Unswapped(-K).left(entries).reshape(n, -1)
    # The time in each arrival phase is that without types, which is known to more digits.
    known = wait.climbs.times.reshape(n, -1).sum(axis=1)
    times *= np.divide(known, times.sum(axis=1), out=np.zeros(n), where=times.any(axis=1))[:, None]
    climbs = Climbs(K, entries, times.ravel())
    return _with_arrivals(found, typed.arrivals, climbs, counted_masses(found, typed, rows), typed.counted(c))


def _check_pairs(order: int, arrivals: Arrivals) -> None:
    check_order(order * max(len(arrivals.D0), 2), "Counting the arrivals of some types", MAX_ORDER)


def _first_return(Fpp: Array, Fpm: Array, Fmp: Array, Fmm: Array) -> Array:
    """Ψ of a fluid queue, as a block of the matrix G of a QBD (Ramaswami, Teletraffic Congress 16, 1999)."""
    rate = -min(Fpp.diagonal().min(), Fmm.diagonal().min())
    down = two_by_two(0 * Fpp, 0 * Fpm, 0 * Fmp, rate * np.eye(len(Fmm)))
    local = two_by_two(0 * Fpp, Fpm, 0 * Fmp, off_diagonal(Fmm))
    up = two_by_two(shifted(Fpp, rate), 0 * Fpm, Fmp, 0 * Fmm)
    return cyclic_reduction(down, local, up).G[: len(Fpp), len(Fpp) :]


def _with_arrivals(
    found: Occupancy, arrivals: Arrivals, climbs: Climbs, head: Array, offsets: Array
) -> CountLaw:
    """The law that is `head` while a server is free, and otherwise a phase's offset plus the counted arrivals."""
    live, rates, exits = climbs.reversed()
    n, each = len(arrivals.D0), np.eye(len(exits))
    counted, ending = kron(each, arrivals.marks[1]), np.kron(exits, arrivals.clock)
    uncounted = kron(rates, np.diag(arrivals.clock)) + kron(each, arrivals.D0 + arrivals.marks[0])
    factors = MMatrix(uncounted, counted.sum(axis=1) + ending)
    # A phase of the age starts with the arrivals in the phase that it names.
    pairs = np.arange(len(live)) * n + live // (len(offsets) // n)
    starts = np.zeros((offsets.max() + 1, len(ending)))
    starts[offsets[live], pairs] = climbs.times[live] * np.exp(found.logs[-1])
    return with_geometric_part(head, starts, factors.right(counted).clip(0), factors.right(ending).clip(0))
