"""Check the plain settings of an experiment: flags, text, the output, the time limit and the cluster."""

import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from sweep.config.document import parse, read_text
from sweep.config.locations import configs_in, packaged
from sweep.config.scalars import Switch, is_number
from sweep.errors import SweepError, suggestion


def mapping(value: Any, key: str, known: Collection[str] | None = None) -> dict[Any, Any]:
    """Return a copy of a block, empty if it is null, refusing keys that are not `known`."""
    if not isinstance(value, dict | None):
        raise SweepError(f"{key}: must hold 'name: value' lines, but is {value!r:.60}.")
    for name in value or {}:
        if known is not None and name not in known:
            raise SweepError(f"{key}.{name}: there is no such key. {suggestion(name, known)}")
    return dict(value or {})


def flag(value: Any, key: str) -> bool:
    """Return a setting that is true or false."""
    if isinstance(value, Switch):
        return value.truth
    if not isinstance(value, bool):
        raise SweepError(f"{key}: must be true or false, but is {value!r:.60}.")
    return value


def text(value: Any, key: str) -> str:
    """Return a setting that is text, empty if it is null."""
    if isinstance(value, list | dict):
        raise SweepError(f"{key}: must be text, but is {value!r:.60}. Put quotes round it.")
    return "" if value is None else str(value)


def output_path(value: Any) -> Path:
    """Return the store's path."""
    path = text(value, "output")
    if "${axis:" in path:
        raise SweepError("output: cannot follow an axis, as one store holds the whole grid.")
    if not path.strip() or "\0" in path or "://" in path:
        raise SweepError(f"output: must be a path on a file system, such as results/x.zarr, but is {path!r}.")
    return Path(os.path.expanduser(path))


def time_limit(value: Any) -> float | None:
    """Return the seconds that a point may take, or None for no limit."""
    if value is None or value == math.inf:
        return None
    if not is_number(value) or value <= 0:
        raise SweepError(f"time_limit: must be a positive number of seconds, or null, but is {value!r:.60}.")
    return float(value)


def cluster_kinds() -> dict[str, dict[str, Any]]:
    """Return the built-in settings of each kind of cluster."""
    return {name: parse(read_text(file)) for name, file in configs_in([packaged("conf") / "cluster"]).items()}


def cluster_settings(value: Any) -> dict[str, Any]:
    """Return the `cluster` group. What a site's file leaves out comes from the built-in one of its kind."""
    given, kinds = mapping(value, "cluster"), cluster_kinds()
    kind = given.get("kind")
    if not isinstance(kind, str) or kind not in kinds:
        raise SweepError(f"cluster.kind: {kind!r:.60} is not a kind of cluster. {suggestion(kind, kinds)}")
    defaults = kinds[kind]
    for name, setting in given.items():
        if name not in defaults:
            owners = " or ".join(f"cluster={other}" for other in kinds if name in kinds[other])
            hint = f"It goes with {owners}." if owners else suggestion(name, defaults)
            raise SweepError(f"cluster.{name}: cluster={kind} has no such key. {hint}")
        if isinstance(defaults[name], bool):
            given[name] = flag(setting, f"cluster.{name}")
    return defaults | given
