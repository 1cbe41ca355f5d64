"""Estimates of a tail, and how the best one is chosen.

A time goes down a list of strategies until its best estimate is good enough. The cheap ones are tried until it meets
the target, and the costly ones only until it meets the tolerance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.core.law import unscaled
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, largest
from solvers.methods.workload.tail.law import WorkloadTail

# exp(-θ t) underflows at about this θ t.
_UNDERFLOW = 700
# Without a tilt, or among countless small kinks, the error is an absolute one. Below the first probability, the
# second number is then the estimated relative error that is accepted: it leaves a margin to four digits.
_FAINT, _FAINT_TOLERANCE = 5e-7, 1.5e-5


class Estimate(NamedTuple):
    """values · exp(logs), with relative errors."""

    values: Array
    logs: Array
    errors: Array


# It takes the times, and whether the density is asked for. It returns None, or infinite errors, where it does not
# apply; or it raises `UnsupportedError`, with a reason for the user. Even an error above 1 must hold, as it may show
# that the value is too small to matter.
Strategy = Callable[[WorkloadTail, Array, bool], Estimate | None]


def best(
    part: WorkloadTail,
    t: Array,
    density: bool,
    strategies: list[tuple[Strategy, bool]],
    reasons: list[str] | None = None,
    floor: Array | None = None,
) -> Estimate:
    """The best estimate at each time. The reasons of the strategies that refuse are added to `reasons`.

    The errors are relative to the larger of the value and exp(`floor`).
    """
    so_far = None
    with np.errstate(all="ignore"):
        for strategy, cheap in strategies:
            if so_far and largest(so_far.errors) <= part.target:
                break
            if so_far and (done := _is_done(part, t, so_far, cheap)).all():
                break
            try:
                found = only(~done, strategy, part, t, density) if so_far else strategy(part, t, density)
            except UnsupportedError as reason:
                (reasons if reasons is not None else []).append(str(reason))
                continue
            if found and floor is not None:
                shares = np.exp(np.minimum(np.log(np.abs(found.values)) + found.logs - floor, 0))
                found = found._replace(errors=np.fmin(found.errors * shares, np.inf))
            so_far = _better(so_far, found) if so_far and found else so_far or found
    return so_far or _unknown(len(t))


def _is_done(part: WorkloadTail, t: Array, found: Estimate, cheap: bool) -> Array:
    """Where the next strategy need not be tried."""
    return found.errors <= part.target if cheap and aim(part) == part.target else accepted(part, t, found)


def aim(part: WorkloadTail) -> float:
    """Where the error is an absolute one, more terms gain little, and are spent only for the tolerance."""
    return part.tolerance / 4 if part.cache.transform.has_absolute_error else part.target


def accepted(part: WorkloadTail, t: Array, found: Estimate) -> Array:
    # Past underflow only the logarithm can be had, and its digits are what counts.
    allowed = part.tolerance * (part.cache.pole.rate * t / _UNDERFLOW).clip(1, 1e6) ** 2
    if part.cache.transform.has_absolute_error:
        faint = unscaled((found.values, found.logs)) < _FAINT * part.mass
        allowed = np.where(faint, np.maximum(allowed, _FAINT_TOLERANCE), allowed)
    return found.errors <= allowed


def only(chosen: Array, strategy: Strategy, part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """A strategy's estimate at the chosen times alone."""
    if chosen.all():
        return strategy(part, t, density)
    if not (chosen.any() and (found := strategy(part, t[chosen], density))):
        return None
    whole = _unknown(len(t))
    whole.values[chosen], whole.logs[chosen], whole.errors[chosen] = found
    return whole


def _better(old: Estimate, new: Estimate) -> Estimate:
    improved = new.errors < np.fmin(old.errors, np.inf)
    return Estimate(*(np.where(improved, *pair) for pair in zip(new, old, strict=True)))


def _unknown(count: int) -> Estimate:
    return Estimate(np.zeros(count), np.zeros(count), np.full(count, np.inf))
