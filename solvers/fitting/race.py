"""Tune several first estimates side by side, and give the later steps to those that lead."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from solvers.fitting.hidden_chain import HiddenChain
from solvers.fitting.tuning import Targets, Trial, descent, tried
from solvers.linalg.dense import Array

# In each round, so many of the best chains take so many steps. Steps are counted, not timed, so that the same
# data always give the same fit.
_ROUNDS = ((None, 12), (3, 20), (1, 80))
# A chain whose every figure is within this factor of the replay's is as good as a trace can show.
_GOOD_ENOUGH = 1.12
# The cost of a step, in phases² × states, up to which a chain takes all its steps.
_USUAL_COST = 12_000
# What each later start must gain in loss to be preferred. That counts only where several match the replay closely.
_HANDICAP = 0.07


@dataclass
class _Entrant:
    best: Trial
    steps: Iterator[Trial]
    handicap: float

    def advance(self, count: int) -> bool:
        """Take some steps, and tell whether the chain is now good enough."""
        orders = self.best.chain.orders
        slowness = max(1, orders.sum() ** 2 * len(orders) / _USUAL_COST)
        for trial in islice(self.steps, math.ceil(count / slowness)):
            self.best = trial
            if self.is_good():
                break
        return self.is_good()

    def is_good(self) -> bool:
        return self.best.worst < math.log(_GOOD_ENOUGH)


def best_tuned(
    starts: Sequence[Callable[[], HiddenChain]],
    free: Callable[[HiddenChain], Array],
    targets: Targets,
    progress: Callable[[float], object],
) -> HiddenChain | None:
    """Return the first chain that is good enough, or the best; or None if no start's waits can be found."""
    total = sum(min(kept or len(starts), len(starts)) * count for kept, count in _ROUNDS)
    entrants: list[_Entrant] = []
    done = 0
    for start in starts:
        if first := _first_trial(start(), targets):
            entrant = _Entrant(first, descent(first, targets, free(first.chain)), _HANDICAP * len(entrants))
            entrants.append(entrant)
            if entrant.is_good() or entrant.advance(_ROUNDS[0][1]):
                return entrant.best.chain
        progress((done := done + _ROUNDS[0][1]) / total)
    for kept, count in _ROUNDS[1:]:
        entrants = sorted(entrants, key=lambda entrant: entrant.best.loss + entrant.handicap)[:kept]
        for entrant in entrants:
            for _ in range(count // 10):
                if entrant.advance(10):
                    return entrant.best.chain
                progress((done := done + 10) / total)
    return entrants[0].best.chain if entrants else None


def _first_trial(chain: HiddenChain, targets: Targets) -> Trial | None:
    """Lower the Erlang orders until the roots are far enough apart to be found."""
    while not (trial := tried(chain, targets)) and chain.orders.max() > 1:
        chain = replace(chain, orders=np.maximum(1, 2 * chain.orders // 3))
    return trial
