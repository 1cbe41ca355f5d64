"""Service by priority, event by event: a later customer may now delay an earlier one.

At one instant services end first, then patience runs out, and then customers arrive. A service that has had no time
yet gives way to an earlier type even without preemption, so the servers in effect choose after an instant's arrivals.
"""

import math
from array import array
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import repeat

import numpy as np

from solvers.methods.simulation.fates import ABANDONED, LOST, SERVED, Clock, Fates, Interruptions
from solvers.methods.simulation.form import Customers, Rules


def by_priority(customers: Customers, rules: Rules, tie: float) -> Fates:
    """The fates, from an empty queue. The last customer only marks the end of the run, and does not enter."""
    clock, count = Clock(customers.services, tie), len(customers.intervals)
    station = _Station(customers, rules, clock)
    works = repeat(None) if customers.served_in_turn else clock.ticks(customers.services)
    patiences = repeat(None) if customers.patiences is None else clock.ticks(customers.patiences)
    arrivals = zip(
        clock.ticks(customers.intervals[:-1]), customers.types.data, works, patiences, strict=False
    )
    now = 0
    for n, (interval, kind, work, patience) in enumerate(arrivals):
        now += interval
        # Within a batch a patience of zero runs out, but a service of zero waits until the servers have chosen.
        if interval or not station.has_service_due(now):
            station.advance(now)
        deadline = None if patience is None else now + patience
        station.arrive(kind * count + n, _Customer(n, now, deadline, work, since=now), now)
    station.advance(math.inf)
    return station.fates()


@dataclass(slots=True)
class _Customer:
    """`work` is None until it is drawn. `done` is the part served before `since`, its last move to or from a server."""

    number: int
    arrival: int
    deadline: int | None
    work: int | None
    since: int
    done: int = 0
    end: int = 0


class _Station:
    """The servers and the queue. A customer's rank orders it by type, and then by arrival."""

    def __init__(self, customers: Customers, rules: Rules, clock: Clock) -> None:
        self._clock, self._tie, self._servers = clock, clock.tie, rules.servers
        self._room = math.inf if rules.buffer is None else rules.servers + rules.buffer
        self._preemptive, self._in_turn = rules.priority == "preemptive", customers.served_in_turn
        self._works, self._unused_works = clock.ticks(customers.services), list[int]()
        self._serving: dict[int, _Customer] = {}
        self._waiting: dict[int, _Customer] = {}
        # Heaps of ranks, of (end, rank) and of (deadline, rank). An outdated entry is skipped when it comes up.
        self._queue: list[int] = []
        self._ends: list[tuple[int, int]] = []
        self._deadlines: list[tuple[int, int]] = []
        self._last_start = 0
        count = len(customers.intervals)
        self._waits, self._services, self._found = np.zeros((3, count))
        self._kinds, self._interruptions = np.full(count, SERVED, dtype=np.int8), array("d")

    def advance(self, until: float) -> None:
        """End the services and the patience that are due by this time."""
        ends, deadlines, tie = self._ends, self._deadlines, self._tie
        while True:
            if ends and ends[0][0] - tie <= (min(until, deadlines[0][0]) if deadlines else until):
                self._finish(*heappop(ends))
            elif deadlines and deadlines[0][0] - tie <= until:
                self._give_up(*heappop(deadlines))
            else:
                return

    def has_service_due(self, now: int) -> bool:
        return bool(self._ends) and self._ends[0][0] - self._tie <= now

    def arrive(self, rank: int, customer: _Customer, now: int) -> None:
        self._found[customer.number] = present = len(self._serving) + len(self._waiting)
        if present >= self._room:
            self._kinds[customer.number] = LOST
        elif len(self._serving) < self._servers or self._displace(rank, now):
            self._start(rank, customer, now)
        else:
            self._enqueue(rank, customer)

    def fates(self) -> Fates:
        unit = self._clock.ticks_per_unit
        numbers, begins, ends = np.array(self._interruptions).reshape(-1, 3).T
        order = np.argsort(numbers, kind="stable")
        interruptions = Interruptions(numbers[order].astype(int), begins[order] / unit, ends[order] / unit)
        self._waits[self._waits <= self._tie] = 0
        return Fates(self._waits / unit, self._services / unit, self._kinds, interruptions, self._found)

    def _enqueue(self, rank: int, customer: _Customer) -> None:
        self._waiting[rank] = customer
        heappush(self._queue, rank)
        if customer.deadline is not None:
            heappush(self._deadlines, (customer.deadline, rank))

    def _start(self, rank: int, customer: _Customer, now: int) -> None:
        if customer.work is None:
            customer.work = self._unused_works.pop() if self._unused_works else next(self._works)
        if customer.done:
            arrival = customer.arrival
            self._interruptions.extend((customer.number, customer.since - arrival, now - arrival))
        else:
            self._waits[customer.number] = now - customer.arrival
        customer.since = self._last_start = now
        customer.end = now + customer.work - customer.done
        self._serving[rank] = customer
        heappush(self._ends, (customer.end, rank))

    def _displace(self, rank: int, now: int) -> bool:
        """Send back to the queue the last in rank of those who must give way to this rank, if there is any."""
        serving, instant = self._serving, now - self._tie
        if self._preemptive:
            last = max(serving)
        elif self._last_start >= instant:
            last = max((other for other in serving if serving[other].since >= instant), default=rank)
        else:
            return False
        if last <= rank:
            return False
        customer = serving.pop(last)
        if customer.since < instant:
            customer.done += now - customer.since
            customer.deadline = None
        elif self._in_turn and not customer.done:
            self._unused_works.append(customer.end - customer.since)
            customer.work = None
        customer.since = now
        self._enqueue(last, customer)
        return True

    def _finish(self, now: int, rank: int) -> None:
        customer = self._serving.get(rank)
        if customer is None or customer.end != now:
            return
        del self._serving[rank]
        self._services[customer.number] = customer.work
        while self._queue:
            if following := self._waiting.pop(rank := heappop(self._queue), None):
                self._start(rank, following, now)
                return

    def _give_up(self, now: int, rank: int) -> None:
        customer = self._waiting.get(rank)
        if customer is not None and customer.deadline is not None:
            del self._waiting[rank]
            self._waits[customer.number], self._kinds[customer.number] = now - customer.arrival, ABANDONED
