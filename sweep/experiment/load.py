"""From an experiment's name or file, and overrides, to a checked `Plan`."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sweep.config import settings
from sweep.config.config import Config, PathLike, load_config
from sweep.config.document import parse, read_text
from sweep.config.interpolation import referenced_keys, resolve, strings
from sweep.config.locations import config_folders, experiments, packaged
from sweep.config.overrides import Overrides
from sweep.errors import SweepError, about, log, suggestion
from sweep.experiment.compiler import AXIS, outcomes
from sweep.experiment.grid import GridAxis, read_grid
from sweep.experiment.measures import check_names_are_free, read_measures
from sweep.experiment.plan import Axis, Plan, Recipe
from sweep.experiment.recipe import read_recipe
from sweep.experiment.search import without_defaults


def load_plan(
    experiment: PathLike | None, overrides: Overrides = (), config_dirs: Sequence[PathLike] = (), **flags: Any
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
    **flags
        Hydra's flags, as `load_config` takes them.

    Examples
    --------
    >>> plan = load_plan("voice_mux", ["grid.sources=8,16"])
    >>> plan.shape, plan.method((0, 0))
    ((2, 4), 'auto')
    """
    config = load_config(experiment, overrides, config_dirs, **flags)
    if config.file is None:
        known = ", ".join(experiments(config_folders(config_dirs)))
        raise SweepError(
            f"No experiment is named. Give a YAML file, or +experiment=NAME with one of: {known}."
        )
    with about(config.file.name if _is_built_in(config.file) else config.file):
        return make_plan(config, config.file)


def make_plan(config: Config, file: Path) -> Plan:
    """Check the config of the experiment in `file`, and compile it."""
    values = _settings(config)
    axes = read_grid(values["grid"])
    measures, by_type = read_measures(values["measures"])
    check_names_are_free(((f"grid.{axis.name}", axis.name) for axis in axes), measures)
    values["search"] = without_defaults(values["search"])
    values["cluster"] = settings.cluster_settings(values["cluster"])
    # Choosing some cases of an axis must not make an error of an axis that only the others use.
    idle = _axes_in(config.written.get("grid")) - _axes_in(config.values.get("grid"))
    folders = [file.parent, Path()] if _is_built_in(file) else [file.parent]
    recipe, search, digests = read_recipe(values, axes, folders, idle)
    if search:
        check_names_are_free([("search.name", search.name)], measures)
    _warn_of_unused_fields(config, axes)
    identity = _identity(values, axes, recipe) | digests
    identity |= {"measures": {measure.variable: measure.at for measure in measures}, "by_type": by_type}
    return Plan(
        name=file.stem,
        axes=tuple(Axis(axis.name, axis.labels) for axis in axes),
        measures=measures,
        recipe=recipe,
        output=settings.output_path(values["output"]),
        description=settings.text(values["description"], "description").strip(),
        time_unit=settings.text(values["time_unit"], "time_unit") or None,
        by_type=by_type,
        search=search,
        overwrite=settings.flag(values["overwrite"], "overwrite"),
        cluster=_as_json(values["cluster"]),
        time_limit=settings.time_limit(values["time_limit"]),
        resolved=_as_json(values),
        identity=_as_json(identity),
    )


def _is_built_in(file: Path) -> bool:
    return file.is_relative_to(packaged("conf"))


def _settings(config: Config) -> dict[str, Any]:
    """Return the resolved config, with every setting present and the user's own top-level keys gone."""
    defaults = parse(read_text(packaged("conf") / "config.yaml")) | {"cluster": None}
    del defaults["defaults"]
    values = resolve(config.values)
    known = {*defaults, *referenced_keys(config.written), *referenced_keys(config.values)}
    for key in values:
        if key not in known and (key == "_target_" or not str(key).startswith("_")):
            raise SweepError(
                f"{key}: there is no such key. {suggestion(key, defaults)} (A key of your own must be "
                f"referred to, as ${{{key}}}, or start with an underscore.)"
            )
    return {key: values.get(key, default) for key, default in defaults.items()}


def _identity(values: dict[str, Any], axes: Sequence[GridAxis], recipe: Recipe) -> dict[str, Any]:
    # 1 and 1.0 are one label, and equal in JSON; but as the bounds of a search they ask different questions.
    bounds = (x for key in ("low", "high") for x in outcomes(recipe.search.get(key)))
    cases = {
        axis.name: {
            int(label) if isinstance(label, float) and label.is_integer() else label: value
            for label, value in zip(axis.labels, axis.values, strict=True)
        }
        for axis in axes
        if axis.named
    }
    return {
        "model": values["model"],
        "method": values["method"],
        "options": values["options"] or {},
        "search": values["search"] and values["search"] | {"whole": all(isinstance(x, int) for x in bounds)},
        "axes_with_cases": sorted(cases),
        "cases": cases,
    }


def _warn_of_unused_fields(config: Config, axes: Sequence[GridAxis]) -> None:
    """A field that nothing picks has no effect, though it may look like an argument of the model."""
    texts = [text for text in strings([config.written, config.values]) if "${" in text]
    mentioned = {word for text in texts for word in re.findall(r"[\w-]+", text)}
    used_whole = {reference for text in texts for reference in AXIS.findall(text.replace(": ", ":"))}
    for axis in axes:
        if axis.named and axis.name not in used_whole:
            fields = {str(name) for case in axis.values if isinstance(case, dict) for name in case}
            for name in sorted(name for name in fields - mentioned if not name.startswith("_")):
                log.warning("The field %r has no effect: nothing uses ${axis:%s.%s}.", name, axis.name, name)


def _axes_in(block: Any) -> set[str]:
    return {reference.partition(".")[0] for text in strings(block) for reference in AXIS.findall(text)}


def _as_json(data: Any) -> Any:
    """Return `data` as strict JSON holds it: with text for keys and for infinities, and lists for tuples."""
    if isinstance(data, dict):
        return {str(key): _as_json(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_as_json(item) for item in data]
    if isinstance(data, float):
        return data if math.isfinite(data) else str(data)
    return data if isinstance(data, int | None) else str(data)
