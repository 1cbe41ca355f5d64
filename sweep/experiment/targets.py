"""Find the function that a `_target_` names, and check a call against its signature."""

import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.errors import SweepError, suggestion
from sweep.experiment.user_code import Module, UserCode

_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
# A parameter takes text if its name, or a word of its annotation, is one of these.
_TEXT_WORDS = frozenset({"str", "Literal", "Path", "PathLike", "path", "file", "filename", "fname"})


@dataclass(frozen=True)
class Slot:
    """What is known of the parameter that a value is given to.

    `ours` means that its `function` is one of `solvers`, and `in_service` that it is, or is inside, a `service`.
    """

    name: str = ""
    ours: bool = False
    takes_text: bool = False
    takes_flag: bool = False
    function: str = ""
    in_service: bool = False


@dataclass(frozen=True)
class Target:
    """A function named by `_target_`. Some built-in functions have no `signature`."""

    name: str
    function: Callable[..., Any]
    signature: inspect.Signature | None

    def check_call(self, key: str, positional: int, names: Collection[Any], complete: bool) -> None:
        """Refuse arguments that the function does not take and, if the call is `complete`, missing ones."""
        parameters = self.signature.parameters.values() if self.signature else []
        known = [parameter.name for parameter in parameters if parameter.kind in _BY_NAME]
        takes_any = not self.signature or any(p.kind is p.VAR_KEYWORD for p in parameters)
        for name in names:
            if name not in known and not (takes_any and isinstance(name, str)):
                raise SweepError(
                    f"{key}.{name}: {self.name} takes no such argument. {suggestion(name, known)}"
                )
        if self.signature:
            bind = self.signature.bind if complete else self.signature.bind_partial
            try:
                bind(*[None] * positional, **dict.fromkeys(names))
            except TypeError as error:
                raise SweepError(f"{key}: {self.name} takes ({', '.join(known)}): {error}.") from None

    def slot(self, argument: int | str, outer: Slot) -> Slot:
        """Describe the parameter at this position or of this name, in a call that is given to `outer`."""
        parameters: dict[int | str, inspect.Parameter] = {}
        if self.signature:
            parameters.update(
                enumerate(p for p in self.signature.parameters.values() if p.kind in _BY_POSITION)
            )
            parameters.update(self.signature.parameters.items())
        if argument not in parameters:
            return Slot(str(argument), in_service=outer.in_service)
        parameter = parameters[argument]
        annotation = str(parameter.annotation)
        # `ArrayLike` and the keys of a mapping mention `str` too, but ask for no text.
        words = (
            set() if re.search("[Aa]rray|Mapping|dict", annotation) else set(re.findall(r"\w+", annotation))
        )
        return Slot(
            parameter.name,
            ours=self.name.startswith("solvers."),
            takes_text=isinstance(parameter.default, str)
            or not _TEXT_WORDS.isdisjoint([*words, parameter.name]),
            takes_flag=isinstance(parameter.default, bool) or "bool" in words,
            function=self.name.rpartition(".")[2],
            in_service=outer.in_service or parameter.name == "service",
        )

    def outside_source(self) -> dict[str, Module]:
        """Return the function's module if it is the user's but was found on Python's path, not carried."""
        module = getattr(self.function, "__module__", None) or ""
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        installed = file.startswith((sys.prefix + os.sep + "lib", sys.base_prefix + os.sep + "lib"))
        if installed or module.startswith(("solvers", "_experiment_")) or not os.path.isfile(file):
            return {}
        return {module: Module(Path(file).read_text(encoding="utf-8", errors="replace"), file)}


def is_dotted_name(name: Any) -> bool:
    """Tell whether `name` has the form of a `_target_`."""
    return isinstance(name, str) and all(part.isidentifier() for part in name.split("."))


def find_target(name: Any, code: UserCode, folder: Path) -> Target:
    """Import the function that `name` stands for, or say why that cannot be done."""
    if not is_dotted_name(name):
        raise SweepError(
            f"{name!r:.80} is not a function's dotted name, such as solvers.Queue or my_file.build."
        )
    try:
        function = code.locate(name)
    except (Exception, SystemExit) as error:  # importing runs the user's code
        raise SweepError(_explain(name, error, code, folder)) from None
    if not callable(function):
        raise SweepError(f"{name} is not a function. {suggestion(name, _functions(name, code))}")
    try:
        return Target(name, function, inspect.signature(function))
    except (TypeError, ValueError):
        return Target(name, function, None)


def _explain(name: str, error: BaseException, code: UserCode, folder: Path) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if any(frame.filename == m.file for m in code.modules.values())]
    if own or not isinstance(error, ImportError | AttributeError):
        place = f" at line {own[-1].lineno} of {own[-1].filename}" if own else ""
        return f"importing {name} failed{place}: {type(error).__name__}: {error}"
    parent, _, last = name.rpartition(".")
    if functions := _functions(parent, code):
        ours = _functions("solvers.catalog", code) if parent == "solvers" else []
        return f"{parent} has no {last!r}. {suggestion(name, functions + ours)}"
    if not parent:
        return (
            f"{name!r} lacks its module's name. {suggestion(f'solvers.{name}', _functions('solvers', code))}"
        )
    modules = ["solvers", "solvers.catalog", *sorted(file.stem for file in folder.glob("*.py"))]
    return (
        f"there is no module {parent!r}, installed or in {folder.absolute()} ({error}). "
        f"{suggestion(parent, modules)}"
    )


def _functions(module: str, code: UserCode) -> list[str]:
    """Return the dotted names of a module's public functions; none if it cannot be imported."""
    try:
        found = code.locate(module)
    except (ImportError, AttributeError, ValueError):
        return []
    names = getattr(found, "__all__", None) or [name for name in dir(found) if not name.startswith("_")]
    return [f"{module}.{name}" for name in names if callable(getattr(found, name, None))]
