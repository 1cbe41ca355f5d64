"""First estimates of a hidden chain. The tuning finds only a local best, so it is given several that differ.

Each starts from a guess at the state of every batch. Two kinds of guess serve two kinds of trace:

- by load, over one or more time scales, for traffic whose bursts come and go at random;
- by the stage of a cycle, for traffic whose waits are set by a few long overloads, such as a day's peak. The
  length of a row of stages varies little, as a measured overload's does, and a single state's does not.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.fitting.batches import Batches
from solvers.fitting.baum_welch import from_labels, improve
from solvers.fitting.hidden_chain import HiddenChain, Integers
from solvers.linalg.dense import Array
from solvers.methods.simulation.recursions import one_server

# A transition or a class that the trace never shows starts as if seen this often, so that the tuning can raise it.
_LEAST_COUNT = 0.02
# A busy period is an overload if its longest wait is at least this share of the longest of all.
_OVERLOAD = 0.6


class Plan(NamedTuple):
    """How to make a first estimate.

    States are told apart by the load over each of the `windows`, counted in batches. With a `load`, they are
    first the stages of the cycle of overloads at that load. `passes` of Baum-Welch follow.
    """

    states: int
    phases: int
    windows: tuple[int, ...] = ()
    load: float | None = None
    passes: int = 0


def first_estimate(batches: Batches, steps: list[Array], plan: Plan) -> HiddenChain:
    """Return the normalised chain that a plan leads to. `steps` are the batches as Baum-Welch takes them."""
    labels = _labels(batches, plan)
    estimate = from_labels(batches.intervals, labels, steps[0].shape[1], plan.phases, batches.classes)
    visits = np.bincount(labels)[:, None]
    if not plan.passes:
        pairs = np.bincount(labels * len(visits) + np.roll(labels, -1), minlength=len(visits) ** 2)
        estimate = replace(estimate, transitions=pairs.reshape(len(visits), -1) / visits)
    for _ in range(plan.passes):
        estimate = improve(estimate, steps, plan.phases)
    P, shares = (np.maximum(rows, _LEAST_COUNT / visits / rows.shape[1]) for rows in (estimate.transitions, estimate.shares))
    chain = HiddenChain(P, estimate.orders, estimate.means, shares, batches.counts, batches.sizes, batches.scvs)
    return chain.with_parameters(chain.parameters())


def _labels(batches: Batches, plan: Plan) -> Integers:
    labels, left = np.zeros(len(batches.work), dtype=np.int64), plan.states
    if plan.load:
        left = min(2 ** len(plan.windows), plan.states)
        labels = _stages(batches, plan.load, plan.states // left)
    for depth, window in enumerate(plan.windows):
        window = max(1, min(window, len(labels) // (2 * plan.states)))
        parts = round(left ** (1 / (len(plan.windows) - depth)))
        load = _moving_sum(batches.work, window) / _moving_sum(batches.intervals, window)
        labels, left = labels * parts + (parts * _ranks(labels, load)).astype(np.int64), left // parts
    return np.unique(labels, return_inverse=True)[1]


def _stages(batches: Batches, load: float, count: int) -> Integers:
    """Cut the rise of each overload into half of the stages, and the time until the next into the rest."""
    waits = one_server(np.roll(batches.intervals, 1) / load, batches.work, discrete=False)
    starts = np.flatnonzero(waits == 0)
    ends = np.append(starts[1:], len(waits))
    highest = np.maximum.reduceat(waits, starts)
    chosen = (highest >= _OVERLOAD * highest.max()) & (highest > 0)
    edges = [edge for a, b in zip(starts[chosen], ends[chosen], strict=True) for edge in (a, a + waits[a:b].argmax())]
    edges = edges or [0, len(waits) // 2]
    halves = np.interp(np.arange(len(waits)) + edges[0], [*edges, edges[0] + len(waits)], np.arange(len(edges) + 1))
    return np.roll((halves % 2 / 2 * count).astype(np.int64), edges[0])


def _ranks(groups: Integers, values: Array) -> Array:
    """Return the share of its group that is below each value."""
    order, sizes = np.lexsort((values, groups)), np.bincount(groups)
    places = np.empty(len(values))
    places[order] = np.arange(len(values))
    return (places - (np.cumsum(sizes) - sizes)[groups]) / sizes[groups]


def _moving_sum(x: Array, window: int) -> Array:
    totals = np.cumsum(np.pad(x, ((window + 1) // 2, window // 2), mode="wrap"))
    return totals[window:] - totals[:-window]
