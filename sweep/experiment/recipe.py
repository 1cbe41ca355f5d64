"""Check what is solved at each point: the model, the method, its options and the search."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import solvers
from solvers.registry import check_option
from sweep.config.interpolation import strings
from sweep.config.settings import mapping
from sweep.errors import SweepError, suggestion
from sweep.experiment.compiler import Compiler, Place, outcomes
from sweep.experiment.constants import check_constants
from sweep.experiment.grid import GridAxis
from sweep.experiment.plan import Recipe, Search
from sweep.experiment.search import read_search, search_arguments
from sweep.experiment.targets import Slot, is_dotted_name
from sweep.experiment.tree import Call, nodes
from sweep.experiment.user_code import collect


def read_recipe(
    config: dict[str, Any], axes: Sequence[GridAxis], folders: Sequence[Path], may_idle: Collection[str]
) -> tuple[Recipe, Search | None, dict[str, dict[str, str]]]:
    """Return the recipe, the search, and the digests of the `files` and `code` that the recipe holds.

    Files are looked for in `folders`. Every axis must be used, apart from those in `may_idle`.
    """
    search = read_search(config["search"], axes)
    code = collect(sorted(set(_targets(config, config["grid"]))), [*folders, Path()])
    compiler = Compiler(axes, search.name if search else None, code, folders)
    model = _model(config["model"], compiler)
    if search and search.name not in compiler.used:
        raise SweepError(
            f"search.name: the model never uses ${{axis:{search.name}}}. Put it where the value goes."
        )
    compiler.searched = None
    method = _method(config["method"], compiler)
    options = _options(config["options"], set(outcomes(method)), compiler)
    arguments = search_arguments(config["search"], compiler) if search else {}
    for axis in axes:
        if axis.name not in compiler.used and axis.name not in may_idle:
            raise SweepError(
                f"grid.{axis.name}: the axis is unused. Write ${{axis:{axis.name}}} where its value goes, "
                f"or remove it ('~grid.{axis.name}' on the command line)."
            )
    check_constants(model, "model")
    modules = dict(code.modules)
    for target in compiler.targets.values():
        modules |= target.outside_source()
    digests = {"files": compiler.files.digests, "code": {name: m.digest for name, m in modules.items()}}
    return Recipe(model, method, options, arguments, code), search, digests


def _targets(node: Any, grid: Any) -> Iterator[str]:
    """Yield the dotted names that the `_target_` keys below `node` can come to, or their modules."""
    if isinstance(node, dict) and isinstance(target := node.get("_target_"), str):
        start, follows_axis, reference = target.partition("${axis:")
        values = strings(grid.get(re.split(r"[.}]", reference)[0])) if follows_axis and grid else [""]
        yield from filter(is_dotted_name, (start + value for value in values))
    if isinstance(node, list | dict):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _targets(item, grid)


def _model(block: Any, compiler: Compiler) -> Any:
    model = compiler.compile(block, Place("model"))
    if not all(isinstance(outcome, Call) and not outcome.deferred for outcome in outcomes(model)):
        raise SweepError(
            "model: needs a _target_ that builds the queue, such as '_target_: solvers.Queue' with its "
            "arrivals and service."
        )
    return model


def _method(value: Any, compiler: Compiler) -> Any:
    method = compiler.compile(value, Place("method", Slot(takes_text=True)))
    known = solvers.method_options()
    for name in outcomes(method):
        if not isinstance(name, str) or name not in known:
            hint = (
                "To compare methods, make an axis of them."
                if isinstance(name, list)
                else suggestion(name, known)
            )
            raise SweepError(f"method: there is no method {name!r:.60}. {hint}")
    return method


def _options(block: Any, methods: set[str], compiler: Compiler) -> dict[str, Any]:
    known = solvers.method_options()
    options = mapping(block, "options", sorted({option for taken in known.values() for option in taken}))
    for name in options:
        takers = [method for method, taken in known.items() if name in taken]
        if methods.isdisjoint(takers):
            raise SweepError(
                f"options.{name}: is an option of {' and '.join(takers)}, but the sweep uses only "
                f"{' and '.join(sorted(methods))}. Remove it ('~options.{name}' on the command line)."
            )
    compiled = {name: compiler.compile(value, Place(f"options.{name}")) for name, value in options.items()}
    for name, tree in compiled.items():
        for value in outcomes(tree):
            try:
                if not any(nodes(value)):  # What is still to be computed is checked at its point.
                    check_option(name, value)
            except solvers.QueueError as error:
                raise SweepError(f"options.{name}: {error}") from None
    return compiled
