"""Solving points of the grid: from an index to a status and the measures."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import solvers
from sweep.execution.measuring import Measuring
from sweep.execution.record import Record, status_values
from sweep.experiment.plan import Plan, Search
from sweep.experiment.tree import Index
from sweep.store.layout import Status

_STATUS_OF = {
    solvers.UnstableQueueError: Status.UNSTABLE,
    solvers.InvalidModelError: Status.INVALID,
    solvers.UnsupportedError: Status.UNSUPPORTED,
}
# A point that takes longer is not solved a second time: its warm-up is then a small part of it.
_REPEAT_BELOW_SECONDS = 3.0


class PointSolver:
    """Solves the points of one plan in this process."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._warm = False
        self._building = 0.0

    def records(
        self, indices: Iterable[Index], seconds: float, repeating: Callable[[], None] = lambda: None
    ) -> Iterator[Record]:
        """Solve points in turn until `seconds` have passed, and at least one.

        The first point of a process, and any that imports a module, pays for work that serves all the others.
        It is solved a second time, after a call of `repeating`, so that its CPU time is its own.
        """
        deadline = time.monotonic() + seconds
        for index in indices:
            modules = len(sys.modules)
            record = self._record(index)
            cold = not self._warm or len(sys.modules) > modules
            solved = record.values["status"] in (Status.SOLVED, Status.PARTIAL)
            if solved and cold and record.wall_seconds - self._building < _REPEAT_BELOW_SECONDS:
                repeating()
                record = self._record(index)
            self._warm |= solved
            yield record
            if time.monotonic() > deadline:
                return

    def _record(self, index: Index) -> Record:
        plan = self.plan
        wall, cpu = time.perf_counter(), time.process_time()
        try:
            method, options = plan.method(index), plan.options(index)
            found = (
                {}
                if plan.search is None
                else {plan.search.name: self._search(index, plan.search, method, options)}
            )
            model = plan.model(index, **found)
            self._building = 0.0 if found else time.process_time() - cpu
            measuring = Measuring(solvers.solve(model, method, **options))
            values, types, halfwidths = found | measuring.values(plan), measuring.types, measuring.halfwidths
        except (Exception, SystemExit) as error:
            values, types, halfwidths = status_values(*_explain(error)), 1, False
        values["cpu_seconds"] = time.process_time() - cpu
        return Record(values, time.perf_counter() - wall, types, halfwidths)

    def _search(self, index: Index, search: Search, method: str, options: dict[str, Any]) -> float:
        arguments: dict[str, Any] = self.plan.search_arguments(index) | options
        find = solvers.smallest_sufficient if search.find == "smallest" else solvers.largest_admissible
        return find(lambda x: self.plan.model(index, **{search.name: x}), method=method, **arguments)


def _explain(error: BaseException) -> tuple[Status, str]:
    if isinstance(error, solvers.QueueError):
        statuses = (status for kind, status in _STATUS_OF.items() if isinstance(error, kind))
        return next(statuses, Status.FAILED), str(error)
    if isinstance(error, MemoryError):
        return Status.FAILED, f"The point ran out of memory. {error}".strip()
    return Status.FAILED, f"{type(error).__name__}: {error}"
