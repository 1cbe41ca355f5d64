"""What a sweep's dataset holds: its axes, its measures and the meaning of its status codes."""

import json
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from sweep.output.spelling import label, labels, printable
from sweep.variables import BOOKKEEPING, DIAGNOSTICS, OF_A_SOLUTION, QUANTITIES, STATISTICS

ANSWERED = ("solved", "partial")

_NAME = re.compile(rf"({'|'.join(QUANTITIES)})_(.+)")
_MEASURE = re.compile(rf"{_NAME.pattern}|({'|'.join(OF_A_SOLUTION)})(_halfwidth)?|.+_by_type")
_parsed = lru_cache(maxsize=2)(json.loads)


@dataclass(frozen=True)
class Result:
    """A variable of results: a measure, its `halfwidth`, the types' shares, or the value that was `searched` for.

    `quantity` is empty unless it is a law's. `at` names the dimension of the statistic's arguments, if any.
    """

    name: str
    quantity: str
    statistic: str
    by_type: bool = False
    at: str | None = None
    halfwidth: bool = False
    searched: bool = False

    @property
    def is_measure(self) -> bool:
        """Whether this is something that `measures` asked for."""
        return bool(self.quantity) or (self.statistic in OF_A_SOLUTION and not self.searched)

    @property
    def rare(self) -> bool:
        """Whether this is a probability or a density, which a logarithmic scale suits though some are 0."""
        return self.is_measure and self.statistic in STATISTICS and STATISTICS[self.statistic].rare

    @property
    def argument(self) -> str:
        """The name of the coordinate of the statistic's arguments, whether or not the dataset has it."""
        return f"{self.quantity}_{self.statistic}_at".removeprefix("_")


PLAIN = {name: Result(name, "", name) for name in DIAGNOSTICS}
"""The diagnostics, which a table or a plot may show as it shows a measure."""


def axes(dataset: xr.Dataset) -> tuple[str, ...]:
    """Return the names of the grid's axes."""
    return tuple(map(str, dataset["status"].dims))


def record(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    """Return an attribute that holds a mapping as JSON text; an empty mapping if it is absent."""
    return _parsed(dataset.attrs.get(name, "{}"))


def method_axis(dataset: xr.Dataset) -> str | None:
    """Return the axis along which methods are compared, if there is one."""
    stated = record(dataset, "experiment").get("method")
    named = (name for name in axes(dataset) if stated == f"${{axis:{name}}}" or name == "method")
    return next((name for name in named if dataset.sizes[name] > 1), None)


def results(dataset: xr.Dataset) -> list[Result]:
    """Return the variables of results, in reading order: by quantity, and from the body to the tail."""
    found = []
    searched = (record(dataset, "experiment").get("search") or {}).get("name")
    for name in map(str, dataset.data_vars):
        # The second test is for a dataset that has lost its attributes, as xarray's arithmetic drops them.
        if name == searched or not (name in BOOKKEEPING or _MEASURE.fullmatch(name)):
            found.append(Result(name, "", name, searched=True))
        elif name not in BOOKKEEPING:
            stem = name.removesuffix("_by_type").removesuffix("_halfwidth")
            match = _NAME.fullmatch(stem)
            quantity, statistic = match.groups() if match else ("", stem)
            at = f"{stem}_at" if f"{stem}_at" in dataset[name].dims else None
            found.append(
                Result(name, quantity, statistic, name.endswith("_by_type"), at, name.endswith("_halfwidth"))
            )
    return sorted(found, key=_reading_order)


def _reading_order(result: Result) -> tuple[Any, ...]:
    quantity, known = ("", *QUANTITIES).index(result.quantity), list(STATISTICS)
    statistic = known.index(result.statistic) if result.statistic in known else len(known)
    return result.by_type, result.is_measure, quantity, statistic, result.statistic, result.halfwidth


def status_codes(dataset: xr.Dataset) -> dict[str, int]:
    """Return the code of each status, from the CF flags."""
    flags = dataset["status"].attrs
    return dict(zip(flags["flag_meanings"].split(), map(int, flags["flag_values"]), strict=True))


def has_status(dataset: xr.Dataset, *names: str) -> xr.DataArray:
    """Return which points have one of these statuses."""
    codes = status_codes(dataset)
    return dataset["status"].isin([codes[name] for name in names])


def status_names(dataset: xr.Dataset) -> np.ndarray:
    """Return each point's status as a word."""
    codes = dataset["status"].values
    names = np.full(codes.shape, "unknown", dtype=object)
    for name, code in status_codes(dataset).items():
        names[codes == code] = name
    return names


def approximate(dataset: xr.Dataset) -> xr.DataArray:
    """Return which points have results that are not exact."""
    return has_status(dataset, *ANSWERED) & (dataset["exact"] == 0)


def unit(dataset: xr.Dataset, name: str, at: Any = None) -> str:
    """Return a variable's unit, or nothing for a pure number. A moment's unit follows its order, `at`.

    Examples
    --------
    >>> dataset = xr.Dataset({"waiting_mean": ((), 1.0, {"units": "ms"}), "waiting_moment": 2.0})
    >>> unit(dataset, "waiting_mean"), unit(dataset, "waiting_moment", 2)
    ('ms', 'ms^2')
    """
    stem = name.removesuffix("_by_type")
    if stem.endswith("_moment") and (mean := stem.replace("_moment", "_mean")) in dataset:
        base = unit(dataset, mean)
        power = "k" if at is None else label(at)
        return f"{base}^{power}" if base and power != "1" else base
    stated = printable(dataset[name].attrs.get("units", "")) if name in dataset.variables else ""
    return "" if stated == "1" else stated


def place(dataset: xr.Dataset, index: dict[str, int]) -> str:
    """Name a point by its labels, as in `sources=28, erlang_order=20`."""
    return ", ".join(f"{printable(name)}={labels(dataset[name].values[[i]])[0]}" for name, i in index.items())
