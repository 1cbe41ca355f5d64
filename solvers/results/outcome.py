"""What a method returns."""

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
