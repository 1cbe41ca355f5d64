"""A trace as a sequence of batches, each of one of a few classes."""

from dataclasses import dataclass

import numpy as np

from solvers.fitting.hidden_chain import Integers
from solvers.linalg.dense import Array

_MOST_CLASSES, _MOST_CLASSES_OF_BATCHES = 8, 6
# Fewer ties than this are taken for short intervals, which keeps the fit a process of single arrivals.
_TIED_SHARE = 0.02
# Of the mean interval. No queue tells shorter ones apart, and following them would only make the fit stiff.
_SHORTEST = 1e-3
# Sizes steadier than an Erlang law of this order are given that order, unless they are constant.
_HIGHEST_ORDER = 20
# The work of a large batch is steady whatever the order, and a high one would only make its solve slow.
_LARGE_BATCH, _HIGHEST_ORDER_IN_LARGE_BATCH = 24, 2
# In a larger batch even equal sizes get that order, as the wait would have too many atoms to be inverted.
_LARGEST_CONSTANT_BATCH = 256
_CONSTANT_SCV = 1e-12


@dataclass(frozen=True)
class Batches:
    """Each batch's class, work and following interval; and each class as `HiddenChain` takes it."""

    classes: Integers
    work: Array
    intervals: Array
    counts: Integers
    sizes: Array
    scvs: Array


def has_batches(intervals: Array) -> bool:
    """Tell whether enough customers arrive together to be modelled so."""
    return bool(np.mean(intervals == 0) > _TIED_SHARE)


def as_batches(intervals: Array, sizes: Array, *, together: bool) -> Batches:
    """Group a trace whose intervals and sizes have the mean 1. Unless `together`, each customer is a batch."""
    # The start of the trace cuts its first batch short, which is no class of its own.
    if together and sizes[(first := (intervals > 0).argmax()) :].any():
        intervals, sizes = intervals[first:], sizes[first:]
    opens = intervals > 0 if together else np.ones(len(intervals), dtype=bool)
    opens[0] = True
    batch = np.cumsum(opens) - 1
    members, work = np.bincount(batch), np.bincount(batch, sizes)
    classes = _classes(work, _MOST_CLASSES_OF_BATCHES if together else _MOST_CLASSES)
    customers = np.bincount(classes, members)
    # Customers of no size get a little, since a gamma law needs a positive mean.
    means = np.maximum(np.bincount(classes, work) / customers, _SHORTEST)
    own = classes[batch]
    scvs = np.bincount(own, (sizes / means[own] - 1) ** 2) / customers
    counts = np.round(customers / np.bincount(classes)).astype(np.int64)
    highest = np.where(counts > _LARGE_BATCH, _HIGHEST_ORDER_IN_LARGE_BATCH, _HIGHEST_ORDER)
    orders = np.clip(np.round(1 / np.maximum(scvs, _CONSTANT_SCV)), 1, highest)
    following = np.roll(intervals[opens], -1)
    following[-1] = intervals[(intervals > 0).argmax()]  # The first interval follows the last batch too.
    spread = _SHORTEST * np.random.default_rng(0).exponential(size=len(following))
    return Batches(
        classes,
        work,
        np.where(following < _SHORTEST, spread, following),
        counts,
        means,
        np.where((scvs < _CONSTANT_SCV) & (counts <= _LARGEST_CONSTANT_BATCH), 0, 1 / orders),
    )


def _classes(work: Array, most: int) -> Integers:
    """Cut the range of the work into classes, each time where that most lowers the variance within them.

    A wait grows with the second moment of the work, so rare and large batches get classes of their own. The
    square root keeps some classes for the common ones.
    """
    values, weights = np.unique(work, return_counts=True)
    counts, sums = np.append(0, np.cumsum(weights)), np.append(0, np.cumsum(weights * np.sqrt(values)))

    def best_cut(low: int, high: int) -> tuple[float, int]:
        cuts = np.arange(low + 1, high)
        left, right = counts[cuts] - counts[low], counts[high] - counts[cuts]
        gaps = (sums[cuts] - sums[low]) / left - (sums[high] - sums[cuts]) / right
        gains = gaps**2 * left * right / (left + right)
        return (gains.max(), cuts[gains.argmax()]) if len(cuts) else (0.0, low)

    edges = [0, len(values)]
    while len(edges) <= most:
        gain, cut = max(map(best_cut, edges, edges[1:]))
        if gain <= _CONSTANT_SCV * len(work):
            break
        edges = sorted([*edges, cut])
    return np.searchsorted(values[edges[1:-1]], work, side="right")
