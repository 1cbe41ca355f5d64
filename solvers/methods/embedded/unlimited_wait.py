"""The wait in BMAP/D/c with unlimited room.

P(W > k d - u) = P(those waiting at a time, plus the arrivals in the next u, are k c or more). This is the argument of
Franx (Operations Research Letters 29, 2001), taken to Markovian arrivals.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from solvers.core.law import Scaled
from solvers.core.tolerances import NEGLIGIBLE
from solvers.linalg.dense import Array, kron
from solvers.linalg.poisson import poisson
from solvers.methods.embedded.ahead import AheadByDoubling, AheadBySteps, Function, prefers_doubling
from solvers.methods.embedded.cauchy import Inversion
from solvers.methods.embedded.constant_wait import ConstantServiceWait, Part
from solvers.methods.embedded.counts import geometric_sum, onto
from solvers.methods.embedded.form import UnlimitedQueue
from solvers.methods.embedded.lump import Lump
from solvers.methods.embedded.poisson import binomial, suffix_sums
from solvers.methods.embedded.ramaswami import Levels, by_levels

# Up to this order of the levels, the wait's moments come from those of the count, however many levels there are.
_MOST_DOUBLED_ORDER = 48


class UnlimitedWait(ConstantServiceWait):
    """The wait of those who arrive by `columns`. `far` inverts the generating function, where the levels are many."""

    def __init__(
        self,
        form: UnlimitedQueue,
        levels: Levels,
        columns: Array,
        far: Inversion | None,
        decay_rate: Callable[[], float],
    ) -> None:
        super().__init__(levels.chain, math.inf)
        self._form, self._levels, self._columns, self._far, self._rate = (
            form,
            levels,
            columns,
            far,
            decay_rate,
        )
        self._steps = AheadBySteps(levels.chain, levels.chain.widest, columns)
        self._near = lru_cache(64)(self._near_piece)

    def _decay_rate(self) -> float:
        return self._rate() * self._form.servers / self._d

    def _in_piece(self, k: int, u: Array, part: Part) -> Scaled:
        values, logs = np.full(len(u), np.nan), np.zeros(len(u))
        if self._far and part != "density":
            n, cdf = k * self._form.servers - 1, part == "cdf"
            values, logs = np.array([self._far.certified(n, time, cdf=cdf) for time in u.tolist()]).T
        if (left := np.isnan(values)).any():
            function, logs[left] = self._near(k, part)
            values[left] = function(u[left])
        return values, logs

    def _log_excess(self, x: float, target: float) -> float:
        return self._sure_excess(x, target) or super()._log_excess(x, target)

    def _log_shortfall(self, x: float, target: float) -> float:
        return self._sure_excess(x, math.log1p(-target)) or super()._log_shortfall(x, target)

    def _sure_excess(self, x: float, target: float) -> float | None:
        (passed,), (u,) = self._placed(np.array([x]))
        return self._far.sure_excess((passed + 1) * self._form.servers - 1, u, target) if self._far else None

    def _near_piece(self, k: int, part: Part) -> tuple[Function, float]:
        """A part of the law as a function of u, and the logarithm of its factor."""
        most, chain = k * self._form.servers, self._levels.chain
        ahead: AheadByDoubling | AheadBySteps = self._steps
        if part != "density" and prefers_doubling(chain, most):
            ahead = AheadByDoubling(chain, most, self._columns)
        above, below, log = self._waiting_rows(most, ahead.width)
        if part == "cdf":
            return ahead.summed(below), 0.0
        if part == "tail":
            tail = ahead.summed(above)
            return lambda u: (value := tail(u)) * (value >= self._levels.floor), log
        # The density comes from whichever of the two is the smaller, and so has the more digits.
        small = ahead.summed(above)(np.zeros(1))[0] * math.exp(log) < 0.5
        slope = ahead.summed(above if small else -below, -1)
        return lambda u: slope(u).clip(0), log * small

    def _waiting_rows(self, most: int, count: int) -> tuple[Array, Array, float]:
        """P(Q ≥ i, state) / exp(log), P(Q < i, state) and log, for i = most, most - 1, ...; Q is the number waiting."""
        c = self._form.servers
        rows, rest = self._levels.by_number(most + c + 1)
        decay, size = self._levels.decay, len(rows)
        at = most + c - np.arange(count, dtype=float)
        back = np.ceil((at - size).clip(0) / c) * c if decay else np.zeros(count)
        index = np.where(at > c, (at - back).clip(0, size), 0).astype(int)
        above = suffix_sums(np.concatenate((rows, [rest])))[index]
        below = np.concatenate((0 * rows[:1], rows.cumsum(axis=0)))[index]
        if not decay:
            return above, below, 0.0
        below += above * -np.expm1(-decay * back)[:, None]
        return above * np.exp(-decay * (back - back[-1]))[:, None], below, -decay * back[-1]

    def _new_moment(self, power: int) -> float:
        form, levels = self._form, self._levels
        if power == 1 and len(form.arrivals.positions) == 1:
            # Little's law.
            first, second = (row.reshape(form.servers, -1).sum(axis=1) for row in levels.binomial_moments(1))
            return float(first @ np.arange(form.servers) + second.sum() * form.servers) / form.arrivals.rate
        few = levels.chain.order * form.servers <= _MOST_DOUBLED_ORDER
        return self._from_count_moments(power) if few else self._piece_by_piece(power)

    def _from_count_moments(self, power: int) -> float:
        """power ∫ E[Σ_{m < L} (m d + d - u)^(power - 1)] du, where L counts the whole levels ahead at the time u.

        The sum is a polynomial in L, which adds up those waiting, those who come in u and those in the same batch.
        """
        c, d, chain, orders = self._form.servers, self._d, by_levels(self._form), range(power + 1)
        n, waiting = chain.order, self._levels.binomial_moments(power)
        waiting[0] = waiting[0] + self._levels.source
        step = kron(np.eye(power + 1) + np.eye(power + 1, k=1), np.eye(n))
        lumps = chain.doubled_blocks(0, Lump(np.eye(n, len(step)), step, power), power).lumps
        coming = lumps.reshape(power + 1, n, power + 1, n)
        whole = (np.arange(c)[:, None] + np.arange(len(self._columns))) // c
        batch = [(binomial(whole, j) @ self._columns).ravel() for j in orders]
        total = 0.0
        for i in range(power):
            # Σ_{m < L} m^i = Σ_j onto(i, j) C(L, j + 1), and Vandermonde's identity splits that in three.
            sums = sum(
                float(onto(i, j)) * (waiting[a] @ coming[power - i, :, b] @ batch[j + 1 - a - b])
                for j in range(i + 1)
                for a in range(j + 2)
                for b in range(j + 2 - a)
            )
            total += math.perm(power, power - i) * d**i * sums
        return total

    def _piece_by_piece(self, power: int) -> float:
        """∫ power · t^(power - 1) P(W > t) dt, until the pieces are geometric or negligible."""
        levels, c, d, found = self._levels, self._form.servers, self._d, self._steps.found
        u, weights = self._steps.rule()
        by_time = np.tensordot(poisson(levels.chain.rate * u, len(found)), found, 1)
        while (
            levels.decay is None
            and levels.beyond.sum() * len(levels.rows) ** power > NEGLIGIBLE * levels.rows[1:].sum()
        ):
            levels.reach(len(levels.rows) + 1)
        count = found.shape[1]
        pieces = len(levels.rows) + count // c + 1 if levels.decay else max(len(levels.rows) - 2, 1)
        above, _, log = self._waiting_rows(pieces * c, pieces * c + count)
        k = np.arange(pieces, 0, -1)
        tails = np.zeros((pieces, len(u)))
        for i in range(count):
            tails += above[i : i + pieces * c : c] @ by_time[:, i].T * math.exp(log)
        total = (tails * (k[:, None] * d - u) ** (power - 1)).sum(axis=0)
        if levels.decay:
            total += tails[0] * geometric_sum(pieces * d - u, d, levels.decay * c / d, power - 1)
        return power * float(total @ weights)
