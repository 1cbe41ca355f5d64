"""The waits of given customers: Lindley's recursion for one server, and Kiefer and Wolfowitz's for two."""

import numpy as np

from solvers.linalg.dense import Array

_BLOCK = 2**15


def reflected(steps: Array, start: float = 0.0) -> Array:
    """W[n] = max(W[n - 1] + steps[n], 0), where W[-1] is `start`."""
    levels = np.empty(len(steps))
    for begin in range(0, len(steps), _BLOCK):
        block = steps[begin : begin + _BLOCK]
        # Running sums lose digits as they grow. So a fall is cut short at a bound on the level, which changes
        # no level; and then at the level itself, as the first pass found it.
        bound = start + block.clip(0).sum()
        rough = _by_running_minimum(block.clip(-2 * bound), start)
        margin = 1e-3 * bound / len(block)
        fine = _by_running_minimum(np.maximum(block, -np.append(start, rough[:-1]) - margin), start)
        # Constant times that cancel, as 0.1 + 0.2 - 0.3 does, leave an empty queue.
        fine[fine < 1e-8 * margin] = 0
        levels[begin : begin + _BLOCK], start = fine, fine[-1]
    return levels


def _by_running_minimum(steps: Array, start: float) -> Array:
    sums = start + steps.cumsum()
    return sums - np.minimum.accumulate(sums).clip(None, 0)


def one_server(intervals: Array, services: Array, discrete: bool) -> Array:
    """The waits, from an empty queue. intervals[n] comes before customer n."""
    steps = -intervals
    steps[1:] += services[:-1]
    waits = reflected(steps)
    return waits.round() if discrete else waits


def two_servers(intervals: Array, services: Array) -> Array:
    """The waits, from an empty queue, when each customer takes the server that is free first."""
    waits = np.empty(len(intervals))
    less = more = 0.0
    for begin in range(0, len(waits), _BLOCK):
        block, found = slice(begin, begin + _BLOCK), []
        for interval, service in zip(intervals[block].tolist(), services[block].tolist(), strict=True):
            less = less - interval if less > interval else 0.0
            more = more - interval if more > interval else 0.0
            found.append(less)
            less += service
            if less > more:
                less, more = more, less
        waits[block] = found
    return waits
