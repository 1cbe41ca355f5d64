"""The wait and the sojourn of those who are served in M/M/c with patience."""

import math

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.tolerances import SAME_TIME, UNDERFLOW
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.embedded.impatient_chain import ImpatientChain
from solvers.methods.embedded.offered_wait import nodes_of
from solvers.methods.embedded.poisson import suffix_sums

# E[exp(μ W)] is an integral over the panels only if the wait's tail falls this much faster than the service's.
_FASTER = 1.1


class ServedWait(Law):
    """The wait of those who are served."""

    def __init__(self, queue: ImpatientChain) -> None:
        self._queue, self._patience, self.edges = queue, queue.form.patience, queue.offered.edges
        self.atom, panels = float(queue.free.sum()) / queue.served, queue.by_node.sum(axis=1) / queue.served
        self._above, self._below = suffix_sums(np.append(panels, 0)), np.append(0, panels).cumsum()

    def _density(self, x: Array) -> Array:
        return self._queue.offered.served_density(x) * (self._queue.factor / self._queue.served)

    def _between(self, left: Array, right: Array) -> Array:
        x, weights = nodes_of(left, right)
        return (self._density(x) * weights).sum(axis=1)

    def _placed(self, x: Array) -> tuple[Array, Array]:
        x = x.clip(0, self.edges[-1])
        return x, (np.searchsorted(self.edges, x, side="right") - 1).clip(0, len(self.edges) - 2)

    def _tail(self, x: Array) -> Scaled:
        x, panel = self._placed(x)
        tail = self._above[panel + 1] + self._between(x, self.edges[panel + 1])
        return tail * (tail > UNDERFLOW) * (x * (1 + SAME_TIME) < self._upper_end()), np.zeros(len(x))

    def _cdf(self, x: Array) -> Array:
        x, panel = self._placed(x)
        return self.atom + self._below[panel] + self._between(self.edges[panel], x)

    def _moment(self, k: int) -> float:
        return float((self._queue.by_node * self._queue.offered.x**k).sum()) / self._queue.served

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        queue, mean = self._queue, self.mean()
        return (
            float((queue.by_node * (queue.offered.x - mean) ** 2).sum()) / queue.served + self.atom * mean**2
        )

    def _typical(self) -> float:
        return self.mean() or self._queue.form.service.mean()

    def _upper_end(self) -> float:
        return self._patience._upper_end()

    def _decay_rate(self) -> float:
        return self._queue.offered.draining + self._patience.decay_rate()

    def _tail_weight(self) -> float | None:
        offered, weight = self._queue.offered, self._patience._tail_weight()
        if weight is None:
            return None
        log = offered.log_admitted(np.array([offered.arriving * self._patience.mean()]))[0] - offered.log_peak
        return float(weight * np.exp(log)) / self._decay_rate() * self._queue.factor / self._queue.served


class ServedSojourn(Law):
    """The wait of those who are served, plus an exponential service of this mean."""

    def __init__(self, wait: ServedWait, mean: float) -> None:
        self._wait, self._mean = wait, mean

    def _in_service(self, t: Array, ended: bool = False) -> Array:
        """P(W ≤ t < W + B), or if `ended` P(W + B ≤ t)."""
        wait, results = self._wait, np.zeros(len(t))
        for i, time in enumerate(t):
            # Gauss's rule takes an exponential over 16 of its means.
            edges = np.union1d(wait.edges, time - 16 * self._mean * np.arange(48))
            edges = edges[(edges >= 0) & (edges <= time)]
            x, weights = nodes_of(edges[:-1], edges[1:])
            ages = (time - np.append(0, x)) / self._mean
            masses = np.append(wait.atom, wait._density(x) * weights)
            results[i] = masses @ (-np.expm1(-ages) if ended else np.exp(-ages))
        return results

    def _tail(self, x: Array) -> Scaled:
        tail = self._wait._tail(x)[0] + self._in_service(x)
        return tail * (tail > UNDERFLOW), np.zeros(len(x))

    def _cdf(self, x: Array) -> Array:
        return self._in_service(x, ended=True)

    def _density(self, x: Array) -> Array:
        return self._in_service(x) / self._mean

    def _moment(self, k: int) -> float:
        return sum(math.perm(k, j) * self._mean**j * self._wait.moment(k - j) for j in range(k + 1))

    def _decay_rate(self) -> float:
        return 1 / self._mean

    def _tail_weight(self) -> float | None:
        queue = self._wait._queue
        if not self._wait.decay_rate() * self._mean > _FASTER:
            raise UnsupportedError(
                "The wait's tail falls hardly faster than the service's, so the weight is out of reach."
            )
        with np.errstate(divide="ignore", over="ignore"):
            return self._wait.atom + float(
                np.exp(np.log(queue.by_node / queue.served) + queue.offered.x / self._mean).sum()
            )
