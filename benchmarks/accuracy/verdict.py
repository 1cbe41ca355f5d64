"""Ask one model its questions, and put each answer to the referees."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

import solvers as sv
from benchmarks.accuracy import closed_forms, identities
from benchmarks.accuracy.budget import Budget, OutOfTime
from benchmarks.accuracy.fluid import fluid_referee
from benchmarks.accuracy.questions import (
    QUANTILES,
    REFUSALS,
    Case,
    Question,
    Referee,
    excess,
    questions,
    shift_of_quantile,
)
from benchmarks.accuracy.station import station_referee
from solvers.registry import METHODS, Forms

REFERENCES = (
    closed_forms.erlang_b,
    closed_forms.lattice,
    closed_forms.pollaczek_cobham,
    station_referee,
    fluid_referee,
)
# What may confirm an answer, the most independent first.
CHECKS = ("reference", "another method", "simulator", "restated", "unchecked")
# Another method is a second opinion, so it gets only this many seconds.
_SECOND_OPINION = 0.15
# Odd factors, so that no rounding is the same in two units. Each serves where those before give no answer.
_UNITS = (0.0371, 5.83, 0.419, 73.1, 1.27, 0.00893)


@dataclass
class Verdict:
    """`checks` counts the answers by the first of `CHECKS` that judged them. `seconds` is the time of `auto` alone."""

    wrong: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    interrupted: str = ""
    checks: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0


def judge(case: Case, seed: int, cap: float = math.inf, solve: Callable[[Any], Any] = sv.solve) -> Verdict:
    """`auto` gets `cap` seconds of CPU, and each referee twice that. An exception that is no refusal is passed on."""
    verdict, rng, budget = Verdict(), np.random.default_rng([seed, 1]), Budget(cap)
    answers: dict[Question, float] = {}
    question: Any = "solve"
    try:
        solution = budget.run(solve, case.model)
        for question in questions(case, rng, answers):
            try:
                answers[question] = budget.run(question.of, solution)
            except REFUSALS as refusal:
                verdict.refused.append(f"{question}: {refusal}")
    except REFUSALS as refusal:
        verdict.refused.append(f"{question}: {refusal}")
    except OutOfTime:
        verdict.interrupted = str(question)
    verdict.seconds = budget.spent
    if answers:
        verdict.wrong += identities.broken_identities(case, answers)
        panel = Panel(case, solution.method, np.random.default_rng([seed, 2]), 2 * cap)
        for question, value in answers.items():
            opinions = list(panel.opinions(question, value))
            verdict.checks[min((check for check, _ in opinions), key=CHECKS.index, default="unchecked")] += 1
            verdict.unchecked += [] if opinions else [f"{question} = {value!r}"]
            verdict.wrong += [f"{question} = {value!r}, but {doubt}" for _, doubt in opinions if doubt]
    return verdict


class Panel:
    """The referees of one case. The costly ones are asked only what the others leave open."""

    def __init__(self, case: Case, method: str, rng: np.random.Generator, cap: float) -> None:
        self._case, model = case, case.model
        self._references = {build.__name__: referee for build in REFERENCES if (referee := build(model))}
        names = rng.permutation([name for name in _methods(model) if name != method]).tolist()[:1]
        self._others = {name: identities.solved(model, name) for name in names}
        self._others["one of the servers"] = identities.one_of_the_servers(model)
        self._others["the first type alone"] = identities.first_type_alone(model)
        self._units = {f"the unit {unit}": identities.in_another_unit(model, unit) for unit in _UNITS}
        self._restated = {
            "a large buffer": identities.with_a_large_buffer(case),
            **self._units,
            "the heavy-traffic limit": identities.heavy_traffic(case),
        }
        self._simulator = identities.Simulator(model, int(rng.integers(2**31)))
        self._budgets: dict[str, Budget] = defaultdict(partial(Budget, cap))
        if cap < math.inf:
            self._budgets |= {name: Budget(_SECOND_OPINION) for name in (*self._others, "a large buffer")}

    def opinions(self, question: Question, value: float) -> Iterator[tuple[str, str]]:
        """Each kind of check that has an opinion, with its doubt, or "" if it agrees."""
        # Two answers that are each just right may differ by twice the tolerance.
        found = {
            "another method": self._first(self._others, question, value, 2),
            "reference": self._first(self._references, question, value, 1),
        }
        if set(found.values()) == {None}:
            found["restated"] = self._first(self._restated, question, value, 2)
            if found["restated"] is None and question.ask in QUANTILES:
                # Just past an atom, a tail may be too faint to be given.
                found["restated"] = self._first(self._units, question, value, 2, shift_of_quantile)
            if self._case.mixes:
                found["simulator"] = self._within("simulator", self._simulator.doubt, question, value)
        return ((check, doubt) for check, doubt in found.items() if doubt is not None)

    def _within(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self._budgets[name].run(function, *arguments)
        except OutOfTime:
            return None

    def _first(
        self,
        referees: Mapping[str, Referee | None],
        question: Question,
        value: float,
        most: float,
        measure: Callable[..., float | None] = excess,
    ) -> str | None:
        """The doubt of the first of the referees that has an opinion."""
        for name, referee in referees.items():
            if (
                referee
                and (error := self._within(name, measure, self._case, question, value, referee)) is not None
            ):
                if error <= most:
                    return ""
                truth = "" if question.ask in QUANTILES else f" with {referee(question)!r}"
                return f"{name} differs{truth}, by {error:.1e} tolerances"
        return None


def _methods(model: Any) -> list[str]:
    """The exact methods that `auto` might use on the model."""
    forms, names = Forms(model), {}
    for method in METHODS:
        if method.exact and method.automatic and method.form in forms:
            try:
                names[method.name] = forms[method.form]
            except REFUSALS:
                continue
    return list(names)
