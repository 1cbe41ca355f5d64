"""Service in order of arrival, with a buffer or patience.

No customer affects an earlier one, so each one's fate is known when it arrives. Its offered wait is the time until a
server is free of the earlier customers who will be served, and it gives up if that exceeds its patience (Baccelli and
Hébuterne, Performance '81).
"""

from heapq import heappop, heappush, heapreplace
from itertools import repeat

import numpy as np

from solvers.methods.simulation.fates import ABANDONED, LOST, SERVED, Clock, Fates
from solvers.methods.simulation.form import Customers, Rules

# More ticks than any float can state.
_NEVER = 2**1024


def in_order_of_arrival(customers: Customers, rules: Rules, tie: float) -> Fates:
    """The fates, from an empty queue."""
    clock, count = Clock(customers.services, tie), len(customers.intervals)
    waits, kinds = np.zeros(count), np.full(count, SERVED, dtype=np.int8)
    wait_of, kind_of = waits.data, kinds.data
    services = clock.ticks(customers.services)
    patiences = repeat(_NEVER) if customers.patiences is None else clock.ticks(customers.patiences)
    servers, buffer, in_turn, near = rules.servers, rules.buffer, customers.served_in_turn, clock.tie
    # Two heaps: when each server that has been used is free, and when each waiting place is.
    now, free, places = 0, [0], list[int]()
    for n, (interval, patience) in enumerate(zip(clock.ticks(customers.intervals), patiences, strict=False)):
        now += interval
        if free[0] <= now + near:
            heapreplace(free, now + next(services))
            continue
        if len(free) < servers:
            heappush(free, now + next(services))
            continue
        while places and places[0] <= now + near:
            heappop(places)
        if len(places) == buffer:
            kind_of[n] = LOST
        else:
            wait = free[0] - now
            gives_up = wait - near > patience
            wait_of[n] = wait = patience if gives_up else wait
            if buffer:
                heappush(places, now + wait)
            if not gives_up:
                heapreplace(free, free[0] + next(services))
                continue
            kind_of[n] = ABANDONED
        if not in_turn:
            next(services)
    served, given = kinds == SERVED, np.zeros(count)
    given[served] = customers.services[: served.sum()] if in_turn else customers.services[served]
    return Fates(waits / clock.ticks_per_unit, given, kinds)
