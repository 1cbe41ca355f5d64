"""Laws that do only as much work as a question needs."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.levels.occupancy import Occupancy

# A probability is trusted if it is exp(30) = 1e13 times the mass at the cut. That leaves room for all the levels
# beyond the cut, and for conditioning on being served.
_MARGIN = 30.0
# Moments up to this order owe nothing to the levels beyond the shallowest cut.
_LOW_ORDER = 4
# The weights of a tail from two cuts must agree this well.
_SAME_WEIGHT = 1e-8


class TruncatedLaw(Law):
    """A law from a chain that is cut where its mass falls to exp(-depth), at the first of `depths` that is enough.

    `at(depth)` gives that chain, and `of(chain)` its law. `end` is the upper end of the true law, and `decay_rate`
    its decay rate, where the cut changes that.
    """

    def __init__(
        self,
        of: Callable[[Occupancy], Law],
        at: Callable[[float], Occupancy],
        depths: Sequence[float],
        end: float,
        decay_rate: float | None,
    ) -> None:
        self._chain, self._at = at, cache(lambda depth: of(at(depth)))
        self._depths, self._end, self._decay = depths, end, decay_rate
        self.discrete = self._at(depths[0]).discrete

    def _least_trusted(self, depth: float) -> float:
        """A logarithm. The cut is often deeper than was asked, but none reaches past underflow."""
        return _MARGIN + max(min(-depth, self._chain(depth).logs[-1]), -self._depths[-1])

    def _deep_enough(self, x: Array) -> tuple[Law, Scaled, Array]:
        """The law to ask at these points, its tail there, and where that tail is trusted."""
        for depth in self._depths:
            law = self._at(depth)
            value, log = law._tail(x)
            with np.errstate(divide="ignore"):
                trusted = (np.log(value.clip(0)) + log > self._least_trusted(depth)) | (x >= self._end)
            if trusted.all():
                break
        return law, (value, log), trusted

    def _moment(self, k: int) -> float:
        return self._at(self._depths[0 if k <= _LOW_ORDER else -1])._moment(k)

    def _tail(self, x: Array) -> Scaled:
        _, (value, log), trusted = self._deep_enough(x)
        return value * trusted, log

    def _log_tail(self, x: Array) -> Array:
        law, _, trusted = self._deep_enough(x)
        if not trusted.all():
            raise ConvergenceError(
                "The tail is beyond floating point here, and the chain is not solved so far."
            )
        return law._log_tail(x)

    def _cdf(self, x: Array) -> Array:
        return self._at(self._depths[0])._cdf(x)

    def _density(self, x: Array) -> Array:
        return self._deep_enough(x)[0]._density(x)

    def _upper_quantile(self, p: float) -> float:
        if p == 0:
            return self._end
        depth = next((d for d in self._depths if math.log(p) > self._least_trusted(d)), self._depths[-1])
        return self._at(depth)._upper_quantile(p)

    def _upper_end(self) -> float:
        return self._end

    def _decay_rate(self) -> float:
        return self._at(self._depths[0])._decay_rate() if self._decay is None else self._decay

    def _tail_weight(self) -> float | None:
        last = math.nan
        for depth in self._depths:
            weight = self._at(depth)._tail_weight()
            if weight is None or abs(weight - last) <= _SAME_WEIGHT * weight:
                return weight
            last = weight
        raise UnsupportedError(
            "The weight of this tail rests on levels too rare to solve. Use decay_rate or ccdf."
        )


class MeanFirst(Law):
    """A law whose mean is cheap. Any other question goes to `whole()`."""

    def __init__(self, mean: Callable[[], float], whole: Callable[[], Law], discrete: bool) -> None:
        self._mean, self._make, self.discrete = cache(mean), whole, discrete

    @cached_property
    def _whole(self) -> Law:
        try:
            return self._make()
        except UnsupportedError as refusal:
            raise UnsupportedError(
                f"Only the mean of this law is known. {refusal} Try method='simulation'."
            ) from None

    def _moment(self, k: int) -> float:
        return self._mean() if k == 1 else self._whole._moment(k)

    def _tail(self, x: Array) -> Scaled:
        return self._whole._tail(x)

    def _log_tail(self, x: Array) -> Array:
        return self._whole._log_tail(x)

    def _cdf(self, x: Array) -> Array:
        return self._whole._cdf(x)

    def _density(self, x: Array) -> Array:
        return self._whole._density(x)

    def _upper_end(self) -> float:
        return self._whole._upper_end()

    def _decay_rate(self) -> float:
        return self._whole._decay_rate()

    def _tail_weight(self) -> float | None:
        return self._whole._tail_weight()
