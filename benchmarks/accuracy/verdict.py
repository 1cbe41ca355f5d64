"""Ask one model its questions, and put each answer to the referees."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import solvers as sv
from benchmarks.accuracy import closed_forms, identities
from benchmarks.accuracy.questions import Case, Question, Referee, excess, questions
from benchmarks.accuracy.station import station_referee
from solvers.registry import METHODS, Forms

REFERENCES = (closed_forms.erlang_b, closed_forms.lattice, closed_forms.pollaczek_cobham, station_referee)
# What may confirm an answer, the most independent first.
CHECKS = ("reference", "another method", "simulator", "restated", "unchecked")
_REFUSALS = (sv.UnsupportedError, sv.ConvergenceError)


@dataclass
class Verdict:
    """`checks` counts the answers by the first of `CHECKS` that confirmed them. `seconds` is the time of `auto` alone."""

    wrong: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    checks: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0


def judge(case: Case, seed: int, verdict: Verdict | None = None) -> Verdict:
    """An exception that is no refusal is passed on. A `verdict` that is given holds what was found until then."""
    verdict, rng, start = verdict or Verdict(), np.random.default_rng([seed, 1]), time.process_time()
    try:
        solution = sv.solve(case.model)
    except _REFUSALS as refusal:
        verdict.refused.append(f"solve: {refusal}")
        return verdict
    answers: dict[Question, float] = {}
    for question in questions(case, rng, answers):
        try:
            answers[question] = question.of(solution)
        except _REFUSALS as refusal:
            verdict.refused.append(f"{question}: {refusal}")
    verdict.seconds = time.process_time() - start
    verdict.wrong += identities.broken_identities(case, answers)
    panel = Panel(case, solution, rng)
    for question, value in answers.items():
        opinions = dict(panel.opinions(question, value))
        verdict.checks[next(check for check in CHECKS if check in opinions or check == "unchecked")] += 1
        verdict.wrong += [f"{question} = {value!r}, but {doubt}" for doubt in opinions.values() if doubt]
    return verdict


class Panel:
    """The referees of one case. The costly ones are asked only what the references leave open."""

    def __init__(self, case: Case, solution: Any, rng: np.random.Generator) -> None:
        self._case, model = case, case.model
        self._references = [referee for build in REFERENCES if (referee := build(model))]
        names = [name for name in _methods(model) if name != solution.method]
        self._others = {str(name): identities.solved(model, str(name)) for name in rng.permutation(names)[:1]}
        self._restated = {
            "a large buffer": identities.with_a_large_buffer(case, solution),
            "another unit": identities.in_another_unit(model),
        }
        self._simulator = identities.Simulator(model, int(rng.integers(2**31)))

    def opinions(self, question: Question, value: float) -> Iterator[tuple[str, str]]:
        """Each kind of check that has an opinion, with its doubt, or "" if it agrees."""
        for name, referee in self._others.items():
            # Two answers that are each just right may differ by twice the tolerance.
            if (doubt := self._doubt(question, value, name, referee, 2)) is not None:
                yield "another method", doubt
        for referee in self._references:
            if (doubt := self._doubt(question, value, "the reference", referee, 1)) is not None:
                yield "reference", doubt
                return
        for name, referee in self._restated.items():
            if referee and (doubt := self._doubt(question, value, name, referee, 2)) is not None:
                yield "restated", doubt
                break
        if self._case.mixes and (agrees := self._simulator.agrees(question, value)) is not None:
            yield "simulator", "" if agrees else "the simulator disagrees"

    def _doubt(
        self, question: Question, value: float, name: str, referee: Referee, most: float
    ) -> str | None:
        if (error := excess(self._case, question, value, referee)) is None:
            return None
        truth = "" if question.ask.startswith("i") else f" with {referee(question)!r}"
        return "" if error <= most else f"{name} differs{truth}, by {error:.1e} tolerances"


def _methods(model: Any) -> list[str]:
    """The exact methods that `auto` might use on the model."""
    forms, names = Forms(model), {}
    for method in METHODS:
        if method.exact and method.automatic and method.form in forms:
            try:
                names[method.name] = forms[method.form]
            except _REFUSALS:
                continue
    return list(names)
