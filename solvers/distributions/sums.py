"""The sum of two independent times, whatever their laws.

Its transforms are products, and its tail is P(A > x) + E[P(B > x - A); A ≤ x].
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled, scaled_sum, unscaled
from solvers.core.tolerances import SAME_VALUE
from solvers.distributions.algebra import in_series, law_of
from solvers.distributions.atoms import merged
from solvers.distributions.bounded import Deterministic
from solvers.distributions.convolution import Function, Term, convolved, term
from solvers.distributions.discrete import DiscretePhaseType
from solvers.distributions.distribution import Distribution
from solvers.distributions.empirical import Atomic
from solvers.distributions.terms import MOST_ATOMS, Computed, Counted
from solvers.errors import UnsupportedError
from solvers.linalg import series
from solvers.linalg.dense import Array

# The relative error asked of each piece of a convolution. A computed law is itself known only to about the second.
_TOLERANCE, _COMPUTED_TOLERANCE = 1e-10, 1e-7


def added(a: Law, b: Law) -> Distribution:
    """The law of A + B, with phases if both have them."""
    if isinstance(a, Distribution) and isinstance(b, Distribution):
        if (a.discrete or b.discrete) and a.in_slots() and b.in_slots():
            return DiscretePhaseType(*in_series(a.slots(), b.slots())[:2])
        if a.phase_count() is not None and b.phase_count() is not None:
            return law_of(in_series(a.phases(), b.phases()), a.signed or b.signed)
        if isinstance(a, Deterministic) and isinstance(b, Deterministic):
            return Deterministic(a.value + b.value)
    total = Sum(_as_time(a), _as_time(b))
    if all(isinstance(law, Atomic | Deterministic) for law in (a, b)) and total.has_few_atoms():
        return Atomic(np.array(list(total.atoms())), np.array(list(total.atoms().values())))
    return total


def _as_time(law: Law) -> Distribution:
    return Counted(law) if law.discrete else law if isinstance(law, Distribution) else Computed(law)


class Sum(Distribution):
    """The law of `a + b`, where one of them has no phases."""

    a: Distribution
    b: Distribution
    terms: tuple[Distribution, Distribution]

    def __init__(self, a: Distribution, b: Distribution) -> None:
        self._state(a=a, b=b)
        self._set(terms=(a, b), signed=a.signed or b.signed)
        self._set(_quantile_tolerance=max(a._quantile_tolerance, b._quantile_tolerance))

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return self.a.variance() + self.b.variance()

    def has_moment(self, k: int) -> bool:
        return self.a.has_moment(k) and self.b.has_moment(k)

    def _moment(self, k: int) -> float:
        return (
            math.factorial(k) * float(self.a.series(k) @ self.b.series(k)[::-1])
            if self.has_moment(k)
            else math.inf
        )

    @cached_property
    def _pairs(self) -> list[tuple[float, Term, Term]]:
        """The sum as a mixture of sums, each with the term first that is the cheaper to average over."""
        left, right = ([(p, term(part)) for p, part in law.components()] for law in self.terms)
        return [(p * q, *((s, t) if _cost(s) <= _cost(t) else (t, s))) for p, s in left for q, t in right]

    @cached_property
    def _tolerance(self) -> float:
        inner = [law._tolerance for law in self.terms if isinstance(law, Sum)]
        return max([_COMPUTED_TOLERANCE if Computed in map(type, self.terms) else _TOLERANCE, *inner])

    def _convolved(self, x: Array, function_of: Callable[[Distribution], Function]) -> list[Scaled]:
        return [
            (p * value, log)
            for p, first, second in self._pairs
            for value, log in convolved(first, second, function_of(second.law), x, self._tolerance)
        ]

    def _tail(self, x: Array) -> Scaled:
        alone = [(p, *first.law._tail(x)) for p, first, _ in self._pairs]
        return scaled_sum(
            [(p * value, log) for p, value, log in alone] + self._convolved(x, lambda law: law._tail)
        )

    def _cdf(self, x: Array) -> Array:
        return unscaled(scaled_sum(self._convolved(x, lambda law: lambda y: (law._cdf(y), 0 * y))))

    def _density(self, x: Array) -> Array:
        total = unscaled(scaled_sum(self._convolved(x, lambda law: lambda y: (law._density(y), 0 * y))))
        for p, first, second in self._pairs:
            if len(first.cuts) and len(second.values):
                total += p * first.law.pdf(x[:, None] - second.values) @ second.masses
        return total

    def has_few_atoms(self) -> bool:
        """Whether its atoms can be listed."""
        return len(self.a.atoms()) * len(self.b.atoms()) <= MOST_ATOMS

    def _jumps(self) -> Array:
        return super()._jumps() if self.has_few_atoms() else np.zeros(0)

    def _lower_end(self) -> float:
        return self.a._lower_end() + self.b._lower_end()

    def _upper_end(self) -> float:
        return self.a._upper_end() + self.b._upper_end()

    def _decay_rate(self) -> float:
        return min(self.a._decay_rate(), self.b._decay_rate())

    def _tail_weight(self) -> float | None:
        slow, fast = sorted((self.a, self.b), key=lambda law: law._decay_rate())
        rate, weight = slow._decay_rate(), slow._tail_weight()
        if weight is None or not rate * (1 + SAME_VALUE) < fast._decay_rate():
            return None
        return weight * (1 + float(fast.transform(np.array([rate]))[0]))

    def transform(self, z: Array) -> Array:
        first, second = self.a.transform(z), self.b.transform(z)
        return first + second + first * second

    def transform_less_mean(self, z: Array) -> Array:
        both = self.a.transform(z) * self.b.transform(z)
        return self.a.transform_less_mean(z) + self.b.transform_less_mean(z) + both

    def matrix_transform(self, X: Array, count: int) -> Array:
        with np.errstate(invalid="ignore"):
            F, G, own = (
                self.a.matrix_transform(X, count),
                self.b.matrix_transform(X, count),
                self.b.series(count),
            )
        # An infinite moment spoils its own order and those above, but none below.
        finite = np.isfinite(F + G).all(axis=(1, 2)) & np.isfinite(np.append(1, own[:-1]))
        n, whole = int(np.append(finite, False).argmin()), np.full(F.shape, math.inf)
        if n:
            whole[:n] = series.of_sum(F[:n], G[:n], own[:n])
        return whole

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.a.sample(rng, size) + self.b.sample(rng, size)

    def stretched(self, factor: float) -> Distribution:
        return Sum(self.a.stretched(factor), self.b.stretched(factor))

    @cached_property
    def _atoms(self) -> dict[float, float]:
        first, second = self.a.atoms(), self.b.atoms()
        if not self.has_few_atoms():
            raise UnsupportedError(
                f"This sum takes over {MOST_ATOMS:,} values. Use Empirical on draws from it."
            )
        values = np.add.outer(list(first), list(second)).ravel()
        sums = merged(values, np.outer(list(first.values()), list(second.values())).ravel())
        return dict(zip(sums.values.tolist(), sums.masses.tolist(), strict=True))

    def atoms(self) -> dict[float, float]:
        return self._atoms


def _cost(part: Term) -> tuple[bool, bool, int]:
    return len(part.cuts) > 0, isinstance(part.law, Computed | Sum), len(part.values)
