"""A law on 0, 1, 2, ... that is a table of masses, and perhaps matrix-geometric after it."""

import math
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.distributions.geometric_tail import GeometricTail
from solvers.linalg.dense import Array


class CountLaw(Law):
    """P(X = n) = exp(logs[n]). With `beyond`, the last entry is P(X ≥ n), and `beyond` the law of X - n given that."""

    discrete = True

    def __init__(self, logs: Array, beyond: GeometricTail | None = None) -> None:
        self._logs, self._beyond, self._last = logs, beyond, len(logs) - 1

    @cached_property
    def _log_tails(self) -> Array:
        return np.append(np.logaddexp.accumulate(self._logs[:0:-1])[::-1], -np.inf)

    def _moment(self, k: int) -> float:
        with np.errstate(divide="ignore"):
            moment = np.exp(self._logs + k * np.log(np.arange(self._last + 1))).sum()
        if self._beyond is not None:
            terms = [
                math.comb(k, j) * self._last ** (k - j) * self._beyond.moment(j) for j in range(1, k + 1)
            ]
            moment += math.exp(self._logs[-1]) * sum(terms)
        return float(moment)

    def _tail(self, x: Array) -> Scaled:
        logs = self._log_tails[self._in_table(x)]
        values = (logs > -np.inf).astype(float)
        logs[values == 0] = 0
        if self._beyond is not None and (far := x >= self._last).any():
            values[far], more = self._beyond._tail(x[far] - self._last)
            logs[far] = more + self._logs[-1]
        return values, logs

    def _cdf(self, x: Array) -> Array:
        masses = np.exp(self._logs)
        cdf = masses.cumsum()[self._in_table(x)]
        if self._beyond is not None and (far := x >= self._last).any():
            cdf[far] = masses[:-1].sum() + masses[-1] * self._beyond._cdf(x[far] - self._last)
        return np.where(cdf < 0.5, cdf, super()._cdf(x))

    def _density(self, x: Array) -> Array:
        masses = np.exp(self._logs[self._in_table(x)])
        if self._beyond is None:
            return masses * (x <= self._last)
        if (far := x >= self._last).any():
            masses[far] *= self._beyond._density(x[far] - self._last)
        return masses

    def _in_table(self, x: Array) -> Array:
        return np.minimum(x, self._last).astype(int)

    def _upper_end(self) -> float:
        if self._beyond is None:
            return float(np.flatnonzero(self._logs > -np.inf)[-1])
        return self._last + self._beyond._upper_end()

    def _decay_rate(self) -> float:
        return math.inf if self._beyond is None else self._beyond._decay_rate()

    def _tail_weight(self) -> float | None:
        if self._beyond is None or (weight := self._beyond._tail_weight()) is None:
            return None
        with np.errstate(over="ignore"):
            return weight * float(np.exp(self._logs[-1] + self._last * self._decay_rate()))


def of_masses(masses: Array, beyond: GeometricTail | None = None) -> CountLaw:
    with np.errstate(divide="ignore"):
        return CountLaw(np.log(masses), beyond)


def with_geometric_part(head: Array, starts: Array, K: Array, leak: Array) -> CountLaw:
    """The masses `head`, and for each i more masses at i + j: starts[i] K^j leak, where leak = 1 - K 1."""
    last = max(len(head), len(starts) - 1)
    masses, row = np.append(head, np.zeros(last + 1 - len(head))), starts[0]
    for i in range(1, last + 1):
        masses[i - 1] += row @ leak
        row = row @ K + (starts[i] if i < len(starts) else 0)
    masses[last] = row.sum()
    return of_masses(masses, geometric(row / masses[last], K, leak) if masses[last] else None)


def geometric(start: Array, K: Array, leak: Array, zero: float = 0.0) -> GeometricTail:
    """The masses start K^j leak, and `zero` more at 0."""
    return GeometricTail(start @ K, K, np.ones(len(K)), leak, zero + start @ leak)
