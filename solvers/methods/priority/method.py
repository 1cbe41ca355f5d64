"""MMAP[K]/G[K]/1 with priority, preemptive-resume or not."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.distributions.bounded import Deterministic
from solvers.distributions.derived import MeanOnly
from solvers.distributions.geometric_tail import GeometricTail
from solvers.errors import ConvergenceError
from solvers.methods.priority.counts import Count
from solvers.methods.priority.form import PriorityQueue
from solvers.methods.priority.lines import Lines
from solvers.methods.priority.mixed import Mixed
from solvers.methods.priority.one_type_count import OneTypeCount
from solvers.methods.priority.several_types_count import SeveralTypesCount
from solvers.methods.priority.transform import TypeTransform
from solvers.methods.priority.type_delay import TypeDelay
from solvers.methods.priority.workloads import Workloads
from solvers.methods.workload.delay import delay_laws
from solvers.methods.workload.tail.cache import WorkloadCache

# A smaller difference of two means, relative to them, has lost its sixth digit.
_LEAST_DIFFERENCE = 1e-8
# The relative error that a mean may have.
_COUNT_ERROR = 1e-8


def priority(form: PriorityQueue) -> Outcome:
    """Delays, queue lengths and the backlog, for Markovian arrivals of several types at one server with priority.

    Use it for any service laws, with or without preemption and batches. It runs `reduced` once for the types up to
    each one, which gives all the means at O(n³) for n arrival states, whatever the order of the service. A tail costs
    O(n⁴) at each of some hundred points of a transform. The transforms are those of Takine and Hasegawa (Stochastic
    Models 10, 1994) and of Takine (Journal of the Operations Research Society of Japan 39, 1996).
    """
    solved = Workloads(form)
    delays = _Delays(solved)
    counts = _Counts(solved, delays)
    laws: dict[str, Callable[[Types], Law]] = {
        "waiting": partial(delays.of_types, served=False),
        "sojourn": partial(delays.of_types, served=True),
        "queue_length": partial(counts.of_types, served=True),
        "number_waiting": partial(counts.of_types, served=False),
        "backlog": partial(_backlog, solved, delays),
    }
    return Outcome(laws, solved.residual, solved.iterations)


class _Delays:
    """The waits, or with `served` the sojourns. A type's two share its transform."""

    def __init__(self, solved: Workloads) -> None:
        self._solved, self._laws = solved, dict[tuple[int, bool], Law]()
        self._lines = cache(lambda k: Lines(TypeTransform(solved, k)))

    def of_types(self, types: Types, served: bool) -> Law:
        rates = self._solved.form.rates
        total = rates[list(types)].sum()
        parts = [(float(rates[k] / total), self.of_type(k, served)) for k in types if rates[k]]
        return Mixed(parts) if len(parts) > 1 else parts[0][1]

    def of_type(self, k: int, served: bool) -> Law:
        if (k, served) not in self._laws:
            self._laws[k, served] = self._new(k, served)
        return self._laws[k, served]

    def _new(self, k: int, served: bool) -> Law:
        solved, loads = self._solved, self._solved.form.loads
        if loads[:k].any() or solved.later(k):
            return TypeDelay(solved, k, served, partial(self._lines, k))
        # Nothing holds this type back but itself.
        return _in_order(solved, k, "sojourn" if served else "waiting") if loads[k] else Deterministic(0)


class _Counts:
    """The numbers who wait, or with `served` are in the system. Their means come from Little's law."""

    def __init__(self, solved: Workloads, delays: _Delays) -> None:
        self._solved, self._delays = solved, delays
        self._transforms = cache(
            lambda types: (SeveralTypesCount if types[1:] else OneTypeCount)(solved, types)
        )

    def of_types(self, types: Types, served: bool) -> Law:
        rates = self._solved.form.rates
        arriving = tuple(k for k in types if rates[k])
        times = [(self._delays.of_type(k, True).mean(), 0) if served else self._unserved(k) for k in arriving]
        mean, error = (rates[list(arriving)] @ times).tolist()
        if error > _COUNT_ERROR * mean:
            raise ConvergenceError("Rounding errors hide this mean: these types are hardly ever preempted.")
        if not mean:
            return GeometricTail(np.zeros(1), np.zeros((1, 1)), np.ones(1))
        return Count(self._transforms(arriving), served, mean)

    def _unserved(self, k: int) -> tuple[float, float]:
        """The mean time in the system but not in service, and its error. One who is preempted waits again."""
        form, wait = self._solved.form, self._delays.of_type(k, False).mean()
        if not (form.preemptive and form.loads[:k].any() and form.loads[k]):
            return wait, 0.0
        interruption, error = self._solved.mean_interruption(k)
        return wait + interruption, error


def _backlog(solved: Workloads, delays: _Delays, types: Types) -> Law:
    """The whole law if these types' work is that of a queue in order of arrival, and otherwise the mean."""
    working = [k for k, load in enumerate(solved.form.loads) if load]
    chosen = [k for k in working if k in types]
    if not chosen:
        return Deterministic(0)
    if chosen == (working[: len(chosen)] if solved.form.preemptive else working):
        return _in_order(solved, chosen[-1], "backlog")
    reason = "Of the backlog of types that others hold back, this method gives no more."
    if not all(solved.has_moment(k, 1) for k in chosen):
        return MeanOnly(lambda: float("inf"), reason, discrete=False)
    return MeanOnly(lambda: sum(_mean_backlog(solved, delays, k) for k in chosen), reason, discrete=False)


def _mean_backlog(solved: Workloads, delays: _Delays, k: int) -> float:
    form = solved.form
    if form.preemptive:
        return _difference(_mean_workload(solved, k), _mean_workload(solved, k - 1))
    # Brumelle's formula (Journal of Applied Probability 8, 1971).
    return form.loads[k] * delays.of_type(k, False).mean() + form.rates[k] * form.laws[k].moment(2) / 2


def _difference(whole: float, part: float) -> float:
    if whole - part < _LEAST_DIFFERENCE * whole:
        raise ConvergenceError("This type has too little of the load for this mean to keep six digits.")
    return whole - part


def _in_order(solved: Workloads, last: int, quantity: str) -> Law:
    """A law of the queue that the types up to `last` would form if they were served in order of arrival."""
    workload = solved.levels[last + 1].workload
    assert workload is not None
    positions = [(solved.scaled(position.D) @ solved.u, position) for position in solved.form.positions(last)]
    return delay_laws(WorkloadCache(workload), positions)[quantity]((last,))


def _mean_workload(solved: Workloads, last: int) -> float:
    workload = solved.levels[last + 1].workload
    return float(workload.moments(1)[1] @ solved.u) if workload else 0.0
