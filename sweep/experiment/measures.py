"""Check the `measures` block: which numbers to take from each solution."""

from typing import Any

from sweep.config.scalars import is_number
from sweep.config.settings import flag, mapping
from sweep.config.spans import listed
from sweep.errors import SweepError, about, suggestion
from sweep.experiment.plan import Measure
from sweep.variables import METHODS, QUANTITIES, Argument

MAX_ARGUMENTS = 100_000

_OFFERED = [name for name in METHODS if name != "mean_halfwidth"]


def read_measures(block: Any) -> tuple[tuple[Measure, ...], bool]:
    """Return the measures, with the mean of each quantity first, and whether they are taken by type too."""
    block = mapping(block, "measures", (*QUANTITIES, "by_type"))
    by_type = flag(block.pop("by_type", False), "measures.by_type")
    measures: list[Measure] = []
    for quantity, methods in block.items():
        key = f"measures.{quantity}"
        if isinstance(methods, list):
            methods = dict.fromkeys(map(str, methods), True)
        if isinstance(methods, dict | None) or flag(methods, key):
            methods = {"mean": True} | (methods if isinstance(methods, dict) else {})
            measures += filter(None, (_measure(quantity, *item) for item in methods.items()))
    return tuple(measures or [Measure("waiting", "mean")]), by_type


def _measure(quantity: str, method: Any, value: Any) -> Measure | None:
    key = f"measures.{quantity}.{method}"
    if method not in _OFFERED:
        hint = (
            "Write by_type directly under measures." if method == "by_type" else suggestion(method, _OFFERED)
        )
        raise SweepError(f"{key}: there is no such measure. {hint}")
    argument = METHODS[method].argument
    if argument is None:
        return Measure(quantity, method) if flag(value, key) or method == "mean" else None
    if value is False:
        return None
    with about(key):
        return Measure(quantity, method, _arguments(value, argument))


def _arguments(value: Any, argument: Argument) -> tuple[float, ...]:
    values = listed(value)
    if not values or value is None or value is True:
        raise SweepError(f"needs a list of the values to take it at, each {argument.wanted}.")
    if len(values) > MAX_ARGUMENTS:
        raise SweepError(f"has {len(values):,} values, and the limit is {MAX_ARGUMENTS:,}.")
    seen = set()
    for x in values:
        if isinstance(x, str) and "${axis:" in x:
            raise SweepError(
                "cannot follow an axis. List the values here: they become a dimension of the store."
            )
        if not is_number(x) or not argument.accepts(x):
            raise SweepError(f"{x!r:.60} is not {argument.wanted}.")
        if float(x) in seen:
            raise SweepError(f"the value {x} is repeated. List it once.")
        seen.add(float(x))
    return tuple(map(argument.type, values))
