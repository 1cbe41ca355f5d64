"""The customers who come ahead of an arrival within a part u of a constant service.

f_k(u) = Σ_i P(k - i arrivals in u) columns[i] is the column, by the state at the start, of the rates of those who find
k new arrivals ahead, their own batch included. Waits need the sums Σ_k rows[k] f_k(u), and their integrals over u.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.distributions import legendre
from solvers.distributions.bounded import Deterministic
from solvers.linalg.dense import Array
from solvers.linalg.poisson import poisson
from solvers.linalg.series import factorials
from solvers.methods.embedded.elimination import capped
from solvers.methods.embedded.poisson import PANEL
from solvers.methods.embedded.uniformisation import Uniformised

Function = Callable[[Array], Array]
# Up to so many steps of uniformisation in a service, the matrices of every step are kept.
_FEW_STEPS = 1500
# The longest that doubling may take for one time u, in seconds.
_MOST_SECONDS = 2


def is_stiff(chain: Uniformised) -> bool:
    """Whether the steps in a service are too many to keep with ease."""
    return chain.rate * chain.events.law.mean() > _FEW_STEPS


def prefers_doubling(chain: Uniformised, width: int) -> bool:
    """Whether each u is better reached by doubling, for so many counts."""
    return is_stiff(chain) and chain.doubling_seconds(width) < _MOST_SECONDS


class AheadBySteps:
    """f_k(u) = Σ_j Poisson(j; θ u) `found[j, k]`, for k < `width`."""

    def __init__(self, chain: Uniformised, width: int, columns: Array) -> None:
        self._chain, self._most, self._columns = chain, width, columns

    @cached_property
    def found(self) -> Array:
        chain, columns = self._chain, self._columns
        chain.check_steps(self._most)
        weights, _ = chain.events.weights(chain.events.most)
        tails = np.append(weights[:0:-1].cumsum()[::-1], 0)
        rows = [np.einsum("tkf,it->ikf", apart, columns) for apart, _ in chain.powers(self._most, tails)]
        found = np.zeros((len(rows), max(row.shape[1] for row in rows) + len(columns), chain.order))
        for j, row in enumerate(rows):
            for i, part in enumerate(row):
                found[j, i : i + len(part)] += part
        return found

    @property
    def width(self) -> int:
        return self.found.shape[1]

    def summed(self, rows: Array, integrals: int = 0) -> Function:
        """Σ rows[k] f_k(u), integrated from 0 so many times, or for -1 differentiated. Later rows are 0."""
        rate, rows = self._chain.rate, rows[: self.width]
        terms = np.tensordot(self.found[:, : len(rows)], rows)
        if integrals:
            terms = (
                np.append(0, terms[:-1].cumsum()) / rate
                if integrals > 0
                else np.diff(terms, append=terms[-1]) * rate
            )

        def at(u: Array) -> Array:
            weights = poisson(rate * u, len(terms))
            return weights @ terms / weights.sum(axis=1)

        return at

    def rests(self, power: int) -> Array:
        """[j, k] is ∫ (d - u)^j f_k(u) du over the service, for j ≤ power."""
        u, weights = self.rule()
        weights = weights * (self._chain.events.law.mean() - u) ** np.arange(power + 1)[:, None]
        return np.tensordot(weights @ poisson(self._chain.rate * u, len(self.found)), self.found, 1)

    def rule(self) -> tuple[Array, Array]:
        """Gauss's nodes and weights on (0, d), for the Poisson probabilities."""
        d = self._chain.events.law.mean()
        edges = np.linspace(0, 1, 2 + int(math.sqrt(self._chain.rate * d) / PANEL)) ** 2 * d
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + legendre.NODES)).ravel(), (half * legendre.WEIGHTS).ravel()


class AheadByDoubling:
    """The same for stiff arrivals, at a cost for each u."""

    def __init__(self, chain: Uniformised, width: int, columns: Array) -> None:
        self._chain, self._columns, self.width = chain, columns, min(width, chain.widest) + len(columns)

    def summed(self, rows: Array, integrals: int = 0) -> Function:
        """As above, but the last row stands for all later ones, and there is no derivative."""
        return lambda u: np.array(
            [np.vdot(rows, self._found(time, len(rows), integrals)[-1]) for time in u.tolist()]
        )

    def rests(self, power: int) -> Array:
        found = self._found(self._chain.events.law.mean(), self.width, power + 1)
        return found[1:] * factorials(power)[:, None, None]

    def _found(self, u: float, count: int, integrals: int) -> Array:
        """[i, k] is the integral of order i of f_k, for k < count. The last k holds all later ones."""
        n = self._chain.order
        blocks = np.zeros((integrals + 1, count, n, n))
        if u:
            chain = Uniformised(self._chain.D, Deterministic(u))
            counts, blocks[:, -1] = chain.doubled_blocks(count - 1, None, integrals)
            blocks[:, : counts.shape[1]] = counts
        else:
            blocks[0, 0] = np.eye(n)
        found = np.zeros((count + len(self._columns), integrals + 1, n))
        for i, column in enumerate(self._columns):
            found[i : i + count] += (blocks @ column).swapaxes(0, 1)
        return capped(found, count).swapaxes(0, 1)
