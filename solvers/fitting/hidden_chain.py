"""The model that `fit_traffic` fits: a hidden Markov chain that moves once for each batch of arrivals.

On entering state j a batch of class c arrives, with probability shares[j, c]. An Erlang interval follows, and
then the next move. A single arrival is a batch of one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solvers.linalg.dense import Array
from solvers.linalg.stationary import stationary

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class HiddenChain:
    """The chain, the interval of each state, and the classes of batches.

    A batch of class c holds counts[c] customers. Their sizes are independent and gamma, with the mean sizes[c]
    and the squared coefficient of variation scvs[c], which is 0 for a constant.
    """

    transitions: Array
    orders: Integers
    means: Array
    shares: Array
    counts: Integers
    sizes: Array
    scvs: Array

    @cached_property
    def states(self) -> Array:
        """The share of the batches that arrive in each state."""
        return stationary(self.transitions)

    def normalised(self) -> "HiddenChain":
        """The chain in units in which one customer arrives in a unit of time, and the mean size is 1."""
        customers = self.states @ self.shares * self.counts
        return replace(
            self,
            means=self.means * customers.sum() / (self.states @ self.means),
            sizes=self.sizes * customers.sum() / (customers @ self.sizes),
        )

    def parameters(self) -> Array:
        """The logarithms of the transitions, the shares, the means and the sizes, in one vector."""
        return np.log(np.concatenate([self.transitions.ravel(), self.shares.ravel(), self.means, self.sizes]))

    def with_parameters(self, parameters: Array) -> "HiddenChain":
        """The normalised chain of any such vector."""
        ends = np.cumsum([self.transitions.size, self.shares.size, len(self.means)])
        P, shares, means, sizes = np.split(np.exp(parameters), ends)
        P, shares = P.reshape(self.transitions.shape), shares.reshape(self.shares.shape)
        P, shares = P / P.sum(axis=1, keepdims=True), shares / shares.sum(axis=1, keepdims=True)
        return replace(self, transitions=P, shares=shares, means=means, sizes=sizes).normalised()

    def information(self) -> Array:
        """The Fisher information of each parameter in one batch, were the states seen: its expected count."""
        weights = self.states[:, None]
        rows = [weights * self.transitions, weights * self.shares, self.states * self.orders]
        return np.concatenate([*map(np.ravel, rows), self.states @ self.shares * self.counts])

    def gradient(self, by_transitions: Array, by_shares: Array, by_means: Array, by_sizes: Array) -> Array:
        """Turn partial derivatives at a normalised chain into derivatives by `parameters`, a row for each.

        The arguments are by the probabilities themselves, and by the logarithms of the means and the sizes.
        Normalising divides the means by (time a batch) / (customers a batch), and the sizes by (work a batch) /
        (customers a batch). These averages move with the stationary vector: dπ = π dP (I - P + 1π)⁻¹.
        """
        P, q, pi = self.transitions, self.shares, self.states
        customers, work = pi @ q @ self.counts, self.counts * self.sizes
        of_time, of_work = (-by.sum(axis=1, keepdims=True) / customers for by in (by_means, by_sizes))
        by_class = of_work * work - (of_time + of_work) * self.counts
        by_state = np.linalg.solve(np.eye(len(P)) - P + pi, (of_time * self.means + by_class @ q.T).T).T
        rows = [
            _by_logarithms(P, by_transitions + pi[:, None] * by_state[:, None]),
            _by_logarithms(q, by_shares + pi[:, None] * by_class[:, None]),
            by_means + of_time * pi * self.means,
            by_sizes + of_work * (pi @ q) * work,
        ]
        return np.concatenate(rows, axis=1)


def _by_logarithms(rows: Array, partial: Array) -> Array:
    """Derivatives by the logarithms of rows of probabilities that are scaled back to a sum of 1."""
    return (rows * (partial - (rows * partial).sum(axis=-1, keepdims=True))).reshape(len(partial), -1)
