"""Ordered batches as a chain of customers, with intervals of no slots inside a batch.

A customer's state is what is known of its batch so far: the phase that the batch left, and the types up to this
one. Given that, the batch goes on with some type, or ends and enters some phase. States with the same type and
the same future are one, so K independent sources need K states a phase, although they make 2^K kinds of batch.
This is derived here: it is the minimisation of a weighted automaton with no cycles, from its leaves up.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from solvers.linalg.dense import Array, check_order
from solvers.processes.views import Batch, Markovian, Rational

# Two futures that differ by no more than this are the same numbers, rounded on different ways.
_ROUNDING = 2e-14


class _States:
    """The customers' states. A future is the law of the phase entered, and then of the next customer's state."""

    def __init__(self) -> None:
        self.found: list[tuple[int, list[int], Array]] = []
        self._alike: dict[Any, list[int]] = defaultdict(list)

    def number(self, kind: int, following: list[int], future: Array) -> int:
        """The state of this type with this future, which is added if it is new."""
        alike = self._alike[kind, *following, future.astype(np.float32).tobytes()]
        for state in alike:
            if (np.abs(self.found[state][2] - future) <= _ROUNDING * future).all():
                return state
        alike.append(len(self.found))
        self.found.append((kind, following, future))
        check_order(len(self.found), "These arrivals, with a state for each place in a batch,")
        return alike[-1]


def customer_chain(process: Markovian) -> Rational:
    """The process with a state for each customer."""
    n, states = len(process.D0), _States()
    prefixes = {batch[:length] for batch in process.marks for length in range(1, len(batch) + 1)}
    # For each prefix and each way to go on: the probability of that from each phase, and the state reached.
    longer: dict[Batch, list[tuple[Array, list[int]]]] = defaultdict(list)
    for prefix in sorted(prefixes, key=lambda prefix: (-len(prefix), prefix)):
        ways = longer.pop(prefix, [])
        ending = process.marks[prefix] if prefix in process.marks else np.zeros((n, n))
        futures = np.column_stack([ending, *(mass for mass, _ in ways)])
        mass, reached = futures.sum(axis=1), [0] * n
        for i in np.flatnonzero(mass).tolist():
            following = [numbers[i] for _, numbers in ways]
            reached[i] = states.number(prefix[-1], following, futures[i] / mass[i])
        longer[prefix[:-1]].append((mass, reached))
    count = len(states.found)
    V, H, D = np.zeros((count, n)), np.zeros((n, count)), np.zeros((count, count))
    for mass, reached in longer[()]:
        H[np.arange(n), reached] += mass
    for state, (_, following, future) in enumerate(states.found):
        V[state] = future[:n]
        for other, probability in zip(following, future[n:].tolist(), strict=True):
            D[state, other] += probability
    return Rational(V, process.D0, H, D, np.array([kind for kind, _, _ in states.found]))
