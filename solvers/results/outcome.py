"""What a method returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solvers.distributions.law import Law
from solvers.linalg.dense import Array

# A sorted set of customer types, at least one of which arrives.
Types = tuple[int, ...]


def among(labels: Array, types: Types) -> Array:
    """Which labels are of these types. On short arrays `np.isin` costs ten times as much."""
    return np.array([k in types for k in labels.tolist()], dtype=bool)


@dataclass(frozen=True)
class Outcome:
    """A finished solve. Its parts are functions, so that only those that are asked for are computed.

    `laws` has any of "waiting", "sojourn" and "queue_length"; `extras` any of "T", "R" and "factors".
    """

    laws: Mapping[str, Callable[[Types], Law]]
    residual: float
    iterations: int
    extras: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
