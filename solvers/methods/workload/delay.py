"""Waits and sojourn times as the workload found on arrival, plus the work ahead in the batch, plus own service."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled, scaled_sum, unscaled
from solvers.distributions.bounded import Deterministic
from solvers.distributions.totals import Total
from solvers.linalg.dense import Array
from solvers.methods.workload.form import Place
from solvers.methods.workload.tail.cache import Roads
from solvers.methods.workload.tail.law import Part


class Delay(Law):
    """The wait of the customers in some places, or with `served` their sojourn time.

    Each place comes with the column of the rates at which its customers arrive in each state.
    """

    _quantile_tolerance = 1e-11

    def __init__(self, roads: Roads, places: list[tuple[Array, Place]], served: bool) -> None:
        workload = self._workload = roads.solved
        self._roads, self._served, self.signed = roads, served, workload.signed
        rate = sum(workload.u.dot(column) for column, _ in places)
        self._places = [(column / rate, place) for column, place in places if np.count_nonzero(column)]

    def _added(self, place: Place) -> Total:
        return Total((*place.ahead.parts, (place.service, 1))) if self._served else place.ahead

    def _moment(self, k: int) -> float:
        rows, total = self._workload.moments(k), 0.0
        for column, place in self._places:
            added = self._added(place)
            total += np.dot(rows, column) @ added.series(k)[::-1] if added.parts else rows[k].dot(column)
        return total * math.factorial(k)

    @cached_property
    def _parts(self) -> list[tuple[float, Part]]:
        """The law as a mixture, with each part's constant shift taken out: a jump is no task for inversion."""
        columns: dict[tuple[float, Total], Array] = defaultdict(lambda: np.zeros(len(self._workload.u)))
        for column, place in self._places:
            for weight, own in place.service.components() if self._served else [(1.0, Deterministic(0))]:
                parts = (*place.ahead.parts, (own, 1))
                shift = math.fsum(law.value * n for law, n in parts if isinstance(law, Deterministic))
                rest = Total(tuple(part for part in parts if not isinstance(part[0], Deterministic)))
                columns[shift, rest] += weight * column
        return [(shift, Part(self._roads, column, rest)) for (shift, rest), column in columns.items()]

    def _tail(self, x: Array) -> Scaled:
        return scaled_sum([part.tail(x - shift) for shift, part in self._parts])

    def _cdf(self, x: Array) -> Array:
        atom = 0.0
        for column, place in self._places:
            added = self._added(place)
            atom += self._workload.idle.dot(column) * (added.atoms().get(0.0, 0.0) if added.parts else 1)
        return np.where(x > 0, super()._cdf(x), atom) if np.count_nonzero(x) else x + atom

    def _density(self, x: Array) -> Array:
        return unscaled(scaled_sum([part.density(x - shift) for shift, part in self._parts]))

    def _decay_rate(self) -> float:
        if self.signed:
            return min(part.rational.decay_rate() for _, part in self._parts)
        return self._roads.pole.rate

    def _tail_weight(self) -> float | None:
        weights = [part.weight() for _, part in self._parts]
        if None in weights:
            return None
        shifts = np.array([shift for shift, _ in self._parts])
        return float(np.array(weights) @ np.exp(self._decay_rate() * shifts))
