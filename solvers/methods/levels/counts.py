"""The laws of the numbers in the system and in the queue, whatever their types."""

import math

import numpy as np

from solvers.distributions.geometric_tail import GeometricTail
from solvers.linalg.dense import Array
from solvers.linalg.reversal import reversed_with_exits
from solvers.methods.levels.count_law import CountLaw
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.reduction import log_sum


def level_law(found: Occupancy, weights: Array, above: int = 0) -> CountLaw:
    """The law of max(level - above, 0), for an observer who looks in each arrival phase at the rate `weights`."""
    logs = found.log_masses(weights)
    logs = np.append(log_sum(logs[: above + 1]), logs[above + 1 :]) - log_sum(logs)
    if found.geometric is None:
        return CountLaw(logs)
    if above == found.top:
        # The table's one entry must be split, as those who find a server free are not in the geometric part.
        masses = found.log_masses(weights)
        start, K, leak = reversed_levels(found, weights)
        busy, free = (math.exp(part - log_sum(masses)) for part in (masses[-1], log_sum(masses[:-1])))
        return CountLaw(
            logs, GeometricTail(busy * start @ K, K, np.ones(len(K)), leak, free + busy * start @ leak)
        )
    start, K, leak = reversed_levels(found, weights)
    return CountLaw(logs, GeometricTail(start @ K, K, np.ones(len(K)), leak, start @ leak))


def reversed_levels(found: Occupancy, weights: Array) -> tuple[Array, Array, Array]:
    """P(level ≥ c + j | level ≥ c) = start K^j 1, where K is R reversed in time and its rows lack `leak` of 1."""
    assert found.geometric is not None
    R, total, _ = found.geometric
    live = total > 0
    K, leak, _ = reversed_with_exits(R[np.ix_(live, live)], found.rows[-1][live], total[live])
    start = (total * weights.repeat(len(total) // len(weights)))[live]
    return start / start.sum(), K, leak
