"""Where a few values of a tail's logarithm say that it meets its target. The form of the curve is derived here."""

import math

from solvers.linalg.roots import crossing

# Over points so close that log x is this near its chord, a curvature would be fitted to rounding errors.
_STRAIGHT = 1e-12
# Far finer than the search's own tolerance, since the curve costs no solve.
_ZERO_TOLERANCE = 1e-14


def interpolated_zero(points: list[tuple[float, float]]) -> float:
    """Where a rising curve through the points crosses zero: a line through two, and through three a + b x + c log x.

    That is how a tail's logarithm grows with the traffic: as a power at light loads, and linearly at heavy ones.
    """
    if len(points) < 2 or len({x for x, _ in points}) < len(points):
        return math.nan
    (a, fa), (b, fb), *third = points
    slope, curvature = (fb - fa) / (b - a), 0.0
    if not third or min(x for x, _ in points) <= 0:
        return a - fa / slope if slope > 0 else math.nan

    def above_chord(x: float) -> float:
        """log x, less its chord from a to b."""
        return math.log(x / a) - math.log(b / a) * (x - a) / (b - a)

    c, fc = third[0]
    if abs(above_chord(c)) > _STRAIGHT:
        curvature = (fc - fa - slope * (c - a)) / above_chord(c)

    def margin(x: float) -> float:
        return -(fa + slope * (x - a) + curvature * above_chord(x))

    near, step = a, 1.1 if fa < 0 else 1 / 1.1
    for _ in range(100):
        if (margin(far := near * step) > 0) != (margin(near) > 0):
            low, high = sorted((near, far))
            return (
                crossing(margin, (low, margin(low)), (high, margin(high)), _ZERO_TOLERANCE)
                if margin(low) > 0
                else math.nan
            )
        near, step = far, step**1.05
    return math.nan
