"""The ways in which a user may state the probabilities of 1, 2, 3, ..."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from solvers.core import checks
from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array

_LARGEST_VALUE = 10_000_000


def masses_from_one(given: Any, name: str) -> Array:
    """[P(1), P(2), ...], from that list, from a mapping {value: probability}, or from a pandas Series."""
    if not (isinstance(given, Mapping) or _is_indexed_by_values(given, name)):
        return checks.probabilities(given, name)
    pairs = list(given.items())
    masses = checks.probabilities([mass for _, mass in pairs], name)
    # The keys of a mapping in JSON are text.
    keys = [int(key) if isinstance(key, str) and key.isdecimal() else key for key, _ in pairs]
    values = np.array([checks.number(key, f"A value in {name}") for key in keys])[masses > 0]
    for value in values[(values < 1) | (values > _LARGEST_VALUE) | (values % 1 > 0)][:1]:
        raise InvalidModelError(
            f"{name} gives the value {value:g} a probability, but the values must be whole numbers from 1 to "
            f"{_LARGEST_VALUE:,}. For other times use Empirical, or a Mixture of Deterministic laws."
        )
    return checks.locked(np.bincount(values.astype(int), masses[masses > 0])[1:])


def _is_indexed_by_values(given: Any, name: str) -> bool:
    """Whether this is a Series whose index holds the values. One that may or may not is refused."""
    if not (hasattr(given, "index") and hasattr(given, "to_numpy")):
        return False
    index = given.index
    if not all(isinstance(label, Real) for label in index):
        return False
    counted = index.name is not None or getattr(given, "name", None) in ("proportion", "count")
    row_numbers = type(index).__name__ == "RangeIndex" and not counted
    if np.ndim(given) == 1 and (not row_numbers or list(index) == list(range(1, len(index) + 1))):
        return True
    # Under pandas's own numbering from 0, a first entry that is not zero cannot be the probability of the value 0.
    if row_numbers and list(index) == list(range(len(index))) and np.ravel(given)[:1].all():
        return False
    raise InvalidModelError(
        f"{name} has an index that may hold its values, or only number its rows. Give a dict for "
        "{value: probability}, or a list for [P(1), P(2), ...]."
    )
