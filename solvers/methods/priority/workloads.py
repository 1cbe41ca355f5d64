"""The work that holds each type back, and the mean delays, which follow from it in closed form.

Type k is held back by U, the work of the types up to k, plus without preemption the rest of a later type's service.
Let X_k, y_k and b_k be the generator, and the idle and the busy row, of `reduced` for the types up to k, and let
F_j(X) = E ∫ exp(X x) dx over a service of type j. The rows σ_j hold the rates at which services of type j start, by
the arrivals' state. While no work of the types before k is present that state moves by X_(k-1), so

    σ_k F_k(X_(k-1)) = b_k - b_(k-1)   with preemption,     Σ_(j ≥ k) σ_j F_j(X_(k-1)) = b_last - b_(k-1)   without.

The time T in which work x drains, while earlier types of load ρ keep coming, has (1 - ρ) E[T] = x + E[g(J_0) - g(J_T)]
by Dynkin's formula, where J is the state and g solves Poisson's equation for their work. Derived here; the means of
Takine (Journal of the Operations Research Society of Japan 39, 1996) rest on the same rows.

Matrices are in the coordinates diag(√π) of `workload`, in which u = √π stands for both π and the column of ones.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.errors import ConvergenceError
from solvers.linalg.dense import LU, Array, largest, norm
from solvers.methods.priority.form import Jobs, PriorityQueue
from solvers.methods.priority.held_work import HeldWork
from solvers.methods.workload.reduced import solved_workload
from solvers.methods.workload.workload import Workload

# exp overflows a little above this. Only states that no transition joins are so far apart.
_LARGEST_LOG = 700
# In a row with less of u than this, a sum may hold more noise than the error that it is meant to mend.
_RARE = 1e-6
# The relative error of a busy row, and the one that it may cause in a mean.
_BUSY_ERROR, _MEAN_ERROR = 1e-14, 1e-9
# The relative error in σ beyond which it is found from U's transform, and the error that it then has.
_START_ERROR, _DRAINED_ERROR = 1e-10, 1e-12
# The time that a type is served must match its load to this share of the whole load.
_BALANCE_ERROR = 1e-9


class Level(NamedTuple):
    """The workload of the first types. If they bring no work, there is no `workload`."""

    X: Array
    idle: Array
    busy: Array
    workload: Workload | None


class Workloads:
    """`levels[k]` is the workload of the types before k. `residual` and `iterations` cover all of them."""

    def __init__(self, form: PriorityQueue) -> None:
        self.form, self.u = form, np.exp(form.log_phases / 2)
        self._ratios = np.exp(
            np.minimum(np.subtract.outer(form.log_phases, form.log_phases) / 2, _LARGEST_LOG)
        )
        self._common = self.u > _RARE
        self._held: dict[int, HeldWork] = {}
        self.Q = self.scaled(form.generator)
        self.levels, self.residual, self.iterations = [Level(self.Q, self.u, 0 * self.u, None)], 0.0, 0
        for k, load in enumerate(form.loads):
            self.levels.append(self._solved(k) if load else self.levels[-1])

    def _solved(self, last: int) -> Level:
        workload, _, iterations = solved_workload(self.form.up_to(last))
        self.residual, self.iterations = max(self.residual, workload.residual), self.iterations + iterations
        return Level(workload.X, workload.idle, workload.busy, workload)

    def scaled(self, D: Array) -> Array:
        return D * self._ratios

    def stack(self, law: Distribution, X: Array, count: int) -> Array:
        """The law's `matrix_transform`. A service far longer than X's stays spoils its rows' sums, which are known."""
        F = law.matrix_transform(X, count)
        sums = F @ self.u
        return (
            F
            * np.divide(
                np.outer(law.series(count), self.u),
                sums,
                out=np.ones_like(sums),
                where=self._common & (sums > 0),
            )[..., None]
        )

    def jobs(self, last: int) -> Jobs:
        return [(self.scaled(D), work) for D, work in self.form.jobs(last)]

    def holding(self, k: int) -> Level:
        """The level whose idle and busy rows are those of type k's U."""
        return self.levels[k + 1 if self.form.preemptive else -1]

    def later(self, k: int) -> list[int]:
        """The later types whose service holds type k back."""
        loads = self.form.loads
        return [] if self.form.preemptive else [j for j in range(k + 1, len(loads)) if loads[j]]

    def blocking(self, k: int) -> list[tuple[Array, Distribution]]:
        """The rows σ and the laws of those types."""
        return [(self.starts[j][0], self.form.laws[j]) for j in self.later(k)]

    def held(self, k: int) -> HeldWork:
        """The transform of type k's U."""
        if k not in self._held:
            _, idle, busy, _ = self.holding(k)
            self._held[k] = HeldWork(self.Q, self.u, idle, busy, self.jobs(k), self.blocking(k))
        return self._held[k]

    def has_moment(self, k: int, order: int) -> bool:
        types = [j for j in range(k + 1) if self.form.loads[j]] + self.later(k)
        return all(self.form.laws[j].has_moment(order + 1) for j in types)

    @cached_property
    def starts(self) -> dict[int, tuple[Array, float]]:
        """σ_k and a bound on its error, for each type that brings work."""
        form, found = self.form, dict[int, tuple[Array, float]]()
        for k in np.flatnonzero(form.loads)[::-1].tolist():
            before, busy = self.levels[k], self.holding(k).busy
            served = busy - before.busy
            for j in self.later(k):
                served = served - found[j][0] @ self.stack(form.laws[j], before.X, 1)[1]
            if not abs(served @ self.u - form.loads[k]) < _BALANCE_ERROR * (busy @ self.u):
                raise ConvergenceError(f"The time in which type {k} is served does not add up to its load.")
            inverse = LU(self.stack(form.laws[k], before.X, 1)[1]).inverse()
            row, error = served @ inverse, _BUSY_ERROR * float(busy @ self.u) * norm(inverse)
            if error > _START_ERROR * form.rates[k] and len(self.u) > 1:
                # The type has too little of the load, or too long a service, for the balance to show where it starts.
                blocking = [(found[j][0], form.laws[j]) for j in self.later(k)]
                work = HeldWork(self.Q, self.u, self.holding(k).idle, busy, self.jobs(k), blocking)
                row = work.drained(before.X, [p._replace(D=self.scaled(p.D)) for p in form.positions(k)])
                error = _DRAINED_ERROR * form.rates[k]
            # The rate is known exactly, and with one state that is the whole row.
            row += (form.rates[k] - row @ self.u) * before.idle / (before.idle @ self.u)
            found[k] = row, error * (len(self.u) > 1)
        return found

    def mean_work(self, k: int) -> Array:
        """The row E[U; state]. The rest of a later type's service is one more ladder height."""
        X, _, _, workload = self.levels[k + 1]
        rests = sum((row @ self.stack(law, X, 2)[2] for row, law in self.blocking(k)), 0 * self.u)
        return workload.moments(1)[1] + workload.renewed(rests) if workload else rests

    def mean_delay(self, k: int, served: bool) -> float | None:
        """The mean wait or sojourn; None if the error in σ would spoil it."""
        form, u = self.form, self.u
        if not form.loads[k]:
            return None
        work, excess, (row, error) = self.mean_work(k), self._excess_work(k), self.starts[k]
        law, spare = form.laws[k], 1 - float(form.loads[:k].sum())
        total = 0.0
        for position in form.positions(k):
            D = self.scaled(position.D)
            total += (work + u * position.ahead.series(1)[1]) @ D @ u + u @ D @ excess
        if served and form.preemptive:
            total += form.loads[k]
            row = row @ self.stack(law, self.levels[k].X, 0)[0]
        total -= row @ excess
        if not error * largest(excess) <= _MEAN_ERROR * total:
            return None
        return float(total / spare / form.rates[k]) + (law.mean() if served and not form.preemptive else 0)

    def mean_interruption(self, k: int) -> tuple[float, float]:
        """The mean time for which one service is preempted, and the error that σ may cause in it.

        Each unit of service is followed by (I - R)⁻¹ R 1 of interruptions, where R is the earlier types' matrix of
        ladder heights. Unlike the sojourn less the service, that keeps a light load's digits.
        """
        (row, error), (X, _, _, workload) = self.starts[k], self.levels[k]
        assert workload is not None
        served = self.stack(self.form.laws[k], X, 1)[1] / self.form.rates[k]
        column = np.array([workload.renewed(line) for line in served]) @ self._brought(k)
        return float(row @ column), error * largest(column)

    def _brought(self, k: int) -> Array:
        """The column of the rates at which the types before k bring work."""
        return sum((D @ self.u * work.series(1)[1] for D, work in self.jobs(k - 1)), 0 * self.u)

    def _excess_work(self, k: int) -> Array:
        """The column g: how much more work than on average the types before k bring, from each state on."""
        u, brought = self.u, self._brought(k)
        return LU(np.outer(u, u) * (largest(self.Q) or 1) - self.Q).right(brought - u * (u @ brought))
