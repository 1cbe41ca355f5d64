"""The three descriptions of a point process. A process offers those that it has."""

from typing import NamedTuple

from solvers.distributions.distribution import Distribution
from solvers.linalg.dense import Array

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
