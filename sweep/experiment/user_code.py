"""Python files beside an experiment, carried as source so that a worker needs no view of their folder.

The modules live in a package named by their digest. So a user's `queue.py` hides nothing from other code,
and a worker that outlives one sweep never runs its code for the next.
"""

import ast
import builtins
import hashlib
import importlib.abc
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from sweep.errors import SweepError, about
from sweep.readers.encoding import decode


@dataclass(frozen=True)
class Module:
    """A module's source and the file that it came from."""

    source: str
    file: str

    @property
    def digest(self) -> str:
        """The SHA-256 of the source."""
        return hashlib.sha256(self.source.encode(errors="replace")).hexdigest()


@dataclass(frozen=True)
class UserCode:
    """A user's modules, by dotted name."""

    modules: dict[str, Module] = field(default_factory=dict)

    def locate(self, target: str) -> Any:
        """Return the object with this dotted name, from these modules or else from an installed one."""
        if target.partition(".")[0] in self.modules:
            target = f"{self._package()}.{target}"
        name, *attributes = target.split(".")
        found = importlib.import_module(name)
        for position, attribute in enumerate(attributes, start=1):
            name = f"{name}.{attribute}"
            # A function may hide the module that it is named after; only the last part can mean it.
            is_last = position == len(attributes)
            if hasattr(found, attribute) and (is_last or name not in sys.modules):
                found = getattr(found, attribute)
            else:
                found = importlib.import_module(name)
        return found

    def _package(self) -> str:
        """Make the modules importable, and return the package that holds them."""
        package = "_experiment_" + hashlib.sha256(ascii(self.modules).encode()).hexdigest()[:16]
        if not any(isinstance(finder, _Importer) and finder.package == package for finder in sys.meta_path):
            sys.meta_path.insert(0, _Importer(package, self.modules))
        return package


def collect(targets: Sequence[str], folders: Sequence[Path]) -> UserCode:
    """Read the modules in `folders` that hold these targets, and those there that they import."""
    modules: dict[str, Module] = {}
    waiting = list(targets)
    while waiting:
        parts = waiting.pop().split(".")
        for name in (".".join(parts[: n + 1]) for n in range(len(parts))):
            if name in modules:
                continue
            file = _find(name, folders)
            if file is None:
                break
            with about(file):
                modules[name] = Module(_read(file), str(file.absolute()))
                waiting += _imports(
                    modules[name], name if file.stem == "__init__" else name.rpartition(".")[0]
                )
    return UserCode(dict(sorted(modules.items())))


def _find(name: str, folders: Sequence[Path]) -> Path | None:
    parts = name.split(".")
    if parts[0] in ("solvers", "sweep") or not all(parts):
        return None
    places = [folder.joinpath(*parts) for folder in folders]
    for place in places:
        for file in (place / "__init__.py", place.with_name(f"{place.name}.py")):
            if os.path.isfile(file):
                return file
    # As in Python, a folder with no __init__.py is a package only if no other module has its name.
    bare = next((place for place in places if os.path.isdir(place)), None)
    return bare / "__init__.py" if bare and (len(parts) > 1 or not _is_installed(name)) else None


def _is_installed(name: str) -> bool:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", "built in") is not None
    spec = importlib.util.find_spec(name)
    return spec is not None and spec.origin is not None


def _read(file: Path) -> str:
    try:
        return decode(file.read_bytes()) if file.exists() else ""
    except OSError as error:
        raise SweepError(f"cannot be read: {error.strerror}.") from None


def _imports(module: Module, package: str) -> Iterator[str]:
    """Yield every dotted name that may be a module which this one imports."""
    try:
        tree = ast.parse(module.source, module.file)
    except (SyntaxError, ValueError) as error:
        raise SweepError(f"is not valid Python: {error}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            yield from (".".join(filter(None, [*parents, node.module, alias.name])) for alias in node.names)


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Serves the modules of one `UserCode` from memory, under `package`."""

    def __init__(self, package: str, modules: dict[str, Module]) -> None:
        self.package = package
        self.modules = {package: Module("", "__init__.py")} | {
            f"{package}.{n}": m for n, m in modules.items()
        }

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname not in self.modules:
            return None
        return ModuleSpec(fullname, self, is_package=self.modules[fullname].file.endswith("__init__.py"))

    def exec_module(self, module: ModuleType) -> None:
        carried = self.modules[module.__name__]
        vars(module).update(__file__=carried.file, __builtins__=vars(builtins) | {"__import__": self._import})
        exec(compile(carried.source, carried.file, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        """Stand in for `__import__` inside the user's modules, so that they find one another by name."""
        top = f"{self.package}.{name.partition('.')[0]}"
        if level or top not in self.modules:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[top]
