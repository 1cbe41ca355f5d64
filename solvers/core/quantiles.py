"""The search for a quantile: bracket it, find the stretch between two atoms that holds it, and solve there."""

import math
from collections.abc import Callable

import numpy as np

from solvers.core.tolerances import SAME_TIME
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.linalg.roots import Point, crossing

Excess = Callable[[float], float]
_LARGEST = 1e300
# A bracket grows, or at first shrinks, by at most this factor a step.
_STRIDE = 16.0
# So far before an atom a time is not on it.
_JUST_BEFORE = 1 - 4 * SAME_TIME
# An estimate with no digits to speak of is surely on its side of a level that is this many times its error away.
_SAFETY = 10


def sure_excess(value: float, error: float, level: float) -> float | None:
    """About log(value) - level, if the error leaves no doubt of its sign. A search needs no more away from its end.

    An error that is mostly rounding is itself a rough guess, so only half of the digits that it claims are trusted.
    """
    if 0 < (size := max(value, error)) < math.inf:
        excess, share = math.log(size) - level, error / size
        if max(_SAFETY * share, math.sqrt(share)) < abs(math.expm1(min(-excess, 700))):
            return excess
    return None


def least_solution(
    excess: Excess, start: Callable[[], float], jumps: Callable[[], Array] | None, tolerance: float
) -> float:
    """The least x ≥ 0 at which a decreasing function is no longer positive.

    `start()` is a first guess, and `jumps()` are the places where the function may jump. With no `jumps`, x is a
    whole number.
    """
    low = (0.0, excess(0.0))
    if low[1] <= 0:
        return 0.0
    low, high = _bracket(excess, low, start(), whole=jumps is None)
    if jumps is None:
        below, above = int(low[0]), int(high[0])
        while above - below > 1:
            middle = (below + above) // 2
            below, above = (middle, above) if excess(float(middle)) > 0 else (below, middle)
        return float(above)
    places = np.sort(jumps())
    places = places[(places > low[0]) & (places * _JUST_BEFORE <= high[0])]
    atom = 0.0
    while len(places):
        half = len(places) // 2
        point = (float(places[half]), excess(float(places[half])))
        if point[1] > 0:
            atom, low, places = point[0], point, places[half + 1 :]
            continue
        high, places = (point[0] * _JUST_BEFORE, excess(point[0] * _JUST_BEFORE)), places[:half]
        if high[1] > 0:
            return point[0]
    x = crossing(excess, *_off_zero(excess, low, high), tolerance)
    # The search cannot tell a point so near from the atom itself, which is the likelier answer.
    return atom if x <= atom * (1 + 4 * tolerance) else x


def _bracket(excess: Excess, low: Point, x: float, whole: bool) -> tuple[Point, Point]:
    while True:
        x = float(math.ceil(x)) if whole else x
        high = (x, excess(x))
        if not high[1] > 0:
            return low, high
        # Aim a little past where a straight line would cross, as a tail's logarithm is nearly straight.
        fall = low[1] - high[1]
        reach = 1.1 * high[1] / fall * (x - low[0]) if 0 < fall < math.inf else x
        low, x = high, x + min(max(reach, x / 4), _STRIDE * x)
        if x > _LARGEST:
            raise ConvergenceError("The quantile is beyond floating point.")


def _off_zero(excess: Excess, low: Point, high: Point) -> tuple[Point, Point]:
    """Where the function is infinite at 0, a bracket of one order of magnitude: halving would be slow to find it."""
    stride = _STRIDE
    while low == (0, math.inf) and (x := high[0] / stride) > 0:
        point, stride = (x, excess(x)), min(stride * stride, _STRIDE**8)
        low, high = (point, high) if point[1] > 0 else (low, point)
    while 0 < _STRIDE * low[0] < high[0]:
        point = (x := math.sqrt(low[0]) * math.sqrt(high[0]), excess(x))
        low, high = (point, high) if point[1] > 0 else (low, point)
    return low, high
