"""The time B that a delay T would take in an empty queue: the work ahead in the batch, and the customer's own.

Under a light load T is nearly always B. Far out the tail is then that of the few who were held up, and would be lost
in the rounding of the rest. So P(T > t) is taken as P(B > t) + P(B ≤ t < T), and only the second term is inverted.
"""

import operator
from functools import cached_property, reduce

import numpy as np

from solvers.core.law import scaled_sum
from solvers.distributions.bounded import Deterministic
from solvers.distributions.distribution import Distribution
from solvers.linalg.dense import Array
from solvers.methods.priority import breaks
from solvers.methods.priority.breaks import Breaks
from solvers.methods.priority.tilting import TARGET, Estimate
from solvers.methods.priority.transform import Parts, TypeTransform


class Undelayed:
    """Of a type's wait or sojourn, less its shift."""

    def __init__(self, transform: TypeTransform, parts: Parts) -> None:
        self._parts = parts
        self._shares = [float(transform.u @ arrival.D @ transform.passage.u) for arrival in parts.arrivals]

    @cached_property
    def _laws(self) -> list[Distribution]:
        """With the shift, so that a time is on an atom by the same rounding as everywhere else."""
        arrivals, after, shift, passage_shift = self._parts
        laws = []
        for _, constant, rest in arrivals:
            terms, least = breaks.laws_in(rest) + breaks.laws_in(after), constant - passage_shift + shift
            laws.append(reduce(operator.add, terms + [Deterministic(least)] * bool(least or not terms)))
        return laws

    def tail(self, t: Array) -> Estimate:
        tails = [law._tail(t + self._parts.shift) for law in self._laws]
        values, logs = scaled_sum(
            [(p * value, log) for p, (value, log) in zip(self._shares, tails, strict=True)]
        )
        return Estimate(values, logs, TARGET * values)

    def taken_from(self, found: Breaks, horizon: float, tilt: float) -> Breaks:
        """The breaks of P(B ≤ t < T), from those of T up to the horizon and under the tilt."""
        lists, after = [found], breaks.of_time(self._parts.after)
        for share, (_, constant, rest) in zip(self._shares, self._parts.arrivals, strict=True):
            times, jumps = breaks.of_sum(breaks.of_time(rest), after)
            times = times + (constant - self._parts.passage_shift)
            lists.append(Breaks(times, -share * jumps * np.exp(tilt * times)).where(times <= horizon))
        return breaks.merged(lists)
