"""The workload V of a queue with Markovian arrivals, jointly with their state.

Its transform obeys V(s) M(s) = s y, where M(s) = sI + D0 + Σ D_k B_k*(s) and y is the probability of an idle
server (Lucantoni, Stochastic Models 7, 1991). Since M(s) = (I - R(s)) (sI + X), with R the transform of the ladder
heights Σ D_k E[exp(X (B_k - x)); B_k > x], also V(s) = y (I - R(s))⁻¹. The moments come
from this second form, in which nothing cancels. Moment k exists if every job's moment k + 1 does.

Matrices are in the coordinates diag(√π), so that u = √π stands for both π and the column of ones.
"""

from contextlib import suppress
from functools import reduce

import numpy as np

from solvers.core.lazy import cached_property
from solvers.core.tolerances import UNDERFLOW
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, LU, Array, largest, off_diagonal, shifted, smallest
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.reversal import time_reversed
from solvers.methods.workload.jobs import Jobs

# Dividing by a smaller entry of u would magnify the noise in X's smallest entries beyond the fourth digit.
_RARE = 1e-12
# With rarer states, an entry of X below this share of its row's diagonal is noise.
_NOISE = 1e-15
# Identities of the solution, on numbers of size 1, must hold to this, and to so many roundings of 1 - load.
_IDENTITY_ERROR, _LOAD_ROUNDINGS = 1e-9, 1e3
# States with less of u than this have no say in how far an error in X is magnified.
_UNSEEN = 1e-7
# A transform's row sums lose a rounding for each move of X during the work. Beyond so many they are restored.
_LONG_WORK = 1e3
# Plain steps of the equation in one refinement.
_PLAIN_STEPS = 12
# The ladder heights' moments that come with the solve: enough for the workload's first two.
_FIRST_ORDERS = 3


class Workload:
    """`idle` and `busy` are the rows P(V = 0, state) and P(V > 0, state). `well_scaled`: no state is very rare."""

    def __init__(
        self,
        D0: Array,
        jobs: Jobs,
        u: Array,
        X: Array,
        utilization: float,
        signed: bool,
        refined: bool = False,
    ) -> None:
        self.D0, self.jobs, self.u, self.utilization, self.signed = D0, jobs, u, utilization, signed
        self.well_scaled = not signed and smallest(u) > _RARE
        noise = 0 if self.well_scaled or refined else _NOISE * np.abs(X.diagonal())[:, None]
        self.X = X if self.well_scaled else X * (np.abs(X) > noise)
        self.idle = self._idle_states() * (1 - utilization)
        stack = self._stack(_FIRST_ORDERS)
        self._ladder = self._with_exact_sums(stack[1:])
        self.residual = largest(D0 + stack[0] - self.X) / largest(D0)
        self.busy = u.dot(stack[1])
        if not largest(u - self.busy - self.idle) < _IDENTITY_ERROR:
            raise ConvergenceError(
                "The busy and the idle time do not add up: rounding has spoilt the solution."
            )
        self._factors = self._factored(_IDENTITY_ERROR + _LOAD_ROUNDINGS * EPS / (1 - utilization))
        self._rows = [u]

    def refined(self) -> "Workload":
        """The same, after plain steps of X's equation, which restore the entries that were dropped as noise."""
        X = self.X
        for _ in range(_PLAIN_STEPS):
            X = self.D0 + self.jobs.stack(X, 0)[0]
        return Workload(self.D0, self.jobs, self.u, X, self.utilization, self.signed, refined=True)

    def _idle_states(self) -> Array:
        """X's stationary vector."""
        u, X = self.u, self.X
        if len(u) == 1:
            return u
        if self.well_scaled and len(u) == 2 and smallest(crossing := X[::-1].diagonal()) > 0:
            # The flows between the two states balance.
            g = crossing / u[::-1]
            return g / g.dot(u)
        if self.well_scaled:
            order, g = u.argsort(), np.ones(len(u))
            rates = (X * u / u[:, None]).take(order, 0).take(order, 1)
            # The commonest state is the reference, unless rounding has left it out of reach.
            with suppress(ConvergenceError):
                g[order[:-1]] = MMatrix(rates[:-1, :-1], rates[:-1, -1]).left(rates[-1, :-1])
                return g / (u * np.add.reduce(g))
        # Solving from the likeliest state outward keeps the small entries accurate.
        likeliest = int((LU(X - np.outer(u, u) * np.abs(X).max()).left(-u) * u).argmax())
        rest = np.arange(len(u)) != likeliest
        g = np.ones(len(u))
        g[rest] = LU(-X[np.ix_(rest, rest)]).left(X[likeliest, rest])
        return g / (g @ u)

    def _stack(self, count: int) -> Array:
        """Σ D_k E[exp(X B_k)], and then ∫ x^j/j! R(dx) for j < count, as far as those are finite."""
        while count > 1 and not self.has_moment(count - 1):
            count -= 1
        if len(self.u) == 1:
            return reduce(np.add, [D * work.series(count)[:, None, None] for D, work in self.jobs])
        return self.jobs.stack(self.X, count)

    def _with_exact_sums(self, ladder: Array) -> Array:
        """The ladder heights' moments, with each row scaled to its sum, which is known because X u = 0."""
        if not (self.well_scaled and -smallest(self.X) * self.longest > _LONG_WORK):
            return ladder
        sums = sum(np.outer(work.series(len(ladder))[1:], D.dot(self.u)) for D, work in self.jobs)
        found = ladder.dot(self.u)
        return ladder * np.divide(sums, found, out=np.ones_like(found), where=found > 0)[..., None]

    def _factored(self, tolerance: float) -> LU:
        """The factors of I - R(0). That matrix is nearly singular near load 1, but u (I - R(0)) = y is exact."""
        u, R = self.u, self._ladder[0]
        if self.well_scaled:
            return MMatrix(time_reversed(R, u), self.idle / u)
        factors = LU(shifted(-R, 1) - np.outer(u, u - self.busy - self.idle))
        if not np.abs(factors.left(self.idle) - u).max() < tolerance:
            raise ConvergenceError("Rounding errors spoil the answer: the rates span too wide a range.")
        return factors

    def renewed(self, row: Array) -> Array:
        """row (I - R(0))⁻¹."""
        return self._factors.right(row / self.u) * self.u if self.well_scaled else self._factors.left(row)

    def amplification(self) -> float:
        """How much more than in M/G/1 an error in X may move the moments, as it does with long spells of overload."""
        return largest(self.renewed(self.u) / np.maximum(self.u, _UNSEEN)) * (1 - self.utilization)

    def has_moment(self, k: int) -> bool:
        return self.jobs.has_moment(k + 1)

    def moments(self, count: int) -> list[Array]:
        """The rows E[V^j; state]/j!, for j = 0, ..., count."""
        if count >= len(self._ladder):
            self._ladder = self._with_exact_sums(self._stack(count + 2)[1:])
        rows = self._rows
        for j in range(len(rows), count + 1):
            rows = [
                *rows,
                self.renewed(reduce(np.add, map(np.dot, reversed(rows), self._ladder[1 : j + 1]))),
            ]
        self._rows = rows
        return rows[: count + 1]

    @cached_property
    def generator(self) -> Array:
        """The arrivals' chain. Its diagonal as a sum of the given ones would hold their far larger rounding."""
        Q, u = self.D0 + self.jobs.total, self.u
        return shifted(others := off_diagonal(Q), -others.dot(u) / u) if smallest(u) > UNDERFLOW else Q

    def tilted_work(self, rate: float) -> Array:
        """Σ D_k (E[exp(rate · B_k)] - 1)."""
        return self.jobs.weighted(self.jobs.transforms(rate))

    @property
    def means(self) -> list[float]:
        """The mean work of each job."""
        return self.jobs.means

    @property
    def longest(self) -> float:
        return max(self.means)
