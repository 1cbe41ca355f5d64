"""The sum of two independent times, whatever their laws.

Its transforms are products. Its tail is P(A > x) + E[P(B > x - A); A ≤ x]: a sum over A's atoms, and an integral of
A's density by the tanh-sinh rule (Takahasi and Mori, 1974), which is not troubled by a pole at the end of a piece.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.law import Scaled, scaled_sum, unscaled
from solvers.core.tolerances import SAME_TIME, SAME_VALUE, UNDERFLOW
from solvers.distributions.algebra import in_series, law_of
from solvers.distributions.bounded import Deterministic
from solvers.distributions.discrete import DiscretePhaseType
from solvers.distributions.distribution import Distribution
from solvers.distributions.empirical import Atomic
from solvers.errors import UnsupportedError
from solvers.linalg import series
from solvers.linalg.dense import Array

_MOST_ATOMS = 2_000_000
# The integral is cut at these quantiles of both terms, so that each piece is smooth on its own scale.
_LOWER, _UPPER = (1e-9, 1e-3, 0.1), (0.5, 0.1, 1e-3, 1e-6, 1e-12)
# The tanh-sinh rule on [0, 1], whose first node is at 1e-61. Reversed, the nodes are their own distances from 1.
_STEP = 1 / 20
_T = _STEP * np.arange(-90, 91)
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_T)))
_WEIGHTS = _STEP * math.pi * np.cosh(_T) * _NODES * _NODES[::-1]


def added(a: Distribution, b: Distribution) -> Distribution:
    """The law of A + B, with phases if both have them."""
    if (a.discrete or b.discrete) and a.in_slots() and b.in_slots():
        return DiscretePhaseType(*in_series(a.slots(), b.slots())[:2])
    if a.phase_count() is not None and b.phase_count() is not None:
        return law_of(in_series(a.phases(), b.phases()), a.signed or b.signed)
    if isinstance(a, Deterministic) and isinstance(b, Deterministic):
        return Deterministic(a.value + b.value)
    return Sum(*(_Counted(law) if law.discrete else law for law in (a, b)))


class _Counted(Atomic):
    """A law on whole slots as a time, with its atoms down to underflow."""

    law: Distribution
    slot: float

    def __init__(self, law: Distribution, slot: float = 1.0) -> None:
        last = min(law._upper_end(), law.iccdf(UNDERFLOW))
        if last > _MOST_ATOMS:
            raise UnsupportedError(f"{law!r} takes too many values to be added to a continuous time.")
        self._state(law=law, slot=slot)
        self._adopt(slot * np.arange(1, last + 1), law.pmf(np.arange(1, last + 1)))

    def _upper_end(self) -> float:
        return self.law._upper_end() * self.slot

    def _decay_rate(self) -> float:
        return self.law._decay_rate() / self.slot

    def transform(self, z: Array) -> Array:
        return self.law.transform(z * self.slot)

    def stretched(self, factor: float) -> Distribution:
        return _Counted(self.law, self.slot * factor)


class _Term(NamedTuple):
    """A law that is no mixture: its atoms, and where to cut an integral of its density, if it has one."""

    law: Distribution
    values: Array
    masses: Array
    cuts: Array


class Sum(Distribution):
    """The law of `a + b`, where one of them has no phases."""

    a: Distribution
    b: Distribution

    def __init__(self, a: Distribution, b: Distribution) -> None:
        self._state(a=a, b=b)
        self._set(terms=(a, b), signed=a.signed or b.signed)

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
    def _pairs(self) -> list[tuple[float, _Term, _Term]]:
        """The sum as a mixture of sums, each with the term first that is the cheaper to average over."""
        left, right = ([(p, _term(part)) for p, part in law.components()] for law in (self.a, self.b))
        pairs = [
            (p * q, sorted((s, t), key=lambda term: (len(term.cuts) > 0, len(term.values))))
            for p, s in left
            for q, t in right
        ]
        return [(p, first, second) for p, (first, second) in pairs]

    def _convolved(self, x: Array, f: Callable[[Distribution, Array], Scaled]) -> list[Scaled]:
        """The terms of E[f(B, x - A); A ≤ x], one for each pair."""
        terms = []
        for p, first, second in self._pairs:
            values, logs = np.zeros((2, len(x)))
            for i, point in enumerate(x.tolist()):
                rest, weights = _rule(first, second, point)
                if len(rest):
                    value, log = f(second.law, rest)
                    values[i], logs[i] = (
                        scaled_sum([(weights * value, log)])
                        if len(rest) == 1
                        else _total(weights * value, log)
                    )
            terms.append((p * values, logs))
        return terms

    def _tail(self, x: Array) -> Scaled:
        alone = [(p, *first.law._tail(x)) for p, first, _ in self._pairs]
        return scaled_sum(
            [(p * value, log) for p, value, log in alone] + self._convolved(x, lambda law, y: law._tail(y))
        )

    def _cdf(self, x: Array) -> Array:
        return unscaled(scaled_sum(self._convolved(x, lambda law, y: (law._cdf(y), 0 * y))))

    def _density(self, x: Array) -> Array:
        total = unscaled(scaled_sum(self._convolved(x, lambda law, y: (law._density(y), 0 * y))))
        for p, first, second in self._pairs:
            if len(first.cuts) and len(second.values):
                total += p * first.law.pdf(x[:, None] - second.values) @ second.masses
        return total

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
        if len(first) * len(second) > _MOST_ATOMS:
            raise UnsupportedError(
                f"This sum takes over {_MOST_ATOMS:,} values. Use Empirical on draws from it."
            )
        values = np.add.outer(list(first), list(second)).ravel()
        masses, order = np.outer(list(first.values()), list(second.values())).ravel(), values.argsort()
        values = values[order]
        starts = np.flatnonzero(np.diff(values, prepend=-math.inf) > SAME_TIME * values)
        return dict(
            zip(values[starts].tolist(), np.add.reduceat(masses[order], starts).tolist(), strict=True)
        )

    def atoms(self) -> dict[float, float]:
        return self._atoms


def _term(law: Distribution) -> _Term:
    atoms = law.atoms()
    values, masses = np.array(list(atoms)), np.array(list(atoms.values()))
    return _Term(
        law, values, masses, np.zeros(0) if masses.sum() > 1 - SAME_VALUE else np.append(_cuts(law), values)
    )


def _cuts(law: Distribution) -> Array:
    """The ends of a law's range, where it may have kinks, and then some quantiles."""
    if isinstance(law, Sum):
        # Its own quantiles would each take a search over integrals.
        first, second = _cuts(law.a), _cuts(law.b)
        count = len(_LOWER + _UPPER)
        return np.append(np.add.outer(first[:-count], second[:-count]), first[-count:] + second[-count:])
    ends = [end for _, part in law.components() for end in (part._lower_end(), part._upper_end())]
    return np.concatenate((np.unique(ends), law.icdf(_LOWER), law.iccdf(_UPPER)))


def _rule(first: _Term, second: _Term, x: float) -> tuple[Array, Array]:
    """Values of x - A, and their weights, for A ≤ x."""
    reached = first.values <= x * (1 + SAME_TIME)
    # The difference is rounded on the scale of x, so it is moved past an atom of B that it is meant to be on.
    rest = (x * (1 + SAME_TIME * bool(len(second.values))) - first.values[reached]).clip(0)
    if not len(first.cuts):
        return rest, first.masses[reached]
    cuts = np.unique(np.concatenate(([0, x / 2, x], first.cuts, x - second.cuts)).clip(0, x))
    widths = np.diff(cuts)[:, None]
    density = first.law._density((cuts[:-1, None] + widths * _NODES).ravel())
    weights = np.where(density < math.inf, density, 0) * (widths * _WEIGHTS).ravel()
    left_over = (x - cuts[1:, None] + widths * _NODES[::-1]).ravel()
    return np.append(rest, left_over[weights != 0]), np.append(first.masses[reached], weights[weights != 0])


def _total(values: Array, logs: Array) -> tuple[float, float]:
    """Σ values · exp(logs), as a scaled number. A node that rounding put on a pole of the density is left out."""
    counted = (values != 0) & (np.isfinite(values) | (len(values) == 1))
    top = logs[counted].max() if counted.any() else 0.0
    return values[counted] @ np.exp(logs[counted] - top), top
