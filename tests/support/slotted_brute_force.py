"""Queues in discrete time as explicit, truncated Markov chains. Nothing here uses the age process."""

import itertools
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def long_run(start, moves):
    """The stationary law, as a dict, of the chain in which `moves(state)` yields (state, probability)."""
    number, states, entries = {start: 0}, [start], []
    for i, state in enumerate(states):
        for target, p in moves(state):
            if p > 0:
                if number.setdefault(target, len(states)) == len(states):
                    states.append(target)
                entries.append((p, number[target], i))
    p, rows, columns = zip(*entries, strict=True)
    n = len(states)
    balance = (sparse.coo_array((p, (rows, columns)), shape=(n, n)) - sparse.eye_array(n)).tocsr()
    vector = spsolve(sparse.vstack([balance[1:], np.ones((1, n))]).tocsc(), np.eye(1, n, n - 1)[0])
    return dict(zip(states, vector, strict=True))


def _slots(D0, marks, state):
    for batch, D in {(): D0, **marks}.items():
        for entered, p in enumerate(np.asarray(D, dtype=float)[state].tolist()):
            if p:
                yield batch, entered, p


def waits_by_workloads(D0, marks, laws, servers, top):
    """P(W = n) by type, from the servers' workloads, which are cut off at `top` slots."""
    masses = [[(n, p) for n, p in enumerate(law.pmf(np.arange(top)).tolist()) if p > 1e-15] for law in laws]

    def joined(works, k):
        after = defaultdict(float)
        for work, p in works.items():
            for n, q in masses[k]:
                after[tuple(sorted((min(work[0] + n, top), *work[1:])))] += p * q
        return after

    def moves(state):
        for batch, entered, p in _slots(D0, marks, state[0]):
            works = {state[1]: p}
            for k in batch:
                works = joined(works, k)
            for work, q in works.items():
                yield (entered, tuple(max(w - 1, 0) for w in work)), q

    waits = np.zeros((len(laws), top + 1))
    for (phase, work), share in long_run((0, (0,) * servers), moves).items():
        for batch, _, p in _slots(D0, marks, phase):
            works = {work: share * p}
            for place, k in enumerate(batch, 1):
                for seen, q in works.items():
                    waits[k, seen[0]] += q
                works = joined(works, k) if place < len(batch) else {}
    return waits / waits.sum(axis=1, keepdims=True)


def contents(D0, marks, laws, servers, room):
    """The law of the types present during a slot, with `room` places to wait. `laws` holds (initial, T)."""

    def go_on(k, phase):
        row = laws[k][1][phase]
        return [*((((k, s),), p) for s, p in enumerate(row) if p), ((), 1 - sum(row))]

    def moves(state):
        phase, serving, line = state
        for fates in itertools.product(*(go_on(*customer) for customer in serving)):
            staying, p = sum((kept for kept, _ in fates), ()), np.prod([p for _, p in fates])
            for batch, entered, q in _slots(D0, marks, phase):
                free, longer = servers - len(staying), line + batch
                entries = ([((k, s), a) for s, a in enumerate(laws[k][0]) if a] for k in longer[:free])
                for new in itertools.product(*entries):
                    served = tuple(sorted(staying + tuple(customer for customer, _ in new)))
                    yield (entered, served, longer[free : free + room]), p * q * np.prod([a for _, a in new])

    present = defaultdict(float)
    for (_, serving, line), share in long_run((0, (), ()), moves).items():
        present[tuple(k for k, _ in serving) + line] += share
    return present


def waits_by_lindley(steps, start, top):
    """P(W = n) if `steps(state)` yields (next state, service - interval, probability) for each customer."""

    def moves(state):
        return (((entered, min(max(state[1] + step, 0), top)), p) for entered, step, p in steps(state[0]))

    waits = np.zeros(top + 1)
    for (_, wait), share in long_run((start, 0), moves).items():
        waits[wait] += share
    return waits
