"""Laws that are not distributions of a continuous time, as terms of a sum with one."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.distribution import Distribution
from solvers.distributions.empirical import Atomic
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array

MOST_ATOMS = 2_000_000
# An atom's mass is the fall of the tail from this much before it, relatively.
_JUST_BEFORE = 1e-10


class Counted(Atomic):
    """A law on whole slots as a time, with its atoms down to underflow."""

    law: Law
    slot: float

    def __init__(self, law: Law, slot: float = 1.0) -> None:
        last = min(law._upper_end(), law.iccdf(UNDERFLOW))
        if last > MOST_ATOMS:
            raise UnsupportedError(f"{law!r} takes too many values to be added to a continuous time.")
        self._state(law=law, slot=slot)
        self._adopt(slot * np.arange(last + 1), law.pmf(np.arange(last + 1)))

    def _upper_end(self) -> float:
        return self.law._upper_end() * self.slot

    def _decay_rate(self) -> float:
        return self.law._decay_rate() / self.slot

    def transform(self, z: Array) -> Array:
        return (
            self.law.transform(z * self.slot) if isinstance(self.law, Distribution) else super().transform(z)
        )

    def stretched(self, factor: float) -> Distribution:
        return Counted(self.law, self.slot * factor)


class Computed(Distribution):
    """A continuous law that a method computed. Its sums answer questions, but cannot go into a model."""

    law: Law

    def __init__(self, law: Law) -> None:
        self._state(law=law)
        self._set(signed=law.signed, _quantile_tolerance=law._quantile_tolerance)

    def has_moment(self, k: int) -> bool:
        return self.law.has_moment(k)

    def _moment(self, k: int) -> float:
        return self.law.moment(k)

    def _tail(self, x: Array) -> Scaled:
        return self.law._tail(x)

    def _cdf(self, x: Array) -> Array:
        return self.law._cdf(x)

    def _density(self, x: Array) -> Array:
        return self.law._density(x)

    def _upper_end(self) -> float:
        return self.law._upper_end()

    def _decay_rate(self) -> float:
        return self.law._decay_rate()

    def _tail_weight(self) -> float | None:
        return self.law._tail_weight()

    @cached_property
    def _atoms(self) -> dict[float, float]:
        values = np.append(0, self.law._jumps())
        masses = self.law.ccdf(np.nextafter(values * (1 - _JUST_BEFORE), -math.inf)) - self.law.ccdf(values)
        return dict(zip(values[masses > 0].tolist(), masses[masses > 0].tolist(), strict=True))

    def atoms(self) -> dict[float, float]:
        return self._atoms

    def _refuse(self, *arguments: Any, **named: Any) -> Any:
        raise UnsupportedError(
            "A sum with this computed law has no transform and cannot be sampled. fit_distribution gives a law that can."
        )

    transform = matrix_transform = sample = _refuse
