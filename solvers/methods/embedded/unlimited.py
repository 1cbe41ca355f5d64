"""BMAP/G/1 and BMAP/D/c with unlimited room.

In both, the number in the system at a random time has the stationary law of N ← max(N - c, 0) + the arrivals in one
service: for one server by Takine (Stochastic Models 16, 2000), and for a constant service by Crommelin (1932), who
looks at the queue once in every service time.
"""

import math
from functools import cache, cached_property, partial

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.core.tolerances import NEGLIGIBLE
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.poisson import poisson
from solvers.linalg.roots import crossing
from solvers.methods.embedded.constant_wait import (
    ConstantServiceWait,
    Piece,
    Shifted,
    arrival_columns,
    time_rule,
)
from solvers.methods.embedded.counts import Count, Table, geometric_sum
from solvers.methods.embedded.far_count import FarCount
from solvers.methods.embedded.form import UnlimitedQueue, constant
from solvers.methods.embedded.poisson import suffix_sums
from solvers.methods.embedded.ramaswami import FIRST_LEVELS, Levels, is_banded
from solvers.methods.embedded.thinned import thinned
from solvers.methods.embedded.uniformisation import Uniformised

# The limit on the three stacks of matrices that Ramaswami's recursion holds: 1.2 GB.
_MOST_ENTRIES = 5e7
# The limit on the multiplications in one step towards G: some seconds.
_MOST_WORK = 1e11
# Two unit vectors whose product is above this lose few digits in it.
_OVERLAP = 0.1


def embedded_unlimited(form: UnlimitedQueue) -> Outcome:
    """Markovian arrivals and unlimited room: one server with any service law, or many with a constant one.

    It gives the counts, and with a constant service the wait and the sojourn. With n states and c servers it works
    on matrices of order n c. Each further level costs one product with a band of them, until the levels are
    geometric. A heavy tail is followed as far as a question needs, at a cost that grows as the square of that;
    with Poisson arrivals, counts above 512 come from the sojourn time of `reduced` instead.
    """
    queue = UnlimitedChain(form)
    laws = {
        "queue_length": lambda types: queue.count(types, 0),
        "number_waiting": lambda types: queue.count(types, form.servers),
        "seen_on_arrival": queue.seen,
    }
    if d := constant(form.service):
        laws |= {"waiting": queue.waiting, "sojourn": lambda types: Shifted(queue.waiting(types), d)}
    return Outcome(laws, queue.levels.residual, queue.levels.iterations)


def check_size(form: UnlimitedQueue) -> None:
    """Refuse a chain that is too large, before its memory is taken."""
    chain, c = Uniformised(form.arrivals.D, form.service), form.servers
    if not is_banded(chain, c):
        return chain.check_size(FIRST_LEVELS)
    chain = chain.shortened()
    order, count = chain.order * c, min(chain.widest, 3 * chain.events.most + 2 * len(chain.D)) // c + 2
    if count * order**2 > _MOST_ENTRIES or count * order**3 > _MOST_WORK:
        raise UnsupportedError(
            f"The chain would need {3 * count:,} matrices of order {order:,} ({24e-9 * count * order**2:,.1f} GB), "
            "which is too large. Use fewer servers or states."
        )
    return chain.check_size(chain.widest)


class UnlimitedChain:
    """The laws that follow from the levels."""

    def __init__(self, form: UnlimitedQueue) -> None:
        self._form, self.levels = form, Levels(form)

    def count(self, types: Types, serving: int) -> Law:
        everyone, share = np.ones((1, self.levels.chain.order)), self._form.arrivals.types.share(types)
        return self._far(thinned(self.found(everyone, serving), share), serving, share)

    def seen(self, types: Types) -> Law:
        self._form.arrivals.check_batches_stay(self._form.service)
        return self._far(self.found(self._form.arrivals.columns(types), 0), 0, 1.0)

    def _far(self, near: Law, serving: int, share: float) -> Law:
        if self.levels.banded or self._form.arrivals.D.shape != (2, 1, 1):
            return near
        return FarCount(near, self._form, "waiting" if serving else "sojourn", share)

    def found(self, columns: Array, less: int) -> Count:
        """The law of max(N + i - less, 0), where columns[i] weighs the states."""
        return Count(
            lambda n: self._table(columns, n + less + 1).less(less),
            partial(self._moment, columns, less),
            lambda: self._decay_rate,
            lambda k: self._form.service.has_moment(k + 1),
        )

    def _table(self, columns: Array, count: float) -> Table:
        rows, rest = self.levels.by_number(max(count, 2 * self._form.servers + 1))
        by_place, size = rows @ columns.T, len(rows)
        masses = np.zeros(size + len(columns))
        for i, part in enumerate(by_place.T):
            masses[i : i + size] += part
        beyond = float(masses[size:].sum() + rest @ columns.sum(axis=0))
        return Table(masses[:size], beyond, self.levels.decay, self._form.servers, self.levels.floor)

    def _moment(self, columns: Array, less: int, k: int) -> float:
        """Level b + 1 holds the values c b + c + r, and b^j = Σ_i (the maps from j onto i) C(b, i)."""
        c, moments = self._form.servers, self.levels.binomial_moments(k)
        offsets = np.arange(c)[:, None] + np.arange(len(columns)) - float(less)

        def weighed(row: Array, values: Array) -> float:
            return float((row.reshape(c, -1) @ columns.T * values).sum())

        total = weighed(self.levels.rows[0], offsets.clip(0) ** k)
        for j in range(k + 1):
            raw = sum(float(_onto(j, i)) * moments[i] for i in range(j + 1))
            total += math.comb(k, j) * float(c) ** j * weighed(np.asarray(raw), (offsets + c) ** (k - j))
        return total

    @cached_property
    def _decay_rate(self) -> float:
        """The root s > 0 of E[exp(B δ(s))] = exp(c s), where δ(s) is the largest eigenvalue of Σ D_k exp(k s)."""
        D, service, c = self._form.arrivals.D, self._form.service, self._form.servers
        if not service.decay_rate():
            return 0.0
        logs = self._form.arrivals.log_phases / 2
        D = D * np.exp(np.minimum(logs[:, None] - logs, 700))

        def margin(s: float) -> float:
            if s * len(D) > 700:
                return -math.inf
            growth = _growth(D, np.exp(logs), s)
            if growth >= service.decay_rate():
                return -math.inf
            with np.errstate(over="ignore"):
                return c - float(np.log1p(service.transform(np.array([growth]))[0])) / s

        high = 1.0 / len(D)
        while margin(high) > 0:
            high *= 2
        return crossing(margin, (0.0, c * (1 - self._form.load)), (high, margin(high)), 1e-14)

    def waiting(self, types: Types) -> Law:
        """P(W > k d - u) = P(those waiting at a time, plus the arrivals in the next u, are k c or more).

        This is the argument of Franx (Operations Research Letters 29, 2001), taken to Markovian arrivals.
        """
        form, chain = self._form, self.levels.chain
        c, d, columns = form.servers, form.service.mean(), form.arrivals.columns(types)
        counted = cache(lambda: arrival_columns(chain, chain.widest, columns))

        def piece(k: int) -> Piece:
            found = counted()
            above, below, log = self._waiting_rows(k * c, found.shape[1])
            tail, cdf = np.tensordot(found, above), np.tensordot(found, below)
            # The density comes from whichever of the two is the smaller, and so has the more digits.
            smaller = tail if tail[0] * math.exp(log) < 0.5 else -cdf / math.exp(log)
            rising = np.diff(smaller, append=smaller[-1])
            return Piece(tail * (tail >= self.levels.floor), cdf, chain.rate * rising.clip(0), log)

        def moment(power: int) -> float:
            if power == 1 and form.arrivals.positions.shape[0] == 1:
                return self.found(np.ones((1, chain.order)), c).mean() / form.arrivals.rate
            return self._wait_moment(counted(), power)

        return ConstantServiceWait(chain, piece, moment, math.inf, lambda: self._decay_rate * c / d)

    def _waiting_rows(self, most: int, count: int) -> tuple[Array, Array, float]:
        """P(Q ≥ i, state) / exp(log), P(Q < i, state) and log, for i = most, most - 1, ...; Q is the number waiting."""
        c = self._form.servers
        rows, rest = self.levels.by_number(most + c + 1)
        decay, size = self.levels.decay, len(rows)
        at = most + c - np.arange(count, dtype=float)
        back = np.ceil((at - size).clip(0) / c) * c if decay else np.zeros(count)
        index = np.where(at > c, (at - back).clip(0, size), 0).astype(int)
        above = suffix_sums(np.concatenate((rows, [rest])))[index]
        below = np.concatenate((0 * rows[:1], rows.cumsum(axis=0)))[index]
        if not decay:
            return above, below, 0.0
        below += above * -np.expm1(-decay * back)[:, None]
        return above * np.exp(-decay * (back - back[-1]))[:, None], below, -decay * back[-1]

    def _wait_moment(self, found: Array, power: int) -> float:
        """∫ power · t^(power - 1) P(W > t) dt, piece by piece until the pieces are geometric or negligible."""
        levels, c, d = self.levels, self._form.servers, self._form.service.mean()
        u, weights = time_rule(levels.chain)
        by_time = np.tensordot(poisson(levels.chain.rate * u, len(found)), found, 1)
        while (
            levels.decay is None
            and levels.beyond.sum() * len(levels.rows) ** power > NEGLIGIBLE * levels.rows[1:].sum()
        ):
            levels.reach(len(levels.rows) + 1)
        pieces = len(levels.rows) + found.shape[1] // c + 1 if levels.decay else max(len(levels.rows) - 2, 1)
        count = found.shape[1]
        above, _, log = self._waiting_rows(pieces * c, pieces * c + count)
        k = np.arange(pieces, 0, -1)
        tails = np.zeros((pieces, len(u)))
        for i in range(count):
            tails += above[i : i + pieces * c : c] @ by_time[:, i].T * math.exp(log)
        total = (tails * (k[:, None] * d - u) ** (power - 1)).sum(axis=0)
        if levels.decay:
            total += tails[0] * geometric_sum(pieces * d - u, d, levels.decay * c / d, power - 1)
        return power * float(total @ weights)


def _growth(D: Array, u: Array, s: float) -> float:
    """The largest eigenvalue of Σ D_k exp(k s), where Σ D_k u = 0."""
    change = np.tensordot(np.expm1(s * np.arange(len(D))), D, 1)
    values, vectors = np.linalg.eig((D.sum(axis=0) + change).T)
    v = vectors[:, values.real.argmax()].real
    # For a small s the eigenvalue has lost digits, which this quotient keeps.
    return float(v @ change @ u / (v @ u) if abs(v @ u) > _OVERLAP else values.real.max())


def _onto(j: int, i: int) -> int:
    """The number of maps from j things onto i."""
    return sum((-1) ** (i - m) * math.comb(i, m) * m**j for m in range(i + 1))
