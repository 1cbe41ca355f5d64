"""Turn the config of a model, a method, options or a search into a checked `sweep.experiment.tree`.

Where the config says ``${axis:name}``, each of that axis's values is compiled in its place. So a value on
an axis is checked as the argument that it will become, and may be a file or a call like any other.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sweep.config.limits import MAX_DEPTH, MAX_VALUES, too_large
from sweep.config.scalars import Switch, is_number
from sweep.config.spans import expand, is_span
from sweep.errors import SweepError, about, suggestion
from sweep.experiment.data_files import DataFiles
from sweep.experiment.grid import GridAxis
from sweep.experiment.targets import Slot, Target, find_target
from sweep.experiment.tree import Call, Pick, Searched
from sweep.experiment.user_code import UserCode

AXIS = re.compile(r"\$\{axis:([^{}]*)\}")
# `_convert_` changes nothing here: arguments are always plain lists and dicts.
_CALL_KEYS = ("_target_", "_args_", "_partial_", "_convert_", "_recursive_")
_FITTED_PART = "sweep.experiment.fitted_traffic.fitted_part"


@dataclass(frozen=True)
class Place:
    """Where a value stands: its key, the parameter that gets it, and the cases entered on the way."""

    key: str
    slot: Slot = field(default_factory=Slot)
    positions: dict[int, int] = field(default_factory=dict)
    depth: int = 0

    def at(self, name: Any, slot: Slot | None = None) -> "Place":
        """Return the place of a part of this value."""
        return Place(f"{self.key}.{name}", slot or self.slot, self.positions, self.depth + 1)

    def fault(self, message: str) -> SweepError:
        """Return the error for a fault in this value."""
        return SweepError(f"{self.key}: {message}")


Then = Callable[[Any, Place], Any]


class Compiler:
    """Compiles the trees of one experiment, and notes the axes, files and functions that they use."""

    def __init__(
        self, axes: Sequence[GridAxis], searched: str | None, code: UserCode, folders: Sequence[Path]
    ) -> None:
        self.axes, self.searched, self.code, self.folder = axes, searched, code, folders[-1]
        self.files = DataFiles(folders)
        self.used: set[str] = set()
        self.targets: dict[str, Target] = {}
        self.cost = 0

    def compile(self, node: Any, place: Place) -> Any:
        """Return the tree for a piece of config."""
        tree = self._tree(node, place)
        if not place.depth:
            self.files.warn()
        return tree

    def _tree(self, node: Any, place: Place) -> Any:
        self._spend(5, place)
        if isinstance(node, str):
            return self._text(node, place)
        if isinstance(node, list):
            self._spend(len(node) // 4, place)
            return [x if is_number(x) else self.compile(x, place.at(i)) for i, x in enumerate(node)]
        if not isinstance(node, dict):
            return node
        if "_target_" in node:
            return self._settled(node, ["_target_"], place, self._call)
        if "file" in node:
            return self._settled(node, list(node), place, self._file)
        for key in get_close_matches(
            "_target_", [k for k in map(str, node) if k != "target" or place.slot.ours], 1, 0.85
        ):
            raise place.at(key).fault("there is no such key. Did you mean '_target_'?")
        return {key: self.compile(value, place.at(key)) for key, value in node.items()}

    def _spend(self, cost: int, place: Place) -> None:
        """Count the work done, as cases that use other axes' cases can multiply like aliases."""
        self.cost += cost
        if self.cost > MAX_VALUES or place.depth > 2 * MAX_DEPTH:
            raise too_large()

    def _text(self, text: str, place: Place) -> Any:
        if found := AXIS.fullmatch(text):
            if found[1] == self.searched:
                self.used.add(found[1])
                return Searched(found[1])
            return self._pick(found[1], place, self.compile)
        if AXIS.search(text):
            return self._settled({"": text}, [""], place, lambda node, there: self.compile(node[""], there))
        if is_span(text):
            with about(place.key):
                return self.compile(expand(text), place)
        slot = place.slot
        if request := self.files.request(text, slot):
            return self._file(request, place)
        if isinstance(text, Switch) and not slot.takes_text:
            if slot.takes_flag:
                return text.truth
            raise place.fault(
                f'{text} is ambiguous. Write {str(text.truth).lower()}, or "{text}" for the word.'
            )
        if slot.ours and not slot.takes_text:
            raise place.fault(f"{text!r:.80} is text, which {slot.name} does not take. {self._mend(text)}")
        return str(text)

    def _mend(self, text: str) -> str:
        name = re.sub(r"axis:|[${}]", "", text).strip()
        if any(axis.name == name for axis in self.axes):
            return f"Did you mean ${{axis:{name}}}?"
        if re.match(r"\s*[-+]?[.,]?\d", text):
            return "Write one plain number, such as 0.5 or 1e-3, with no quotes, unit or arithmetic."
        return f"Give a number, a list, a block with a _target_, or a file in {self.folder.absolute()}."

    def _pick(self, reference: str, place: Place, then: Then) -> Any:
        """Return the choice among `then` of each value that ``${axis:reference}`` can take."""
        name, *fields = reference.split(".")
        names = [axis.name for axis in self.axes]
        if name == self.searched:
            raise place.fault(f"the searched value {name!r} is a number, and can only stand alone.")
        if name not in names:
            known = [*names, *filter(None, [self.searched])]
            raise place.fault(f"the axis {name!r} is not defined in the grid. {suggestion(name, known)}")
        self.used.add(name)
        number = names.index(name)
        axis = self.axes[number]
        if number in place.positions:
            if place.depth > MAX_DEPTH:
                raise place.fault(f"the axis {name!r} refers back to itself.")
            return then(*_case(axis, number, place.positions[number], fields, place))
        if axis.values is axis.labels and not fields and then == self.compile:
            return Pick(number, axis.values)
        return Pick(
            number, tuple(then(*_case(axis, number, i, fields, place)) for i in range(len(axis.values)))
        )

    def _settled(self, node: dict[Any, Any], keys: list[Any], place: Place, then: Then) -> Any:
        """Call `then` on each version of `node` in which the text under `keys` names no axis."""
        self._spend(20, place)
        for key in keys:
            if isinstance(text := node[key], str) and (found := AXIS.search(text)):
                break
        else:
            return then(node, place)

        def substituted(value: Any, there: Place) -> Any:
            if found[0] != text:
                if isinstance(value, list | dict):
                    raise there.fault(f"is not one value, so it cannot stand inside {text!r:.60}.")
                value = text.replace(found[0], str(value), 1)
                self._spend(len(value) // 16, there)
            return self._settled(node | {key: value}, keys, replace(there, key=place.key), then)

        return self._pick(found[1], place, substituted)

    def _file(self, request: dict[Any, Any], place: Place) -> Any:
        with about(place.key):
            return self.files.read(request, place.slot)

    def _call(self, node: dict[Any, Any], place: Place) -> Call:
        name, args, deferred = node["_target_"], node.get("_args_", []), node.get("_partial_", False)
        if not isinstance(name, str) or name not in self.targets:
            with about(f"{place.key}._target_"):
                self.targets[name] = find_target(name, self.code, self.folder)
        target = self.targets[name]
        if (
            not isinstance(args, list)
            or not isinstance(deferred, bool)
            or node.get("_recursive_", True) is not True
        ):
            raise place.fault("_args_ must be a list, _partial_ true or false, and _recursive_ true.")
        named = {key: value for key, value in node.items() if key not in _CALL_KEYS}
        target.check_call(place.key, len(args), named, complete=not deferred)
        slot = place.slot
        named = {
            key: self.compile(value, place.at(key, target.slot(key, slot))) for key, value in named.items()
        }
        args = [
            self.compile(value, place.at(f"_args_.{i}", target.slot(i, slot))) for i, value in enumerate(args)
        ]
        if (
            name == "solvers.fit_traffic"
            and slot.ours
            and slot.name in ("arrivals", "service")
            and not deferred
        ):
            return Call(_FITTED_PART, named, [slot.name, *args])
        return Call(str(name), named, args, deferred)


def _case(axis: GridAxis, number: int, position: int, fields: list[str], place: Place) -> tuple[Any, Place]:
    """Return one of an axis's values, or a field of it, and its place."""
    value = axis.values[position]
    key = f"grid.{axis.name}" + (f".{axis.labels[position]}" if axis.named else "")
    for name in fields:
        items = (
            value.items() if isinstance(value, dict) else enumerate(value if isinstance(value, list) else [])
        )
        parts = {str(part): item for part, item in items}
        if name not in parts:
            raise SweepError(
                f"{key}: has no field {name!r}, which {place.key} asks for. {suggestion(name, parts)}"
            )
        value, key = parts[name], f"{key}.{name}"
    return value, Place(key, place.slot, place.positions | {number: position}, place.depth + 1)


def outcomes(tree: Any) -> Iterator[Any]:
    """Yield each node that `tree` can come to, whatever the point."""
    if isinstance(tree, Pick):
        for choice in tree.choices:
            yield from outcomes(choice)
    else:
        yield tree
