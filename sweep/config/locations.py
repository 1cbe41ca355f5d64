"""Where the built-in configs, a user's configs and the batch script are found."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from sweep.errors import SweepError, suggestion

SUFFIXES = (".yaml", ".yml")


def packaged(name: str) -> Path:
    """Return the folder `conf` or `slurm`: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parent.parent
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name


def configs_in(folders: Iterable[Path]) -> dict[str, Path]:
    """Return the YAML files of these folders by name. An earlier folder wins."""
    found: dict[str, Path] = {}
    for folder in folders:
        for name in sorted(os.listdir(folder)) if os.path.isdir(folder) else ():
            path = folder / name
            if path.suffix.lower() in SUFFIXES and not name.startswith(".") and os.path.isfile(path):
                found.setdefault(path.stem, path)
    return found


def config_folders(config_dirs: Sequence[str | os.PathLike[str]]) -> list[Path]:
    """Return a user's config folders, checked, and after them the built-in one."""
    folders = [Path(os.path.expanduser(folder)) for folder in config_dirs]
    for folder in folders:
        if not os.path.isdir(folder):
            raise SweepError(f"The config folder {folder} does not exist.")
    return [*folders, packaged("conf")]


def experiments(folders: Sequence[Path]) -> dict[str, Path]:
    """Return the experiments of `config_folders` by name. A user's wins over a built-in one."""
    places = [folder / "experiment" if (folder / "experiment").is_dir() else folder for folder in folders]
    return configs_in(places)


def find_experiment(experiment: str, folders: Sequence[Path]) -> Path:
    """Return the file that a path or an experiment's name stands for."""
    path = Path(os.path.expanduser(experiment.replace("\0", "")))
    known = experiments(folders)
    if experiment in known:
        return known[experiment]
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    for folder in folders:
        if nested := configs_in([folder / "experiment" / path.parent]).get(path.name):
            return nested
    nearby = [str(path.parent / file.name) for file in configs_in([path.parent]).values()]
    if path.suffix == ".zarr":
        raise SweepError(f"{experiment} is a store's name. Put a command before it: show, export or report.")
    if file := configs_in([path.parent]).get(path.name):
        raise SweepError(f"There is no experiment {experiment!r}. To run the file, give its path: {file}")
    what = "file" if path.suffix or len(path.parts) > 1 else "experiment"
    raise SweepError(f"There is no {what} {experiment!r}. {suggestion(experiment, [*known, *nearby])}")


def find_primary(name: str | None, config_path: str | None, folders: Sequence[Path]) -> Path | None:
    """Return the file that Hydra's --config-name and --config-path stand for; None is the built-in one."""
    if name is None and config_path is None:
        return None
    stem = Path(name or "config").stem if (name or "").endswith(SUFFIXES) else name or "config"
    own = [folder / Path(name or "").parent for folder in folders[:-1]]
    if found := configs_in(own).get(Path(stem).name):
        return found
    if name is None or (stem == "config" and config_path is None and not os.path.isfile(name)):
        return None
    if config_path is not None and name not in experiments(folders):
        raise SweepError(f"There is no config {name!r} in {config_path}. {suggestion(name, configs_in(own))}")
    return configs_in([Path(name).parent]).get(Path(stem).name) or find_experiment(name, folders)
