"""MAP/MAP/1 as a QBD on the number of customers (Neuts 1981), and Sengupta's T from its R (Van Houdt 2012, §4.4).

R is the minimal solution of up + R local + R² down = 0. The service stands still at level 0, so level n has the
probabilities π₀ Rⁿ.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.distributions.geometric_tail import GeometricTail
from solvers.linalg.dense import Array, kron
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.qbd import cyclic_reduction
from solvers.linalg.reversal import reversed_with_exits, time_reversed
from solvers.linalg.stationary import stationary
from solvers.methods.age.first_return import certified
from solvers.methods.age.form import MapMap

# A phase with less probability is left out, since its probability would be a divisor.
_UNDERFLOW = 1e-280


def qbd(form: MapMap) -> Outcome:
    """Solve the QBD by cyclic reduction. Use it for queue lengths, and for `solution.R`.

    It needs Markovian arrivals of one type without batches, and Markovian service. Its matrices have the product of
    their two orders, and each of 5 to 30 steps costs an inverse and a few products. The algorithm is Bini and
    Meini's (1996).
    """
    chain = _blocks(form)
    G, stay, residual, iterations = cyclic_reduction(chain.down, chain.local, chain.up)
    R = stay.left(chain.up).clip(0)

    @cache
    def times() -> Outcome:
        # T = I ⊗ S0 + (-U)⁻¹ (D1 ⊗ S1), which is F++ + Ψ F-+ for this Ψ.
        blocks = form.blocks()
        return certified(blocks, stay.right(blocks.age.service.H), iterations, entrywise=True)

    @cache
    def counts() -> _Counts:
        return _Counts(chain, form.utilization, R, G)

    def time(name: str, types: Types) -> Law:
        return times().laws[name](types)

    laws = {
        "waiting": lambda types: time("waiting", types),
        "sojourn": lambda types: time("sojourn", types),
        "backlog": lambda types: time("backlog", types),
        "queue_length": lambda _: counts().queue_length,
        "number_waiting": lambda _: counts().queue_length.less_one(),
        "seen_on_arrival": lambda _: counts().seen_on_arrival(),
    }
    return Outcome(laws, residual, iterations, {"R": R.copy, "T": lambda: times().extras["T"]()})


class _Blocks(NamedTuple):
    """`idle` is the local block at level 0."""

    down: Array
    local: Array
    up: Array
    idle: Array


def _blocks(form: MapMap) -> _Blocks:
    a, s = np.eye(len(form.D0)), np.eye(len(form.S0))
    idle = kron(form.D0, s)
    return _Blocks(kron(a, form.S1), idle + kron(a, form.S0), kron(form.D1, s), idle)


class _Counts:
    """Reversed in time R is a chain K, and P(N > n, phase i) = busy[i] (Kⁿ 1)[i]."""

    def __init__(self, chain: _Blocks, load: float, R: Array, G: Array) -> None:
        empty = stationary(chain.idle + chain.up @ G) * (1 - load)
        busy = _geometric_sum(chain, load, R, G, empty @ R)
        busy *= load / busy.sum()
        live, rates = np.flatnonzero(busy > _UNDERFLOW), chain.up.sum(axis=1)
        K, exits, _ = reversed_with_exits(R[np.ix_(live, live)], (empty @ R)[live], busy[live])
        self.queue_length = GeometricTail(busy[live], K, np.ones(len(K)), exits, 1 - load)
        self._arrivals_when_busy, self._arrivals_when_empty = (busy * rates)[live], float(empty @ rates)

    def seen_on_arrival(self) -> Law:
        rate = self._arrivals_when_empty + self._arrivals_when_busy.sum()
        return self.queue_length.started(self._arrivals_when_busy / rate, self._arrivals_when_empty / rate)


def _geometric_sum(chain: _Blocks, load: float, R: Array, G: Array, first: Array) -> Array:
    """first (I - R)⁻¹, with no subtraction (derived here).

    Let π be the phases' law while the server is busy for ever. The sum of the blocks is (I - R)(U + down), so π (I - R)
    is a multiple of the stationary vector of U + down. Times down · 1 it is the mean drift, which gives that multiple.
    """
    pi, ending = stationary(chain.down + chain.local + chain.up), chain.down.sum(axis=1)
    slack = stationary(chain.down + chain.local + chain.up @ G)
    slack *= (1 - load) * (pi @ ending) / (slack @ ending)
    live, total = pi > _UNDERFLOW, np.zeros(len(R))
    pi = pi[live]
    total[live] = (
        MMatrix(time_reversed(R[np.ix_(live, live)], pi), slack[live] / pi).right(first[live] / pi) * pi
    )
    return total.clip(0)


def too_many_phases(form: MapMap) -> bool:
    """Whether the product of the two orders outgrows the up and down blocks, as with two renewal processes,
    or a method that needs no phases is quicker."""
    return form.many_phases or len(form.D0) * len(form.S0) > max(20, form.fluid_order)
