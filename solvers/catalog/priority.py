"""The low class of a non-preemptive priority queue (Akar and Sohraby 2009, Example 4)."""

import numpy as np

from solvers.core import checks
from solvers.linalg.dense import check_order
from solvers.processes.markovian import MAP


def priority_service(high_rate: float, room: int, high_mean: float = 1.0, low_mean: float = 1.0) -> MAP:
    """The service process that low-priority jobs see, when high-priority jobs go first but do not interrupt.

    Like any service process it stands still while no low-priority job is there, so the waits that it gives approach
    those of the true priority queue, ``Queue(priority=...)``, only as the total load nears 1.

    Parameters
    ----------
    high_rate
        The rate of the high-priority jobs.
    room
        The most high-priority jobs that are present.
    high_mean, low_mean
        The means of the two exponential service times.

    Examples
    --------
    >>> round(priority_service(high_rate=0.2, room=100).mean(), 9)
    1.25
    """
    rate, K = checks.positive(high_rate, "high_rate", or_zero=True), checks.whole(room, "room")
    high, low = 1 / checks.positive(high_mean, "high_mean"), 1 / checks.positive(low_mean, "low_mean")
    check_order(2 * K + 1, f"A room of {K:,}")
    # State i: a low job in service, with i high jobs waiting. State K + i: a high job in service, of i present.
    waiting, present = np.arange(K + 1), K + np.arange(1, K + 1)
    after = np.append(0, present)
    D0, D1 = np.zeros((2, 2 * K + 1, 2 * K + 1))
    D0[waiting[:-1], waiting[1:]] = D0[present[:-1], present[1:]] = rate
    D0[present, after[:-1]] = high
    D1[waiting, after] = low
    np.fill_diagonal(D0, -(D0 + D1).sum(axis=1))
    return MAP(D0, D1)
