"""The total of several service times: the work of a batch, or of those ahead of a customer in it."""

import math
from functools import cached_property, reduce
from typing import NamedTuple, Protocol, cast

import numpy as np

from solvers.distributions import atoms
from solvers.distributions.algebra import in_series
from solvers.distributions.distribution import Distribution, Phases
from solvers.errors import UnsupportedError
from solvers.linalg import series
from solvers.linalg.dense import LU, Array, check_order, kron, shifted
from solvers.linalg.roots import crossing

# The pole of a random total is approached from below, where its transform is still finite.
_BELOW_POLE = 1 - 1e-15


class Duration(Protocol):
    """The part of `Distribution` that a total has too."""

    def transform(self, z: Array) -> Array: ...
    def transform_less_mean(self, z: Array) -> Array: ...
    def matrix_transform(self, X: Array, count: int) -> Array: ...
    def series(self, count: int) -> Array: ...
    def decay_rate(self) -> float: ...
    def phase_count(self) -> int | None: ...
    def phases(self) -> Phases: ...
    def has_moment(self, k: int) -> bool: ...
    def variance(self) -> float: ...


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

    def transform_less_mean(self, z: Array) -> Array:
        total, so_far = np.zeros_like(z), np.zeros_like(z)
        for law, copies in self.parts:
            one, less_mean = law.transform(z), law.transform_less_mean(z)
            for _ in range(copies):
                total, so_far = total + less_mean + so_far * one, so_far + one + so_far * one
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

    def phase_count(self) -> int | None:
        counts = [(law.phase_count(), copies) for law, copies in self.parts]
        return None if any(n is None for n, _ in counts) else sum((n or 0) * copies for n, copies in counts)

    def phases(self) -> Phases:
        forms = [form for law, copies in self.parts for form in [law.phases()] * copies]
        check_order(sum(len(form.v) for form in forms), "The work of a batch")
        return reduce(in_series, forms, Phases(np.zeros(0), np.zeros((0, 0)), np.zeros(0), 1.0))

    def has_moment(self, k: int) -> bool:
        return all(law.has_moment(k) for law, _ in self.parts)

    def variance(self) -> float:
        return sum(law.variance() * copies for law, copies in self.parts)

    def lower_end(self) -> float:
        """A time below which the total has no mass."""
        return math.fsum(law._lower_end() * n for law, n in self.parts if isinstance(law, Distribution))

    def single_law(self) -> Distribution | None:
        """The total as a law, if it is just one."""
        law = self.parts[0][0] if len(self.parts) == 1 and self.parts[0][1] == 1 else None
        return law if isinstance(law, Distribution) else None


class RandomTotal:
    """The sum of N copies of a law, where N has a discrete phase-type law, perhaps with a mass at zero."""

    def __init__(self, count: Phases, law: Distribution) -> None:
        self._count, self._law = count, law

    def transform(self, z: Array) -> Array:
        v, B, _, _ = self._count
        one = self._law.transform(z)
        return one * (np.linalg.solve(np.eye(len(B)) - (1 + one)[..., None, None] * B, np.ones(len(B))) @ v)

    def transform_less_mean(self, z: Array) -> Array:
        v, B, _, _ = self._count
        one, counts = self._law.transform(z), LU(shifted(-B, 1)).right(np.ones(len(B)))
        pairs = np.linalg.solve(np.eye(len(B)) - (1 + one)[..., None, None] * B, B @ counts) @ v
        return (v @ counts) * self._law.transform_less_mean(z) + one * one * pairs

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
        if not (radius and limit):
            return limit

        def margin(z: float) -> float:
            return 1 / radius - 1 - float(self._law.transform(np.array([z]))[0]) if z < limit else -math.inf

        # By Jensen's inequality the pole lies below this.
        high = min(-2 * math.log(radius) / self._law.mean(), limit)
        return crossing(margin, (0.0, margin(0)), (high, margin(high)), 0) * _BELOW_POLE

    def phase_count(self) -> int | None:
        count = self._law.phase_count()
        return count and count * len(self._count.T)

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

    def has_moment(self, k: int) -> bool:
        return self._law.has_moment(k)

    def variance(self) -> float:
        _, mean, half_square = self.series(2).tolist()
        return 2 * half_square - mean**2

    def chances(self) -> tuple[Array, float]:
        """P(N = k) from k = 0 on, and the probability of the counts that are left out."""
        return atoms.count_probabilities(self._count)

    @cached_property
    def listed_atoms(self) -> atoms.Atoms:
        return atoms.of_random_sum(*self.chances(), atoms.of_law(self._law))


class UniformTotal(RandomTotal):
    """The sum of N copies of a law, where N is uniform on 0, ..., size - 1: the work ahead in a batch of that size."""

    def __init__(self, size: int, law: Distribution) -> None:
        self._size, self._law = size, law

    @cached_property
    def _count(self) -> Phases:  # type: ignore[override]
        n = self._size - 1
        return Phases(np.full(n, 1 / self._size), np.eye(n, k=1), np.eye(1, n, n - 1)[0], 1 / self._size)

    def transform(self, z: Array) -> Array:
        # Over the binary digits of the size: `power` is that of n copies, and `total` sums those of fewer.
        one, n = self._law.transform(z), 1
        power, total = one, np.zeros_like(one)
        for digit in f"{self._size:b}"[1:]:
            total, power, n = total * (2 + power) + n * power, power * (2 + power), 2 * n
            if digit == "1":
                total, power, n = total + power, power + one + power * one, n + 1
        return total / n

    def series(self, count: int) -> Array:
        one, terms = self._law.series(count), [np.eye(1, count + 1)[0]]
        for _ in range(self._size - 1):
            terms.append(np.convolve(terms[-1], one)[: count + 1])
        return np.mean(terms, axis=0)

    def chances(self) -> tuple[Array, float]:
        return np.full(self._size, 1 / self._size), 0.0

    def phase_count(self) -> int | None:
        count = self._law.phase_count()
        return count and count * (self._size - 1)

    def decay_rate(self) -> float:
        return self._law.decay_rate()


def atoms_of(time: Duration) -> atoms.Atoms:
    """The atoms of a law or of a total."""
    if isinstance(time, Total):
        lists = [one for law, copies in time.parts for one in [atoms_of(law)] * copies]
        return reduce(atoms.of_sum, lists) if lists else atoms.ZERO
    return time.listed_atoms if isinstance(time, RandomTotal) else atoms.of_law(cast(Distribution, time))


def terms_of(time: Duration) -> list[Duration]:
    """The laws of which a time is a total, or none if it is a law itself."""
    if isinstance(time, Total):
        return [law for law, _ in time.parts]
    return [time._law] if isinstance(time, RandomTotal) else []


def density_at_lower_end(time: Duration) -> float:
    """It is that of one term, while all the others are on their own least values. NaN where a pole leaves it open."""
    if isinstance(time, Distribution):
        return float(time._density(np.array([time._lower_end()]))[0])
    if isinstance(time, RandomTotal):
        chances, one = time.chances()[0], time._law
        k, empty = np.arange(1, len(chances)), atoms.of_law(one).at_zero()
        return float(one._density(np.zeros(1))[0]) * float(chances[1:] @ (k * empty ** (k - 1)))
    density, mass = 0.0, 1.0
    for i, law in enumerate(law for law, copies in cast(Total, time).parts for _ in range(copies)):
        own, listed = density_at_lower_end(law), atoms_of(law)
        start = Total(((law, 1),)).lower_end()
        atom = listed.masses.item(0) if len(listed.values) and listed.values[0] <= start else 0.0
        density, mass = density * atom + mass * own if i else own, mass * atom
    return density
