"""Compose an experiment with Hydra: conf/config.yaml, the cluster group, and the defaults lists.

Hydra reads every file through `Source`, so that a base experiment or a site's cluster file is read by the
same rules as the experiment itself.
"""

import re
import warnings
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from sweep.config.document import parse, read_text
from sweep.config.locations import configs_in, packaged
from sweep.errors import SweepError, about, suggestion

_MAIN = "_main_"
_PACKAGE = re.compile(r"^ *# *@package +(\S+)", re.MULTILINE)
_MISSING = "???"
_IN_PLACE_OF_HYDRAS = {
    "launcher": "The cluster spreads the work: use cluster=local or cluster=slurm.",
    "sweeper": "The grid does the sweeping, and `search` finds a value that meets a target.",
    "searchpath": "For a search path, use --config-dir.",
    "dir": "For the place of the results, use output=.",
}


def own_settings(text: str) -> str:
    """Say what to use in place of the settings of Hydra's that `text` names."""
    advice = [advice for word, advice in _IN_PLACE_OF_HYDRAS.items() if word in text]
    return " ".join(["Hydra's own settings have no effect on a sweep.", *(advice or ["Leave them out."])])


@dataclass
class Library:
    """The config files that one experiment can draw on. Earlier `folders` win over later ones.

    A `primary` config takes the place of conf/config.yaml.
    """

    experiment: Path | None
    folders: Sequence[Path]
    primary: Path | None = None
    leaves: list[Any] = field(default_factory=list)

    def group(self, name: str) -> dict[str, Path]:
        """Return the files of a config group by name."""
        main = self.experiment or self.primary
        beside = main.parent if main else self.folders[0]
        places = [folder / name for folder in (beside, *self.folders)]
        if name == "experiment" or name.startswith("experiment/"):
            places.insert(0, beside / name.removeprefix("experiment").lstrip("/"))
        own = (self.experiment, self.primary)
        files: dict[str, Path] = {}
        for place in reversed(places):
            # An experiment may extend the built-in one of its own name.
            files |= {key: file for key, file in configs_in([place]).items() if file not in own}
        return files

    def find(self, config: str) -> Path | None:
        """Return the file for one of Hydra's config paths, such as ``cluster/local``."""
        config = re.sub(r"\.ya?ml$", "", config)
        own = {
            "config": self.primary or packaged("conf") / "config.yaml",
            f"experiment/{_MAIN}": self.experiment,
        }
        group, _, name = config.rpartition("/")
        return own.get(config) or self.group(group).get(name) or self.group(group or "experiment").get(name)

    def load(self, config: str) -> tuple[dict[Any, Any], str | None]:
        """Return a config's skeleton, and the package that Hydra is to put it in."""
        path = self.find(config)
        assert path is not None
        with about(path):
            text = read_text(path)
            data = parse(
                text, ("cluster",) if config.startswith("cluster/") and "_global_" not in text else ()
            )
            if data is None and path != self.experiment:
                data = {}
            if not isinstance(data, dict):
                found = "is empty" if data is None else "holds no 'key: value' lines"
                raise SweepError(f"{found}. An experiment needs at least a 'model'.")
            if "hydra" in data:
                raise SweepError(f"hydra: {own_settings(str(data['hydra']))} Remove this key.")
            header = _PACKAGE.search(text)
            package = "_global_" if config.startswith("experiment/") else None
            if header and path != self.experiment:
                package = header[1]
            defaults, kind = self._defaults(data, package == "_global_" or config == "config")
        if config == "config":
            defaults = [{"cluster": kind or "local"}, *defaults]
        elif kind:
            defaults = [*defaults, {"override /cluster": kind}]
        return self._skeleton(data) | ({"defaults": defaults} if defaults else {}), package

    def _defaults(self, data: dict[Any, Any], is_global: bool) -> tuple[list[Any], str | None]:
        """Take the defaults list and the choice of a cluster out of `data`; ``cluster: slurm`` is one."""
        defaults = data.pop("defaults", None) or []
        if not isinstance(defaults, list):
            raise SweepError("defaults: must be a list, such as [voice_mux, _self_].")
        cluster = data.get("cluster", {}) if is_global else {}
        kind = cluster.pop("kind", None) if isinstance(cluster, dict) else data.pop("cluster")
        # Hydra would refuse ``- /cluster: slurm`` for lack of the word "override".
        for entry in defaults if is_global else []:
            if isinstance(entry, dict) and list(entry) in (["cluster"], ["/cluster"]):
                kind = kind or next(iter(entry.values()))
                defaults = [other for other in defaults if other is not entry]
        if kind is not None:
            self.check_choice("cluster", kind)
        return defaults, kind and str(kind)

    def check_choice(self, group: str, choice: Any) -> None:
        """Refuse a choice that a config group does not offer."""
        known = self.group(group)
        if not isinstance(choice, str) or choice not in known:
            raise SweepError(f"There is no {group} {choice!r:.80}. {suggestion(choice, known)}")

    def _skeleton(self, data: Any) -> Any:
        """Keep the mappings, and replace every other value by its position in `leaves`.

        Composing merges mappings and nothing else. OmegaConf would take seconds over a large matrix, and
        refuses to put a mapping in the place of a list.
        """
        if isinstance(data, dict):
            return {key: self._skeleton(value) for key, value in data.items()}
        if data == _MISSING:
            return data
        self.leaves.append(data)
        return len(self.leaves) - 1

    def fill(self, skeleton: Any) -> Any:
        """Put the values back into a composed skeleton."""
        if isinstance(skeleton, dict):
            return {key: self.fill(value) for key, value in skeleton.items()}
        return skeleton if skeleton == _MISSING else self.leaves[skeleton]


_library: ContextVar[Library] = ContextVar("library")


class Source(ConfigSource):
    """Hydra's view of the `Library` in use."""

    @staticmethod
    def scheme() -> str:
        return "queuesweep"

    def load_config(self, config_path: str) -> ConfigResult:
        skeleton, package = _library.get().load(config_path)
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(skeleton), {"package": package})

    def is_group(self, config_path: str) -> bool:
        return config_path == "experiment" or bool(_library.get().group(config_path))

    def is_config(self, config_path: str) -> bool:
        return _library.get().find(config_path) is not None

    def available(self) -> bool:
        return True

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return [] if results_filter is ObjectType.GROUP else sorted(_library.get().group(config_path))


class SearchPath(SearchPathPlugin):
    """Puts `Source` on Hydra's search path during `compose`, and at no other time."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if _library.get(None):
            search_path.append("queuesweep", f"{Source.scheme()}://")


def compose(library: Library, choices: Sequence[str]) -> dict[Any, Any]:
    """Return the composed config as plain data. `choices` are overrides such as ``cluster=slurm``."""
    Plugins.instance().register(Source)
    Plugins.instance().register(SearchPath)
    overrides = [f"+experiment={_MAIN}", *choices] if library.experiment else list(choices)
    name = str(library.experiment or library.primary or "The config")
    token = _library.set(library)
    # The caller may be a Hydra application itself.
    outer, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
    try:
        with warnings.catch_warnings(action="ignore"), hydra.initialize(None, "sweep", version_base="1.3"):
            return library.fill(OmegaConf.to_container(hydra.compose("config", overrides)))
    except SweepError:
        raise
    except RecursionError:
        raise SweepError(f"{name}: defaults: the files include one another in a circle.") from None
    except Exception as error:  # a malformed defaults list raises assertions and built-in errors too
        reason = str(error).split("Config search path:")[0].strip() or "an entry is malformed"
        reason = reason.replace(f"experiment/{_MAIN}", name)
        raise SweepError(f"{name}: Hydra cannot compose the defaults: {reason}") from None
    finally:
        GlobalHydra.instance().hydra = outer
        _library.reset(token)
