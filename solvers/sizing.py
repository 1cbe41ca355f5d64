"""The reverse question: how much traffic a delay target admits."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from solvers.core import checks
from solvers.errors import ConvergenceError, InvalidModelError, UnstableQueueError
from solvers.linalg.roots import crossing
from solvers.models.model import Model
from solvers.solve import solve

_TOLERANCE = 1e-9


@dataclass(frozen=True)
class _Trial:
    """A value, the logarithm of its P(W > delay) over the target, and its load. Both are infinite if unstable."""

    x: float
    excess: float
    load: float


def largest_admissible(
    build: Callable[[Any], Model],
    low: float,
    high: float,
    delay: float,
    probability: float,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The largest x from `low` to `high` for which the model `build(x)` has P(W > delay) ≤ probability.

    Parameters
    ----------
    build
        Makes the model. Its waits must grow with x; an unstable model counts as too large.
    low, high
        If both are integers, so is the answer. Otherwise it is admissible, and within 1e-9 of the boundary.
        A `low` of 0 is built only if nothing larger is admissible.
    delay, probability
        The target.
    method, **options
        Passed to `solve`.

    Raises
    ------
    InvalidModelError, UnstableQueueError
        If even `low` misses the target, or is unstable.

    Examples
    --------
    >>> import solvers as sv
    >>> def link(rate):
    ...     return sv.Queue(sv.Poisson(rate), sv.Exponential(mean=0.001))
    >>> largest_admissible(link, 1, 2000, delay=0.05, probability=1e-6)
    729
    """
    whole = isinstance(low, Integral) and isinstance(high, Integral)
    low, high, delay, probability = _checked(build, low, high, delay, probability)

    def trial(x: float) -> _Trial:
        try:
            solution = solve(build(int(x) if whole else x), method, **options)
            return _Trial(
                x,
                _log_tail(solution.waiting, delay, probability) - math.log(probability),
                solution.utilization,
            )
        except UnstableQueueError:
            return _Trial(x, math.inf, math.inf)

    best = _search(trial, low, high, whole, -math.log(probability))
    if best.excess > 0:
        raise _refusal(best, delay, probability)
    return int(best.x) if whole else best.x


def _checked(build: Any, low: Any, high: Any, delay: Any, probability: Any) -> tuple[float, ...]:
    low, high = checks.number(low, "low"), checks.number(high, "high")
    delay, probability = (
        checks.positive(delay, "delay", or_zero=True),
        checks.number(probability, "probability"),
    )
    if not callable(build):
        raise InvalidModelError(
            f"build must be a function from a number to a model, but it is {build!r:.80}."
        )
    if low > high:
        raise InvalidModelError(f"low is {low:g} and high is {high:g}, but low may not be the larger.")
    if not 0 < probability < 1:
        raise InvalidModelError(f"probability is {probability:g}, but it must lie strictly between 0 and 1.")
    return low, high, delay, probability


def _search(
    trial: Callable[[float], _Trial], low: float, high: float, whole: bool, saturated: float
) -> _Trial:
    """The largest admissible trial, or else that of `low`. `saturated` is the excess at load 1."""
    trials = [trial(x := low or min(high, 1 if whole else high / 1024))]
    # No traffic at all is seldom a valid model, so 0 is approached from above.
    while trials[-1].excess > 0 and x > low:
        trials.append(trial(x := x / 1024 if not whole and len(trials) < 4 else low))
    if trials[-1].excess > 0:
        return trials[-1]
    while (following := _following(trials, high, whole, saturated)) is not None:
        trials.append(trial(following))
    return max((t for t in trials if t.excess <= 0), key=lambda t: t.x)


def _log_tail(waiting: Any, delay: float, probability: float) -> float:
    try:
        return waiting.logccdf(delay)
    except ConvergenceError:
        # Far inside the target the tail may be out of reach. It is enough that an earlier point is inside too.
        for halvings in range(12):
            with suppress(ConvergenceError):
                if (tail := waiting.ccdf(delay / 2**halvings)) <= probability:
                    return math.log(tail) if tail > 0 else -math.inf
                break
        raise


def _refusal(lowest: _Trial, delay: float, probability: float) -> Exception:
    if lowest.load == math.inf:
        return UnstableQueueError(f"Nothing is admissible: even at low = {lowest.x:g} the queue is unstable.")
    return InvalidModelError(
        f"Nothing is admissible: even at low = {lowest.x:g}, P(W > {delay:g}) is "
        f"{probability * math.exp(lowest.excess):.3g}, above the target of {probability:g}. "
        "Lower `low`, or loosen the target."
    )


def _bracket(trials: list[_Trial]) -> tuple[float, float]:
    """The largest value known to be admissible, and the least known not to be."""
    good = max((t.x for t in trials if t.excess <= 0), default=-math.inf)
    return good, min((t.x for t in trials if t.excess > 0), default=math.inf)


def _following(trials: list[_Trial], high: float, whole: bool, saturated: float) -> float | None:
    """The next value to try, or None when the answer is known."""
    good, bad = _bracket(trials)
    least = 1 if whole else _TOLERANCE * max(abs(good), 1e-6 * abs(min(bad, high))) / 2
    if good == high or bad - good <= (1 if whole else 2 * least) or (good + bad) / 2 == good:
        return None
    top = min(bad, high)
    aims = (_interpolated(points) for points in _supports(trials, saturated))
    x = next((x for x in aims if good - least < x < bad + least), math.nan)
    # Interpolation must shorten its steps as fast as bisection would, or give way to it.
    if math.isnan(x) or (len(trials) > 4 and abs(x - trials[-1].x) >= abs(trials[-2].x - trials[-3].x) / 2):
        x = top if bad > high else (good + bad) / 2
    elif len(trials) > 12 and len(trials) % 2:
        x = (good + top) / 2
    x = math.floor(min(x, top)) if whole else x
    # A step back from `bad` is measured by its own size, as `good` may still be far below it.
    back = least if whole else max(least, min(_TOLERANCE * abs(top) / 2, (bad - good) / 2))
    return min(max(x, good + least), bad - back, high)


def _supports(trials: list[_Trial], saturated: float) -> list[list[tuple[float, float]]]:
    """Sets of points (x, excess) to interpolate through, the most promising first."""
    points = sorted(((t.x, t.excess) for t in trials if math.isfinite(t.excess)), key=lambda p: abs(p[1]))
    # The load is nearly linear in x, and where it reaches 1 every wait is long: a point that costs no solve.
    loads = [(0.0, 0.0), *sorted((t.x, t.load) for t in trials if t.load < math.inf)]
    (a, load_a), (b, load_b) = loads[-2:]
    if load_b > load_a and all(excess <= 0 for _, excess in points):
        points.insert(2, (b + (b - a) * (1 - load_b) / (load_b - load_a), saturated))
    sides = [next((p for p in points if (p[1] > 0) == above), None) for above in (False, True)]
    return [points[:3], points[:2], [p for p in sides if p]]


def _interpolated(points: list[tuple[float, float]]) -> float:
    """Where a curve through the points crosses zero: a line through two, and through three a + b x + c log x.

    That is how a tail's logarithm grows with the traffic: as a power at light loads, and linearly at heavy ones.
    """
    if len(points) < 2 or len({x for x, _ in points}) < len(points):
        return math.nan
    (a, fa), (b, fb), *third = points
    slope, bend = (fb - fa) / (b - a), 0.0
    if not third or min(x for x, _ in points) <= 0:
        return a - fa / slope if slope > 0 else math.nan

    def sag(x: float) -> float:
        """log x, less its chord from a to b."""
        return math.log(x / a) - math.log(b / a) * (x - a) / (b - a)

    c, fc = third[0]
    if abs(sag(c)) > 1e-12:
        bend = (fc - fa - slope * (c - a)) / sag(c)

    def room(x: float) -> float:
        return -(fa + slope * (x - a) + bend * sag(x))

    near, step = a, 1.1 if fa < 0 else 1 / 1.1
    for _ in range(100):
        if (room(far := near * step) > 0) != (room(near) > 0):
            low, high = sorted((near, far))
            return crossing(room, (low, room(low)), (high, room(high)), 1e-14) if room(low) > 0 else math.nan
        near, step = far, step**1.05
    return math.nan
