"""What a method is, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from solvers.distributions.law import Law

# A sorted set of customer types, at least one of which arrives.
Types = tuple[int, ...]


@dataclass(frozen=True)
class Outcome:
    """A finished solve. Its parts are functions, so that only those that are asked for are computed.

    `laws` has any of "waiting", "sojourn" and "queue_length"; `extras` any of "T", "R" and "factors".
    """

    laws: Mapping[str, Callable[[Types], Law]]
    residual: float
    iterations: int
    extras: Mapping[str, Callable[[], Any]] = field(default_factory=dict)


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
