"""The checked experiment: all that a worker needs to solve any point of the grid.

A plan is plain Python. It can be pickled, and importing it loads neither Hydra nor xarray.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from sweep.experiment.tree import Builder, Index, builder
from sweep.experiment.user_code import UserCode

Label = int | float | str


@dataclass(frozen=True)
class Axis:
    """One dimension of the grid. Its labels are distinct, and either all numbers or all strings."""

    name: str
    labels: tuple[Label, ...]


@dataclass(frozen=True)
class Measure:
    """A statistic, and the arguments to take it at, if it takes any.

    It is that of the law of a `quantity`, as in `waiting.ccdf`, or with none that of the solution, as in `loss`.
    """

    quantity: str
    statistic: str
    at: tuple[float, ...] | None = None

    @cached_property
    def variable(self) -> str:
        """The measure's name in the store."""
        return f"{self.quantity}_{self.statistic}" if self.quantity else self.statistic


@dataclass(frozen=True)
class Search:
    """The reverse question. Its numbers may follow the axes: `Plan.search_arguments` gives them."""

    name: str
    find: str = "largest"


@dataclass(frozen=True, eq=False)
class Recipe:
    """What varies from point to point, as trees of `sweep.experiment.tree` nodes.

    Copies of one recipe are equal, so that a process compiles it once however often it is sent there.
    """

    model: Any
    method: Any = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    search: dict[str, Any] = field(default_factory=dict)
    code: UserCode = field(default_factory=UserCode)
    token: str = field(default_factory=lambda: uuid4().hex)

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self.token == other.token


@lru_cache(maxsize=4)
def _builders(recipe: Recipe) -> dict[str, Builder]:
    parts = ("model", "method", "options", "search")
    return {part: builder(getattr(recipe, part), recipe.code) for part in parts}


@lru_cache(maxsize=1)
def _method_options() -> dict[str, tuple[str, ...]]:
    import solvers

    return dict(solvers.method_options())


@dataclass(frozen=True, eq=False)
class Plan:
    """An experiment, checked and ready to run.

    Attributes
    ----------
    measures
        Every measure to store, the mean of each quantity included.
    cluster
        The config's `cluster` group, with its `kind`.
    time_limit
        The seconds that one point may take, or None.
    resolved
        The experiment as JSON-able data.
    identity
        All that decides a point's numbers, apart from which labels the axes hold, as JSON-able data.
        Its entries `cases` (by axis, then by label), `files` and `code` (digests, by name) gain and lose
        keys with the labels: two plans agree when they agree on the keys that both have.
    """

    name: str
    axes: tuple[Axis, ...]
    measures: tuple[Measure, ...]
    recipe: Recipe = field(repr=False)
    output: Path
    description: str = ""
    time_unit: str | None = None
    by_type: bool = False
    search: Search | None = None
    overwrite: bool = False
    cluster: dict[str, Any] = field(default_factory=lambda: {"kind": "serial"})
    time_limit: float | None = None
    resolved: dict[str, Any] = field(default_factory=dict, repr=False)
    identity: dict[str, Any] = field(default_factory=dict, repr=False)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis; empty for an experiment of one point with no grid."""
        return tuple(len(axis.labels) for axis in self.axes)

    def select(self, dataset: Any) -> Any:
        """Return this plan's points of a store's dataset, which may hold those of earlier runs too."""
        wanted = {axis.name: list(axis.labels) for axis in self.axes}
        return dataset.sel({name: at for name, at in wanted.items() if dataset[name].values.tolist() != at})

    def model(self, index: Index, /, **bound: float) -> Any:
        """Build the model at a point. `bound` gives the searched name its value."""
        return _builders(self.recipe)["model"](index, bound)

    def method(self, index: Index) -> str:
        """Return the name of the method at a point."""
        return _builders(self.recipe)["method"](index, {})

    def options(self, index: Index) -> dict[str, Any]:
        """Return those of the options that the point's method takes."""
        if not self.recipe.options:
            return {}
        taken = _method_options()[self.method(index)]
        options = _builders(self.recipe)["options"](index, {})
        return {name: value for name, value in options.items() if name in taken}

    def search_arguments(self, index: Index) -> dict[str, Any]:
        """Return the bounds and the targets of the search at a point, as the library's searches take them."""
        return _builders(self.recipe)["search"](index, {})
