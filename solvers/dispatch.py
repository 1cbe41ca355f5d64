"""Matching methods to a model's forms, and turning from one method to the next."""

from collections import deque
from collections.abc import Container, Iterator
from typing import Any

import numpy as np

from solvers.core.law import Law
from solvers.core.method import Method
from solvers.core.outcome import Outcome, Types
from solvers.errors import TRY_AUTO, ConvergenceError, UnsupportedError
from solvers.models.model import Model
from solvers.models.nearby import nearby
from solvers.registry import METHODS, Forms

_APPROXIMATE = {method.name for method in METHODS if not method.exact}


class Attempts:
    """The solves of one model: the first that succeeds and, under `auto`, the others when they are needed.

    Nothing that this holds refers back to it, so a solution's memory is freed as soon as the solution is dropped.
    """

    def __init__(self, model: Model, name: str, options: dict[str, Any]) -> None:
        self.model, self.name, self.options, self.automatic = model, name, options, name == "auto"
        self._forms = Forms(model)
        self.features = self._forms.features
        self._laws: dict[tuple[int, str, Types], Law] = {}
        self._errors: dict[str, Exception] = {}
        self._later: list[Outcome] = []
        self._untried = deque(METHODS)
        self._put_off: list[Method] = []
        if not (solved := self._next_solve()):
            raise self._failure()
        self.method, self.first = solved

    def others(self) -> Iterator[Outcome]:
        """The outcomes of the other exact methods, each solved when it is first reached."""
        reached = 0
        while self.automatic:
            if reached == len(self._later):
                if not (solved := self._next_solve()):
                    return
                self._later.append(solved[1])
            yield self._later[reached]
            reached += 1

    def other_laws(self, quantity: str, types: Types) -> Iterator[Law]:
        """One law, by each of the other exact methods that gives it."""
        for i, outcome in enumerate(self.others()):
            try:
                if quantity in outcome.laws:
                    if (key := (i, quantity, types)) not in self._laws:
                        self._laws[key] = outcome.laws[quantity](types)
                    yield self._laws[key]
            except (UnsupportedError, ConvergenceError):
                continue

    def refusal(self, part: str) -> str:
        """The end of a message about a part of the solution that the method does not give."""
        if self.automatic:
            return "No exact method gives it for this model. Try method='simulation'."
        return f"Method {self.name!r} does not give {part}. {TRY_AUTO}"

    def _next_solve(self) -> tuple[Method, Outcome] | None:
        while self._untried:
            method = self._untried.popleft()
            asked = method.exact and method.automatic if self.automatic else method.name == self.name
            if not asked or method.form not in self._forms:
                continue
            if foreign := self._forms.foreign_features(method.form):
                # The reason of a row that takes the model's features says more, so this one gives way to it.
                if not self.automatic:
                    self._errors.setdefault(
                        method.name, UnsupportedError(f"It does not take {' or '.join(foreign)}.")
                    )
                continue
            try:
                form = self._forms[method.form]
                if (
                    self.automatic
                    and method not in self._put_off
                    and method.poor_for
                    and method.poor_for(form)
                ):
                    self._put_off.append(method)
                    self._untried.append(method)
                    continue
                return method, _run(method, form, self.options)
            except (UnsupportedError, ConvergenceError) as error:
                if not isinstance(self._errors.get(method.name), ConvergenceError):
                    self._errors[method.name] = error.with_traceback(None)
        return None

    def _failure(self) -> Exception:
        unconverged = any(isinstance(error, ConvergenceError) for error in self._errors.values())
        if self.automatic:
            features = ", ".join(self.features.values())
            has = f", which has {features}" if features else ""
            reasons = {str(error): name for name, error in reversed(self._errors.items())}
            nearest = "" if unconverged else next(_nearest(self.model), "")
            lines = [f"  {name}: {reason}" for reason, name in reversed(reasons.items())]
            text = "\n".join([f"No exact method solves this model{has}. {nearest}".strip(), *lines, ""])
        else:
            time = "discrete" if self.model.discrete else "continuous"
            reason = self._errors.get(self.name, f"It takes no {type(self.model).__name__} in {time} time.")
            text = f"Method {self.name!r} cannot solve this model. {reason} "
        names = dict.fromkeys(method.name for method in _applicable(self._forms, skipped=self._errors))
        serving = ", ".join(names) or "none"
        return (ConvergenceError if unconverged else UnsupportedError)(
            f"{text}Methods that would serve: {serving}."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Attempts, (self.model, self.name, self.options)


def _applicable(forms: Forms, skipped: Container[str] = ()) -> Iterator[Method]:
    """The methods whose form can be built."""
    for method in METHODS:
        if method.name not in skipped and method.form in forms:
            try:
                forms[method.form]
            except (UnsupportedError, ConvergenceError):
                continue
            yield method


def _nearest(model: Model) -> Iterator[str]:
    """Sentences on the nearby queues that an exact method solves, the nearest first."""
    for changes, queue in nearby(model):
        for method in _applicable(Forms(queue), skipped=_APPROXIMATE):
            yield f"The nearest queue that has one, {method.name!r}, is this one with {changes}."


def _run(method: Method, form: Any, options: dict[str, Any]) -> Outcome:
    for name in options.keys() - set(method.options):
        raise UnsupportedError(f"The option {name!r} does not apply to this kind of model.")
    # An iteration that goes astray overflows on its way; its certificate is what reports that.
    with np.errstate(all="ignore"):
        try:
            return method.run(form, **options)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(f"A matrix factorisation failed: {error}.") from None
