"""The chain of `benchmarks.accuracy.station` with every type apart, in sparse matrices, so for many more states."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

from benchmarks.accuracy.station import Moves


def explored(first, moves):
    """The states that can be reached from those in `first`, and the generator on them. `None` is the end."""
    numbers, entries = {state: i for i, state in enumerate(first)}, []
    states = list(numbers)
    for i, state in enumerate(states):
        for rate, to in moves(state):
            if rate > 0:
                entries.append((-rate, i, i))
                if to is not None:
                    if to not in numbers:
                        numbers[to] = len(states)
                        states.append(to)
                    entries.append((rate, i, numbers[to]))
    rates, rows, columns = zip(*entries, strict=True)
    return states, sparse.csc_array((rates, (rows, columns)), (len(states),) * 2)


class StationChain(Moves):
    def __init__(self, queue, places=None):
        """`places` cuts off a queue that has no buffer."""
        super().__init__(queue, queue.buffer if places is None else places, range(len(queue.rates)))
        self.states, Q = explored([(0, (), ())], self._moves)
        pi = np.append(1, spsolve(Q[1:, 1:].T.tocsc(), -Q[[0], 1:].toarray()[0]))
        self.pi = pi / pi.sum()

    def count(self, types, in_service):
        counts = [
            sum(k in types for k in waiting) + in_service * sum(k in types for k, _ in serving)
            for _, serving, waiting in self.states
        ]
        return np.bincount(counts, self.pi, self.c + self.places + 1)

    def found(self, types):
        """The law of (the phases in service, the number waiting) that an arrival finds, after those of its batch."""
        law = defaultdict(float)
        for mass, (i, serving, waiting) in zip(self.pi, self.states, strict=True):
            for batch, D in self.marks.items():
                for place in (place for place, k in enumerate(batch) if k in types):
                    for p, busy, queued in self._joined(serving, waiting, batch[:place]):
                        law[tuple(sorted((0, j) for _, j in busy)), (0,) * len(queued)] += (
                            mass * sum(D[i]) * p
                        )
        total = sum(law.values())
        return {state: mass / total for state, mass in law.items()}

    def seen(self, types):
        found = self.found(types)
        return np.bincount(
            [len(s) + len(w) for s, w in found], list(found.values()), self.c + self.places + 1
        )

    def delay(self, types, t, with_service):
        """The share that is served, and of those the tail at the times t and the mean."""

        def starting():
            return [(p, j) for j, p in enumerate(self.v)] if with_service else [(1, "done")]

        def moves(state):
            if state == "done":
                return []
            if isinstance(state, int):
                return [(self.h[state], "done"), *((r, j) for j, r in enumerate(self.T[state]) if j != state)]
            result = [(self.theta, None)]
            for rate, serving, waiting in self._departures(*state):
                result += [
                    (rate * p, to)
                    for p, to in (starting() if len(serving) < self.c else [(1, (serving, waiting))])
                ]
            return result

        start = defaultdict(float, done=0.0)
        for state, mass in self.found(types).items():
            if len(state[0]) < self.c:
                for p, to in starting():
                    start[to] += mass * p
            else:
                start[state] += mass * (len(state[1]) < self.places)
        states, Q = explored(start, moves)
        x, T = np.array([start[state] for state in states[1:]]), Q[1:, 1:]
        served = spsolve(-T, Q[1:, [0]].toarray()[:, 0])
        share = start["done"] + x @ served
        tails = [x @ expm_multiply(T * time, served) / share for time in t]
        return share, tails, x @ spsolve(-T, served) / share

    def backlog(self, types, t):
        """The tail of the work of these types at one server, without patience."""

        def moves(state):
            phase, more = state
            ends = (
                [(self.h[phase] * p, (j, more - 1)) for j, p in enumerate(self.v)]
                if more
                else [(self.h[phase], None)]
            )
            return [*ends, *((r, (j, more)) for j, r in enumerate(self.T[phase]) if j != phase)]

        start = defaultdict(float)
        for mass, (_, serving, waiting) in zip(self.pi, self.states, strict=True):
            more = sum(k in types for k in waiting)
            if serving and serving[0][0] in types:
                start[serving[0][1], more] += mass
            elif more:
                for j, p in enumerate(self.v):
                    start[j, more - 1] += mass * p
        states, T = explored(start, moves)
        x = np.array([start[state] for state in states])
        return [x @ expm_multiply(T * time, np.ones(len(x))) for time in t]
