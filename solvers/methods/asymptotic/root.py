"""The positive root of a convex function that is 0 at 0 and negative just above, as log sp(H(θ)) is."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.roots import crossing

# The relative width of the last bracket: a few units in the last place.
ROOT_TOLERANCE = 1e-15
# A root this far above or below the first guess, which has the model's own scale, is taken not to exist.
_FARTHEST, _NEAREST = 1e10, 1e-40


class Root(NamedTuple):
    """A root, the relative width of the last bracket round it, and the evaluations that it took."""

    value: float
    error: float
    steps: int


def positive_root(
    growth: Callable[[float], float], start: float, pole: float = math.inf, tolerance: float = ROOT_TOLERANCE
) -> Root | None:
    """Where the function turns positive, at most at its `pole`; or None if that is never seen."""
    seen: dict[float, float] = {}

    def falling(x: float) -> float:
        if x not in seen:
            with np.errstate(all="ignore"):
                seen[x] = growth(x) if x < pole else math.inf
        # Dividing by x takes away the root at 0, and leaves a nearly straight line.
        return -math.inf if math.isnan(seen[x]) else -seen[x] / x

    low = high = start
    while falling(high) > 0:
        low, high = high, min(4 * high, pole)
        if high > _FARTHEST * start:
            return None
    while falling(low) <= 0:
        low, high = low / 8, low
        if low < _NEAREST * start:
            raise ConvergenceError("The root of the kernel's transform cannot be told from 0.")
    root = crossing(falling, (low, falling(low)), (high, falling(high)), tolerance)
    below = max(x for x in seen if x < root and seen[x] < 0)
    return None if math.isnan(seen[root]) else Root(root, 1 - below / root, len(seen))


def required(root: Root | None) -> Root:
    """The root, or a refusal if there is none."""
    if root is None:
        raise UnsupportedError(
            "No root is within reach: this tail is bounded, or the kernel's transform is beyond floating point."
        )
    return root
