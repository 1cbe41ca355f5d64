"""Waits and sojourn times where every service lasts d.

The tail has a kink at each multiple of d. Between two of them it is a mixture of Poisson probabilities,
P(W > k d - u) = Σ_j Poisson(j; θ u) c_kj for 0 < u ≤ d, with coefficients that are not negative.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.tolerances import SAME_TIME
from solvers.distributions import legendre
from solvers.linalg.dense import Array
from solvers.linalg.poisson import poisson
from solvers.methods.embedded.poisson import PANEL
from solvers.methods.embedded.uniformisation import Uniformised


class Piece(NamedTuple):
    """The coefficients of the tail, the cdf and the density. The tail and the density are times exp(`log`)."""

    tail: Array
    cdf: Array
    density: Array
    log: float = 0.0


def arrival_columns(chain: Uniformised, width: int, columns: Array) -> Array:
    """[j, k] is the column Σ_i P_j(k - i) columns[i]: by state, the rate of those who find k new arrivals ahead."""
    weights, _ = chain.events.weights(chain.events.most)
    tails = np.append(weights[:0:-1].cumsum()[::-1], 0)
    rows = [np.einsum("tkf,it->ikf", apart, columns) for apart, _ in chain.powers(width, tails)]
    found = np.zeros((len(rows), max(row.shape[1] for row in rows) + len(columns), chain.order))
    for j, row in enumerate(rows):
        for i, part in enumerate(row):
            found[j, i : i + len(part)] += part
    return found


def time_rule(chain: Uniformised) -> tuple[Array, Array]:
    """Gauss's nodes and weights on (0, d), for the Poisson probabilities."""
    d = chain.events.law.mean()
    edges = np.linspace(0, 1, 2 + int(math.sqrt(chain.rate * d) / PANEL)) ** 2 * d
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + legendre.NODES)).ravel(), (half * legendre.WEIGHTS).ravel()


class ConstantServiceWait(Law):
    """The wait, from `piece(k)` for k = 1, ..., `pieces`, which may be infinite."""

    def __init__(
        self,
        chain: Uniformised,
        piece: Callable[[int], Piece],
        moment: Callable[[int], float],
        pieces: float,
        decay_rate: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self._rate, self._d, self._pieces = chain.rate, chain.events.law.mean(), pieces
        self._largest_batch = len(chain.D) - 1
        self._piece, self._known_moment, self._known_rate = (
            lru_cache(64)(piece),
            lru_cache(8)(moment),
            decay_rate,
        )

    def _read(self, x: Array, part: int, after: float) -> Scaled:
        values, logs = np.full(len(x), after), np.zeros(len(x))
        passed = np.floor(x / self._d * (1 + SAME_TIME))
        for k in np.unique(passed[passed < self._pieces]):
            here, piece = passed == k, self._piece(int(k) + 1)
            left = ((k + 1) * self._d - x[here]).clip(0, self._d)
            rows = poisson(self._rate * left, len(piece.tail))
            values[here], logs[here] = rows @ piece[:3][part] / rows.sum(axis=1), piece.log
        return values, logs

    def _tail(self, x: Array) -> Scaled:
        return self._read(x, 0, 0.0)

    def _cdf(self, x: Array) -> Array:
        return self._read(x, 1, 1.0)[0]

    def _density(self, x: Array) -> Array:
        values, logs = self._read(x, 2, 0.0)
        return values * np.exp(logs)

    def _moment(self, k: int) -> float:
        return self._known_moment(k)

    def _typical(self) -> float:
        return self._d

    def _jumps(self) -> Array:
        # Those behind others in a batch that finds the servers idle wait for whole services.
        return self._d * np.arange(1, self._largest_batch)

    def _upper_end(self) -> float:
        return self._pieces * self._d

    def _decay_rate(self) -> float:
        return self._known_rate()

    def _tail_weight(self) -> float | None:
        rate = self._decay_rate()
        if rate == math.inf:
            return None
        x = self._d * (math.ceil(1e4 / rate / self._d) + np.array([0, 0.3, 0.7]))
        values, logs = self._tail(x)
        weights = np.exp(np.log(values) + logs + rate * x)
        return float(weights[0]) if np.allclose(weights, weights[0], rtol=1e-6, atol=0) else None


class Shifted(Law):
    """The law of X + `shift`."""

    def __init__(self, law: Law, shift: float) -> None:
        self._law, self._shift = law, shift

    def _less(self, x: Array) -> tuple[Array, Array]:
        return (x - self._shift).clip(0), x * (1 + SAME_TIME) >= self._shift

    def _tail(self, x: Array) -> Scaled:
        y, reached = self._less(x)
        values, logs = self._law._tail(y)
        return np.where(reached, values, 1), logs * reached

    def _cdf(self, x: Array) -> Array:
        y, reached = self._less(x)
        return self._law._cdf(y) * reached

    def _density(self, x: Array) -> Array:
        y, reached = self._less(x)
        return self._law._density(y) * reached

    def _moment(self, k: int) -> float:
        return sum(math.comb(k, j) * self._law.moment(j) * self._shift ** (k - j) for j in range(k + 1))

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return self._law.variance()

    def _jumps(self) -> Array:
        return np.append(0, self._law._jumps()) + self._shift

    def _typical(self) -> float:
        return self._shift

    def _lower_quantile(self, p: float) -> float:
        return self._law._lower_quantile(p) + self._shift if p else 0.0

    def _upper_quantile(self, p: float) -> float:
        return self._law._upper_quantile(p) + self._shift if p < 1 else 0.0

    def _upper_end(self) -> float:
        return self._law._upper_end() + self._shift

    def _decay_rate(self) -> float:
        return self._law._decay_rate()

    def _tail_weight(self) -> float | None:
        weight = self._law._tail_weight()
        return None if weight is None else weight * math.exp(self._decay_rate() * self._shift)
