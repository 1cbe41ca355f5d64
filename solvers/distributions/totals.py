"""The total of several service times: the work of a batch, or of those ahead of a customer in it."""

import math
from collections import defaultdict
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from solvers.distributions.algebra import in_series
from solvers.distributions.distribution import Distribution, Phases
from solvers.errors import UnsupportedError
from solvers.linalg import series
from solvers.linalg.dense import LU, Array, check_order, kron, shifted
from solvers.linalg.roots import crossing

_MOST_ATOMS = 5000


class Duration(Protocol):
    """The part of `Distribution` that a total has too."""

    def transform(self, z: Array) -> Array: ...
    def matrix_transform(self, X: Array, count: int) -> Array: ...
    def series(self, count: int) -> Array: ...
    def decay_rate(self) -> float: ...
    def phases(self) -> Phases: ...
    def atoms(self) -> dict[float, float]: ...


class Total(NamedTuple):
    """The sum of so many independent copies of each law. With no parts it is zero."""

    parts: tuple[tuple[Duration, int], ...] = ()

    def transform(self, z: Array) -> Array:
        total = np.zeros_like(z)
        for law, copies in self.parts:
            one = law.transform(z)
            while copies:
                total = total + one + total * one if copies % 2 else total
                copies //= 2
                one = one * (2 + one) if copies else one
        return total

    def matrix_transform(self, X: Array, count: int) -> Array:
        total = None
        for law, copies in self.parts:
            F = series.of_copies(law.matrix_transform(X, count), law.series(count), copies)
            total = F if total is None else series.of_sum(total, F, Total(((law, copies),)).series(count))
        assert total is not None
        return total

    def series(self, count: int) -> Array:
        total = np.eye(1, count + 1)[0]
        for law, copies in self.parts:
            one = law.series(count)
            for _ in range(copies):
                total = np.convolve(total, one)[: count + 1]
        return total

    def decay_rate(self) -> float:
        return min((law.decay_rate() for law, _ in self.parts), default=math.inf)

    def phases(self) -> Phases:
        forms = [form for law, copies in self.parts for form in [law.phases()] * copies]
        check_order(sum(len(form.v) for form in forms), "The work of a batch")
        return reduce(in_series, forms, Phases(np.zeros(0), np.zeros((0, 0)), np.zeros(0), 1.0))

    def atoms(self) -> dict[float, float]:
        return reduce(
            _convolved, [atoms for law, copies in self.parts for atoms in [law.atoms()] * copies], {0.0: 1.0}
        )


class RandomTotal:
    """The sum of N copies of a law, where N has a discrete phase-type law, perhaps with a mass at zero."""

    def __init__(self, count: Phases, law: Distribution) -> None:
        self._count, self._law = count, law

    def transform(self, z: Array) -> Array:
        v, B, _, _ = self._count
        one = self._law.transform(z)
        return one * (np.linalg.solve(np.eye(len(B)) - (1 + one)[..., None, None] * B, np.ones(len(B))) @ v)

    def matrix_transform(self, X: Array, count: int) -> Array:
        if X.any():
            raise UnsupportedError("Unbounded batches need Poisson arrivals.")
        return self.series(count)[:, None, None] * np.eye(len(X))

    def series(self, count: int) -> Array:
        v, B, _, _ = self._count
        one, factors = self._law.series(count), LU(shifted(-B, 1))
        # From each phase the total is one copy plus the total from the next phase, if there is one.
        by_phase, after = [np.ones(len(B))], [np.ones(len(B))]
        for k in range(1, count + 1):
            by_phase.append(factors.right(one[k:0:-1] @ np.array(after)))
            after.append(B @ by_phase[-1])
        return np.append(1, np.array(by_phase)[1:] @ v)

    def decay_rate(self) -> float:
        radius, limit = float(np.abs(np.linalg.eigvals(self._count.T)).max()), self._law.decay_rate()
        if not radius:
            return limit

        def margin(z: float) -> float:
            return 1 / radius - 1 - float(self._law.transform(np.array([z]))[0]) if z < limit else -math.inf

        # By Jensen's inequality the pole lies below this.
        high = min(-2 * math.log(radius) / self._law.mean(), limit)
        return crossing(margin, (0.0, margin(0)), (high, margin(high)), 0) * (1 - 1e-15)

    def phases(self) -> Phases:
        (beta, B, b, none), (v, T, h, d) = self._count, self._law.phases()
        check_order(len(B) * len(T), "The work of a batch")
        skip = LU(shifted(-d * B, 1)).inverse()
        return Phases(
            np.kron(beta @ skip, v),
            kron(np.eye(len(B)), T) + kron(B @ skip, np.outer(h, v)),
            np.kron(skip @ b, h),
            none + d * float(beta @ skip @ b),
        )

    def atoms(self) -> dict[float, float]:
        """All the atoms above underflow, as far as their number allows."""
        row, B, b, none = self._count
        total, power, one = defaultdict(float, {0.0: none}), {0.0: 1.0}, self._law.atoms()
        for _ in range(_MOST_ATOMS):
            power = _convolved(power, one)
            if not row.sum() * sum(power.values()) > 1e-300 or len(total) > _MOST_ATOMS:
                break
            for value, mass in power.items():
                total[value] += mass * float(row @ b)
            row = row @ B
        return {value: mass for value, mass in total.items() if mass}


def _convolved(a: dict[float, float], b: dict[float, float]) -> dict[float, float]:
    if len(a) * len(b) > 100 * _MOST_ATOMS:
        raise UnsupportedError("The work of a batch takes too many different values.")
    total: dict[float, float] = defaultdict(float)
    for x, p in a.items():
        for y, q in b.items():
            # Sums that differ only by rounding are one atom.
            total[float(f"{x + y:.14e}")] += p * q
    return total
