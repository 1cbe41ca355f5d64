"""Check the `measures` block: which numbers to take from each solution."""

from collections.abc import Iterable
from typing import Any

from sweep.config.scalars import is_number
from sweep.config.settings import flag, mapping
from sweep.config.spans import listed
from sweep.errors import SweepError, about, suggestion
from sweep.experiment.plan import Measure
from sweep.variables import OF_A_LAW, OF_A_SOLUTION, QUANTITIES, STATISTICS, Argument

MAX_ARGUMENTS = 100_000


def read_measures(block: Any) -> tuple[tuple[Measure, ...], bool]:
    """Return the measures, with the mean of each quantity first, and whether they are taken by type too."""
    block = mapping(block, "measures", (*QUANTITIES, *OF_A_SOLUTION, "by_type"))
    by_type = flag(block.pop("by_type", False), "measures.by_type")
    measures: list[Measure | None] = []
    for name, asked in block.items():
        key = f"measures.{name}"
        if name in OF_A_SOLUTION:
            measures.append(_measure("", name, asked, key))
            continue
        if isinstance(asked, list):
            asked = dict.fromkeys(map(str, asked), True)
        if isinstance(asked, dict | None) or flag(asked, key):
            asked = {"mean": True} | (asked if isinstance(asked, dict) else {})
            measures += (_measure_of_law(name, *item) for item in asked.items())
    return tuple(filter(None, measures)) or (Measure("waiting", "mean"),), by_type


def check_names_are_free(names: Iterable[tuple[str, str]], measures: Iterable[Measure]) -> None:
    """Refuse a name, given with its key, that a measure may need for an array of the store."""
    taken = {
        measure.variable + suffix for measure in measures for suffix in ("", "_at", "_by_type", "_halfwidth")
    }
    for key, name in names:
        if name.lower() in taken:
            raise SweepError(
                f"{key}: the store has a variable named {name!r}. Choose another name, such as 'my_{name}'."
            )


def _measure_of_law(quantity: str, statistic: Any, value: Any) -> Measure | None:
    key = f"measures.{quantity}.{statistic}"
    if statistic not in OF_A_LAW:
        misplaced = statistic == "by_type" or statistic in OF_A_SOLUTION
        hint = f"Write {statistic} directly under measures." if misplaced else suggestion(statistic, OF_A_LAW)
        raise SweepError(f"{key}: there is no such measure. {hint}")
    return _measure(quantity, statistic, value, key)


def _measure(quantity: str, statistic: str, value: Any, key: str) -> Measure | None:
    argument = STATISTICS[statistic].argument
    if argument is None:
        return Measure(quantity, statistic) if flag(value, key) or statistic == "mean" else None
    if value is False:
        return None
    with about(key):
        return Measure(quantity, statistic, _arguments(value, argument))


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
