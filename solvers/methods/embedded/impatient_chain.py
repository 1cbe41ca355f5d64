"""The shares and the counts of M/M/c with patience."""

import math
from functools import cached_property

import numpy as np

from solvers.core.tolerances import UNDERFLOW
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.methods.embedded.counts import TRUSTED, Count, Table
from solvers.methods.embedded.erlang import log_busy
from solvers.methods.embedded.form import ImpatientQueue
from solvers.methods.embedded.offered_wait import OfferedWait
from solvers.methods.embedded.poisson import reach

# The customers who start service and those who end it must agree to this.
_BALANCE = 1e-8
_NUMBERS_AT_ONCE, _LONGEST_QUEUE = 256, 5_000_000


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
        means = offered.joined[offered.log_density > math.log(UNDERFLOW)]
        most = reach(float(means.max()))[1]
        most = min(most, self.form.buffer or most) if self.form.patience.ccdf(0) else 0
        if most > _LONGEST_QUEUE:
            raise UnsupportedError(
                f"The queue can reach {most:,} customers, and the limit is {_LONGEST_QUEUE:,}."
            )
        # In overload a short queue is too rare to count.
        least = reach(min(float(means.min()), most))[0]
        numbers = np.array_split(np.arange(least, most + 1), (most - least) // _NUMBERS_AT_ONCE + 1)
        waiting = np.exp(np.concatenate([offered.log_waiting(some) for some in numbers]) + self._log_factor)
        return Table(np.concatenate((self.free, np.zeros(least), waiting)), floor=TRUSTED)
