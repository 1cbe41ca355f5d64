"""Taking a plan's measures from one solution."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import solvers
from sweep.execution.record import status_values
from sweep.experiment.plan import Measure, Plan
from sweep.store.layout import Status
from sweep.variables import STATISTICS


class Measuring:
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
        if solution.method == "simulation":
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
        return values | status_values(Status.PARTIAL, self._message()) if self._refusals else values

    def _halfwidths(self, plan: Plan) -> dict[str, Any]:
        values = {}
        for measure in plan.measures:
            if STATISTICS[measure.statistic].has_interval and measure.variable not in self._refusals:
                name = f"{measure.variable}_halfwidth"
                interval = replace(measure, statistic=f"{measure.statistic}_halfwidth")
                if hasattr(_owner(self.solution, measure), interval.statistic):
                    values[name] = self._measure(self.solution, interval, name)
        self.halfwidths = bool(values)
        return values

    def _by_type(self, plan: Plan) -> dict[str, Any]:
        try:
            parts = list(self.solution.by_type)
        except solvers.QueueError as error:
            self._refusals["by_type"] = error
            return {}
        self.types = len(parts)
        shares = [self._attempt("share_by_type", getattr, part, "share") for part in parts]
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
            owner = _owner(part, measure)
        except solvers.QueueError as error:
            self._refusals[name] = error
            return missing
        value = self._attempt(name, _statistic, owner, measure.statistic, measure.at, missing=missing)
        if value is missing and measure.at is not None and len(measure.at) > 1:
            # One argument out of reach must not cost the others.
            value = [self._attempt(name, _statistic, owner, measure.statistic, at) for at in measure.at]
        self._any_taken |= name not in self._refusals or not np.isnan(value).all()
        return value

    def _attempt(self, name: str, take: Callable[..., Any], *arguments: Any, missing: Any = math.nan) -> Any:
        try:
            value = take(*arguments)
            value = value if type(value) is float else np.asarray(value, float).tolist()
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


def _owner(part: Any, measure: Measure) -> Any:
    return getattr(part, measure.quantity) if measure.quantity else part


def _statistic(owner: Any, name: str, at: Any) -> Any:
    """Some statistics are attributes, as `loss` is, and the others are methods."""
    value = getattr(owner, name)
    if not callable(value):
        return value
    return value() if at is None else value(at)


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
