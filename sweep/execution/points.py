"""Solving points of the grid: from an index to a status and the measures."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

import solvers
from sweep.execution.record import Record, verdict
from sweep.experiment.plan import Measure, Plan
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
                else {plan.search.name: self._search(index, plan.search.name, method, options)}
            )
            model = plan.model(index, **found)
            self._building = 0.0 if found else time.process_time() - cpu
            measuring = _Measuring(solvers.solve(model, method, **options))
            values, types, halfwidths = found | measuring.values(plan), measuring.types, measuring.halfwidths
        except (Exception, SystemExit) as error:
            values, types, halfwidths = verdict(*_explain(error)), 1, False
        values["cpu_seconds"] = time.process_time() - cpu
        return Record(values, time.perf_counter() - wall, types, halfwidths)

    def _search(self, index: Index, name: str, method: str, options: dict[str, Any]) -> float:
        arguments: dict[str, Any] = self.plan.search_arguments(index) | options
        return solvers.largest_admissible(
            lambda x: self.plan.model(index, **{name: x}), method=method, **arguments
        )


class _Measuring:
    """Takes the measures of one solution, and notes those that it refuses."""

    def __init__(self, solution: Any) -> None:
        self.solution = solution
        self.types = 1
        self.halfwidths = False
        self._refusals: dict[str, solvers.QueueError] = {}
        self._any_taken = False

    def values(self, plan: Plan) -> dict[str, Any]:
        solution = self.solution
        values = {
            measure.variable: self._measure(solution, measure, measure.variable) for measure in plan.measures
        }
        if not solution.exact:
            values |= self._halfwidths(plan)
        if plan.by_type:
            values |= self._by_type(plan)
        if not self._any_taken and self._refusals:
            raise next(iter(self._refusals.values()))
        values |= {
            "status": int(Status.SOLVED),
            "solved_by": solution.method,
            "exact": bool(solution.exact),
            "utilization": _number(solution.utilization),
            "residual": _number(solution.residual),
        }
        return values | verdict(Status.PARTIAL, self._message()) if self._refusals else values

    def _halfwidths(self, plan: Plan) -> dict[str, float]:
        values = {}
        for measure in plan.measures:
            if measure.method == "mean" and measure.variable not in self._refusals:
                law, name = getattr(self.solution, measure.quantity), f"{measure.variable}_halfwidth"
                if hasattr(law, "mean_halfwidth"):
                    values[name] = self._attempt(name, law.mean_halfwidth)
        self.halfwidths = bool(values)
        return values

    def _by_type(self, plan: Plan) -> dict[str, Any]:
        try:
            parts = list(self.solution.by_type)
        except solvers.QueueError as error:
            self._refusals["by_type"] = error
            return {}
        self.types = len(parts)
        shares = [self._attempt("share_by_type", partial(getattr, part, "share")) for part in parts]
        values: dict[str, Any] = {"share_by_type": shares}
        for measure in plan.measures:
            name = f"{measure.variable}_by_type"
            values[name] = [
                self._measure(part, measure, f"{name}[{kind}]") for kind, part in enumerate(parts)
            ]
        return values

    def _measure(self, part: Any, measure: Measure, name: str) -> Any:
        missing = math.nan if measure.at is None else [math.nan] * len(measure.at)
        try:
            method = getattr(getattr(part, measure.quantity), measure.method)
        except solvers.QueueError as error:
            self._refusals[name] = error
            return missing
        value = self._attempt(name, method if measure.at is None else partial(method, measure.at), missing)
        if value is missing and measure.at is not None and len(measure.at) > 1:
            # One argument out of reach must not cost the others.
            value = [self._attempt(name, partial(method, at)) for at in measure.at]
        self._any_taken |= name not in self._refusals or not np.isnan(value).all()
        return value

    def _attempt(self, name: str, take: Callable[[], Any], missing: Any = math.nan) -> Any:
        try:
            value = np.asarray(take(), float).tolist()
            if any(map(math.isnan, value)) if isinstance(value, list) else math.isnan(value):
                raise solvers.ConvergenceError("The result is not a number.")
        except solvers.QueueError as error:
            self._refusals.setdefault(name, error)
            return missing
        return value

    def _message(self) -> str:
        names: dict[str, list[str]] = {}
        for name, error in self._refusals.items():
            names.setdefault(str(error), []).append(name)
        return " ".join(f"{', '.join(missing)}: {reason}" for reason, missing in names.items())


def _explain(error: BaseException) -> tuple[Status, str]:
    if isinstance(error, solvers.QueueError):
        statuses = (status for kind, status in _STATUS_OF.items() if isinstance(error, kind))
        return next(statuses, Status.FAILED), str(error)
    if isinstance(error, MemoryError):
        return Status.FAILED, f"The point ran out of memory. {error}".strip()
    return Status.FAILED, f"{type(error).__name__}: {error}"


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
