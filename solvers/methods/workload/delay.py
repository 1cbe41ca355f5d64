"""Waits and sojourn times as the workload found on arrival, plus the work ahead in the batch, plus own service."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled, scaled_sum, unscaled
from solvers.distributions.bounded import Deterministic
from solvers.distributions.totals import Total
from solvers.linalg.dense import Array
from solvers.methods.workload.form import Position
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.tail.law import WorkloadTail


class Delay(Law):
    """The wait of the customers in some positions, or with `served` their sojourn time.

    Each position comes with the column of the rates at which its customers arrive in each state.
    """

    _quantile_tolerance = 1e-11

    def __init__(self, cache: WorkloadCache, positions: list[tuple[Array, Position]], served: bool) -> None:
        workload = self._workload = cache.solved
        self._cache, self._served, self.signed = cache, served, workload.signed
        rate = sum(workload.u.dot(column) for column, _ in positions)
        self._positions = [
            (column / rate, position) for column, position in positions if np.count_nonzero(column)
        ]

    def _added(self, position: Position) -> Total:
        return Total((*position.ahead.parts, (position.service, 1))) if self._served else position.ahead

    def _moment(self, k: int) -> float:
        rows, total = self._workload.moments(k), 0.0
        for column, position in self._positions:
            added = self._added(position)
            total += np.dot(rows, column) @ added.series(k)[::-1] if added.parts else rows[k].dot(column)
        return total * math.factorial(k)

    @cached_property
    def _parts(self) -> list[tuple[float, WorkloadTail]]:
        """The law as a mixture, with each part's constant shift taken out: a jump is no task for inversion."""
        columns: dict[tuple[float, Total], Array] = defaultdict(lambda: np.zeros(len(self._workload.u)))
        for column, position in self._positions:
            for weight, own in position.service.components() if self._served else [(1.0, Deterministic(0))]:
                parts = (*position.ahead.parts, (own, 1))
                shift = math.fsum(law.value * n for law, n in parts if isinstance(law, Deterministic))
                rest = Total(tuple(part for part in parts if not isinstance(part[0], Deterministic)))
                columns[shift, rest] += weight * column
        return [(shift, WorkloadTail(self._cache, column, rest)) for (shift, rest), column in columns.items()]

    def _tail(self, x: Array) -> Scaled:
        return scaled_sum([part.tail(x - shift) for shift, part in self._parts])

    def _cdf(self, x: Array) -> Array:
        atom = 0.0
        for column, position in self._positions:
            added = self._added(position)
            atom += self._workload.idle.dot(column) * (added.atoms().get(0.0, 0.0) if added.parts else 1)
        return np.where(x > 0, super()._cdf(x), atom) if np.count_nonzero(x) else x + atom

    def _density(self, x: Array) -> Array:
        return unscaled(scaled_sum([part.density(x - shift) for shift, part in self._parts]))

    def _decay_rate(self) -> float:
        if self.signed:
            return min(part.rational.decay_rate() for _, part in self._parts)
        return self._cache.pole.rate

    def _tail_weight(self) -> float | None:
        weights = [part.weight() for _, part in self._parts]
        if None in weights:
            return None
        shifts = np.array([shift for shift, _ in self._parts])
        return float(np.array(weights) @ np.exp(self._decay_rate() * shifts))
