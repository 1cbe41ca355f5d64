"""The laws of the numbers in the system and in the queue, whatever their types."""

import math

import numpy as np

from solvers.linalg.dense import Array
from solvers.linalg.reversal import reversed_with_exits
from solvers.methods.levels.count_law import CountLaw, geometric
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.reduction import log_sum


def level_law(found: Occupancy, weights: Array, above: int = 0) -> CountLaw:
    """The law of max(level - above, 0), for an observer who looks in each arrival phase at the rate `weights`."""
    masses = found.log_masses(weights)
    masses -= log_sum(masses)
    logs = np.append(log_sum(masses[: above + 1]), masses[above + 1 :])
    if found.geometric is None:
        return CountLaw(logs)
    start, K, leak = reversed_levels(found, weights)
    if above < found.top:
        return CountLaw(logs, geometric(start, K, leak))
    # The table's one entry also holds those who find a server free, and they are not in the geometric part.
    return CountLaw(logs, geometric(math.exp(masses[-1]) * start, K, leak, math.exp(log_sum(masses[:-1]))))


def reversed_levels(found: Occupancy, weights: Array) -> tuple[Array, Array, Array]:
    """P(level ≥ c + j | level ≥ c) = start K^j 1, where K is R reversed in time and its rows lack `leak` of 1."""
    assert found.geometric is not None
    R, total, _ = found.geometric
    live = total > 0
    K, leak, _ = reversed_with_exits(R[np.ix_(live, live)], found.rows[-1][live], total[live])
    start = (total * weights.repeat(len(total) // len(weights)))[live]
    return start / start.sum(), K, leak
