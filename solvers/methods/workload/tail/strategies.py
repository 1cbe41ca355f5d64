"""The ways to the tail or the density of a `WorkloadTail`, in the order in which they are tried.

Each says where it applies, and returns an estimate with its relative error. A time goes down the list until its best
estimate is good enough: the cheap strategies are tried until it meets the target, the costly ones only until it meets
the tolerance. If none gets there, the question is refused.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.core.law import Scaled, scaled_sum, unscaled
from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.inversion import Effort
from solvers.methods.workload.tail.law import WorkloadTail

_QUICK = Effort(damping=12, wider=0, most_terms=1200)
# Work for each step of the embedded chain with which it costs as much as a short series, and as a long one.
_BRIEF, _MODERATE = 2e6, 3e7
# exp(-θ t) underflows at about the first θ t. By the second the asymptote has been reached, or the quick series is
# of no use; by the third, θ t itself has too few digits for any series.
_UNDERFLOW, _FAR, _TOO_FAR = 700, 2000, 1e12
# Without a tilt, or among countless small kinks, the error is an absolute one. Below the first probability, the
# second number is then the estimated relative error that is accepted: it leaves a margin to four digits.
_FAINT, _FAINT_TOLERANCE = 5e-7, 4e-5
# A longer series gains a factor of some hundred against rounding, which is no help with a larger error than this.
_HOPELESS = 0.02
# The asymptote is first sought at so many service times, at four times of an octave that no ripple fits.
_FIRST_PROBE, _PROBES = 16, np.array([0.57, 0.71, 0.83, 1])
# The density at 0 of a sum is taken so many service times later.
_INSTANT = 1e-13


class Estimate(NamedTuple):
    """values · exp(logs), with relative errors."""

    values: Array
    logs: Array
    errors: Array


# It takes the times, and whether the density is asked for. It returns None, or infinite errors, where it does not
# apply; or it raises `UnsupportedError`, with a reason for the user.
Strategy = Callable[[WorkloadTail, Array, bool], Estimate | None]


def sum_of_exponentials(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """Where the service laws have few phases."""
    if not (terms := part.exponentials):
        return None
    values, errors = terms.scaled(t, density)
    return Estimate(values, -terms.rate * t, errors)


def embedded_chain(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """Where all work comes in multiples of one unit."""
    lattice = part.cache.lattice
    if not (lattice and part.atoms.is_whole_law()):
        return None
    return Estimate(*lattice.evaluate(t, part.column, part.atoms, density))


def early_embedded_chain(
    part: WorkloadTail, t: Array, density: bool, jobs: int, work: float
) -> Estimate | None:
    """Inversion converges slowly near a kink. The kinks are sharpest at early times, where the chain is cheapest."""
    lattice = part.cache.lattice
    return _only(lattice.is_quick(t, jobs, work), embedded_chain, part, t, density) if lattice else None


def fourier_series(part: WorkloadTail, t: Array, density: bool, effort: Effort) -> Estimate:
    values, errors = part.series.invert(t, "density" if density else "tail", effort, _aim(part))
    return Estimate(values, -part.cache.pole.rate * t, errors)


def short_series(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """Wherever the tail is smooth, which is nearly everywhere."""
    return _only(part.cache.pole.rate * t < _FAR, partial(fourier_series, effort=_QUICK), part, t, density)


def long_series(
    part: WorkloadTail, t: Array, density: bool, damping: int, wider: int, terms: float = math.inf
) -> Estimate | None:
    """Where the short series has missed. With no tilt it is of use only where that one was not far off."""
    effort, rate = (
        Effort(damping, wider, int(min(terms, part.cache.transform.most_terms))),
        part.cache.pole.rate,
    )
    hopeful = rate * t < _TOO_FAR
    if not rate:
        hopeful = (fourier_series(part, t, density, _QUICK).errors < _HOPELESS) & (damping <= _QUICK.damping)
    return _only(hopeful, partial(fourier_series, effort=effort), part, t, density)


def asymptote(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """From a time on at which the series has been seen to agree with C exp(-θ t)."""
    if part.residue is None:
        return None
    rate, residue = part.cache.pole.rate, part.residue
    probe = _FIRST_PROBE * max(part.cache.transform.lengths)
    while probe <= t.max() and probe * rate < 2 * _FAR and part.asymptotic_from == math.inf:
        values, _, errors = fourier_series(part, probe * _PROBES, False, _QUICK)
        if (errors + np.abs(values / residue - 1)).max() < part.tolerance:
            part.asymptotic_from = probe
        probe *= 4
    values = np.full(len(t), residue * rate if density else residue)
    return Estimate(values, -rate * t, np.where(t >= part.asymptotic_from, 0, np.inf))


def matrix_exponential(part: WorkloadTail, t: Array, density: bool) -> Estimate:
    """Where every service law has phases."""
    cache, exact = part.cache, np.zeros(len(t))
    if not cache.solved.signed and cache.phases.prefers_steps(t.max()):
        return Estimate(*cache.phases.stepped(t, part.column, part.rest, cache.pole.rate, density), exact)
    values, logs = (part.rational._density(t), 0 * t) if density else part.rational._tail(t)
    return Estimate(values * part.mass, logs, exact)


def small_matrix_exponential(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    return matrix_exponential(part, t, density) if part.cache.few_phases else None


def level_crossings(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """A density from tails, which are smoother: v(x) = P(V > x) D0 + Σ P(V + B_k > x) D_k."""
    workload, own = part.cache.workload, part.rest.single_law()
    if not (density and (own or part.atoms.is_whole_law())):
        return None
    terms = [(1, off_diagonal(workload.D0) @ part.column, part.rest)]
    terms += [(-1, -workload.D0.diagonal() * part.column, part.rest)]
    terms += [(1, D @ part.column, Total((*part.rest.parts, (work, 1)))) for D, work in workload.jobs]
    values, spreads = [((workload.idle @ part.column) * own._density(t), 0 * t)] if own else [], []
    for sign, column, rest in terms:
        if column.any():
            found = _best(WorkloadTail(part.cache, column, rest), t, False, STRATEGIES)
            values.append((sign * found.values, found.logs))
            spreads.append((np.abs(found.values) * found.errors, found.logs))
    (value, log), (spread, spread_log) = scaled_sum(values), scaled_sum(spreads)
    return Estimate(value, log, spread * np.exp(spread_log - log) / np.abs(value))


# Each with whether it is cheap enough to be tried for the target.
QUICK_STRATEGIES: list[tuple[Strategy, bool]] = [
    (sum_of_exponentials, True),
    # The kink after k jobs is in the k-th derivative.
    (partial(early_embedded_chain, jobs=4, work=_BRIEF), True),
    (short_series, True),
    (partial(early_embedded_chain, jobs=12, work=_BRIEF), True),
]
STRATEGIES: list[tuple[Strategy, bool]] = [
    *QUICK_STRATEGIES,
    (asymptote, True),
    (small_matrix_exponential, True),
    (partial(early_embedded_chain, jobs=30, work=_MODERATE), True),
    # More terms, against kinks.
    (partial(long_series, damping=12, wider=0), True),
    # Less damping or a longer period, against rounding. The first serves a tail that still falls faster than exp(-θ t).
    (partial(long_series, damping=3, wider=2, terms=5000), False),
    (partial(long_series, damping=9, wider=2, terms=5000), False),
    (partial(long_series, damping=24, wider=2), False),
    # More damping, against the aliasing that the tilt causes early in the tail at a low load.
    *((partial(long_series, damping=damping, wider=1), False) for damping in (24, 48, 96)),
    # Against rounding again, where a rare job leaves a far tail that is faint beside the start.
    *((partial(long_series, damping=16, wider=wider), False) for wider in (4, 6)),
    (embedded_chain, False),
    (matrix_exponential, False),
    (level_crossings, False),
]


def tail(part: WorkloadTail, t: Array) -> Scaled:
    """The tail, at times of either sign."""
    return _tail(part, t, _certified)[:2]


def quick_tail(part: WorkloadTail, t: Array) -> Estimate:
    """The tail by the quick strategies alone, with whatever errors they leave."""
    return _tail(part, t, partial(_best, strategies=QUICK_STRATEGIES))


def density(part: WorkloadTail, t: Array) -> Scaled:
    values, logs, later = np.zeros(len(t)), np.zeros(len(t)), t > part.rest.lower_end()
    if (first := t == part.rest.lower_end()).any():
        at_start = part.density_at_zero() if not t[first][0] else _density_at_start(part, t[first][:1])
        if at_start is None:
            t, later = np.where(first, t + _INSTANT * part.cache.workload.longest, t), later | first
        values[first] = at_start or 0
    if later.any():
        values[later], logs[later], _ = _certified(part, t[later], True)
    return values, logs


def cdf(part: WorkloadTail, t: Array) -> Array:
    """The cdf by its own series, where that is better than the mass less the tail."""
    values = np.where(t > 0, part.mass - unscaled(tail(part, t)), (t == 0) * part.at_zero)
    later = np.flatnonzero((t > 0) & (t >= part.rest.lower_end()))
    if len(later):
        direct, errors = part.series.invert(t[later], "cdf", _QUICK, part.target)
        values[later] = np.where(errors * np.abs(direct) < part.target * part.mass, direct, values[later])
    return values * (t >= part.rest.lower_end())


def _density_at_start(part: WorkloadTail, t: Array) -> float | None:
    """At the least value of `rest`, only those who find the server idle count, unless that value is an atom."""
    own = part.rest.single_law()
    if own and t[0] not in part.atoms.values:
        return float(part.cache.workload.idle @ part.column * own._density(t)[0])
    return None


def _tail(
    part: WorkloadTail, t: Array, positive: Callable[[WorkloadTail, Array, bool], Estimate]
) -> Estimate:
    later = (t > 0) & (t >= part.rest.lower_end()) if part.rest.parts else t > 0
    if later.all():
        return positive(part, t, False)
    found = Estimate(np.where(t == 0, part.tail_at_zero(), part.mass), np.zeros(len(t)), np.zeros(len(t)))
    if later.any():
        found.values[later], found.logs[later], found.errors[later] = positive(part, t[later], False)
    return found


def _certified(part: WorkloadTail, t: Array, density: bool) -> Estimate:
    reasons: list[str] = []
    strategies = [(matrix_exponential, True)] if part.cache.solved.signed else STRATEGIES
    found = _best(part, t, density, strategies, reasons)
    if not found.errors.max() <= part.target and (failed := ~_accepted(part, t, found)).any():
        raise ConvergenceError(
            f"The {'density' if density else 'tail'} near {t[failed][0]:g} cannot be certified: it is too small, or "
            f"too near a kink, for numerical inversion. {reasons[0] if reasons else ''}".strip()
        )
    return found


def _best(
    part: WorkloadTail,
    t: Array,
    density: bool,
    strategies: list[tuple[Strategy, bool]],
    reasons: list[str] | None = None,
) -> Estimate:
    """The best estimate at each time. The reasons of the strategies that refuse are added to `reasons`."""
    best = None
    with np.errstate(all="ignore"):
        for strategy, cheap in strategies:
            if best and (done := best.errors <= part.target).all():
                break
            if (
                best
                and not (cheap and _aim(part) == part.target)
                and (done := _accepted(part, t, best)).all()
            ):
                break
            try:
                found = _only(~done, strategy, part, t, density) if best else strategy(part, t, density)
            except UnsupportedError as reason:
                (reasons if reasons is not None else []).append(str(reason))
                continue
            best = _better(best, found) if best and found else best or found
    return best or _unknown(len(t))


def _aim(part: WorkloadTail) -> float:
    """Where the error is an absolute one, more terms gain little, and are spent only for the tolerance."""
    return part.tolerance / 4 if part.cache.transform.has_absolute_error else part.target


def _accepted(part: WorkloadTail, t: Array, found: Estimate) -> Array:
    # Past underflow only the logarithm can be had, and its digits are what counts.
    allowed = part.tolerance * (part.cache.pole.rate * t / _UNDERFLOW).clip(1, 1e6) ** 2
    if part.cache.transform.has_absolute_error:
        faint = unscaled((found.values, found.logs)) < _FAINT * part.mass
        allowed = np.where(faint, np.maximum(allowed, _FAINT_TOLERANCE), allowed)
    return found.errors <= allowed


def _only(chosen: Array, strategy: Strategy, part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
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
