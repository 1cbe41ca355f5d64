"""The words on a plot: what a measure or a dimension is called, with its unit."""

from typing import Any

import xarray as xr

from sweep.output import contents
from sweep.output.contents import Result
from sweep.output.spelling import labels, printable
from sweep.variables import SEARCHES, STATISTICS, TYPE, Statistic


def letter(result: Result) -> str:
    """Return the letter that stands for a measure's argument."""
    return _statistic(result).letter(result.quantity)


def measure_name(dataset: xr.Dataset, result: Result) -> str:
    """Name a measure, with its argument's value if the dataset holds just one."""
    if result.searched:
        find = (contents.record(dataset, "experiment").get("search") or {}).get("find", "largest")
        return f"{SEARCHES[find]} {printable(result.name)}"
    if not result.is_measure:
        return {"cpu_seconds": "CPU time"}.get(result.name, printable(result.statistic))
    at = _single_argument(dataset, result)
    value = None if at is None else f"{labels([at])[0]} {_argument_unit(dataset, result)}".strip()
    return _statistic(result).name(result.quantity, value, result.halfwidth)


def measure_label(dataset: xr.Dataset, result: Result) -> str:
    """Name a measure, with its unit."""
    unit = contents.unit(dataset, result.name, _single_argument(dataset, result))
    return with_unit(measure_name(dataset, result), "s" if result.name == "cpu_seconds" else unit)


def dimension_label(dataset: xr.Dataset, name: str, result: Result) -> str:
    """Name a dimension, with its unit."""
    if name == result.at:
        return with_unit(letter(result), _argument_unit(dataset, result))
    return "customer type" if name == TYPE else with_unit(printable(name), contents.unit(dataset, name))


def with_unit(name: str, unit: str) -> str:
    """Put a unit after a name."""
    return f"{name} [{unit}]" if unit else name


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _statistic(result: Result) -> Statistic:
    """A dataset may hold a variable that its user has added."""
    words = printable(result.statistic).replace("{", "{{").replace("}", "}}")
    return STATISTICS.get(result.statistic) or Statistic(words + " of the {X}")


def _argument_unit(dataset: xr.Dataset, result: Result) -> str:
    carrier = f"{result.quantity}_mean" if result.quantity else result.argument
    return contents.unit(dataset, carrier) if letter(result) == "t" else ""


def _single_argument(dataset: xr.Dataset, result: Result) -> Any:
    at = dataset.coords.get(result.argument)
    return at.values.item() if at is not None and at.size == 1 else None
