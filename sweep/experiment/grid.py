"""Check the `grid` block, and turn each axis into its labels and the values behind them."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from sweep.config.scalars import is_number
from sweep.config.settings import mapping
from sweep.config.spans import is_span, listed, span_length
from sweep.errors import SweepError, about
from sweep.experiment.plan import Axis, Label
from sweep.variables import BOOKKEEPING, TYPE

MAX_POINTS = 10**8
MAX_AXES = 24

_NAME = re.compile(r"[^\W_](?:[\w -]{0,62}\w)?")
_IN_ANY_STORE = (*BOOKKEEPING, TYPE, "share_by_type")


@dataclass(frozen=True)
class GridAxis(Axis):
    """An axis with the config behind each label. It is `named` if the user gave the labels as a mapping."""

    values: tuple[Any, ...]
    named: bool


def read_grid(block: Any) -> list[GridAxis]:
    """Return the axes in the order written, refusing too large a grid before any axis is expanded."""
    block = mapping(block, "grid")
    if len(block) > MAX_AXES:
        raise SweepError(f"grid: has {len(block)} axes, and the limit is {MAX_AXES}.")
    lengths = []
    for name, value in block.items():
        with about(f"grid.{name}"):
            check_name(name)
            lengths.append(_length(value))
    if (points := math.prod(lengths)) > MAX_POINTS:
        size = (
            f"{points:,} points ({' x '.join(f'{n:,}' for n in lengths)})"
            if points < 1e99
            else "over 1e99 points"
        )
        raise SweepError(f"grid: has {size}, and the limit is {MAX_POINTS:,}. Take fewer values on an axis.")
    axes = []
    for name, value in block.items():
        with about(f"grid.{name}"):
            axes.append(_axis(name, value))
    return axes


def check_name(name: Any) -> None:
    """Refuse a name that cannot be that of an array in the store."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise SweepError(
            "a name is up to 64 letters, digits, underscores, hyphens and spaces, such as mean_on."
        )
    if name.lower() in _IN_ANY_STORE:
        raise SweepError(
            f"the store has a variable named {name!r}. Choose another name, such as 'my_{name}'."
        )


def _length(value: Any) -> int:
    if isinstance(value, dict) and "_target_" in value:
        raise SweepError("a sub-tree needs a name, which becomes its label: {my_case: {_target_: ...}}.")
    length = span_length(value) if is_span(value) else len(value) if isinstance(value, list | dict) else 1
    if length == 0 or value is None or value == "":
        raise SweepError("the axis is empty. Give it a value, or remove it.")
    return length


def _axis(name: str, value: Any) -> GridAxis:
    named = isinstance(value, dict)
    if named:
        names, values = list(value), list(value.values())
    else:
        names = values = listed(value)
        if isinstance(value, str) and re.fullmatch(r"[-+.0-9e]+(\s*[,; ]\s*[-+.0-9e]+)+", value):
            raise SweepError(
                f"{value!r:.60} is text. Write a list in brackets, with decimal points: [0.1, 0.5]."
            )
    numeric = all(map(is_number, names))
    if numeric and any(isinstance(x, int) and abs(x) > 2**53 for x in names):
        raise SweepError("a whole number on an axis can be 2^53 at most. Write a larger one as 1e18.")
    labels: tuple[Label, ...] = tuple(names if numeric else map(_label, names))
    if len(set(labels)) < len(labels):
        repeated = Counter(labels).most_common(1)[0][0]
        raise SweepError(f"the value {repeated!r:.60} is repeated. List it once.")
    return GridAxis(name, labels, tuple(values) if named or not numeric else labels, named)


def _label(value: Any) -> str:
    label = str(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str) and "{" in label:
        raise SweepError("sub-trees need names, which become the labels. Write a mapping: {a: ..., b: ...}.")
    if is_span(value):
        raise SweepError(f"{label:.60} is a list already. Leave out the brackets round it.")
    if not label.isprintable() and re.search(r"[\x00-\x1f\ud800-\udfff]", label):
        raise SweepError(f"the label {label!r:.60} holds a control character.")
    return label
