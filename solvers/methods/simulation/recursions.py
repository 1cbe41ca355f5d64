"""The waits of customers who are all served, in order of arrival.

One server: W[n] = max(W[n - 1] + S[n - 1] - A[n], 0) (Lindley, Proceedings of the Cambridge Philosophical Society 48,
1952). Several: each customer takes the server that is free first (Kiefer and Wolfowitz, Transactions of the American
Mathematical Society 78, 1955).
"""

from heapq import heappush, heapreplace

import numpy as np

from solvers.linalg.dense import Array

_BLOCK = 2**15
# A fall is cut short this far below 0, as a share of the mean rise: beyond the rounding of a first pass.
_MARGIN = 1e-3
# A level below this share of that margin is the rounding of constant times that cancel, as 0.1 + 0.2 - 0.3.
_EMPTY = 1e-8
# The clock is set back to 0 after this many mean services, so that it keeps 13 digits of one.
_CLOCK_SPAN = 1024


def reflected(steps: Array, start: float = 0.0) -> Array:
    """W[n] = max(W[n - 1] + steps[n], 0), where W[-1] is `start`."""
    levels = np.empty(len(steps))
    for begin in range(0, len(steps), _BLOCK):
        block = steps[begin : begin + _BLOCK]
        # Running sums lose digits as they grow. So a fall is cut short at a bound on the level, which changes
        # no level; and then at the level itself, as the first pass found it.
        bound = start + block.clip(0).sum()
        rough = _by_running_minimum(block.clip(-2 * bound), start)
        margin = _MARGIN * bound / len(block)
        fine = _by_running_minimum(np.maximum(block, -np.append(start, rough[:-1]) - margin), start)
        fine[fine < _EMPTY * margin] = 0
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


def several_servers(intervals: Array, services: Array, servers: int, tie: float) -> Array:
    """The waits, from an empty queue. A server that is free within `tie` of an arrival is free for it."""
    waits, span = np.empty(len(intervals)), _CLOCK_SPAN * float(services.mean())
    # A heap of the times at which the servers are free. It grows as they are needed.
    now, free = 0.0, [0.0]
    for begin in range(0, len(waits), _BLOCK):
        block, found = slice(begin, begin + _BLOCK), []
        for interval, service in zip(intervals[block].tolist(), services[block].tolist(), strict=True):
            now += interval
            if now > span:
                now, free = 0.0, [time - now for time in free]
            wait = free[0] - now
            if wait <= tie:
                found.append(0.0)
                heapreplace(free, now + service)
            elif len(free) < servers:
                found.append(0.0)
                heappush(free, now + service)
            else:
                found.append(wait)
                heapreplace(free, free[0] + service)
        waits[block] = found
    return waits
