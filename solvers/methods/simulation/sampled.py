"""Laws estimated from one long run, with confidence intervals by batch means."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.law import Law, Scaled
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array

BATCHES = 32
# The fewest observations beyond a quantile, and in a run that has a confidence interval.
_BEYOND = 10
_FEWEST = 10 * BATCHES
# An observation this close to an argument counts as equal to it, since sums of constant times are rounded.
_TIE = 1 + 1e-10
_MEND = "Simulate more customers, or use an exact method."


class Batch(NamedTuple):
    """The values seen in one stretch of a run, and the time spent at each; without it, each counts once."""

    values: Array
    weights: Array | None = None

    def total(self, scores: Array) -> float:
        return float(scores.sum() if self.weights is None else scores @ self.weights)


class SampledLaw(Law):
    """The frequencies of a run, given as its successive stretches.

    `count` is the number of customers behind them. `certain` says that nothing random went into the run, so
    that what it does not show does not happen.
    """

    def __init__(self, batches: Sequence[Batch], count: int, discrete: bool, certain: bool) -> None:
        self._batches, self._count, self.discrete, self._certain = batches, count, discrete, certain
        self._sizes = np.array(
            [len(b.values) if b.weights is None else b.weights.sum() for b in batches], float
        )
        if not count or not self._sizes.sum():
            raise UnsupportedError(f"The run saw none of these customers, or lasted no time. {_MEND}")

    def mean_halfwidth(self) -> float:
        """Half the width of the mean's 95% confidence interval."""
        return self.moment_halfwidth(1)

    def moment_halfwidth(self, k: ArrayLike) -> Any:
        """Half the width of the 95% confidence interval of `moment(k)`."""
        self.moment(k)
        widths = [self._halfwidth(self._powers(checks.whole(j, "k", 0))) for j in np.ravel(k)]
        return np.reshape(widths, np.shape(k)) if np.ndim(k) else widths[0]

    def cdf_halfwidth(self, x: ArrayLike) -> Any:
        """Half the width of the 95% confidence interval of `cdf(x)`, and so of `ccdf(x)`."""
        return self._on_support(x, lambda x: self._frequency_halfwidths(self._at_most(x)), 0, 0)

    ccdf_halfwidth = cdf_halfwidth

    def pmf_halfwidth(self, n: ArrayLike) -> Any:
        """Half the width of the 95% confidence interval of `pmf(n)`."""
        self.pmf(n)
        return self._on_support(n, lambda n: self._frequency_halfwidths(self._equal(n)), 0, 0)

    def _powers(self, k: int) -> Array:
        return np.array([batch.total(batch.values**k) for batch in self._batches])

    @cached_property
    def _ranked(self) -> list[tuple[Array, Array | None]]:
        """Each batch in order, with the weight up to each place."""
        return [(np.sort(v), None) if w is None else (v, np.append(0, w.cumsum())) for v, w in self._batches]

    @cached_property
    def _largest(self) -> float:
        return max(float(batch.values.max(initial=0)) for batch in self._batches)

    def _at_most(self, x: Array) -> Array:
        """The weight at or below each x: a row for each batch."""
        limits = x if self.discrete else x * _TIE
        places = ((values.searchsorted(limits, side="right"), sums) for values, sums in self._ranked)
        return np.array([at if sums is None else sums[at] for at, sums in places], dtype=float)

    def _above(self, x: Array) -> Array:
        return (self._at_most(np.array([math.inf])) - self._at_most(x)).sum(axis=0) / self._sizes.sum()

    def _equal(self, n: Array) -> Array:
        return self._at_most(n) - self._at_most(n - 1)

    def _moment(self, k: int) -> float:
        return float(self._powers(k).sum() / self._sizes.sum())

    def _cdf(self, x: Array) -> Array:
        return self._at_most(x).sum(axis=0) / self._sizes.sum()

    def _tail(self, x: Array) -> Scaled:
        tails = self._above(x)
        if not (tails.all() or self._certain):
            raise UnsupportedError(
                f"The run saw nothing above {self._largest:.6g}, so it cannot show the tail at "
                f"{x[tails == 0].min():.6g}. {_MEND}"
            )
        return tails, np.zeros(len(x))

    def _log_tail(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._tail(x)[0])

    def _density(self, x: Array) -> Array:
        return self._equal(x).sum(axis=0) / self._sizes.sum() if self.discrete else super()._density(x)

    def _upper_quantile(self, p: float) -> float:
        return self._quantile(p, lambda x: self._above(x) <= p * (1 + 1e-13)) if p < 1 else 0.0

    def _lower_quantile(self, p: float) -> float:
        return self._quantile(p, lambda x: self._cdf(x) >= p * (1 - 1e-13)) if p else 0.0

    def _quantile(self, p: float, reached: Callable[[Array], Array]) -> float:
        """The least observation that has `reached` the level which leaves the share p on one side."""
        needed = 1 if self._certain else _BEYOND
        if p * self._count < needed * (1 - 1e-9):
            raise UnsupportedError(
                f"A run of {self._count:,} of these customers shows no quantile rarer than "
                f"{min(needed / self._count, 1):.2g}, and {p:.2g} was asked for. {_MEND}"
            )
        low, best = -1.0, self._largest
        for values, _ in self._ranked:
            left, right = values.searchsorted(low, side="right"), values.searchsorted(best)
            while left < right:
                middle = (left + right) // 2
                if reached(values[middle : middle + 1])[0]:
                    best, right = float(values[middle]), middle
                else:
                    low, left = float(values[middle]), middle + 1
        return best

    def _decay_rate(self) -> float:
        raise UnsupportedError(
            "A finite run cannot show a tail's limit. Use an exact method, or dominant_root."
        )

    _tail_weight = _decay_rate

    def _frequency_halfwidths(self, totals: Array) -> Array:
        # An event that n trials never showed may still have a probability of 3/n.
        least = 0 if self._certain else 3 / self._count
        return np.array([max(self._halfwidth(column), least) for column in totals.T])

    def _halfwidth(self, totals: Array) -> float:
        """For the ratio of the batches' totals to their sizes, allowing for correlation between the batches."""
        from scipy.special import stdtrit

        if self._count < _FEWEST:
            raise UnsupportedError(
                f"A confidence interval needs {_FEWEST} of these customers, and the run has {self._count}. {_MEND}"
            )
        n = len(totals)
        errors = (totals - totals.sum() / self._sizes.sum() * self._sizes) / self._sizes.mean()
        size = float(np.abs(errors).max())
        if not size:
            return 0.0
        errors /= size
        # Von Neumann's ratio estimates the correlation of neighbours; as for AR(1), it thins the sample.
        correlation = max(1 - (np.diff(errors) ** 2).sum() / (2 * errors @ errors), 0)
        effective = max(n * (1 - correlation) / (1 + correlation), 2)
        return size * float(stdtrit(effective - 1, 0.975)) * math.sqrt(errors @ errors / n / (effective - 1))
