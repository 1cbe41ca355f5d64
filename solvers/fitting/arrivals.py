"""Fit a semi-Markov arrival process to measured intervals.

The likelihood has many local maxima, and it rewards two things that compete for the same few states: the
exact shape of the intervals' law, and the slow changes of rate that fill queues. So two nested families are
each fitted by maximum likelihood, from several starts: exponential holding times, whose states can only
follow the rate, and Erlang ones. The Erlang fit is returned unless it gains too little likelihood, or
has plainly lost the burstiness of the data that the other one keeps.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.core import checks
from solvers.distributions.gamma import Erlang
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.fitting.baum_welch import Estimate, from_labels, improve, moving_sum, side_by_side
from solvers.linalg.dense import Array
from solvers.linalg.stationary import stationary
from solvers.processes.semi_markov import SemiMarkov
from solvers.processes.trace import Trace

_MAX_STATES, _MAX_PHASES, _MAX_CELLS = 100, 2000, 200_000_000
_DEFAULT_PHASES = 48
_SHORTEST = 1e-7  # of the mean interval
# Every start gets a few passes; the best goes on until a pass gains less than this per interval.
_TRIAL_PASSES, _MAX_PASSES, _TOLERANCE = 20, 300, 2e-6
# The factor by which the Erlang fit's variance-time curve may stray further than the exponential fit's.
_BURSTINESS_MARGIN = 1.5


def fit_arrivals(intervals: ArrayLike | Trace, states: int, *, phases: int | None = None) -> SemiMarkov:
    """Fit a hidden Markov chain with Erlang holding times to intervals, by Baum-Welch.

    The same data always give the same process, and its mean is that of the data. Time and memory are
    proportional to the number of intervals. This is the likeliest process, and its `to_map()` has the matrices D0
    and D1. To predict waits, `fit_traffic` does better.

    Parameters
    ----------
    intervals
        The times between successive arrivals, in any unit. Zeros are taken for the work of a coarse clock,
        whose tick is the smallest positive interval.
    states
        The number of hidden states.
    phases
        The most that the Erlang orders may add up to, which sets the cost of solving a queue with these
        arrivals. By default 48, or twice `states` if that is more.

    Returns
    -------
    SemiMarkov
        With one `Erlang` law for each state, from the shortest mean to the longest.

    Examples
    --------
    >>> import numpy as np
    >>> intervals = np.random.default_rng(1).gamma(shape=3, scale=2 / 3, size=5000)
    >>> (law,) = fit_arrivals(intervals, states=1).holding
    >>> law.order, round(law.mean(), 1)
    (3, 2.0)
    """
    data = (intervals if isinstance(intervals, Trace) else Trace(intervals)).intervals
    states = checks.whole(states, "states")
    phases = max(_DEFAULT_PHASES, 2 * states) if phases is None else checks.whole(phases, "phases", states)
    check_sizes(len(data), states, phases)
    x = _without_zeros(data / data.mean())
    steps = side_by_side(x)

    slow = [(states, 10), (states, 200), (states, 2000)]
    exponential = _most_likely(_starts(x, steps, states, states, slow), steps, states)
    mixed = [(1, 1), (min(2, states), 20), ((states + 1) // 2, 200)]
    starts = [replace(exponential, log_likelihood=-math.inf), *_starts(x, steps, states, phases, mixed)]
    if x.var() < 0.5:  # Smooth traffic may be served best by one state that has nearly all the phases.
        labels = np.zeros(len(x), dtype=np.int64)
        labels[np.argsort(-abs(x - 1), kind="stable")[: states - 1]] = np.arange(1, states)
        starts.append(from_labels(x, labels, steps[0].shape[1], phases))
    erlang = _most_likely(starts, steps, phases)

    # Schwarz's criterion, with each order above 1 as one more parameter.
    penalty = np.count_nonzero(erlang.orders > 1) * math.log(len(x)) / (2 * len(x))
    is_likelier = erlang.log_likelihood - exponential.log_likelihood > penalty
    keeps_bursts = _burstiness_error(erlang, x) < _BURSTINESS_MARGIN * _burstiness_error(exponential, x)
    return _process(erlang if is_likelier and keeps_bursts else exponential, data.mean())


def check_sizes(count: int, states: int, phases: int) -> None:
    """Refuse a fit that has too few intervals for its states, or that is too large."""
    if count < 2 * states:
        raise InvalidModelError(
            f"states={states} needs at least {2 * states} intervals, but there are {count}. "
            "Give more data, or fewer states."
        )
    for name, size, limit in (
        ("states", states, _MAX_STATES),
        ("phases", phases, _MAX_PHASES),
        ("intervals times states", count * states, _MAX_CELLS),
    ):
        if size > limit:
            raise UnsupportedError(
                f"The number of {name} is {size:,}, past the limit of {limit:,}. Use fewer."
            )


def _without_zeros(x: Array) -> Array:
    """Spread the arrivals that share a timestamp over their tick, since the likelihood of 0 is unbounded.

    Uniform places are what a Poisson stream has, given its count in each tick. They come from a fixed seed.
    """
    rng = np.random.default_rng(0)
    if not x.all():
        ticks = np.append(0, np.cumsum(x > 0))
        places = np.sort(ticks + rng.random(len(ticks))) - ticks
        x = x + x[x > 0].min() * np.diff(places)
    # No queue can tell intervals this short apart, and following them would only make the fit stiff.
    x = np.where(x < _SHORTEST, _SHORTEST * (1 - rng.random(len(x))), x)
    return x / x.mean()


def _starts(
    x: Array, steps: list[Array], states: int, phases: int, plans: list[tuple[int, int]]
) -> list[Estimate]:
    """Return a first estimate for each distinct plan: a number of regimes, and a window that finds them."""
    plans = [(regimes, 1 if regimes == 1 else min(window, len(x) // states)) for regimes, window in plans]
    blocks = steps[0].shape[1]
    return [from_labels(x, _labels(x, states, *plan), blocks, phases) for plan in dict.fromkeys(plans)]


def _labels(x: Array, states: int, regimes: int, window: int) -> NDArray[np.int64]:
    """Sort the intervals into regimes by their moving average, and within a regime by their own length."""
    by_rate = np.argsort(moving_sum(x, window), kind="stable")
    labels = np.empty(len(x), dtype=np.int64)
    for own in np.array_split(np.arange(states), regimes):
        members = by_rate[own[0] * len(x) // states : (own[-1] + 1) * len(x) // states]
        by_length = members[np.argsort(x[members], kind="stable")]
        labels[by_length] = own[np.arange(len(members)) * len(own) // len(members)]
    return labels


def _most_likely(starts: list[Estimate], steps: list[Array], phases: int) -> Estimate:
    trials = [_climb(start, steps, phases, _TRIAL_PASSES) for start in starts]
    return _climb(max(trials, key=lambda trial: trial.log_likelihood), steps, phases, _MAX_PASSES)


def _climb(estimate: Estimate, steps: list[Array], phases: int, passes: int) -> Estimate:
    for _ in range(passes):
        before, estimate = estimate, improve(estimate, steps, phases)
        if abs(estimate.log_likelihood - before.log_likelihood) < _TOLERANCE:
            break
    return estimate


def _burstiness_error(estimate: Estimate, x: Array) -> float:
    """Return the worst factor between fit and data in the variance of sums of 1, 4, 16... intervals."""
    windows = [4**power for power in range(7) if power == 0 or 50 * 4**power <= len(x)]
    process = _process(estimate, 1.0)
    correlation = np.asarray(process.autocorrelation(np.arange(1, windows[-1] + 1)))
    totals = np.append(0, np.cumsum(x - x.mean()))
    worst = 1.0
    for window in windows:
        fitted = process.variance() * (window + 2 * np.arange(window - 1, -1, -1) @ correlation[:window])
        measured = np.mean((totals[window:] - totals[:-window]) ** 2)
        # Variances far below a Poisson stream's, which is `window`, are all alike to a queue.
        ratio = (fitted + 0.01 * window) / (measured + 0.01 * window)
        worst = max(worst, ratio, 1 / ratio)
    return worst


def _process(estimate: Estimate, mean: float) -> SemiMarkov:
    """Return the process, in the order of its states' means, and with exactly the given mean."""
    order = np.argsort(estimate.means, kind="stable")
    transitions, means = estimate.transitions[np.ix_(order, order)], estimate.means[order]
    means *= mean / (stationary(transitions) @ means)
    holding = [
        Erlang(order=int(k), mean=float(m)) for k, m in zip(estimate.orders[order], means, strict=True)
    ]
    return SemiMarkov(transitions=transitions, holding=holding)
