"""Laws estimated from one long run, with confidence intervals by batch means.

See Asmussen and Glynn, Stochastic Simulation (2007), chapter IV. The allowance for correlation between the batches is
derived here, by taking them for a first-order autoregression.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.law import Law, Scaled
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.simulation.observations import BATCHES, Observations

# The fewest observations beyond a quantile, and in a run that has a confidence interval.
_BEYOND = 10
_FEWEST = 10 * BATCHES
# An observation this close to an argument counts as equal to it, since sums of constant times are rounded.
_TIE = 1 + 1e-10
# A frequency or a count that rounding put a hair short of its level has reached it.
_LEVEL_ROUNDING, _COUNT_ROUNDING = 1e-13, 1e-9
# Halvings that take a bracket down to the rounding of its top.
_BISECTIONS = 53
_MEND = "Simulate more customers, or use an exact method."


class SampledLaw(Law):
    """The frequencies of a run, given as its successive stretches.

    `count` is the number of customers behind them. `certain` says that nothing random went into the run, so
    that what it does not show does not happen. An observation within `drift` of an argument equals it. No value
    can exceed `end`.
    """

    def __init__(
        self,
        batches: Sequence[Any],
        count: int,
        discrete: bool,
        certain: bool,
        drift: float = 0.0,
        end: float = math.inf,
    ) -> None:
        self._batches: Sequence[Observations] = batches
        self._count, self.discrete, self._certain, self._drift = count, discrete, certain, drift
        self._end = end
        self._sizes = np.array([batch.size() for batch in batches], float)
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
        return np.array([batch.power_sum(k) for batch in self._batches])

    @cached_property
    def _largest(self) -> float:
        return max(batch.largest() for batch in self._batches)

    def _at_most(self, x: Array) -> Array:
        """The weight at or below each x: a row for each batch."""
        limits = x if self.discrete else x * _TIE + self._drift
        return np.array([batch.at_most(limits) for batch in self._batches], dtype=float)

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
        unseen = (tails == 0) & (x * _TIE < self._end)
        if unseen.any() and not self._certain:
            raise UnsupportedError(
                f"The run saw nothing above {self._largest:.6g}, so it cannot show the tail at "
                f"{x[unseen].min():.6g}. {_MEND}"
            )
        return tails, np.zeros(len(x))

    def _log_tail(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._tail(x)[0])

    def _density(self, x: Array) -> Array:
        return self._equal(x).sum(axis=0) / self._sizes.sum() if self.discrete else super()._density(x)

    def _upper_quantile(self, p: float) -> float:
        return self._quantile(p, lambda x: self._above(x) <= p * (1 + _LEVEL_ROUNDING)) if p < 1 else 0.0

    def _lower_quantile(self, p: float) -> float:
        return self._quantile(p, lambda x: self._cdf(x) >= p * (1 - _LEVEL_ROUNDING)) if p else 0.0

    def _quantile(self, p: float, reached: Callable[[Array], Array]) -> float:
        """The least observation that has `reached` the level which leaves the share p on one side."""
        needed = 1 if self._certain else _BEYOND
        if p * self._count < needed * (1 - _COUNT_ROUNDING):
            raise UnsupportedError(
                f"A run of {self._count:,} of these customers shows no quantile rarer than "
                f"{min(needed / self._count, 1):.2g}, and {p:.2g} was asked for. {_MEND}"
            )
        return self._least_reaching(reached)

    def _least_reaching(self, reached: Callable[[Array], Array]) -> float:
        low, best = -1.0, self._largest
        for values in (batch.ordered for batch in self._batches):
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


class SampledWork(SampledLaw):
    """The law over time of the unfinished work, whose batches are `Ramps`: it takes every value that it passes."""

    def _least_reaching(self, reached: Callable[[Array], Array]) -> float:
        low, high = 0.0, 0.0 if reached(np.zeros(1))[0] else self._largest
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if reached(np.array([middle]))[0] else (middle, high)
        return high
