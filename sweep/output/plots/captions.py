"""The words on a plot: what a measure or a dimension is called, with its unit."""

from typing import Any

import xarray as xr

from sweep.output import contents
from sweep.output.contents import TYPE, Result

QUANTITY_NAMES = {"waiting": "waiting time", "sojourn": "sojourn time", "queue_length": "queue length"}

# By method: the measure's name, and the letter of its argument where that is not a value of the quantity.
_MEASURES = {
    "mean": ("mean {}", ""),
    "mean_halfwidth": ("95% half-width of the mean {}", ""),
    "variance": ("variance of the {}", ""),
    "moment": ("moment {1} of the {0}", "k"),
    "cdf": ("P({} ≤ {})", ""),
    "ccdf": ("P({} > {})", ""),
    "logccdf": ("ln P({} > {})", ""),
    "pmf": ("P({} = {})", ""),
    "pdf": ("density of the {} at {}", ""),
    "icdf": ("{1}-quantile of the {0}", "p"),
    "iccdf": ("{} exceeded with probability {}", "p"),
    "decay_rate": ("decay rate of the {}", ""),
    "tail_weight": ("tail weight of the {}", ""),
}


def letter(result: Result) -> str:
    """Return the letter that stands for a measure's argument."""
    own = _MEASURES.get(result.method, ("", ""))[1]
    return own or ("n" if result.quantity == "queue_length" else "t")


def measure_name(dataset: xr.Dataset, result: Result) -> str:
    """Name a measure, with its argument's value if the dataset holds just one."""
    if result.searched:
        return f"largest admissible {contents.printable(result.name)}"
    if not result.quantity:
        return {"cpu_seconds": "CPU time"}.get(result.name, contents.printable(result.method))
    argument, at = letter(result), _single_argument(dataset, result)
    if at is not None:
        argument = f"{contents.labels([at])[0]} {_argument_unit(dataset, result)}".strip()
    pattern = _MEASURES[result.method][0] if result.method in _MEASURES else "{2} of the {0}"
    return pattern.format(QUANTITY_NAMES[result.quantity], argument, contents.printable(result.method))


def measure_label(dataset: xr.Dataset, result: Result) -> str:
    """Name a measure, with its unit."""
    unit = contents.unit(dataset, result.name, _single_argument(dataset, result))
    return with_unit(measure_name(dataset, result), "s" if result.name == "cpu_seconds" else unit)


def dimension_label(dataset: xr.Dataset, name: str, result: Result) -> str:
    """Name a dimension, with its unit."""
    if name == result.at:
        return with_unit(letter(result), _argument_unit(dataset, result))
    return (
        "customer type" if name == TYPE else with_unit(contents.printable(name), contents.unit(dataset, name))
    )


def with_unit(name: str, unit: str) -> str:
    """Put a unit after a name."""
    return f"{name} [{unit}]" if unit else name


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _argument_unit(dataset: xr.Dataset, result: Result) -> str:
    return contents.unit(dataset, f"{result.quantity}_mean") if letter(result) == "t" else ""


def _single_argument(dataset: xr.Dataset, result: Result) -> Any:
    at = dataset.coords.get(f"{result.quantity}_{result.method}_at")
    return at.values.item() if at is not None and at.size == 1 else None
