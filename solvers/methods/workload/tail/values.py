"""The tail, the density and the cdf of a `WorkloadTail`: in closed form at its start, and from there on certified."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.core.law import Scaled, scaled_sum, unscaled
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, largest
from solvers.methods.workload.tail.estimate import Estimate, Strategy, accepted, best
from solvers.methods.workload.tail.law import WorkloadTail
from solvers.methods.workload.tail.squares import MOST_TIMES
from solvers.methods.workload.tail.strategies import QUICK_STRATEGIES, SHORT, STRATEGIES, matrix_exponential

# A density that has no closed form at its start is taken so many service times later.
_INSTANT = 1e-13
# The absolute error of a probability near 1 by an exact form, or by a series that has converged.
_ROUNDING = 1e-13
# The absolute error that a cdf may have, where that is more than its relative one.
CDF_ERROR = 5e-13
# A tail of this size, to seven digits, gives 1 - the tail to the last bit.
UNSEEN_IN_CDF = 1e-9
# Over 1 - load, the error in a tail's weight that no comparison of two series shows.
_WEIGHT_ROUNDING = 1e-15
# A term's error may be weighed against this share of its sum, and no more, as noise says little of its own size.
_SHARE_OF_SUM = 1e-2
# A quick estimate is surely above what so many times its error leave of it.
_SAFETY = 10


def tail(terms: list[tuple[WorkloadTail, Array]], scale: float = -math.inf) -> Scaled:
    """The sum of several tails, each at its own times, of either sign.

    A faint term needs only the digits that show in the sum, and the sum only those that show beside exp(`scale`).
    """
    first = terms[0][0]
    if (len(terms) == 1 and scale == -math.inf) or first.cache.solved.signed:
        return scaled_sum([_one_by_one(part, t) or _tail(part, t, _certified)[:2] for part, t in terms])
    found = [
        Estimate(*exact, np.zeros(len(t))) if (exact := _one_by_one(part, t)) else quick_tail(part, t)
        for part, t in terms
    ]
    if not all((e.errors <= first.target).all() for e in found):
        with np.errstate(all="ignore"):
            least, logs = scaled_sum(
                [(np.fmax(e.values, 0) * np.fmax(1 - _SAFETY * e.errors, 0), e.logs) for e in found]
            )
            floor = np.fmax(np.log(least) + logs, scale) + math.log(_SHARE_OF_SUM)
        for (part, t), e in zip(terms, found, strict=True):
            if (rough := ~(e.errors <= part.target)).any():
                e.values[rough], e.logs[rough], _ = _certified(part, t[rough], False, floor[rough])
    return scaled_sum([(e.values, e.logs) for e in found])


def quick_tail(part: WorkloadTail, t: Array) -> Estimate:
    """The tail by the quick strategies alone, with whatever errors they leave."""
    return _tail(part, t, partial(best, strategies=QUICK_STRATEGIES))


def density(part: WorkloadTail, t: Array) -> Scaled:
    """The density, at times of either sign."""
    start = part.rest.lower_end()
    values, logs, later = np.zeros(len(t)), np.zeros(len(t)), t > start
    if (first := t == start).any():
        values[first] = part.density_at_start()
        if (unknown := np.isnan(values)).any():
            t, later = np.where(unknown, t + _INSTANT * part.cache.workload.longest, t), later | unknown
    if later.any():
        values[later], logs[later], _ = _certified(part, t[later], True)
    return values, logs


def cdf(part: WorkloadTail, t: Array) -> tuple[Array, Array]:
    """The cdf and its absolute errors: the mass less the tail, or the cdf's own series where that is better."""
    values, errors = (t == 0) * part.at_zero, np.zeros(len(t))
    later = np.flatnonzero((t > 0) & (t >= part.rest.lower_end()))
    if len(later):
        found = _certified(part, t[later], False, np.full(len(later), math.log(UNSEEN_IN_CDF * part.mass)))
        tails = unscaled((found.values, found.logs))
        relative = found.errors + _WEIGHT_ROUNDING / (1 - part.cache.solved.utilization)
        values[later], errors[later] = part.mass - tails, relative * np.abs(tails) + _ROUNDING * part.mass
    # A short series is tried for the target, and a long one only for the tolerance.
    for terms, share, least in ((SHORT.most_terms, part.target, 0), (math.inf, part.tolerance, CDF_ERROR)):
        if not len(rough := later[~(errors[later] <= share * values[later] + least * part.mass)]):
            break
        effort = SHORT._replace(most_terms=int(min(terms, part.cache.transform.most_terms)))
        direct, relative = part.series.invert(t[rough], "cdf", effort, part.target)
        # An added time's transform is 1 less a number near 1, and has no more digits than that.
        spread = relative * np.where(relative < np.inf, np.abs(direct), 1)
        spread += _ROUNDING * part.mass * bool(part.rest.parts)
        better = spread <= errors[rough]
        values[rough[better]], errors[rough[better]] = direct[better], spread[better]
    return values, errors


def _one_by_one(part: WorkloadTail, t: Array) -> Scaled | None:
    """The tail at a few times, if the first strategy gives it at all of them. Masks would cost more than it does."""
    if not (0 < len(t) <= MOST_TIMES and min(times := t.tolist()) >= 0 and max(times)):
        return None
    with np.errstate(all="ignore"):
        if not (tail_at := part.by_squares):
            return None
        values, errors = zip(*[tail_at(x) if x else (part.tail_at_zero(), 0.0) for x in times], strict=True)
    return (np.array(values), np.zeros(len(t))) if sum(errors) < math.inf else None


def _tail(
    part: WorkloadTail, t: Array, positive: Callable[[WorkloadTail, Array, bool], Estimate]
) -> Estimate:
    later = (t > 0) & (t >= part.rest.lower_end()) if part.rest.parts else t > 0
    count = np.count_nonzero(later)
    if count == len(t):
        return positive(part, t, False)
    found = Estimate(np.where(t, part.mass, part.tail_at_zero()), np.zeros(len(t)), np.zeros(len(t)))
    if count:
        found.values[later], found.logs[later], found.errors[later] = positive(part, t[later], False)
    return found


def _certified(part: WorkloadTail, t: Array, density: bool, floor: Array | None = None) -> Estimate:
    reasons: list[str] = []
    strategies: list[tuple[Strategy, bool]] = (
        [(matrix_exponential, True)] if part.cache.solved.signed else STRATEGIES
    )
    found = best(part, t, density, strategies, reasons, floor)
    if not largest(found.errors) <= part.target and (failed := ~accepted(part, t, found)).any():
        raise ConvergenceError(
            f"The {'density' if density else 'tail'} near {t[failed][0]:g} cannot be certified: it is too small, or "
            f"too near a kink, for numerical inversion. {reasons[0] if reasons else ''}".strip()
        )
    return found
