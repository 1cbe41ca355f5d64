"""The ways to the tail or the density of a `WorkloadTail`, in the order in which they are tried.

Each says where it applies, and returns an `Estimate` with its relative error.
"""

import math
from functools import partial

import numpy as np

from solvers.core.law import scaled_sum
from solvers.distributions.totals import Total
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.inversion import Effort
from solvers.methods.workload.tail.estimate import Estimate, Strategy, aim, best, only
from solvers.methods.workload.tail.law import WorkloadTail
from solvers.methods.workload.tail.squares import MOST_TIMES

SHORT = Effort(damping=12, wider=0, most_terms=1200)
# Work for each step of the embedded chain with which it costs as much as a short series, and as a long one.
_BRIEF, _MODERATE = 2e6, 3e7
# By the first θ t the asymptote has been reached, or the short series is of no use. By the second, θ t itself has too
# few digits for any series.
_FAR, _TOO_FAR = 2000, 1e12
# Where rounding rules a heavy tail's series, two of them may agree this much too well by chance. A longer period
# has far less rounding, and so is tried first.
_CHANCE = 30
# A longer series gains a factor of some hundred against rounding, which is no help with a larger error than this.
_HOPELESS = 0.02 * _CHANCE
# Within the first of load 1, the decay rate is tiny beside a matrix's rounding. The load's own is the second.
_NEARLY_FULL, _LOAD_ROUNDING = 1e-3, 2e-14
# Without steps the kinks are few. A band that so many terms do not settle is then spoilt by rounding.
_BAND_TERMS = 20_000
# Past so many steps, a series may have so many times its usual terms, if its transforms have no more entries than this.
_MANY_STEPS, _STEPPED_TERMS, _STEPPED_ENTRIES = 30, 8, 2_000_000
# The asymptote is first sought at so many service times, at four times of an octave that no ripple fits.
_FIRST_PROBE, _PROBES = 16, np.array([0.57, 0.71, 0.83, 1])


def repeated_squares(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """For the tail at a few times, where the service laws are phase-type with few phases."""
    if density or len(t) > MOST_TIMES or not part.by_squares:
        return None
    values, errors = np.array([part.by_squares(time) for time in t.tolist()]).T
    return Estimate(values, np.zeros(len(t)), errors)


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
    return only(lattice.is_quick(t, jobs, work), embedded_chain, part, t, density) if lattice else None


def fourier_series(part: WorkloadTail, t: Array, density: bool, effort: Effort) -> Estimate:
    values, errors = part.series.invert(t, "density" if density else "tail", effort, aim(part))
    if not (part.cache.pole.rate or effort.wider):
        errors = np.where(errors > part.tolerance, errors * _CHANCE, errors)
    return Estimate(values, -part.cache.pole.rate * t, errors)


def short_series(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """Wherever the tail is smooth, which is nearly everywhere."""
    return only(part.cache.pole.rate * t < _FAR, partial(fourier_series, effort=SHORT), part, t, density)


def fourier_integral(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """For a heavy tail that is too faint for the series, or whose load is too near 1."""
    if density or not part.heavy:
        return None
    values, errors = np.array([part.heavy.at(time) for time in t.tolist()]).T
    return Estimate(values, np.zeros(len(t)), errors)


def early_fourier_integral(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    return only(part.heavy.beats_series(t), fourier_integral, part, t, density) if part.heavy else None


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
        hopeful = (fourier_series(part, t, density, SHORT).errors < _HOPELESS) & (damping <= SHORT.damping)
    return only(hopeful, partial(_beside_finer_series, effort=effort), part, t, density)


def _beside_finer_series(part: WorkloadTail, t: Array, density: bool, effort: Effort) -> Estimate:
    """A longer period reaches only lower frequencies, so its error includes the steps that the shortest one shows."""
    found, transform = fourier_series(part, t, density, effort), part.cache.transform
    if effort.wider and (stepped := np.array([part.cache.ripples.is_stepped(x) for x in t.tolist()])).any():
        finer = fourier_series(part, t, density, SHORT._replace(most_terms=transform.most_terms))
        missed = (np.abs(found.values - finer.values) - 2 * finer.errors * np.abs(finer.values)) / np.abs(
            found.values
        )
        return found._replace(errors=np.where(stepped, np.fmax(found.errors, missed), found.errors))
    return found


def series_over_steps(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """Where quick bursts have left too many steps for bands of frequency, only more terms resolve them."""
    transform = part.cache.transform
    terms = min(_STEPPED_TERMS * transform.most_terms, _STEPPED_ENTRIES // len(part.column))
    many = (t > _MANY_STEPS * transform.atom_scale) & np.array(
        [part.cache.ripples.is_stepped(x) for x in t.tolist()]
    )
    return only(many, partial(fourier_series, effort=Effort(SHORT.damping, 0, terms)), part, t, density)


def frequency_bands(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """For the tail on or beside a kink that is sharp: at a low load, or where bursts come far faster than service."""
    transform, rate = part.cache.transform, part.cache.pole.rate
    if density or transform.has_absolute_error:
        return None

    def inverted(part: WorkloadTail, t: Array, density: bool) -> Estimate:
        terms = (
            transform.most_terms
            if part.cache.ripples.is_stepped(t.min())
            else min(transform.most_terms, _BAND_TERMS)
        )
        values, errors = part.series.tail_in_bands(t, terms, part.tolerance / 4)
        return Estimate(values, -rate * t, errors)

    return only(rate * t < _FAR, inverted, part, t, density)


def asymptote(part: WorkloadTail, t: Array, density: bool) -> Estimate | None:
    """From a time on at which the series has been seen to agree with C exp(-θ t)."""
    if part.residue is None:
        return None
    rate, residue = part.cache.pole.rate, part.residue
    probe = _FIRST_PROBE * max(part.cache.ripples.lengths)
    while probe <= t.max() and probe * rate < 2 * _FAR and part.asymptotic_from == math.inf:
        values, _, errors = fourier_series(part, probe * _PROBES, False, SHORT)
        if (gap := (errors + np.abs(values / residue - 1)).max()) < part.tolerance:
            # The gap is mostly the series' own error, so it sends no time on to the dearer strategies.
            part.asymptotic_from, part.asymptote_error = probe, min(gap, part.target)
        probe *= 4
    values = np.full(len(t), residue * rate if density else residue)
    return Estimate(values, -rate * t, np.where(t >= part.asymptotic_from, part.asymptote_error, np.inf))


def matrix_exponential(part: WorkloadTail, t: Array, density: bool) -> Estimate:
    """Where every service law has phases."""
    cache, exact = part.cache, np.zeros(len(t))
    if not cache.solved.signed and cache.phases.prefers_steps(t.max()):
        return Estimate(*cache.phases.stepped(t, part.column, part.rest, cache.pole.rate, density), exact)
    values, logs = (part.rational._density(t), 0 * t) if density else part.rational._tail(t)
    return Estimate(values * part.mass, logs, np.expm1(_drift(part) * t))


def _drift(part: WorkloadTail) -> float:
    """How far rounding has moved the matrix's decay rate from the pole, beyond what the load's own rounding explains."""
    rate, spare = part.cache.pole.rate, 1 - part.cache.workload.utilization
    if part.cache.solved.signed or spare > _NEARLY_FULL or part.residue is None:
        return 0.0
    return max(abs(part.rational.decay_rate() - rate) - rate * _LOAD_ROUNDING / spare, 0.0)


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
            found = best(WorkloadTail(part.cache, column, rest), t, False, STRATEGIES)
            values.append((sign * found.values, found.logs))
            spreads.append((np.abs(found.values) * found.errors, found.logs))
    (value, log), (spread, spread_log) = scaled_sum(values), scaled_sum(spreads)
    return Estimate(value, log, spread * np.exp(spread_log - log) / np.abs(value))


# Each with whether it is cheap enough to be tried for the target.
QUICK_STRATEGIES: list[tuple[Strategy, bool]] = [
    (repeated_squares, True),
    (sum_of_exponentials, True),
    # The kink after k jobs is in the k-th derivative.
    (partial(early_embedded_chain, jobs=4, work=_BRIEF), True),
    (early_fourier_integral, True),
    (short_series, True),
    (fourier_integral, True),
    (partial(early_embedded_chain, jobs=12, work=_BRIEF), True),
]
STRATEGIES: list[tuple[Strategy, bool]] = [
    *QUICK_STRATEGIES,
    (asymptote, True),
    (small_matrix_exponential, True),
    (partial(early_embedded_chain, jobs=30, work=_MODERATE), True),
    # More terms, against kinks.
    (partial(long_series, damping=12, wider=0), True),
    (series_over_steps, False),
    (frequency_bands, False),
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
