"""BMAP/G/1 and BMAP/D/c with unlimited room.

In both, the number in the system at a random time has the stationary law of N ← max(N - c, 0) + the arrivals in one
service: for one server by Takine (Stochastic Models 16, 2000), and for a constant service by Crommelin (1932), who
looks at the queue once in every service time.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.modes import MOST_STATES
from solvers.linalg.roots import crossing
from solvers.methods.embedded.ahead import is_stiff
from solvers.methods.embedded.cauchy import Inversion
from solvers.methods.embedded.constant_wait import Shifted
from solvers.methods.embedded.counts import Count, Table, onto
from solvers.methods.embedded.far_count import FarCount
from solvers.methods.embedded.form import UnlimitedQueue, at_idle_server, constant
from solvers.methods.embedded.generating_function import GeneratingFunction
from solvers.methods.embedded.ramaswami import FIRST_LEVELS, Levels, by_levels, is_banded
from solvers.methods.embedded.thinned import thinned
from solvers.methods.embedded.uniformisation import Uniformised
from solvers.methods.embedded.unlimited_wait import UnlimitedWait

# The limit on the three stacks of matrices that Ramaswami's recursion holds: 1.2 GB.
_MOST_ENTRIES = 5e7
# The limit on the multiplications in one step towards G: some seconds.
_MOST_WORK = 1e11
# Two unit vectors whose product is above this lose few digits in it.
_OVERLAP = 0.1
# The levels give the counts up to the first, and if they are banded, up to the second many levels: 0.1 s each.
_NEAR, _MANY_LEVELS = 120, 10_000
# The relative error that the decay rate is found to.
_RATE_ERROR = 1e-14


def embedded_unlimited(form: UnlimitedQueue) -> Outcome:
    """Markovian arrivals and unlimited room: one server with any service law, or many with a constant one.

    It gives the counts, and with a constant service the wait and the sojourn. With n states and c servers it works
    on matrices of order n c. Each further level costs one product with a band of them, until the levels are
    geometric. Where that would take too long, as with a heavy tail or with stiff arrivals, large counts and long
    waits come from the generating function, at a cost that does not grow with them.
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
        return by_levels(form).check_size(FIRST_LEVELS)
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
        return self._far(thinned(self.found(everyone, serving), share), everyone, serving, share)

    def seen(self, types: Types) -> Law:
        columns = self._form.arrivals.columns(types)
        return self._far(self.found(columns, 0), columns, 0, 1.0)

    def _far(self, near: Law, columns: Array, serving: int, share: float) -> Law:
        far = share and self._inversion(near.decay_rate, columns, bool(serving), share)
        return FarCount(near, far) if far else near

    def _inversion(
        self,
        decay_rate: Callable[[], float],
        columns: Array,
        waiting: bool,
        share: float,
        early: bool = False,
    ) -> Inversion | None:
        """The far part of a count, which serves where the levels would be too many, or if `early` past the first."""
        levels, c = self.levels, self._form.servers
        if self._generating is None:
            return None

        def is_far(n: float) -> bool:
            if levels.banded and not early:
                return n + 1 > share * c * _MANY_LEVELS and not levels.ends_within(_MANY_LEVELS)
            return share < 1 or n + 2 * c > max(_NEAR, FIRST_LEVELS * c)

        transform = partial(self._generating.tails, columns=columns, waiting=waiting, share=share)
        return Inversion(transform, decay_rate, is_far, partial(self._joint, columns, waiting, share))

    def _joint(self, columns: Array, waiting: bool, share: float) -> tuple[float, float]:
        """A count that the first levels reach, and its tail.

        The count of some types alone may depend on all the levels. It is never negative, so its generating function
        has no term in 1/z.
        """
        c = self._form.servers
        n = (FIRST_LEVELS - 3) * c
        if share == 1:
            return n, self.found(columns, c * waiting).ccdf(n)
        return -1, 0.0

    @cached_property
    def _generating(self) -> GeneratingFunction | None:
        if self.levels.chain.order > MOST_STATES:
            return None
        return GeneratingFunction(self._form, self.levels.rows[0].reshape(self._form.servers, -1))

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
        by_place[0] = at_idle_server(columns, self._form.service) @ rows[0]
        masses = np.zeros(size + len(columns))
        for i, part in enumerate(by_place.T):
            masses[i : i + size] += part
        beyond = float(masses[size:].sum() + rest @ columns.sum(axis=0))
        return Table(masses[:size], beyond, self.levels.decay, self._form.servers, self.levels.floor)

    def _moment(self, columns: Array, less: int, k: int) -> float:
        """Level b + 1 holds the values c b + c + r, and b^j = Σ_i (the maps from j onto i) C(b, i)."""
        c, moments = self._form.servers, self.levels.binomial_moments(k)
        offsets = np.arange(c)[:, None] + np.arange(len(columns)) - float(less)

        def weighed(row: Array, values: Array, columns: Array = columns) -> float:
            return float((row.reshape(c, -1) @ columns.T * values).sum())

        total = weighed(
            self.levels.rows[0], offsets.clip(0) ** k, at_idle_server(columns, self._form.service)
        )
        for j in range(k + 1):
            raw = sum(float(onto(j, i)) * moments[i] for i in range(j + 1))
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
            if self._generating and s * max(len(D), c) < 1:
                with np.errstate(all="ignore"):
                    return self._generating.margin(math.expm1(s)) / s
            growth = _growth(D, np.exp(logs), s)
            if growth >= service.decay_rate():
                return -math.inf
            with np.errstate(all="ignore"):
                # An overflow within a transform may leave NaN, which `fmin` makes infinite again.
                return c - float(np.fmin(np.log1p(service.transform(np.array([growth]))[0]), np.inf)) / s

        high = 1.0 / len(D)
        while margin(high) > 0:
            high *= 2
        return crossing(margin, (0.0, c * (1 - self._form.load)), (high, margin(high)), _RATE_ERROR)

    def waiting(self, types: Types) -> Law:
        columns = self._form.arrivals.columns(types)
        far = self._inversion(lambda: self._decay_rate, columns, True, 1.0, is_stiff(self.levels.chain))
        return UnlimitedWait(self._form, self.levels, columns, far, lambda: self._decay_rate)


def _growth(D: Array, u: Array, s: float) -> float:
    """The largest eigenvalue of Σ D_k exp(k s), where Σ D_k u = 0."""
    change = np.tensordot(np.expm1(s * np.arange(len(D))), D, 1)
    values, vectors = np.linalg.eig((D.sum(axis=0) + change).T)
    v = vectors[:, values.real.argmax()].real
    # For a small s the eigenvalue has lost digits, which this quotient keeps.
    return float(v @ change @ u / (v @ u) if abs(v @ u) > _OVERLAP else values.real.max())
