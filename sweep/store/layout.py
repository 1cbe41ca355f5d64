"""Which variables a store has: their dimensions, types, long names and units."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

from sweep.errors import SweepError, log
from sweep.experiment.plan import Label, Measure, Plan
from sweep.variables import SEARCHES, STATISTICS, TYPE, quantity_of

MOST_BYTES = 100 * 10**9


class Status(IntEnum):
    """What became of a point. The numbers are part of the store's format."""

    PENDING = 0
    SOLVED = 1
    PARTIAL = 2
    UNSTABLE = 3
    INVALID = 4
    UNSUPPORTED = 5
    FAILED = 6


UNFINISHED = (Status.PENDING, Status.FAILED)


@dataclass(frozen=True)
class Variable:
    """An array over the grid and then over `inner`. Its value at a point that is not computed is `fill`."""

    attrs: dict[str, Any]
    inner: tuple[str, ...] = ()
    dtype: str = "float64"
    fill: Any = math.nan


@dataclass(frozen=True)
class ExtraDimensions:
    """What only solving tells of a layout: the most types at a point, and whether any is simulated."""

    types: int = 1
    halfwidths: bool = False

    def __or__(self, other: "ExtraDimensions") -> "ExtraDimensions":
        return ExtraDimensions(max(self.types, other.types), self.halfwidths or other.halfwidths)

    def holds(self, other: "ExtraDimensions") -> bool:
        """Tell whether a layout with these dimensions can take a point that needs `other`."""
        return self.types >= other.types and self.halfwidths >= other.halfwidths


_FLAGS = {
    "flag_values": [int(flag) for flag in Status],
    "flag_meanings": " ".join(Status.__members__).lower(),
}
_OF_EVERY_POINT = {
    "status": Variable({"long_name": "status", **_FLAGS}, dtype="int8", fill=0),
    "message": Variable({"long_name": "why the point is not solved"}, dtype="str", fill=""),
    "solved_by": Variable({"long_name": "method that ran"}, dtype="str", fill=""),
    "exact": Variable({"long_name": "solved by an exact method"}, dtype="bool", fill=False),
    "utilization": Variable({"long_name": "utilization"}),
    "residual": Variable({"long_name": "residual of the solve"}),
    "cpu_seconds": Variable({"long_name": "CPU time", "units": "s"}),
}
# xarray takes a variable with one of these units for a timedelta, and rounds it or warns.
_SYMBOLS = {"days": "d", "hours": "h", "minutes": "min", "seconds": "s"}
_SYMBOLS |= {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}


@dataclass(frozen=True)
class Layout:
    """The arrays of a store for `plan`, whose axes hold `labels`: the plan's own, and perhaps more."""

    plan: Plan
    labels: dict[str, Sequence[Label]]
    extra: ExtraDimensions = field(default_factory=ExtraDimensions)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid."""
        return tuple(len(values) for values in self.labels.values())

    @cached_property
    def coordinates(self) -> dict[str, tuple[Sequence[Label], dict[str, Any]]]:
        """The values and the attributes of each dimension."""
        found = {
            axis: (values, {"long_name": axis.replace("_", " ")}) for axis, values in self.labels.items()
        }
        if self.plan.by_type:
            found[TYPE] = (range(self.extra.types), {"long_name": "customer type"})
        for measure in self.plan.measures:
            if measure.at is not None and (argument := STATISTICS[measure.statistic].argument):
                quantity = quantity_of(measure.quantity)
                name, units = (argument.name, "") if argument.name else (quantity.words, "{T}")
                attrs = self._attrs(measure, name, units)
                found[f"{measure.variable}_at"] = (measure.at, attrs)
        return found

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Every variable, by name."""
        found = dict(_OF_EVERY_POINT)
        if (search := self.plan.search) is not None:
            words = f"{SEARCHES[search.find]} {search.name.replace('_', ' ')}"
            found[search.name] = Variable({"long_name": words})
        for measure in self.plan.measures:
            statistic = STATISTICS[measure.statistic]
            attrs = self._attrs(measure, statistic.name(measure.quantity), statistic.units)
            inner = () if measure.at is None else (f"{measure.variable}_at",)
            found[measure.variable] = Variable(attrs, inner)
            if self.plan.by_type:
                typed = attrs | {"long_name": f"{attrs['long_name']}, by type"}
                found[f"{measure.variable}_by_type"] = Variable(typed, (TYPE, *inner))
            if self.extra.halfwidths and statistic.has_interval:
                words = statistic.name(measure.quantity, halfwidth=True)
                found[f"{measure.variable}_halfwidth"] = Variable(attrs | {"long_name": words}, inner)
        if self.plan.by_type:
            found["share_by_type"] = Variable({"long_name": "share of the customers"}, (TYPE,))
        return found

    def inner_shape(self, variable: Variable) -> tuple[int, ...]:
        """Return the shape of a variable's value at one point."""
        return tuple(len(self.coordinates[dimension][0]) for dimension in variable.inner)

    @property
    def point_bytes(self) -> int:
        """The bytes of one point before compression, taking eight for each value."""
        return sum(8 * math.prod(self.inner_shape(variable)) for variable in self.variables.values())

    def check_size(self) -> None:
        """Refuse a store that is too large to be meant."""
        points = math.prod(self.shape)
        if points * self.point_bytes > MOST_BYTES:
            raise SweepError(
                f"The store would take {points * self.point_bytes / 1e9:,.0f} GB: {points:,} points of "
                f"{self.point_bytes // 8:,} numbers each. The limit is {MOST_BYTES // 10**9} GB. "
                "Take fewer points, or fewer arguments under `measures`."
            )

    def _attrs(self, measure: Measure, long_name: str, units: str) -> dict[str, str]:
        attrs = {"long_name": long_name}
        if units and self.plan.time_unit and quantity_of(measure.quantity).letter == "t":
            attrs["units"] = units.format(T=_SYMBOLS.get(self.plan.time_unit, self.plan.time_unit))
        return attrs


def check_case(layout: Layout, disk_ignores_case: bool) -> None:
    """Refuse two arrays whose folders would be one on this disk, and warn of those that would be on another."""
    seen: dict[str, str] = {}
    for name in (*layout.coordinates, *layout.variables):
        if (first := seen.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
            clash = f"The names {first!r} and {name!r} differ only in case"
            if disk_ignores_case:
                raise SweepError(f"{clash}, which this disk ignores. Rename one of them.")
            log.warning("%s, so this store cannot be copied to a disk that ignores it. Rename one.", clash)
