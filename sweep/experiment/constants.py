"""Refuse a constant in the model that would spoil every point, whatever the axes hold.

Only `solvers` knows what its arguments may be, so the model of the first point is built. A fault that follows
an axis is left to become the status of its points.
"""

import re
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

import solvers
from sweep.errors import SweepError
from sweep.experiment.tree import Call, Pick, Searched, builder, nodes, varies
from sweep.experiment.user_code import UserCode

_MOST_TRIALS = 10_000


def check_constants(tree: Any, key: str) -> None:
    """Raise `SweepError` if a call in `tree`, which stands at `key`, is refused at every point for a constant."""
    fault = None
    if isinstance(tree, Call) and _is_quick(tree):
        faults = _faults(tree)
        if (fault := next(faults)) is None:
            return
    for name, part in _parts(tree):
        check_constants(part, f"{key}.{name}")
    if not fault:
        return
    # A message about one argument starts with its name.
    name = re.split(r"\W", fault)[0]
    is_blamed = name in tree.kwargs and not varies(tree.kwargs[name])
    if (is_blamed or not varies(tree)) and all(other == fault for other in faults):
        raise SweepError(f"{key}.{name}: {fault}" if is_blamed else f"{key}: {fault}")


def _parts(tree: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the parts that every point has, by key. The cases of an axis are not among them."""
    if isinstance(tree, Call):
        yield from [("_args_", tree.args), *tree.kwargs.items()]
    elif isinstance(tree, dict):
        yield from tree.items()
    elif isinstance(tree, list):
        yield from ((i, item) for i, item in enumerate(tree) if isinstance(item, Call | list | dict))


def _is_quick(call: Call) -> bool:
    """A user's function may crash or take long, and a call that is given a trace may be a fit."""
    return not any(
        isinstance(node, Searched)
        or (
            isinstance(node, Call)
            and (not node.target.startswith("solvers.") or node.args or "intervals" in node.kwargs)
        )
        for node in nodes(call)
    )


def _faults(call: Call) -> Iterator[str | None]:
    """Try the call at each combination of the axes that it uses.

    Yield None where it is sound, the reason where it is refused, and no text where it fails otherwise.
    """
    lengths = {node.axis: len(node.choices) for node in nodes(call) if isinstance(node, Pick)}
    shape = [lengths.get(axis, 1) for axis in range(max(lengths, default=-1) + 1)]
    build = builder(call, UserCode())
    for index in product(*map(range, shape)):
        try:
            build(index, {})
            yield None
        except (solvers.InvalidModelError, solvers.UnsupportedError) as error:
            yield str(error)
        except Exception:  # unstable, or a failure that the point will report
            yield ""
        if prod(shape) > _MOST_TRIALS:
            yield None  # The others are not tried, and one of them may be sound.
