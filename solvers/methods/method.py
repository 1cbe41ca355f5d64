"""What a method is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from solvers.results.outcome import Outcome


@dataclass(frozen=True)
class Method:
    """An algorithm for one form. `run(form, **options)` takes its options as keyword-only parameters.

    Several rows may share a name, each for another form. `auto` tries the exact ones in the order of their
    table, but leaves a row until last if `poor_for(form)`.
    """

    name: str
    form: type
    run: Callable[..., Outcome]
    exact: bool = True
    automatic: bool = True
    poor_for: Callable[[Any], bool] | None = None

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(self.run.__kwdefaults__ or ())
