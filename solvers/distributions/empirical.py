"""Laws on finitely many values, and that of measured samples among them."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.law import Scaled
from solvers.core.tolerances import SAME_TIME, SAME_VALUE
from solvers.distributions.discrete import Discrete
from solvers.distributions.distribution import Distribution, Phases
from solvers.distributions.quadrature import QuadratureLaw
from solvers.linalg.dense import Array, check_order
from solvers.linalg.series import factorials

# Up to this many values, the transform's plain sum is the quicker.
_FEW = 64
# Terms of Taylor's series of exp(y), for |y| ≤ 2.
_TERMS = 24
_ENTRIES_AT_ONCE = 1_000_000


class Atomic(QuadratureLaw):
    """The law that takes each of the distinct, sorted `values` in proportion to its weight."""

    values: Array
    masses: Array
    # P(X < values[i]) and P(X ≥ values[i]), with one more entry for the end.
    _below: Array
    _from: Array

    def __init__(self, values: Array, weights: Array) -> None:
        self._state(values=checks.locked(values), weights=checks.locked(weights))
        self._adopt(values, weights)

    def _adopt(self, values: Array, weights: Array) -> None:
        values, weights = values[weights > 0], weights[weights > 0]
        below, above = np.append(0, weights.cumsum()), np.append(weights[::-1].cumsum()[::-1], 0)
        self._set(values=values, masses=weights / below[-1], _below=below / below[-1], _from=above / above[0])

    def variance(self) -> float:
        """E[X²] - E[X]²."""
        return float(self.masses @ (self.values - self.mean()) ** 2)

    def pmf(self, n: ArrayLike) -> Any:
        """P(X = n)."""
        return self._on_support(
            n, lambda x: self._from[self._passed(x, -1)] - self._from[self._passed(x)], 0, 0
        )

    def _moment(self, k: int) -> float:
        return float(self.masses @ self.values**k)

    def _passed(self, x: Array, side: int = 1) -> Array:
        """How many values are at most x, or with `side` = -1 below it."""
        return np.searchsorted(self.values, x * (1 + side * SAME_TIME), side="right" if side > 0 else "left")

    def _tail(self, x: Array) -> Scaled:
        return self._from[self._passed(x)], np.zeros(len(x))

    def _cdf(self, x: Array) -> Array:
        return self._below[self._passed(x)]

    def _density(self, x: Array) -> Array:
        return np.zeros(len(x))

    def _lower_quantile(self, p: float) -> float:
        return float(self.values[np.searchsorted(self._below[1:], p * (1 - SAME_VALUE))]) if p else 0.0

    def _upper_quantile(self, p: float) -> float:
        return float(self.values[np.count_nonzero(self._from[1:] > p * (1 + SAME_VALUE))]) if p < 1 else 0.0

    def _jumps(self) -> Array:
        return self.values[self.values > 0]

    def _lower_end(self) -> float:
        return float(self.values[0])

    def _upper_end(self) -> float:
        return float(self.values[-1])

    def _decay_rate(self) -> float:
        return math.inf

    def _rule(self, edges: Array) -> tuple[Array, Array]:
        inside = slice(*np.searchsorted(self.values, edges[[0, -1]]))
        return self.values[inside], self.masses[inside]

    def transform(self, z: Array) -> Array:
        points = np.ravel(z) + 0.0
        if len(self.values) <= _FEW:
            return (np.expm1(points[:, None] * self.values) @ self.masses).reshape(np.shape(z))
        # Widths are powers of 4, so that few sets of cells serve all points.
        sizes = np.nan_to_num(np.abs(points) * self._size).clip(1, 1 / SAME_VALUE**2)
        levels, values = np.ceil(np.log2(sizes) / 2).astype(int), np.zeros_like(points)
        for level in np.unique(levels).tolist():
            width, chosen = 2 * self._size / 4.0**level, np.flatnonzero(levels == level)
            starts, series = self._kept(self._cells, width, _TERMS)
            for some in np.array_split(
                chosen, min(1 + len(chosen) * len(starts) // _ENTRIES_AT_ONCE, len(chosen))
            ):
                within = np.vander(points[some] * width, len(series), increasing=True)[:, 1:] @ series[1:]
                values[some] = (np.expm1(points[some, None] * starts) * (series[0] + within) + within).sum(
                    axis=1
                )
        return values.reshape(np.shape(z))

    def _cells(self, width: float, terms: int) -> tuple[Array, Array]:
        """The least value in each cell of this width, and E[y^k / k!; the cell] for y = (X - that value) / width.

        With them E[exp(z X)] is a sum over the cells, not over the values, by Taylor's series within each.
        """
        first = np.flatnonzero(np.diff(np.floor(self.values / width), prepend=-1))
        if len(first) > len(self.values) / 2:
            return self.values, self.masses[None]
        starts = self.values[first]
        y = (self.values - starts.repeat(np.diff(first, append=len(self.values)))) / width
        sums, term = [], self.masses
        for _ in range(terms + 1):
            sums.append(np.add.reduceat(term, first))
            term = term * y
        return starts, np.array(sums) / factorials(terms)[:, None]

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.values[np.searchsorted(self._below[1:], rng.random(size), side="right")]

    def stretched(self, factor: float) -> Distribution:
        return Atomic(self.values * factor, self.masses)

    def in_slots(self) -> bool:
        return bool(self.values[0] >= 1 and not (self.values % 1).any())

    def slots(self) -> Phases:
        check_order(int(self.values[-1]), "A law with such long values, in slots,")
        return Discrete(np.bincount(self.values.astype(int), self.masses)[1:]).slots()

    @cached_property
    def _atoms(self) -> dict[float, float]:
        return dict(zip(self.values.tolist(), self.masses.tolist(), strict=True))

    def atoms(self) -> dict[float, float]:
        return self._atoms


class Empirical(Atomic):
    """Independent draws from measured values. To keep their order, and so their correlation, use `Trace`.

    Parameters
    ----------
    samples
        The values, none of them negative. Each is as likely as any other. If all are whole numbers from 1 on, the
        law serves in discrete time and for the sizes of batches too.

    Examples
    --------
    >>> law = Empirical(samples=[1, 1, 2, 8])
    >>> law.mean(), law.ccdf(1), law.icdf(0.75)
    (3.0, 0.5, 2.0)
    """

    samples: Array

    def __init__(self, samples: ArrayLike) -> None:
        self._state(samples=checks.array(samples, "samples", (None,)))
        self._adopt(*np.unique(self.samples, return_counts=True))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.samples[rng.integers(len(self.samples), size=size)]

    def stretched(self, factor: float) -> Distribution:
        return Empirical(self.samples * factor)
