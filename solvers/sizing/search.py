"""Finding where a target starts or ceases to be met, in few solves.

The search brackets the boundary, and interpolates the logarithm of the share that the target bounds. As in Brent's
method (Algorithms for Minimization without Derivatives, 1973), it bisects when interpolation is slow. It works upward
from small values, because models with many sources, servers or places cost the most to solve.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from solvers.sizing.interpolation import interpolated_zero

# The relative width of the last bracket. The exact methods' tails are not much better than this.
_TOLERANCE = 1e-9
# Steps from a bottom that is below this share of the bracket's top are measured by that share.
_NEAR_ZERO = 1e-6
# A boundary at 0 has no relative width. A bracket around it ends at this share of the range, however generous.
_AT_ZERO = 1e-30
# A `low` of 0 is seldom a valid model, so it is approached from above, in a few steps of this factor.
_DESCENT = 1024
# The factors by which a capacity grows in one step: with nothing to aim by, and at most.
_GROWTH, _MOST_GROWTH = 4, 16
# The relative width to which a minimum of the excess is located, before the search gives up.
_MINIMUM_TOLERANCE = 1e-2


@dataclass(frozen=True)
class Probe:
    """A value, the logarithm of its share over the target, and its offered load. Both are infinite if unstable.

    `shortfall` words the share and its target, for the message if no value meets it.
    """

    x: float
    excess: float
    load: float
    shortfall: str = ""

    @property
    def meets(self) -> bool:
        return self.excess <= 0


@dataclass
class Search:
    """A search from `low` to `high`, over `whole` numbers or all.

    The excess is `rising` with x, or else falling. `saturated` is its value where every customer is late.
    """

    probe: Callable[[float], Probe]
    low: float
    high: float
    whole: bool
    rising: bool
    saturated: float
    probes: list[Probe] = field(default_factory=list)

    def best(self, start: float) -> Probe:
        """The probe that meets the target at the boundary; if none does, the one that comes nearest."""
        x: float | None = start
        while x is not None:
            self.probes.append(self.probe(x))
            x = self._following()
            if x is None and not self.rising:
                x = self._toward_minimum()
        if meeting := [p for p in self.probes if p.meets]:
            return (max if self.rising else min)(meeting, key=lambda p: p.x)
        if self.rising:
            return self.probes[-1]
        return min(self.probes, key=lambda p: (p.excess, -p.x))

    def lowest(self) -> float:
        """The least value that is worth a probe now: `low`, or a step toward it if it is 0."""
        least = min((p.x for p in self.probes), default=math.inf)
        if self.low or self.whole:
            return self.low or (min(self.high, 1) if least > 1 else 0)
        return min(least, self.high) / _DESCENT if least > self.high / _DESCENT**4 else 0

    def _bracket(self) -> tuple[float, float]:
        """The nearest values that are known to lie below the boundary, and above it."""
        right = min((p.x for p in self.probes if p.meets != self.rising), default=math.inf)
        return max((p.x for p in self.probes if p.x < right), default=-math.inf), right

    def _following(self) -> float | None:
        """The next value to try, or None when the boundary is known."""
        left, right = self._bracket()
        if left == self.high or right == self.low:
            return None
        bottom, top = left if left > -math.inf else self.lowest(), min(right, self.high)
        step = 1 if self.whole else _TOLERANCE * max(abs(bottom), _NEAR_ZERO * abs(top)) / 2
        if right - left <= (1 if self.whole else 2 * step) or left == (left + right) / 2 > -math.inf:
            return None
        if left <= 0 <= right and right - left <= _AT_ZERO * (self.high - self.low):
            return None
        aims = (interpolated_zero(points) for points in self._supports())
        x = next(
            (x for x in aims if left - step < x < right + step and not self._is_blind(x, step)), math.nan
        )
        if math.isnan(x) or self._is_slow(x):
            x = self._without_aim(left, right)
        elif right == math.inf and left > 0:
            x = min(x, self._farthest(left))
        x = math.floor(min(x, top)) if self.whole else x
        # A step back from `right` is measured by its own size, as `left` may still be far below it.
        back = step if self.whole else max(step, min(_TOLERANCE * abs(top) / 2, (right - left) / 2))
        return max(min(max(x, left + step), right - back, self.high), bottom)

    def _is_blind(self, x: float, step: float) -> bool:
        """Whether an aim repeats a probe that saw nobody late, and that so added no point to interpolate."""
        return any(p.excess == -math.inf and abs(x - p.x) < step for p in self.probes)

    def _farthest(self, left: float) -> float:
        """How far to trust an extrapolation, which would otherwise overshoot to the costliest models."""
        if not self.rising:
            return _MOST_GROWTH * left
        if (full := self._full_load()) is None:
            return math.inf
        # One light load says little of the rest. Half load says much, and needs half the sources.
        if self.whole and len(self.probes) == 1 and 2 * left < full / 2 < self.high:
            return full / 2
        # With a buffer or patience, no overload is unstable, and each costs a solve.
        return 2 * max(full, left)

    def _is_slow(self, x: float) -> bool:
        """Whether interpolation fails to shorten its steps as bisection would; or has had a dozen, and its turn."""
        solved = [p.x for p in self.probes if self.rising or p.load < math.inf]
        if len(solved) > 12 and len(solved) % 2:
            return True
        return len(solved) > 4 and abs(x - solved[-1]) >= abs(solved[-2] - solved[-3]) / 2

    def _without_aim(self, left: float, right: float) -> float:
        if left == -math.inf:
            return self.lowest()
        if right < math.inf:
            return (left + right) / 2
        if left <= 0:
            return self.high
        return min(self._farthest(left), self.high) if self.rising else _GROWTH * left

    def _supports(self) -> list[list[tuple[float, float]]]:
        """Sets of points on a curve that rises through 0 at the boundary, the most promising set first."""
        sign = 1 if self.rising else -1
        finite = sorted((p for p in self.probes if math.isfinite(p.excess)), key=lambda p: abs(p.excess))
        points = [(p.x, sign * p.excess) for p in finite]
        # At load 1 every wait is long: a point that costs no solve.
        if (len(finite) < 2 or all(p.meets for p in finite)) and (full := self._full_load()) is not None:
            points.insert(2, (full, sign * self.saturated))
        sides = [next((p for p in points if (p[1] > 0) == above), None) for above in (False, True)]
        return [points[:3], points[:2], [p for p in sides if p]]

    def _full_load(self) -> float | None:
        """Where the load reaches 1. It is nearly linear in the traffic, and its inverse is so in a capacity."""
        stable = sorted((p.x, p.load) for p in self.probes if 0 < p.load < math.inf)
        if not stable:
            return None
        (a, at_a), (b, at_b) = [(0.0, 0.0), *((x, r if self.rising else 1 / r) for x, r in stable)][-2:]
        return b + (b - a) * (1 - at_b) / (at_b - at_a) if at_b > at_a and b > a else None

    def _toward_minimum(self) -> float | None:
        """If nothing meets the target but the excess has a minimum, a value nearer to that.

        A buffer has one: a small one loses customers, and a large one delays them.
        """
        ordered = sorted(self.probes, key=lambda p: p.x)
        i = min(range(len(ordered)), key=lambda i: (ordered[i].excess, -i))
        if ordered[i].meets or i == len(ordered) - 1:
            return None
        x = ordered[i].x
        other = max(ordered[i - 1].x if i else self.low, ordered[i + 1].x, key=lambda y: abs(y - x))
        if abs(other - x) <= (1 if self.whole else _MINIMUM_TOLERANCE * (abs(x) or self.high)):
            return None
        return (x + other) // 2 if self.whole else (x + other) / 2
