"""An experiment's config: its files composed, and the overrides made."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from sweep.config.compose import Library, compose, own_settings
from sweep.config.document import dump
from sweep.config.interpolation import resolve
from sweep.config.limits import check_size
from sweep.config.locations import config_folders, find_experiment, find_primary
from sweep.config.multirun import as_axis
from sweep.config.overrides import TEXT_SETTINGS, Override, Overrides, apply, read_overrides
from sweep.config.settings import cluster_kinds
from sweep.errors import SweepError, about

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Config:
    """A config as `written` in the files, and its `values` after the overrides. `file` is the experiment's."""

    file: Path | None
    written: dict[Any, Any]
    values: dict[Any, Any]

    def as_yaml(self, resolved: bool) -> str:
        """Return the config as an experiment file, with its references `resolved` or as they were written."""
        with about(self.file or "The config"):
            check_size(self.values)
            return dump(resolve(self.values) if resolved else self.values)


def load_config(
    experiment: PathLike | None,
    overrides: Overrides,
    config_dirs: Sequence[PathLike],
    *,
    config_path: str | None = None,
    config_name: str | None = None,
    multirun: bool = False,
) -> Config:
    """Compose an experiment, or the bare defaults if none is named, checking no more than that takes.

    The last three arguments are Hydra's flags of those names.
    """
    changes = read_overrides(overrides, multirun)
    folders = config_folders([*filter(None, [config_path]), *config_dirs])
    primary = find_primary(config_name, config_path, folders)
    names = [os.fspath(experiment)] if experiment is not None else []
    names += [str(change.value) for change in changes if change.key == "experiment"]
    if multirun:
        names = [part for name in names for part in ([name] if os.path.exists(name) else name.split(","))]
    if len(names) > 1:
        raise SweepError(f"Run one experiment at a time, not {' and '.join(names)}.")
    file = find_experiment(names[0], folders) if names else None
    library = Library(file, folders, primary)
    file = file or primary
    sorted_changes = [(c, _group_choice(c, library)) for c in changes if c.key != "experiment"]
    choices = {choice.key: choice for _, choice in sorted_changes if choice}
    values = written = compose(library, [f"{c.prefix}{c.key}='{c.value}'" for c in choices.values()])
    if "cluster" in choices:
        values = values | {"cluster": _without_other_kinds(values["cluster"])}
    for change, choice in sorted_changes:
        if not choice:
            values = reduce(apply, as_axis(change, values, changes) if change.swept else [change], values)
    if file and values.get("output") is None:
        values = values | {"output": f"results/{file.stem}.zarr".replace("${", r"\${")}
    return Config(file, written, values)


def _group_choice(change: Override, library: Library) -> Override | None:
    """Return the override as Hydra is to see it if it picks a file of a config group, and otherwise None."""
    if change.key.startswith(("hydra.", "hydra/")):
        raise SweepError(f"{change}: {own_settings(change.key)}")
    if change.swept and "." not in change.key and library.group(change.key):
        raise SweepError(
            f"{change}: the files of a config group are not swept. Run the command once for each, or state them "
            "as the named cases of an axis."
        )
    if change.key in ("cluster", "cluster.kind") and not isinstance(change.value, dict):
        library.check_choice("cluster", change.value)
        return Override("", "cluster", change.value)
    group = change.key.partition("@")[0]
    if (
        "." in group
        or group in TEXT_SETTINGS
        or not isinstance(change.value, str)
        or not library.group(group)
    ):
        return None
    library.check_choice(group, change.value)
    return change


def _without_other_kinds(cluster: Any) -> Any:
    """Drop what a file sets for its own kind of cluster, when the command line picks another."""
    kinds = cluster_kinds()
    if not isinstance(cluster, dict) or str(cluster.get("kind")) not in kinds:
        return cluster
    foreign = {key for keys in kinds.values() for key in keys} - set(kinds[cluster["kind"]])
    return {key: value for key, value in cluster.items() if key not in foreign}
