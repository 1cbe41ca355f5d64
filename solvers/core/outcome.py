"""What a method returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solvers.core.law import Law
from solvers.linalg.dense import Array

# A sorted set of customer types, at least one of which arrives.
Types = tuple[int, ...]


def among(labels: Array, types: Types) -> Array:
    """Which labels are of these types. On short arrays `np.isin` costs ten times as much."""
    return np.array([k in types for k in labels.tolist()], dtype=bool)


@dataclass(frozen=True)
class Outcome:
    """A finished solve. Its parts are functions, so that only those that are asked for are computed.

    Attributes
    ----------
    laws
        Any of "waiting", "sojourn", "queue_length", "number_waiting", "seen_on_arrival" and "backlog", as
        `Customers` defines them. The backlog is a time: the solution multiplies it by the speed.
    shares
        Of the arrivals of some types, those who meet each fate: "loss" if there is a buffer, "abandonment" if there
        is patience, and with either "served". Each is summed for itself, and is never 1 less the others.
    utilization
        Only where the throughput times the mean service would not give it.
    halfwidths
        Of a simulation's 95% intervals: (types) for the three shares, and (types, t) for "served_within".
    extras
        Any of "T", "R" and "factors".
    """

    laws: Mapping[str, Callable[[Types], Law]]
    residual: float
    iterations: int
    extras: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    shares: Mapping[str, Callable[[Types], float]] = field(default_factory=dict)
    utilization: Callable[[], float] | None = None
    halfwidths: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
