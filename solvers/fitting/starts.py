"""First estimates of a hidden chain. The tuning finds only a local best, so it is given several that differ.

Each starts from a guess at the state of every batch. Two kinds of guess serve two kinds of trace:

- by load, over one or more time scales, for traffic whose bursts come and go at random;
- by the stage of a cycle, for traffic whose waits are set by a few long overloads, such as a day's peak. The
  length of a row of stages varies little, as a measured overload's does, and a single state's does not.
"""

from typing import NamedTuple

import numpy as np

from solvers.fitting.batches import Batches
from solvers.fitting.baum_welch import from_labels, improve, moving_sum, side_by_side
from solvers.fitting.hidden_chain import HiddenChain, Integers
from solvers.linalg.dense import Array
from solvers.methods.simulation.recursions import one_server

# A transition or a class that the trace never shows starts as if seen this often, so that the tuning can raise it.
_LEAST_COUNT = 0.02
# A busy period is an overload if its longest wait is at least this share of the longest of all.
_OVERLOAD = 0.6
# Baum-Welch keeps a few numbers for each batch and state. Past this many it is left out.
_MOST_CELLS = 20_000_000


class Plan(NamedTuple):
    """How to make a first estimate, with at most so many states and phases.

    The states are the stages of the cycle of overloads at `load`, or else are told apart by the load over each
    of the `windows`, counted in batches. `passes` of Baum-Welch follow.
    """

    states: int
    phases: int
    windows: tuple[int, ...] = ()
    load: float | None = None
    passes: int = 0


# In order of preference: the likeliest and smallest chains first. Those with many phases serve regular traffic.
PLANS = (
    Plan(1, 48, (1,)),
    Plan(8, 24, (200, 1), passes=15),
    Plan(4, 48, (200, 1), passes=15),
    Plan(12, 20, (2000, 30, 1)),
    Plan(16, 20, load=0.9),
    Plan(16, 20, load=0.4),
    Plan(12, 48, load=0.6),
)


def first_estimate(batches: Batches, plan: Plan) -> HiddenChain:
    """Return the normalised chain that a plan leads to."""
    guess = _stages(batches, plan.load, plan.states) if plan.load else _by_load(batches, plan)
    labels = np.unique(guess, return_inverse=True)[1]
    visits = np.bincount(labels)[:, None]
    if plan.passes and len(labels) * len(visits) <= _MOST_CELLS:
        steps = side_by_side(batches.intervals, batches.classes)
        estimate = from_labels(batches.intervals, labels, steps[0].shape[1], plan.phases, batches.classes)
        for _ in range(plan.passes):
            estimate = improve(estimate, steps, plan.phases)
        transitions = estimate.transitions
    else:
        estimate = from_labels(batches.intervals, labels, 1, plan.phases, batches.classes)
        pairs = np.bincount(labels * len(visits) + np.roll(labels, -1), minlength=len(visits) ** 2)
        transitions = pairs.reshape(len(visits), -1) / visits
    P, shares = (np.maximum(p, _LEAST_COUNT / visits / p.shape[1]) for p in (transitions, estimate.shares))
    chain = HiddenChain(
        P, estimate.orders, estimate.means, shares, batches.counts, batches.sizes, batches.scvs
    )
    return chain.with_parameters(chain.parameters())


def _by_load(batches: Batches, plan: Plan) -> Integers:
    """Share the states out by the load over the first window, each share by the next window, and so on."""
    count = len(batches.work)
    first, owned = np.zeros(count, dtype=np.int64), np.full(count, plan.states)
    for depth, window in enumerate(plan.windows):
        window = max(1, min(window, count // (2 * plan.states)))
        load = moving_sum(batches.work, window) / moving_sum(batches.intervals, window)
        parts = np.round(owned ** (1 / (len(plan.windows) - depth))).astype(np.int64)
        part = (parts * _ranks(first, load)).astype(np.int64)
        first, owned = first + part * owned // parts, (part + 1) * owned // parts - part * owned // parts
    return first


def _stages(batches: Batches, load: float, count: int) -> Integers:
    """Cut the rise of each overload into half of the stages, and the time until the next into the rest."""
    waits = one_server(np.roll(batches.intervals, 1) / load, batches.work, discrete=False)
    starts = np.flatnonzero(waits == 0)
    ends = np.append(starts[1:], len(waits))
    highest = np.maximum.reduceat(waits, starts)
    chosen = (highest >= _OVERLOAD * highest.max()) & (highest > 0)
    edges = [
        edge
        for a, b in zip(starts[chosen], ends[chosen], strict=True)
        for edge in (a, a + waits[a:b].argmax())
    ]
    edges = edges or [0, len(waits) // 2]
    halves = np.interp(
        np.arange(len(waits)) + edges[0], [*edges, edges[0] + len(waits)], np.arange(len(edges) + 1)
    )
    return np.roll((halves % 2 / 2 * count).astype(np.int64), edges[0])


def _ranks(groups: Integers, values: Array) -> Array:
    """Return the share of its group that is below each value."""
    order, sizes = np.lexsort((values, groups)), np.bincount(groups)
    places = np.empty(len(values))
    places[order] = np.arange(len(values))
    return (places + 0.5 - (np.cumsum(sizes) - sizes)[groups]) / sizes[groups]
