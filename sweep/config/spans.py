"""Evenly spaced numbers: ``${linspace:a,b,n}``, ``${geomspace:a,b,n}`` and ``${range:a,b,step}``.

Each number is the one that a user would have typed (0.3, never 0.30000000000000004), so that it can be
selected from a dataset, and so that a finer grid finds the points of a coarser one.
"""

import math
import re
from fractions import Fraction
from typing import Any

from sweep.config.limits import MAX_VALUES
from sweep.config.scalars import is_number, scalar
from sweep.errors import SweepError

SPANS = {"linspace": "first,last,count", "geomspace": "first,last,count", "range": "start,stop,step"}
_SPAN = re.compile(r"\$\{(linspace|geomspace|range):(.*)\}|(linspace|geomspace|range)\((.*)\)")


def is_span(value: Any) -> bool:
    """Tell whether `value` is text such as ``${range:1,9,2}`` or ``range(1,9,2)``."""
    return isinstance(value, str) and _SPAN.fullmatch(value) is not None


def span_length(text: str) -> int:
    """Return how many numbers a span holds, without making them."""
    return _read(text)[3]


def expand(text: str) -> list[int] | list[float]:
    """Return a span's numbers: ints if all are whole and the span was written with ints.

    Examples
    --------
    >>> expand("${linspace:0.1,0.5,5}")
    [0.1, 0.2, 0.3, 0.4, 0.5]
    >>> expand("range(8,20,4)"), expand("${geomspace:1,1000,4}")
    ([8, 12, 16], [1, 10, 100, 1000])
    """
    kind, first, other, count = _read(text)
    if count > MAX_VALUES:
        raise SweepError(f"{text} holds {count:,} values, and the limit is {MAX_VALUES:,}.")
    steps = max(count - 1, 1)
    if kind == "geomspace":
        low, high = abs(first), abs(other)
        inner = (low ** ((steps - i) / steps) * high ** (i / steps) for i in range(1, steps))
        values = [first, *(math.copysign(float(f"{x:.14g}"), first) for x in inner), other][:count]
    else:
        start = _exact(first)
        step = _exact(other) if kind == "range" else (_exact(other) - start) / steps
        scale = math.lcm(start.denominator, step.denominator)
        offset, stride = int(start * scale), int(step * scale)
        values = [(offset + i * stride) / scale for i in range(count)]
    whole = isinstance(first, int) and isinstance(other, int) and all(x == int(x) for x in values)
    return [int(x) for x in values] if whole else [float(x) for x in values]


def listed(value: Any) -> list[Any]:
    """Return the values of a span, of a list, or of a single value."""
    return expand(value) if is_span(value) else value if isinstance(value, list) else [value]


def _exact(number: float) -> Fraction:
    """Return the decimal that was typed, not its binary neighbour."""
    return Fraction(repr(number))


def _read(text: str) -> tuple[str, float, float, int]:
    """Return the kind, the first number, the last number or the step, and the count."""
    found = _SPAN.fullmatch(text)
    assert found
    kind = found[1] or found[3]
    numbers = [scalar(word.strip()) for word in (found[2] or found[4] or "").split(",")]
    if kind == "range" and len(numbers) < 3:
        numbers = [0, *numbers, 1][-3:]
    if len(numbers) != 3 or not all(is_number(x) and math.isfinite(x) for x in numbers):
        raise SweepError(f"{text:.80} needs three finite numbers: ${{{kind}:{SPANS[kind]}}}.")
    first, last, third = numbers
    if kind == "range":
        if third == 0:
            raise SweepError(f"{text} has a step of 0.")
        return kind, first, third, max(0, math.ceil((_exact(last) - _exact(first)) / _exact(third)))
    if third < 1 or third != int(third):
        raise SweepError(
            f"{text} needs a whole count of 1 or more as its third number. For a step, use range."
        )
    if kind == "geomspace" and not (min(first, last) > 0 or max(first, last) < 0):
        raise SweepError(f"{text} needs two ends of one sign, neither of them 0.")
    return kind, first, last, int(third)
