"""From an experiment's name or file, and overrides, to a checked `Plan`."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.errors import SweepError, about, suggestion
from sweep.experiment import settings
from sweep.experiment.compiler import AXIS
from sweep.experiment.compose import Library, compose
from sweep.experiment.document import check_size, dump, parse, read_text
from sweep.experiment.grid import read_grid
from sweep.experiment.interpolation import referenced_keys, resolve, strings
from sweep.experiment.locations import config_folders, experiments, find_experiment, packaged
from sweep.experiment.measures import read_measures
from sweep.experiment.overrides import TEXT_SETTINGS, Override, Overrides, apply, read_overrides
from sweep.experiment.plan import Axis, Plan
from sweep.experiment.recipe import read_recipe

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Composed:
    """An experiment's config, as `written` in its files and then with the overrides made."""

    file: Path
    written: dict[Any, Any]
    config: dict[Any, Any]

    def plan(self) -> Plan:
        """Check the config, and compile it."""
        with about(self.file.name if _is_built_in(self.file) else self.file):
            return _plan(self)

    def as_yaml(self, resolved: bool) -> str:
        """Return the config as an experiment file, with its references `resolved` or as they were written."""
        with about(self.file):
            check_size(self.config)
            return dump(resolve(self.config) if resolved else self.config)


def load_plan(
    experiment: PathLike | None, overrides: Overrides = (), config_dirs: Sequence[PathLike] = ()
) -> Plan:
    """Read and check an experiment. Nothing is solved or written.

    Parameters
    ----------
    experiment
        An experiment's name or a file's path; None if the overrides hold ``+experiment=name``.
    overrides
        Strings such as ``"grid.sources=[8,16]"``, or a mapping from keys to values.
    config_dirs
        Folders with the user's own config groups, which win over the built-in ones.

    Examples
    --------
    >>> plan = load_plan("voice_mux", ["grid.sources=8,16"])
    >>> plan.shape, plan.method((0, 0))
    ((2, 4), 'auto')
    """
    return load_config(experiment, overrides, config_dirs).plan()


def load_config(
    experiment: PathLike | None, overrides: Overrides, config_dirs: Sequence[PathLike]
) -> Composed:
    """Compose an experiment and make the overrides, checking no more than that takes."""
    changes = read_overrides(overrides)
    folders = config_folders(config_dirs)
    names = [os.fspath(experiment)] if experiment is not None else []
    names += [str(change.value) for change in changes if change.key == "experiment"]
    if len(names) != 1:
        problem = (
            f"Run one experiment at a time, not {' and '.join(names)}" if names else "No experiment is named"
        )
        known = ", ".join(experiments(folders))
        raise SweepError(f"{problem}. Give a YAML file, or +experiment=NAME with one of: {known}.")
    library = Library(find_experiment(names[0], folders), folders)
    changes = [change for change in changes if change.key != "experiment"]
    choices = {choice.key: choice for change in changes if (choice := _group_choice(change, library))}
    config = written = compose(library, [f"{c.prefix}{c.key}='{c.value}'" for c in choices.values()])
    if "cluster" in choices:
        config = config | {"cluster": _without_other_kinds(config["cluster"])}
    for change in changes:
        if not _group_choice(change, library):
            config = apply(config, change)
    if config.get("output") is None:
        config = config | {"output": f"results/{library.experiment.stem}.zarr".replace("${", r"\${")}
    return Composed(library.experiment, written, config)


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
    kinds = settings.cluster_kinds()
    if not isinstance(cluster, dict) or str(cluster.get("kind")) not in kinds:
        return cluster
    foreign = {key for keys in kinds.values() for key in keys} - set(kinds[cluster["kind"]])
    return {key: value for key, value in cluster.items() if key not in foreign}


def _is_built_in(file: Path) -> bool:
    return file.is_relative_to(packaged("conf"))


def _settings(composed: Composed) -> dict[str, Any]:
    """Return the resolved config, with every setting present and the user's own top-level keys gone."""
    defaults = parse(read_text(packaged("conf") / "config.yaml")) | {"cluster": None}
    del defaults["defaults"]
    config = resolve(composed.config)
    referenced = referenced_keys(composed.written) | referenced_keys(composed.config)
    for key in config:
        if (
            key not in defaults
            and key not in referenced
            and not (str(key).startswith("_") and key != "_target_")
        ):
            raise SweepError(
                f"{key}: there is no such key. {suggestion(key, defaults)} (A key of your own must be "
                f"referred to, as ${{{key}}}, or start with an underscore.)"
            )
    return {key: config.get(key, default) for key, default in defaults.items()}


def _plan(composed: Composed) -> Plan:
    config = _settings(composed)
    axes = read_grid(config["grid"])
    measures, by_type = read_measures(config["measures"])
    config["cluster"] = settings.cluster_settings(config["cluster"])
    # Choosing some cases of an axis must not make an error of an axis that only the others use.
    before, after = (_axes_in(source.get("grid")) for source in (composed.written, composed.config))
    folder = Path() if _is_built_in(composed.file) else composed.file.parent
    recipe, search, digests = read_recipe(config, axes, folder, may_idle=before - after)
    identity = {key: config[key] for key in ("model", "method", "search")} | digests
    identity["options"] = config["options"] or {}
    identity["measures"] = {measure.variable: measure.at for measure in measures}
    identity["by_type"] = by_type
    identity["cases"] = {
        axis.name: dict(zip(axis.labels, axis.values, strict=True)) for axis in axes if axis.named
    }
    return Plan(
        name=composed.file.stem,
        axes=tuple(Axis(axis.name, axis.labels) for axis in axes),
        measures=measures,
        recipe=recipe,
        output=settings.output_path(config["output"]),
        description=settings.text(config["description"], "description").strip(),
        time_unit=settings.text(config["time_unit"], "time_unit") or None,
        by_type=by_type,
        search=search,
        overwrite=settings.flag(config["overwrite"], "overwrite"),
        cluster=as_json(config["cluster"]),
        time_limit=settings.time_limit(config["time_limit"]),
        resolved=as_json(config),
        identity=as_json(identity),
    )


def _axes_in(block: Any) -> set[str]:
    return {reference.partition(".")[0] for text in strings(block) for reference in AXIS.findall(text)}


def as_json(data: Any) -> Any:
    """Return `data` as strict JSON holds it: with text for keys and for infinities, and lists for tuples."""
    if isinstance(data, dict):
        return {str(key): as_json(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [as_json(item) for item in data]
    if isinstance(data, float):
        return data if math.isfinite(data) else str(data)
    return data if isinstance(data, int | None) else str(data)
