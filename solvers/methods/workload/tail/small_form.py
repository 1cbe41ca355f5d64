"""The form P(V > x, state) = θ exp(T x) Y of `phases`, where it is so small that building it costs next to nothing.

A job enters only some of the arrivals' states, as where the chain remembers the last type, and the others are left out.
The work of a job ends at level x at the rate y V exp(T x) h, so a sojourn time has the same T (Sengupta, Stochastic
Models 6, 1990).
"""

import numpy as np

from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import EPS, Array, check_order, largest
from solvers.methods.workload.workload import Workload

# Up to this order the squares of T cost less than one inversion.
_MOST_ORDER = 128
# Y is found for all pairs of a phase and a state, before those that no job enters are left out.
_MOST_PAIRS = 1024
# The error of T and of what is done with it, in roundings of its largest entry.
_ROUNDINGS = 8
# Two columns are taken for multiples of each other if they differ by less than this.
_PROPORTIONAL = 1e-13


class SmallForm:
    """θ and T, on the triples (job, phase of its work, state that it entered).

    In exact arithmetic θ T = -`entering`, which is y V; `imbalance` is what rounding leaves of the difference.
    `size` is the largest rate within the jobs, and `rounding` the error of T as a share of it.
    """

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self.phases = S, v, _, owner, times, *_ = workload.jobs.phases
        jobs = workload.jobs.matrices
        phase, state = np.add.reduce(jobs, axis=1)[owner].nonzero()
        check_order(len(phase), "The small form", _MOST_ORDER)
        self._job, self._phase, self._state = owner[phase], phase, state
        arriving = jobs[self._job, :, state].T
        V = arriving * v[phase]
        self._Y = workload.jobs.remaining_work(workload.X)[phase, state]
        self.T = S.take(phase, 0).take(phase, 1) * (state[:, None] == state) + self._Y.dot(V)
        self.theta = times[phase] * workload.u.dot(arriving)
        self.entering, self.size = workload.idle.dot(V), largest(S)
        self.imbalance = self.theta.dot(self.T) + self.entering
        self.rounding = _ROUNDINGS * EPS * (1 + largest(workload.X) * workload.longest)

    def ends(self, column: Array, rest: Total) -> Array | None:
        """The column e with P(V + rest > t, state) · column = θ exp(T t) e, or None if it has no such form.

        It has if `rest` is nothing, or the work of the job whose transitions D have D u proportional to the column.
        """
        if not rest.parts:
            return self._Y.dot(column)
        u, own = self._workload.u, rest.single_law()
        for j, (D, work) in enumerate(self._workload.jobs):
            if work == own and not self.phases.atoms[j]:
                whole = D.dot(u)
                share = u.dot(column) / u.dot(whole)
                if not np.count_nonzero(np.abs(column - share * whole) > _PROPORTIONAL * column):
                    # The integral of y V exp(T x) from t on is θ exp(T t).
                    return self.phases.h[self._phase] * u[self._state] * (share * (self._job == j))
        return None


def small_form_of(workload: Workload) -> SmallForm | None:
    """None where a law has no phases, or they are too many."""
    counts = [work.phase_count() for _, work in workload.jobs]
    if None in counts or not workload.well_scaled:
        return None
    if not 0 < len(workload.u) * sum(filter(None, counts)) <= _MOST_PAIRS:
        return None
    try:
        with np.errstate(all="ignore"):
            return SmallForm(workload)
    except (UnsupportedError, ConvergenceError, np.linalg.LinAlgError):
        return None
