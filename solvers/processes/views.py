"""The three descriptions of a point process. A process offers those that it has."""

from typing import NamedTuple

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.linalg.dense import Array, check_order

# The types of a batch's customers, in the order in which they are served.
Batch = tuple[int, ...]


class Markovian(NamedTuple):
    """A Markov chain whose transitions D0 bring nobody, and whose transitions marks[batch] bring that batch."""

    D0: Array
    marks: dict[Batch, Array]

    def batched(self) -> bool:
        return any(len(batch) > 1 for batch in self.marks)


class Kernel(NamedTuple):
    """A chain of states, one a customer. Under a term (P, law) it moves by P, over an interval of that law.

    A customer whose arrival enters state j is of type types[j].
    """

    terms: list[tuple[Array, Distribution]]
    types: Array


class Rational(NamedTuple):
    """A chain of states, one a customer, with the kernel density V exp(T t) H + D δ(t).

    In discrete time the kernel's mass at n ≥ 1 slots is V T^(n-1) H. `types` is as for `Kernel`.
    """

    V: Array
    T: Array
    H: Array
    D: Array
    types: Array

    def markovian(self, type_count: int) -> Markovian:
        """The chain of the phases, given that they are a chain's and that no interval is zero."""
        marks = {(k,): (self.H * (self.types == k)) @ self.V for k in range(type_count)}
        return Markovian(self.T, {batch: D for batch, D in marks.items() if D.any()})


def rational_of(process: Markovian) -> Rational:
    """Give each customer a state: the types left in the batch, from this one on, and the phase entered."""
    states: dict[tuple[Batch, int], int] = {}
    for batch, D in process.marks.items():
        for start in range(len(batch)):
            for phase in np.flatnonzero(D.any(axis=0)).tolist():
                states.setdefault((batch[start:], phase), len(states))
    check_order(len(states), "This process, with a state for each place in a batch,")
    n, count = len(process.D0), len(states)
    V, H, D = np.zeros((count, n)), np.zeros((n, count)), np.zeros((count, count))
    for (batch, phase), j in states.items():
        if batch in process.marks:
            H[:, j] = process.marks[batch][:, phase]
        if len(batch) == 1:
            V[j, phase] = 1
        else:
            D[j, states[batch[1:], phase]] = 1
    return Rational(V, process.D0, H, D, np.array([batch[0] for batch, _ in states]))
