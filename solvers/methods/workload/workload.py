"""The workload V of a queue with Markovian arrivals, jointly with their state.

Its transform obeys V(s) M(s) = s y, where M(s) = sI + D0 + Σ D_k B_k*(s) and y is the probability of an idle
server. Since M(s) = (I - R(s)) (sI + X), with R the transform of the ladder heights Σ D_k E[exp(X (B_k - x));
B_k > x], also V(s) = y (I - R(s))⁻¹. The moments come from this second form, in which nothing cancels.

Matrices are in the coordinates diag(√π), so that u = √π stands for both π and the column of ones.
"""

from contextlib import suppress
from functools import cached_property, reduce

import numpy as np

from solvers.distributions.totals import Duration
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, LU, Array, largest, off_diagonal, shifted, smallest
from solvers.linalg.mmatrix import MMatrix


class Workload:
    def __init__(
        self,
        D0: Array,
        jobs: list[tuple[Array, Duration]],
        u: Array,
        X: Array,
        utilization: float,
        signed: bool,
        refined: bool = False,
    ) -> None:
        self.D0, self.jobs, self.u, self.utilization, self.signed = D0, jobs, u, utilization, signed
        # Dividing by u would magnify the noise in X's smallest entries, unless no state is very rare.
        self.well_scaled = not signed and smallest(u) > 1e-12
        noise = 0 if self.well_scaled or refined else 1e-15 * np.abs(X.diagonal())[:, None]
        self.X = X if self.well_scaled else X * (np.abs(X) > noise)
        self.idle = self._idle_states() * (1 - utilization)
        stack = self._stack(3)
        self._ladder = stack[1:]
        self.residual = largest(D0 + stack[0] - self.X) / largest(D0)
        self.busy = u.dot(stack[1])
        if not largest(u - self.busy - self.idle) < 1e-9:
            raise ConvergenceError(
                "The busy and the idle time do not add up: rounding has spoilt the solution."
            )
        self._factors = self._factored(1e-9 + 1e3 * EPS / (1 - utilization))
        self._rows = [u]

    def refined(self) -> "Workload":
        """The same, after plain steps of X's equation, which restore the entries that were dropped as noise."""
        X = self.X
        for _ in range(12):
            X = self.D0 + sum(D @ work.matrix_transform(X, 0)[0] for D, work in self.jobs)
        return Workload(self.D0, self.jobs, self.u, X, self.utilization, self.signed, refined=True)

    def _idle_states(self) -> Array:
        """X's stationary vector."""
        u, X = self.u, self.X
        if len(u) == 1:
            return u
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
        """Σ D_k E[exp(X B_k)], and then ∫ x^j/j! R(dx) for j < count."""
        if len(self.u) == 1:
            return reduce(np.add, [D * work.series(count)[:, None, None] for D, work in self.jobs])
        return reduce(np.add, [D @ work.matrix_transform(self.X, count) for D, work in self.jobs])

    def _factored(self, tolerance: float) -> LU:
        """The factors of I - R(0). That matrix is nearly singular near load 1, but u (I - R(0)) = y is exact."""
        u, R = self.u, self._ladder[0]
        if self.well_scaled:
            return MMatrix(R.T * u / u[:, None], self.idle / u)
        factors = LU(shifted(-R, 1) - np.outer(u, u - self.busy - self.idle))
        if not np.abs(factors.left(self.idle) - u).max() < tolerance:
            raise ConvergenceError("Rounding errors spoil the answer: the rates span too wide a range.")
        return factors

    def _renewed(self, row: Array) -> Array:
        """row (I - R(0))⁻¹."""
        return self._factors.right(row / self.u) * self.u if self.well_scaled else self._factors.left(row)

    def amplification(self) -> float:
        """How much more than in M/G/1 an error in X may move the moments, as it does with long spells of overload."""
        return largest(self._renewed(self.u) / np.maximum(self.u, 1e-7)) * (1 - self.utilization)

    def moments(self, count: int) -> list[Array]:
        """The rows E[V^j; state]/j!, for j = 0, ..., count."""
        if count >= len(self._ladder):
            self._ladder = self._stack(count + 2)[1:]
        rows = self._rows
        for j in range(len(rows), count + 1):
            rows = [
                *rows,
                self._renewed(reduce(np.add, map(np.dot, reversed(rows), self._ladder[1 : j + 1]))),
            ]
        self._rows = rows
        return rows[: count + 1]

    @cached_property
    def generator(self) -> Array:
        """The arrivals' chain. Its diagonal as a sum of the given ones would hold their far larger rounding."""
        Q = sum((D for D, _ in self.jobs), self.D0)
        return off_diagonal(Q) - np.diag(off_diagonal(Q) @ self.u / self.u) if self.u.min() > 1e-290 else Q

    def tilted_work(self, rate: float) -> Array:
        """Σ D_k (E[exp(rate · B_k)] - 1)."""
        return np.sum([D * work.transform(np.array([rate]))[0] for D, work in self.jobs], axis=0)

    @cached_property
    def longest(self) -> float:
        """The largest mean work of a job."""
        return max(float(work.series(1)[1]) for _, work in self.jobs)
