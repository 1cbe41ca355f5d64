"""Baum-Welch for a hidden Markov chain whose states emit Erlang intervals, and with each a class if need be.

The recursions are the scaled ones of L. R. Rabiner, "A tutorial on hidden Markov models and selected
applications in speech recognition", Proc. IEEE 77, 1989. Two things are added.

The trace is cut into blocks that are filtered side by side, so that NumPy does the work. A block takes the
messages at its two ends from its neighbours' previous pass. At a fixed point those are the present
messages, so the fixed points are those of the plain algorithm.

The last block is followed by the first. On a ring every state is entered as often as it is left, so the
fitted chain is irreducible, and its stationary vector is the share of the intervals that each state explains.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.linalg.dense import Array

# With these floors no message is ever zero or subnormal, whatever the data.
_LEAST_PROBABILITY = 1e-12
_LEAST_LOG_RATIO = -100.0


@dataclass(frozen=True)
class Estimate:
    """A chain, the Erlang law of each state, and what the next pass needs from the last one.

    `shares[j, c]` is the probability of class c in state j. With no classes it has no columns.
    `entering[:, b]` is the law of the state at the start of block b given the intervals before it, and
    `leaving[:, b]` is the likelihood of the intervals after the block given the state that follows it.
    `log_likelihood`, per interval, is that of the estimate from which this one was made.
    """

    transitions: Array
    orders: NDArray[np.int64]
    means: Array
    shares: Array
    entering: Array
    leaving: Array
    log_likelihood: float = -math.inf


def side_by_side(intervals: Array, classes: NDArray[np.int64] | None = None) -> list[Array]:
    """Cut positive intervals into blocks: entry t holds the rows 1, x, log x of each block's t-th interval.

    With `classes`, a row follows for each class, which is 1 where the interval has it. The first blocks may be
    one interval longer than the rest, and the last entry is then narrower.
    """
    count = len(intervals)
    blocks = max(1, min(count // 16, 4 * math.isqrt(count), 2048))
    length, longer = divmod(count, blocks)
    starts = length * np.arange(blocks) + np.minimum(np.arange(blocks), longer)
    steps = [starts + t for t in range(length)]
    if longer:
        steps.append(starts[:longer] + length)
    rows = list(_features(intervals, classes))
    return [np.array([row[step] for row in rows]) for step in steps]


def _features(intervals: Array, classes: NDArray[np.int64] | None) -> Iterator[Array]:
    yield from (np.ones_like(intervals), intervals, np.log(intervals))
    if classes is not None:
        yield from (classes == c for c in range(classes.max() + 1))


def moving_sum(x: Array, window: int) -> Array:
    """Return the sum over a window round each place on the ring, by which a first guess tells states apart."""
    totals = np.cumsum(np.pad(x, ((window + 1) // 2, window // 2), mode="wrap"))
    return totals[window:] - totals[:-window]


def from_labels(
    intervals: Array,
    labels: NDArray[np.int64],
    blocks: int,
    phases: int,
    classes: NDArray[np.int64] | None = None,
) -> Estimate:
    """Return a first estimate, from a guess at the state of each interval. Every state must occur."""
    states = int(labels.max()) + 1
    pairs = np.bincount(labels * states + np.roll(labels, -1), minlength=states**2).reshape(states, states)
    sums = np.array([np.bincount(labels, weights) for weights in _features(intervals, classes)]).T
    # Baum-Welch never revives a transition of probability zero, so each starts with some.
    counts = pairs + 0.01 * pairs.sum(axis=1, keepdims=True) / states
    flat = np.full((states, blocks), 1 / states)
    return Estimate(*_maximise(counts, sums, phases), entering=flat, leaving=flat)


def improve(estimate: Estimate, steps: list[Array], phases: int) -> Estimate:
    """Take one step of expectation and maximisation, with Erlang orders that sum to `phases` at most."""
    filtered, predicted, log_likelihood = _forward(estimate, steps)
    counts, sums, message = _backward(estimate, steps, filtered)
    return Estimate(
        *_maximise(counts, sums, phases),
        entering=np.roll(predicted, 1, axis=1),
        leaving=np.roll(message, -1, axis=1),
        log_likelihood=log_likelihood / sums[:, 0].sum(),
    )


def _forward(estimate: Estimate, steps: list[Array]) -> tuple[list[tuple[Array, Array]], Array, float]:
    """Return each step's densities and filtered laws, the laws after the blocks, and the log-likelihood."""
    orders, rates = estimate.orders, estimate.orders / estimate.means
    constants = orders * np.log(rates) - [math.lgamma(order) for order in orders]
    coefficients = np.column_stack([constants, -rates, orders - 1, np.log(estimate.shares)])
    predicted = estimate.entering.copy()
    filtered, log_likelihood = [], 0.0
    for features in steps:
        width = features.shape[1]
        density = coefficients @ features
        peak = density.max(axis=0)
        density -= peak
        np.exp(np.maximum(density, _LEAST_LOG_RATIO, out=density), out=density)
        alpha = predicted[:, :width] * density
        scale = alpha.sum(axis=0)
        alpha *= 1 / scale
        predicted[:, :width] = estimate.transitions.T @ alpha
        log_likelihood += (peak + np.log(scale)).sum()
        filtered.append((density, alpha))
    return filtered, predicted, log_likelihood


def _backward(
    estimate: Estimate, steps: list[Array], filtered: list[tuple[Array, Array]]
) -> tuple[Array, Array, Array]:
    """Return the expected transition counts, each state's sums of the rows of `steps`, and the first messages."""
    transitions = estimate.transitions
    message = estimate.leaving.copy()
    counts, sums = np.zeros_like(transitions), np.zeros((len(transitions), len(steps[0])))
    for features, (density, alpha) in zip(reversed(steps), reversed(filtered), strict=True):
        following = message[:, : features.shape[1]]
        beta = transitions @ following
        posterior = alpha * beta
        weight = 1 / posterior.sum(axis=0)
        counts += (alpha * weight) @ following.T
        sums += posterior @ (features * weight).T
        beta *= density
        np.multiply(beta, 1 / beta.sum(axis=0), out=following)
    return counts * transitions, sums, message


def _maximise(counts: Array, sums: Array, phases: int) -> tuple[Array, NDArray[np.int64], Array, Array]:
    transitions = np.maximum(counts / counts.sum(axis=1, keepdims=True), _LEAST_PROBABILITY)
    weights, totals, log_totals = sums.T[:3]
    means = totals / weights
    orders = _best_orders(weights, np.log(means) - log_totals / weights, phases)
    shares = np.maximum(sums[:, 3:] / weights[:, None], _LEAST_PROBABILITY)
    return transitions / transitions.sum(axis=1, keepdims=True), orders, means, shares


def _best_orders(weights: Array, spreads: Array, phases: int) -> NDArray[np.int64]:
    """Share out at most `phases` Erlang phases, where `spreads` are the states' log E[x] - E[log x].

    Going from order k to k + 1 adds (k + 1) log(1 + 1/k) - 1 - spread to the log-likelihood of an interval.
    That falls with k, so the largest gains taken one by one are the best choice.
    """
    states = len(weights)
    k = np.arange(1, phases - states + 1)
    gains = weights[:, None] * ((k + 1) * np.log1p(1 / k) - 1 - spreads[:, None])
    taken = np.zeros(gains.shape, dtype=bool)
    taken.flat[np.argsort(-gains, axis=None, kind="stable")[: len(k)]] = True
    return 1 + (taken & (gains > 0)).sum(axis=1)
