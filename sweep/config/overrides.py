"""Overrides in Hydra's syntax: ``key=value``, ``+key=value``, ``++key=value`` and ``~key``."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweep.config.limits import MAX_DEPTH
from sweep.config.override_values import Choices, read_value
from sweep.config.spans import is_span
from sweep.errors import SweepError, about, suggestion

Overrides = str | Iterable[str] | Mapping[str, Any]

TEXT_SETTINGS = ("description", "output", "time_unit", "experiment")
_FORM = re.compile(r"(?P<prefix>\+\+|\+|~|)(?P<key>[^=+~][^=]*)(?:=(?P<value>.*))?", re.DOTALL)


@dataclass(frozen=True)
class Override:
    """A change to the config. `prefix` is one of "", "+", "++" and "~". A `swept` value is to be an axis."""

    prefix: str
    key: str
    value: Any
    swept: bool = False

    def __str__(self) -> str:
        return f"The override of {self.key:.100}"


def read_overrides(overrides: Overrides, multirun: bool = False) -> list[Override]:
    """Read overrides given as text, or as a mapping from keys to Python values.

    Examples
    --------
    >>> [change.value for change in read_overrides(["grid.load=0.1,0.5", "output=~/é.zarr"])]
    [[0.1, 0.5], '~/é.zarr']
    """
    if not isinstance(overrides, Mapping):
        return [_read(text, multirun) for text in ([overrides] if isinstance(overrides, str) else overrides)]
    changes = [(_read(f"{key}="), value) for key, value in overrides.items()]
    return [Override(change.prefix, change.key, _plain(value, change)) for change, value in changes]


def _read(text: str, multirun: bool = False) -> Override:
    form = _FORM.fullmatch(text) if isinstance(text, str) else None
    if not form or (form["value"] is None and form["prefix"] != "~"):
        raise SweepError(
            f"{text!r:.100} is not an override. Write key=value, with quotes round it if it holds a space."
        )
    key = re.sub(r"\[(\w+)\]", r".\1", form["key"].strip())
    if key.count(".") > MAX_DEPTH:
        raise SweepError(f"The key {key:.100} has more than {MAX_DEPTH} parts.")
    with about(f"The override {text!r:.100}"):
        return _with_value(Override(form["prefix"], key, None), (form["value"] or "").strip(), multirun)


def _with_value(change: Override, text: str, multirun: bool) -> Override:
    key = change.key
    if re.fullmatch(r"'([^']*)'|\"([^\"]*)\"", text):
        return replace(change, value=text[1:-1])
    if key in TEXT_SETTINGS:
        return replace(change, value=None if text == "null" else text)
    value, takes_list = read_value(key, text), key.startswith(("grid.", "measures."))
    if not isinstance(value, Choices):
        is_range = is_span(value) and text.startswith("range(")
        return replace(change, value=value, swept=multirun and is_range and not takes_list)
    if takes_list or multirun:
        return replace(change, value=value.values, swept=not takes_list)
    if text.startswith("choice(") and len(value.values) == 1:
        return replace(change, value=value.values[0])
    raise SweepError(
        f"only an axis is swept. To make this one, add -m to the command, or write +grid.x={text:.60} "
        f"'{key}=${{axis:x}}'. Write {key}=[...] for a list. A decimal number takes a point."
    )


def _plain(value: Any, change: Override) -> Any:
    """Turn a Python value into what a YAML file could hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            key if isinstance(key, int | float) else str(key): _plain(v, change) for key, v in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [_plain(item, change) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value != value or not isinstance(value, str | int | float | None):
        raise SweepError(f"{change}: {value!r:.60} is not a number, a string, a list or a mapping.")
    return value


def apply(config: dict[Any, Any], change: Override) -> dict[Any, Any]:
    """Return `config` with one override made. What an alias shares with the changed value is left alone."""
    with about(change):
        return _changed(config, change.key.split("."), 0, change)


def _changed(node: Any, path: list[str], depth: int, change: Override) -> Any:
    place = ".".join(path[:depth]) or "the experiment"
    node = {} if node is None or node is True else node
    if not isinstance(node, dict | list):
        raise SweepError(f"{place} is {node!r:.60}, which has no part {path[depth]!r}.")
    keys = {str(key): key for key in (node if isinstance(node, dict) else range(len(node)))}
    if path[depth] not in keys and not _may_add(node, path[:depth], change):
        hint = (
            " To add it, put + before the override." if isinstance(node, dict) and not change.prefix else ""
        )
        raise SweepError(f"{place} has no {path[depth]!r}. {suggestion(path[depth], keys)}{hint}")
    key = keys.get(path[depth], path[depth])
    old = node[key] if path[depth] in keys else None
    node = node.copy()
    if depth + 1 < len(path):
        node[key] = _changed(old, path, depth + 1, change)
    elif change.prefix == "~":
        del node[key]
    elif change.prefix == "++":
        node[key] = change.value
    elif place == "grid" and isinstance(old, dict) and not isinstance(change.value, dict):
        node[key] = _chosen_cases(old, change.value)
    else:
        node[key] = _merged(old, change.value)
    return node


def _may_add(node: Any, path: list[str], change: Override) -> bool:
    """A new key needs a '+' only where no later check would notice that it is misspelt."""
    if isinstance(node, list) or change.prefix == "~":
        return False
    checked_later = not path or path[0] in ("measures", "options", "search", "cluster") or "_target_" in node
    return bool(change.prefix) or checked_later


def _chosen_cases(cases: dict[Any, Any], names: Any) -> dict[Any, Any]:
    known = {str(name): name for name in cases}
    chosen = {}
    for name in map(str, names if isinstance(names, list) else [names]):
        if name not in known:
            raise SweepError(f"this axis has no case {name!r:.60}. {suggestion(name, known)}")
        if known[name] in chosen:
            raise SweepError(f"the case {name!r} is repeated. Name it once.")
        chosen[known[name]] = cases[known[name]]
    return chosen


def _merged(old: Any, new: Any) -> Any:
    """Merge mappings as Hydra does, unless the new one calls another function, whose arguments differ."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    if "_target_" in new and new["_target_"] != old.get("_target_"):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}
