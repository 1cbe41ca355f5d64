"""M/M/c with any law of patience, with or without a buffer."""

import math
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.outcome import Outcome, Types
from solvers.core.tolerances import SAME_TIME, UNDERFLOW
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.embedded.counts import TRUSTED, Count, Table
from solvers.methods.embedded.erlang import log_busy
from solvers.methods.embedded.form import ImpatientQueue
from solvers.methods.embedded.offered_wait import OfferedWait, nodes_of
from solvers.methods.embedded.poisson import reach, suffix_sums

# The customers who start service and those who end it must agree to this.
_BALANCE = 1e-8
# E[exp(μ W)] is an integral over the panels only if the wait's tail falls this much faster than the service's.
_FASTER = 1.1
_NUMBERS_AT_ONCE, _LONGEST_QUEUE = 256, 5_000_000


def any_patience(form: ImpatientQueue) -> Outcome:
    """Poisson arrivals, exponential service and any law of patience, a fixed time-out included, at any load.

    It gives every share and every law, from the integrals of `offered_wait`. The cost hardly grows with the servers.
    """
    queue = ImpatientChain(form)

    def count(types: Types, serving: int) -> Law:
        return queue.count(serving).thinned(form.types.share(types))

    laws = {
        "waiting": lambda types: ServedWait(queue),
        "sojourn": lambda types: ServedSojourn(ServedWait(queue), form.service.mean()),
        "queue_length": lambda types: count(types, 0),
        "number_waiting": lambda types: count(types, form.servers),
        "seen_on_arrival": lambda types: queue.count(0),
    }
    shares = {
        "loss": lambda types: queue.loss,
        "abandonment": lambda types: queue.abandonment,
        "served": lambda types: queue.served,
    }
    return Outcome(laws, queue.residual, len(queue.offered.x), shares=shares)


class ImpatientChain:
    """`free` holds the probabilities of 0, ..., c - 1 customers, and `factor` normalises the offered wait's density."""

    def __init__(self, form: ImpatientQueue) -> None:
        self.form, offered = form, OfferedWait(form)
        self.offered, c, load = offered, form.servers, offered.arriving * form.service.mean()
        logs = log_busy(load, c - 1)
        # p_{c+n} = λ p_{c-1} ∫ exp(-c μ x) (λ H)^n / n! dx, and the offered wait's density sums these over n.
        log_factor = logs[-1] + math.log(offered.arriving) + offered.log_peak
        masses = np.exp(offered.log_density) * offered.weights
        full = -math.inf if form.buffer is None else offered.log_waiting(np.array([form.buffer]))[0]
        parts = [math.log(np.exp(logs).sum()), log_factor + math.log(masses.sum()), log_factor + full]
        total = float(np.logaddexp.reduce(parts))
        self._log_factor, self.free = log_factor - total, np.exp(logs - total)
        self.factor, self.loss = math.exp(self._log_factor), math.exp(parts[2] - total)
        self.abandonment = self.factor * float((masses * offered.leaving).sum())
        self.by_node = self.factor * masses * offered.staying
        self.served = float(self.free.sum() + self.by_node.sum())
        busy = self.free @ np.arange(c) + c * (self.factor * masses.sum() + self.loss)
        self.residual = abs(load * self.served / busy - 1)
        if not self.residual < _BALANCE:
            raise ConvergenceError(f"The flows in and out of the servers differ by {self.residual:.1e}.")

    def count(self, serving: int) -> Count:
        """The law of max(N - serving, 0)."""
        unbounded = self.form.buffer is None and self.form.patience.ccdf(0)
        return Count(lambda n: self._table.less(serving), bounded=not unbounded)

    @cached_property
    def _table(self) -> Table:
        offered = self.offered
        most = reach(float(offered.joined[offered.log_density > math.log(UNDERFLOW)].max()) * 1.5)[1]
        most = (
            min(most, math.inf if self.form.buffer is None else self.form.buffer)
            if self.form.patience.ccdf(0)
            else 0
        )
        if most > _LONGEST_QUEUE:
            raise UnsupportedError(
                f"The queue can reach {most:,} customers, and the limit is {_LONGEST_QUEUE:,}."
            )
        numbers = np.array_split(np.arange(most + 1), most // _NUMBERS_AT_ONCE + 1)
        waiting = np.exp(np.concatenate([offered.log_waiting(some) for some in numbers]) + self._log_factor)
        return Table(np.concatenate((self.free, waiting)), floor=TRUSTED)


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
