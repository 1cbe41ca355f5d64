"""Check the `search` block: which value is sought, between which bounds, and for which targets."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from sweep.config.scalars import is_number
from sweep.config.settings import mapping
from sweep.errors import SweepError, about, suggestion
from sweep.experiment.compiler import Compiler, Place, outcomes
from sweep.experiment.grid import GridAxis, check_name
from sweep.experiment.plan import Search
from sweep.experiment.targets import Slot
from sweep.experiment.tree import Call
from sweep.variables import SEARCHES


def _is_types(value: Any) -> bool:
    """A list that follows an axis is checked by the library, point by point."""
    listed = value if isinstance(value, list) else [value]
    return bool(listed) and not any(
        isinstance(k, str | float | bool) or (is_number(k) and k < 0) for k in listed
    )


_Check = tuple[str, Callable[[Any], bool]]
_BOUND: _Check = ("a finite number", lambda x: is_number(x) and math.isfinite(x))
_SHARE: _Check = ("a probability between 0 and 1", lambda x: is_number(x) and 0 < x < 1)
_ARGUMENTS: dict[str, _Check] = {
    "low": _BOUND,
    "high": _BOUND,
    "delay": ("a finite time, 0 or more", lambda x: is_number(x) and 0 <= x < math.inf),
    "probability": _SHARE,
    "loss": _SHARE,
    "quantity": ("waiting or sojourn", lambda x: x in ("waiting", "sojourn")),
    "types": ("a list of customer types, such as [0]", _is_types),
}
_DEFAULTS = {"find": "largest", "quantity": "waiting"}


def without_defaults(block: Any) -> Any:
    """Drop the keys that say nothing, so that a store resumes whether or not they are written."""
    if not isinstance(block, dict):
        return block
    return {key: value for key, value in block.items() if value not in (None, _DEFAULTS.get(key))}


def read_search(block: Any, axes: Sequence[GridAxis]) -> Search | None:
    """Return what is sought, if anything, having checked that the block has the keys that it needs."""
    if block is None:
        return None
    block = mapping(block, "search", ("name", "find", *_ARGUMENTS))
    only_loss = "loss" in block and "delay" not in block and "probability" not in block
    needed = ("name", "low", "high", *(() if only_loss else ("delay", "probability")))
    if missing := [key for key in needed if key not in block]:
        raise SweepError(
            f"search: lacks {' and '.join(missing)}. It needs name, low and high, and a target: "
            "delay with probability, or loss, or both."
        )
    with about("search.name"):
        check_name(block["name"])
        if any(axis.name == block["name"] for axis in axes):
            raise SweepError(
                f"{block['name']!r} is an axis too. The search finds its value: take it off the grid."
            )
    find = block.get("find", _DEFAULTS["find"])
    if not isinstance(find, str) or find not in SEARCHES:
        raise SweepError(f"search.find: cannot be {find!r:.60}. {suggestion(find, SEARCHES)}")
    return Search(str(block["name"]), find)


def search_arguments(block: dict[str, Any], compiler: Compiler) -> dict[str, Any]:
    """Compile the bounds and the targets, which may follow the axes."""
    arguments = {
        key: compiler.compile(block[key], Place(f"search.{key}", Slot(takes_text=key == "quantity")))
        for key in _ARGUMENTS
        if key in block
    }
    for key, argument in arguments.items():
        wanted, accepts = _ARGUMENTS[key]
        for x in outcomes(argument):
            if not isinstance(x, Call) and not accepts(x):
                raise SweepError(f"search.{key}: {x!r:.60} is not {wanted}.")
    low, high = arguments["low"], arguments["high"]
    if is_number(low) and is_number(high) and low > high:
        raise SweepError(f"search: low is {low}, which is above high, {high}. Swap them.")
    return arguments
