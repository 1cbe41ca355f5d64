"""Priority queues by other algorithms: the whole Markov chain, and the ballot theorem for constant service."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import scipy.special

import solvers as sv


def poisson_types(*rates):
    return sv.with_types(sv.Poisson(rate=sum(rates)), np.array(rates) / sum(rates))


class PriorityChain:
    """The chain of the counts, the type in service, each type's service phase and the arrivals' state.

    Type k has room for `rooms[k]`, and the services are phase-type. A tagged customer's delay is a time to absorption.
    """

    def __init__(self, queue, rooms):
        self.D0, self.marks = queue.arrivals.markovian()
        self.laws = [law.phases() for law in queue.service_laws()]
        self.preemptive, self.rooms, self.K = queue.priority == "preemptive", rooms, len(rooms)

    def _choices(self, counts, phases, serving):
        """The server's choice. A phase of -1 belongs to a type whose first customer has not started."""
        if serving is None or self.preemptive:
            serving = next((k for k, n in enumerate(counts) if n), None)
        if serving is None or phases[serving] >= 0:
            return [(1.0, (counts, phases, serving))]
        starts = enumerate(self.laws[serving].v)
        return [(p, (counts, _with(phases, serving, i), serving)) for i, p in starts if p]

    def _moves(self, state, joining):
        """Only the first `joining` types arrive."""
        (counts, phases, k), j = state
        for to in np.flatnonzero(self.D0[j] > 0):
            yield self.D0[j, to], (state[0], to)
        for batch, D in self.marks.items():
            more = tuple(
                min(n + batch.count(i), max(self.rooms[i], n)) if i < joining else n
                for i, n in enumerate(counts)
            )
            for to in np.flatnonzero(D[j]):
                yield from ((D[j, to] * p, (server, to)) for p, server in self._choices(more, phases, k))
        if k is not None:
            _, T, h, _ = self.laws[k]
            for to in np.flatnonzero(T[phases[k]] > 0):
                yield T[phases[k], to], ((counts, _with(phases, k, to), k), j)
            for p, server in self._choices(_with(counts, k, counts[k] - 1), _with(phases, k, -1), None):
                yield h[phases[k]] * p, (server, j)

    def _generator(self, starts, joining, absorbed=lambda state: False):
        states = list(starts)
        index, entries = {state: i for i, state in enumerate(states)}, []
        for i, state in enumerate(states):
            for rate, to in self._moves(state, joining):
                entries.append((-rate, i, i))
                if rate and not absorbed(to):
                    if to not in index:
                        index[to] = len(states)
                        states.append(to)
                    entries.append((rate, i, index[to]))
        rates, rows, columns = zip(*entries, strict=True)
        return states, scipy.sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2)

    @cached_property
    def stationary(self):
        states, Q = self._generator([(((0,) * self.K, (-1,) * self.K, None), 0)], self.K)
        p = np.append(1, scipy.sparse.linalg.spsolve(-Q[1:, 1:].T.tocsc(), Q[[0], 1:].toarray()[0]))
        return dict(zip(states, p / p.sum(), strict=True))

    def masses(self, types, served):
        masses = np.zeros(sum(self.rooms) + 1)
        for ((counts, _, k), _), p in self.stationary.items():
            masses[sum(counts[i] for i in types) - (not served and k in types)] += p
        return masses

    def delay(self, k, served):
        """The start and the subgenerator of the delay of type k. The tagged customer is the last of its type."""

        def absorbed(state):
            counts, _, serving = state[0]
            return not counts[k] if served else counts[k] == 1 and serving == k

        start, rate = defaultdict(float), 0.0
        for ((counts, phases, serving), j), p in self.stationary.items():
            # Of the later types only one who cannot be interrupted matters.
            keeps = [i <= k or (i == serving and not self.preemptive) for i in range(self.K)]
            phases = tuple(phase if kept else -1 for phase, kept in zip(phases, keeps, strict=True))
            for batch, D in self.marks.items():
                for place in range(1, batch.count(k) + 1):
                    more = [n + batch.count(i) for i, n in enumerate(counts[:k])] + [counts[k] + place]
                    for q, server in self._choices((*more, *map(int, keeps[k + 1 :])), phases, serving):
                        for to in np.flatnonzero(D[j]):
                            rate += p * D[j, to] * q
                            if not absorbed((server, to)):
                                start[server, to] += p * D[j, to] * q
        states, T = self._generator(start, k, absorbed)
        return np.array([start.get(state, 0) for state in states]) / rate, T


def _with(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


def tail_by_uniformisation(start, T, times):
    """P(X > t), as a sum of positive terms."""
    rate = -T.diagonal().min()
    P, row, left = (scipy.sparse.eye_array(T.shape[0]) + T / rate).T.tocsr(), start, []
    for _ in range(int(rate * max(times) + 12 * math.sqrt(rate * max(times)) + 30)):
        left.append(row.sum())
        row = P @ row
    return np.array([_poisson(np.arange(len(left)), rate * t) @ left for t in times])


def moments_of_absorption(start, T, count):
    solve, column, moments = scipy.sparse.linalg.factorized(-T), np.ones(len(start)), []
    for k in range(1, count + 1):
        column = k * solve(column)
        moments.append(start @ column)
    return moments


def _poisson(n, mean):
    return np.exp(scipy.special.xlogy(n, mean) - mean - scipy.special.gammaln(n + 1))


def unit_service_tail(high, low, t, served, size=400):
    """P(delay > t) of the second of two Poisson types with preemption, when every service lasts 1.

    The work found is that of M/D/1, whose distribution function at n + x is a Poisson mixture of the queue lengths. By
    Takács's ballot theorem, work w drains with m services of the first type with probability
    w / (w + m) · Poisson(m; high · (w + m)). The integral over w is by Gauss's rule between its kinks.
    """
    rate, n = high + low, np.arange(size)
    beyond = scipy.special.pdtrc(n, rate)
    lengths = np.zeros(size)
    lengths[0] = 1 - rate
    for i in range(1, size):
        lengths[i] = (lengths[0] * beyond[i - 1] + lengths[1:i] @ beyond[i - 1 : 0 : -1]) * math.exp(rate)

    def late(w):
        m = np.arange(max(math.floor(t - w + 1e-12) + 1, 0), 40 * size)[: 4 * size]
        return float((w / (w + m)) @ _poisson(m, high * (w + m))) if w else 0.0

    def density(whole, x):
        """Of the work at whole + x: a service that started 1 - x ago, with `whole` others waiting by now."""
        starts = np.append(lengths[0] + lengths[1], lengths[2 : whole + 2])
        return rate * starts[::-1] @ _poisson(n[: whole + 1], rate * (1 - x))

    nodes, weights = np.polynomial.legendre.leggauss(12)
    total, part = lengths[0] * late(float(served)), t % 1
    for whole in range(size - 2):
        term = sum(
            weight * (b - a) / 2 * density(whole, x) * late(whole + x + served)
            for a, b in ((0, part), (part, 1))
            if b > a
            for x, weight in zip(a + (b - a) * (nodes + 1) / 2, weights, strict=True)
        )
        total += term
        if whole > 3 and term < 1e-13 * total:
            return total
    raise AssertionError("The sum has not ended.")
