"""Hydra's ``--multirun``: an override with several values becomes an axis of the grid."""

import re
from collections.abc import Sequence
from typing import Any

from sweep.config.interpolation import strings
from sweep.config.overrides import Override
from sweep.errors import SweepError
from sweep.variables import BOOKKEEPING

_ONE_FOR_THE_RUN = ("cluster", "output", "overwrite", "time_limit", "time_unit", "description", "measures")


def as_axis(change: Override, config: dict[Any, Any], others: Sequence[Override]) -> list[Override]:
    """Return the overrides that sweep a key over the values of `change`.

    The axis is named after the last part of the key, or after as many parts as make the name its own.

    Examples
    --------
    >>> change = Override("", "model.arrivals.burst", [10, 20], swept=True)
    >>> [(made.key, made.value) for made in as_axis(change, {}, [])]
    [('grid.burst', [10, 20]), ('model.arrivals.burst', '${axis:burst}')]
    """
    parts = change.key.split(".")
    if parts[0] in _ONE_FOR_THE_RUN:
        raise SweepError(
            f"{change}: {parts[0]} is the same for a whole grid. Run the command once for each value."
        )
    if axis := _axis_of_its_own(config, parts):
        return [Override("", f"grid.{axis}", change.value)]
    grid = config.get("grid")
    taken = {*BOOKKEEPING, *(grid if isinstance(grid, dict) else ())}
    taken |= {
        name for other in others if other.swept and other.key != change.key for name in _names(other.key)
    }
    name = next((name for name in _names(change.key) if name not in taken), f"swept_{'_'.join(parts)}")
    return [
        Override("++", f"grid.{name}", change.value),
        Override(change.prefix, change.key, f"${{axis:{name}}}"),
    ]


def _names(key: str) -> list[str]:
    # xarray's `sel` would take an axis called "method" for an option of its own.
    parts = ["solver"] if key == "method" else [part.strip("_") for part in key.split(".")]
    return ["_".join(parts[start:]) for start in reversed(range(len(parts))) if not parts[start].isdigit()]


def _axis_of_its_own(config: Any, parts: list[str]) -> str | None:
    """Return the axis that the key follows already, if nothing else follows it."""
    node = config
    for part in parts:
        node = node.get(part) if isinstance(node, dict) else None
    found = re.fullmatch(r"\$\{axis:([^.{}]+)\}", node) if isinstance(node, str) else None
    return found[1] if found and sum(text.count(node) for text in strings(config)) == 1 else None
