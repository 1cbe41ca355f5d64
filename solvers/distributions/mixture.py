"""Mixtures of laws."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.law import Scaled, scaled_sum
from solvers.core.tolerances import SAME_VALUE
from solvers.distributions.distribution import Distribution, Phases, check_time_base, distributions
from solvers.distributions.gamma import Exponential
from solvers.linalg.dense import Array, block_diagonal, check_order


class Mixture(Distribution):
    """With probability `weights[i]`, a draw from `laws[i]`.

    Parameters
    ----------
    weights
        Probabilities that sum to 1.
    laws
        A law for each weight. If one is discrete, all must be laws on 1, 2, 3, ...

    Examples
    --------
    >>> import solvers as sv
    >>> Mixture(weights=[0.75, 0.25], laws=[sv.Deterministic(value=1), sv.Uniform(low=2, high=4)]).mean()
    1.5
    """

    weights: Array
    laws: tuple[Distribution, ...]
    _parts: list[tuple[float, Distribution]]

    def __init__(self, weights: ArrayLike, laws: Sequence[Distribution]) -> None:
        laws = distributions(laws, "laws")
        self._state(weights=checks.probabilities(weights, "weights", len(laws)), laws=laws)
        self._mix()

    def _mix(self) -> None:
        discrete = any(law.discrete for law in self.laws)
        if discrete:
            check_time_base(self.laws, "This mixture")
        pairs = zip(self.weights.tolist(), self.laws, strict=True)
        parts = [(p * q, part) for p, law in pairs if p for q, part in law.components()]
        self._set(_parts=parts, discrete=discrete, signed=any(law.signed for _, law in parts))

    def _average(self, f: Callable[[Distribution], Any]) -> Any:
        return sum(p * f(law) for p, law in self._parts)

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        if not self.has_moment(2):
            return math.inf
        mean = self.mean()
        return self._average(lambda law: law.variance() + (law.mean() - mean) ** 2)

    def pmf(self, n: ArrayLike) -> Any:
        """P(X = n), of a law on whole slots."""
        return self._average(lambda law: law.pmf(n)) if self.in_slots() else super().pmf(n)

    def has_moment(self, k: int) -> bool:
        return all(law.has_moment(k) for _, law in self._parts)

    def _moment(self, k: int) -> float:
        return self._average(lambda law: law._moment(k))

    def _tail(self, x: Array) -> Scaled:
        tails = ((p, *law._tail(x)) for p, law in self._parts)
        return scaled_sum([(p * value, log) for p, value, log in tails])

    def _cdf(self, x: Array) -> Array:
        return self._average(lambda law: law._cdf(x))

    def _density(self, x: Array) -> Array:
        return self._average(lambda law: law.pmf(x) if self.discrete else law._density(x))

    def _lower_end(self) -> float:
        return min(law._lower_end() for _, law in self._parts)

    def _upper_end(self) -> float:
        return max(law._upper_end() for _, law in self._parts)

    def _decay_rate(self) -> float:
        return min(law._decay_rate() for _, law in self._parts)

    def _tail_weight(self) -> float | None:
        limit, total = self._decay_rate() * (1 + SAME_VALUE), 0.0
        for p, law in self._parts:
            if law._decay_rate() <= limit:
                if (weight := law._tail_weight()) is None:
                    return None
                total += p * weight
        return total

    def transform(self, z: Array) -> Array:
        return self._average(lambda law: law.transform(z))

    def transform_less_mean(self, z: Array) -> Array:
        return self._average(lambda law: law.transform_less_mean(z))

    def matrix_transform(self, X: Array, count: int) -> Array:
        return self._average(lambda law: law.matrix_transform(X, count))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        chosen = rng.choice(len(self._parts), size, p=[p for p, _ in self._parts])
        draws = np.empty(size)
        for i, (_, law) in enumerate(self._parts):
            draws[chosen == i] = law.sample(rng, int(np.count_nonzero(chosen == i)))
        return draws

    def stretched(self, factor: float) -> Distribution:
        return Mixture(self.weights, [law.stretched(factor) for law in self.laws])

    def phase_count(self) -> int | None:
        counts = [law.phase_count() for _, law in self._parts]
        return None if None in counts else sum(count or 0 for count in counts)

    def phases(self) -> Phases:
        return self._side_by_side([law.phases() for _, law in self._parts])

    def in_slots(self) -> bool:
        return all(law.in_slots() for _, law in self._parts)

    def slots(self) -> Phases:
        return self._side_by_side([law.slots() for _, law in self._parts])

    def _side_by_side(self, forms: list[Phases]) -> Phases:
        check_order(sum(len(form.v) for form in forms), "This mixture")
        weighted = [(p, form) for (p, _), form in zip(self._parts, forms, strict=True)]
        return Phases(
            np.concatenate([p * form.v for p, form in weighted]),
            block_diagonal([form.T for form in forms]),
            np.concatenate([form.h for form in forms]),
            sum(p * form.d for p, form in weighted),
        )

    def atoms(self) -> dict[float, float]:
        atoms: dict[float, float] = defaultdict(float)
        for p, law in self._parts:
            for value, mass in law.atoms().items():
                atoms[value] += p * mass
        return dict(atoms)

    def components(self) -> list[tuple[float, Distribution]]:
        return self._parts


class Hyperexponential(Mixture):
    """With probability `probabilities[i]`, an exponential time of rate `rates[i]`.

    Parameters
    ----------
    probabilities
        The probability of each branch. They sum to 1.
    rates
        The rate of each branch, which is 1 over its mean.

    Examples
    --------
    >>> Hyperexponential(probabilities=[0.5, 0.5], rates=[1, 0.25]).mean()
    2.5
    """

    probabilities: Array
    rates: Array

    def __init__(self, probabilities: ArrayLike, rates: ArrayLike) -> None:
        rates = checks.array(rates, "rates", (None,))
        weights = checks.probabilities(probabilities, "probabilities", len(rates))
        laws = tuple(Exponential(1 / checks.positive(rate, f"rates[{i}]")) for i, rate in enumerate(rates))
        self._state(probabilities=weights, rates=rates)
        self._set(weights=weights, laws=laws)
        self._mix()
