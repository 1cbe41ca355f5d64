"""Counts by type with a buffer or patience, derived here.

The queue is its first customer and those who came after it. So follow each customer from its arrival, with the
numbers a and b of counted and other customers behind it. Let x_k be the stationary measure of such customers with
k others ahead in the system. As k only falls, one sparse system gives each x_k from the one before:

    x_k (-T_k) = x_(k+1) (moving up) + π_k (joining).

The queue is then x_c; and at one server the whole system is x_0. Without a buffer b does not matter.
"""

from __future__ import annotations

import numpy as np
import scipy

from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, kron
from solvers.methods.levels.form import Arrivals, Station
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.sparse_phase_type import factorised

# Summed over all k. This many take some tens of seconds.
_MOST_STATES = 3e6


def behind_first(found: Occupancy, typed: Arrivals, ahead: int) -> Array:
    """The law of (a, whether it is counted, the configuration) of the customer with `ahead` others before it.

    `ahead` is c, or c - 1 if that is 0. The masses sum to the probability that there is such a customer.
    """
    form, n = found.form, len(typed.D0)
    d, places = form.order // n, max(found.top - ahead, 0)
    check_cohort(form, places)
    x, a = np.zeros((0, form.order, 2)), np.zeros(0, dtype=int)
    for k in range(found.top - 1, ahead - 1, -1):
        a, b = _pairs(found.top - k - 1, form.buffer is not None)
        inflow = np.zeros((len(a), form.order, 2))
        inflow[: len(x)] = _moving_up(form, k + 1).T @ x
        joins = np.eye(d) if k >= form.servers else form.service.starts(k)
        for kind, D in enumerate(typed.marks):
            inflow[0, :, kind] += np.exp(found.logs[k]) * found.rows[k] @ kron(D, joins)
        own = form.impatience * typed.clock.repeat(d) * (k >= form.servers)
        exits = np.tile(_moving_up(form, k).sum(axis=1) + own, len(a))
        factors = factorised(_rates(form, typed, a, b), exits, reorder=bool(form.impatience))
        x = factors.solve(inflow.reshape(-1, 2), "T").reshape(inflow.shape)
    joint = np.zeros((places, 2, d))
    np.add.at(joint, a, np.einsum("i,pisk->pks", typed.clock, x.reshape(-1, n, d, 2)))
    return joint


def check_cohort(form: Station, places: int) -> None:
    states = form.order * (places**2 // 2 if form.buffer is None else places**3 // 6)
    if states > _MOST_STATES:
        raise UnsupportedError(
            f"Following the types in {places:,} places takes {states:,} states, and the limit is {_MOST_STATES:,.0f}."
        )


def _moving_up(form: Station, ahead: int) -> Array:
    """The rates at which one of those ahead leaves; with none ahead, at which the customer's own service ends."""
    return form.blocks(ahead).down if ahead > form.servers else form.repeating.down


def _pairs(room: int, both: bool) -> tuple[Array, Array]:
    """All (a, b) with a + b ≤ room, in order of that sum, so that those of a smaller room come first."""
    if not both:
        return np.arange(room + 1), np.zeros(room + 1, dtype=int)
    total, a = np.tril_indices(room + 1)
    return a, total - a


def _rates(form: Station, typed: Arrivals, a: Array, b: Array) -> scipy.sparse.csr_array:
    """The transitions that leave the number ahead as it is."""
    d, room = form.order // len(typed.D0), int((a + b).max())
    numbers = np.zeros((room + 1, room + 1), dtype=int)
    numbers[a, b] = np.arange(len(a))
    fits, same = a + b < room, np.ones(len(a))
    gives_up = np.diag(form.impatience * typed.clock.repeat(d))
    moves = [
        (same, numbers[a, b], form.repeating.local),
        (same, numbers[a + fits, b], kron(typed.marks[1], np.eye(d))),
        (same, numbers[a, b + fits * (form.buffer is not None)], kron(typed.marks[0], np.eye(d))),
        (a, numbers[a - 1, b], gives_up),
        (b, numbers[a, b - 1], gives_up),
    ]
    rates = sum(
        scipy.sparse.kron(
            scipy.sparse.csr_array((1.0 * weights, (numbers[a, b], to)), (len(a),) * 2),
            scipy.sparse.csr_array(block),
            "csr",
        )
        for weights, to, block in moves
    )
    return scipy.sparse.csr_array(scipy.sparse.triu(rates, 1) + scipy.sparse.tril(rates, -1))
