"""The model tree as plain Python, and the function that builds its value at a point of the grid.

A tree is made of lists, dicts, arrays, constants and the three kinds of node below. It is data, so it
travels to the workers, each of which turns it into nested closures once.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from sweep.experiment.user_code import UserCode

Index = tuple[int, ...]
Builder = Callable[[Index, Mapping[str, float]], Any]


@dataclass(frozen=True)
class Call:
    """A call of the function whose dotted name is `target`; if `deferred`, a `functools.partial` of it."""

    target: str
    kwargs: dict[str, Any] = field(default_factory=dict)
    args: list[Any] = field(default_factory=list)
    deferred: bool = False


@dataclass(frozen=True)
class Pick:
    """One of `choices`, by a point's position along axis number `axis`."""

    axis: int
    choices: tuple[Any, ...]


@dataclass(frozen=True)
class Searched:
    """The value that a search is trying."""

    name: str


_BRANCHES = (Call, Pick, Searched, list, dict, np.ndarray)


def builder(tree: Any, code: UserCode, *, reuse: bool = False) -> Builder:
    """Return the function of a point's index, and of the searched value, that builds `tree`.

    A call that uses no axis is made once, when first needed. The outermost call is always made anew
    (`reuse` is false for it), so that no point finds its work done by another.
    """
    if isinstance(tree, Searched):
        return lambda index, bound: bound[tree.name]
    if isinstance(tree, Pick):
        return _pick(tree, code, reuse)
    if isinstance(tree, Call):
        return _call(tree, code, reuse and not varies(tree))
    if isinstance(tree, dict):
        fields = [(key, builder(value, code, reuse=True)) for key, value in tree.items()]
        return lambda index, bound: {key: build(index, bound) for key, build in fields}
    if isinstance(tree, list) and _branches(tree):
        items = [builder(item, code, reuse=True) for item in tree]
        return lambda index, bound: [build(index, bound) for build in items]
    if isinstance(tree, list | np.ndarray):
        # A copy, as a user's function may change what it is given.
        return lambda index, bound: tree.copy()
    return lambda index, bound: tree


def nodes(tree: Any) -> Iterator[Call | Pick | Searched]:
    """Yield every node in `tree`."""
    if isinstance(tree, Call | Pick | Searched):
        yield tree
    if isinstance(tree, Call):
        tree = [tree.args, tree.kwargs]
    elif isinstance(tree, Pick):
        tree = tree.choices
    elif isinstance(tree, dict):
        tree = list(tree.values())
    if isinstance(tree, list | tuple) and _branches(tree):
        for part in tree:
            yield from nodes(part)


def varies(tree: Any) -> bool:
    """Tell whether the value of `tree` depends on the point or on the search."""
    return not all(isinstance(node, Call) for node in nodes(tree))


def _branches(parts: Sequence[Any]) -> bool:
    """Tell whether any part is more than a constant. An axis may have a million parts, of few types."""
    return any(issubclass(kind, _BRANCHES) for kind in set(map(type, parts)))


def _pick(pick: Pick, code: UserCode, reuse: bool) -> Builder:
    axis, choices = pick.axis, pick.choices
    if not _branches(choices):
        return lambda index, bound: choices[index[axis]]
    builders = [builder(choice, code, reuse=reuse) for choice in choices]
    return lambda index, bound: builders[index[axis]](index, bound)


def _call(call: Call, code: UserCode, constant: bool) -> Builder:
    function = code.locate(call.target)
    if call.deferred:
        function = partial(partial, function)
    args = [builder(value, code, reuse=True) for value in call.args]
    kwargs = [(key, builder(value, code, reuse=True)) for key, value in call.kwargs.items()]

    def build(index: Index, bound: Mapping[str, float]) -> Any:
        given = [arg(index, bound) for arg in args] if args else ()
        return function(*given, **{key: arg(index, bound) for key, arg in kwargs})

    if not constant:
        return build
    once = cache(lambda: build((), {}))
    return lambda index, bound: once()
