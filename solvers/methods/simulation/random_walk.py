"""Drawing customers from a random walk on a graph.

Only the moves from one state to another are drawn in turn. The loops in between, the times and the batches
are drawn for a whole block at once.
"""

from bisect import bisect
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.simulation.form import Edges, RandomWalk

_BLOCK = 2**16
_JUMPS = 2**13
# Minutes of work at the least; the pace is judged once a run has taken a thousandth of it.
_MOST_STEPS = 2 * 10**9
# The least chance of leaving a state, which keeps a block's count of loops within 64 bits.
_LEAST_EXIT = 1e-13
# The weight of the move that ends a visit to a state that is never left: positive, and never felt.
_NO_WEIGHT = 1e-300


class Arrivals(NamedTuple):
    """For each customer: the interval before it, its service time (where the walk gives one) and its type."""

    intervals: Array
    services: Array
    types: Array


class _Choices:
    """The edges that can be chosen in each state, with their cumulative probabilities."""

    def __init__(self, chosen: Array, sources: Array, weights: Array, states: int) -> None:
        self.edges = np.flatnonzero(chosen)[np.argsort(sources[chosen], kind="stable")]
        owners = sources[self.edges]
        self.totals = np.bincount(owners, weights[self.edges], states)
        self.bounds = np.searchsorted(owners, np.arange(states + 1))
        sums = np.append(0, (weights[self.edges] / self.totals[owners]).cumsum())
        self.cumulative = (sums[1:] - sums[self.bounds[owners]]).clip(0, 1)
        self._lifted = self.cumulative + owners
        self._forced = np.diff(self.bounds).max() <= 1

    def draw(self, states: Array, rng: np.random.Generator) -> Array:
        if self._forced:
            return self.edges[self.bounds[states]]
        places = np.searchsorted(self._lifted, states + rng.random(len(states)), side="right")
        return self.edges[places.clip(self.bounds[states], self.bounds[states + 1] - 1)]


def draws(laws: Sequence[Distribution | None], which: Array, rng: np.random.Generator) -> Array:
    """A draw from laws[k] for each k of `which`, and 0 where that law is None."""
    if len(laws) == 1 and laws[0] is not None:
        return np.asarray(laws[0].sample(rng, len(which)), dtype=float)
    values, counts = np.zeros(len(which)), np.bincount(which, minlength=len(laws))
    places = np.split(np.argsort(which, kind="stable"), counts.cumsum()[:-1])
    for law, at in zip(laws, places, strict=True):
        if law is not None and len(at):
            values[at] = law.sample(rng, len(at))
    return values


def customers_of(walk: RandomWalk, rng: np.random.Generator, wanted: int) -> Iterator[Arrivals]:
    """Blocks of customers, without end. The walk is refused if `wanted` of them would take too long."""
    moves = _with_exits(walk)
    sources, targets, weights = (np.concatenate([move[i] for move in moves]) for i in range(3))
    group = np.repeat(np.arange(len(moves)), [len(move.sources) for move in moves])
    timed, serving = (
        np.array([getattr(move, name) for move in moves])[group] for name in ("timed", "serving")
    )
    rates = np.where(timed, np.bincount(sources, weights * timed)[sources], np.inf)
    laws = {law: i for i, law in enumerate(dict.fromkeys(move.law for move in moves))}
    law_of = np.array([laws[move.law] for move in moves])[group]
    sizes = np.array([len(move.batch) for move in moves])
    listed = np.array([k for move in moves for k in move.batch], dtype=np.int16)
    size_of, first_of = sizes[group], (sizes.cumsum() - sizes)[group]
    block = max(_BLOCK // max(1, sizes.max() // 16), 1)
    carried, steps, count = np.zeros(2), 0, 0
    for path in _paths(sources, targets, weights, walk.start, block, rng):
        times = _holding_times(rates[path], walk.discrete, rng) if timed.any() else np.zeros(len(path))
        if list(laws) != [None]:
            times += draws(list(laws), law_of[path], rng)
        ends = np.flatnonzero(size_of[path])
        # A step's time goes to the next batch; what follows the last batch is carried into the next block.
        slots = 2 * ((size_of[path] > 0).cumsum() - (size_of[path] > 0)) + serving[path]
        clocks = np.bincount(slots, times, 2 * len(ends) + 2).reshape(-1, 2)
        clocks[0] += carried
        carried = clocks[-1]
        arrivals = _unbatched(clocks[:-1], size_of[path[ends]], first_of[path[ends]], listed)
        steps, count = steps + len(path), count + len(arrivals.types)
        check_pace(steps, count, wanted)
        yield arrivals


def check_pace(steps: int, count: int, wanted: int) -> None:
    """Refuse a run that has found so few customers in so many steps that it would take hours."""
    if steps > _MOST_STEPS // 1000 and steps * wanted > _MOST_STEPS * (count + 1):
        raise UnsupportedError(
            f"This model takes about {steps / (count + 1):,.0f} events a customer, and a simulation is limited "
            f"to {_MOST_STEPS:,} events. Ask for fewer customers."
        )


def _with_exits(walk: RandomWalk) -> tuple[Edges, ...]:
    """The moves, and for a state that is never left, one of no weight that takes no time and changes nothing."""
    n = len(walk.start)
    leaving = sum(np.bincount(m.sources[m.sources != m.targets], minlength=n) for m in walk.moves)
    stuck = np.flatnonzero(np.equal(leaving, 0))
    return (*walk.moves, Edges(stuck, stuck, np.zeros(len(stuck))))


def _paths(
    sources: Array, targets: Array, weights: Array, start: Array, block: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The edges taken, at most `block` at a time."""
    looping = (sources == targets) & (weights > 0)
    loops = _Choices(looping, sources, weights, len(start))
    jumps = _Choices(~looping, sources, np.where(weights > 0, weights, _NO_WEIGHT), len(start))
    leaving = (jumps.totals / (jumps.totals + loops.totals)).clip(_LEAST_EXIT, 1)
    tables = (jumps.cumulative, targets[jumps.edges], jumps.bounds[:-1], jumps.bounds[1:] - 1)
    # Lists are quicker to index, and views are smaller.
    cumulative, after, first, last = (t.tolist() if len(t) < 10**6 else _view(t) for t in tables)
    state = int(rng.choice(len(start), p=start / start.sum()))
    while True:
        places = []
        for u in rng.random(_JUMPS).tolist():
            places.append(place := bisect(cumulative, u, first[state], last[state]))
            state = after[place]
        taken = jumps.edges[places]
        ends = rng.geometric(leaving[sources[taken]]).cumsum()
        for begin in range(0, int(ends[-1]), block):
            path = np.repeat(taken, np.diff(ends.clip(begin, begin + block), prepend=begin))
            stays = np.ones(len(path), dtype=bool)
            stays[ends[(ends > begin) & (ends <= begin + block)] - begin - 1] = False
            path[stays] = loops.draw(sources[path[stays]], rng)
            yield path


def _view(table: Array) -> Any:
    return np.ascontiguousarray(table).data


def _holding_times(rates: Array, discrete: bool, rng: np.random.Generator) -> Array:
    if discrete:
        return np.where(rates < np.inf, rng.geometric(rates.clip(0, 1)), 0.0)
    return rng.standard_exponential(len(rates)) / rates


def _unbatched(clocks: Array, sizes: Array, firsts: Array, listed: Array) -> Arrivals:
    """Each batch's customers: the first has the batch's times, and the others follow at once."""
    if sizes.max(initial=1) == 1:
        return Arrivals(clocks[:, 0], clocks[:, 1], listed[firsts])
    heads = sizes.cumsum() - sizes
    times = np.zeros((sizes.sum(), 2))
    times[heads] = clocks
    return Arrivals(
        times[:, 0], times[:, 1], listed[np.arange(len(times)) + np.repeat(firsts - heads, sizes)]
    )
