"""An experiment's config: its files composed, and the overrides made."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.config.compose import Library, compose
from sweep.config.document import dump
from sweep.config.interpolation import resolve
from sweep.config.limits import check_size
from sweep.config.locations import config_folders, find_experiment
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


def load_config(experiment: PathLike | None, overrides: Overrides, config_dirs: Sequence[PathLike]) -> Config:
    """Compose an experiment, or the bare defaults if none is named, checking no more than that takes."""
    changes = read_overrides(overrides)
    folders = config_folders(config_dirs)
    names = [os.fspath(experiment)] if experiment is not None else []
    names += [str(change.value) for change in changes if change.key == "experiment"]
    if len(names) > 1:
        raise SweepError(f"Run one experiment at a time, not {' and '.join(names)}.")
    file = find_experiment(names[0], folders) if names else None
    library = Library(file, folders)
    sorted_changes = [(c, _group_choice(c, library)) for c in changes if c.key != "experiment"]
    choices = {choice.key: choice for _, choice in sorted_changes if choice}
    values = written = compose(library, [f"{c.prefix}{c.key}='{c.value}'" for c in choices.values()])
    if "cluster" in choices:
        values = values | {"cluster": _without_other_kinds(values["cluster"])}
    for change, choice in sorted_changes:
        values = values if choice else apply(values, change)
    if file and values.get("output") is None:
        values = values | {"output": f"results/{file.stem}.zarr".replace("${", r"\${")}
    return Config(file, written, values)


def _group_choice(change: Override, library: Library) -> Override | None:
    """Return the override as Hydra is to see it if it picks a file of a config group, and otherwise None."""
    if change.key.startswith("hydra."):
        raise SweepError(
            f"{change}: Hydra's own settings have no effect. For a search path, use --config-dir."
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
