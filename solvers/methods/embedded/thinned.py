"""The number who are kept, if each of a random number N is kept with probability p.

More than m are kept exactly if N reaches the place S of the (m + 1)-th success, which has a negative binomial law. So
the tail is E[P(N ≥ S)] and the cdf E[P(N < S)]; and the mass at m is P(S = n + 1) / p, averaged over N = n. Each is
a sum of positive terms, over only those n that S can take.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.embedded.counts import TRUSTED, FlooredCount, Table, finite_count
from solvers.methods.embedded.poisson import CUTOFF

# The sum ends where S has this log-probability left: beyond rounding, or below any probability that is promised.
_ROUNDING, _DEEPEST = 42.0, -math.log(CUTOFF)
_MOST_TERMS = 5_000_000
# A wide bell is sampled at a prime stride, so that the period of a lattice law does not show, with this many
# samples or more to a standard deviation.
_STRIDES, _SAMPLES = (1, 13, 61, 251, 1021, 4093, 16381, 65521, 262139), 100


def thinned(law: Law, share: float) -> Law:
    """The count of those who are kept, each with probability `share`."""
    return law if share == 1 else Thinned(law, share) if share else finite_count(Table(np.ones(1)))


class Thinned(FlooredCount):
    """The same, for 0 < `share` < 1."""

    def __init__(self, law: Law, share: float) -> None:
        self._law, self._share = law, share

    def has_moment(self, k: int) -> bool:
        return self._law.has_moment(k)

    def _moment(self, k: int) -> float:
        # Thinning multiplies the factorial moment of order j by share^j.
        raw = np.array([self._law.moment(j) for j in range(k + 1)])
        falling = np.array([np.pad(np.atleast_1d(np.poly(range(j)))[::-1], (0, k - j)) for j in range(k + 1)])
        return float(np.linalg.solve(falling, self._share ** np.arange(k + 1) * (falling @ raw))[k])

    def _tail(self, x: Array) -> Scaled:
        return self._averaged(self._law._tail, x, _ROUNDING)

    def _cdf(self, x: Array) -> Array:
        cdf = super()._cdf(x)
        if (small := cdf < 0.5).any():
            below = self._averaged(lambda n: (self._law._cdf(n), 0 * n), x[small], _DEEPEST, beyond=1.0)
            cdf[small] = unscaled(below)
        return cdf

    def _density(self, x: Array) -> Array:
        return unscaled(self._averaged(lambda n: (self._law._density(n), 0 * n), x, _DEEPEST)) / self._share

    def _averaged(self, f: Callable[[Array], Scaled], x: Array, depth: float, beyond: float = 0.0) -> Scaled:
        """E[f(S - 1)] for each m of x, where f is `beyond` for the n that N does not reach."""
        values, logs = np.zeros(len(x)), np.zeros(len(x))
        for i, m in enumerate(x.tolist()):
            n, log_weights, left_out = self._places(m, depth)
            if len(n):
                value, log = f(n)
                log = log + log_weights
                logs[i] = log[value > 0].max() if value.any() and not beyond else 0.0
                values[i] = value @ np.exp(np.minimum(log - logs[i], 0))
            values[i] += beyond * left_out
        return values * (unscaled((values, logs)) >= TRUSTED), logs

    def _places(self, m: float, depth: float) -> tuple[Array, Array, float]:
        """The values of S - 1 that count, their log-probabilities, and the probability of those beyond N's reach."""
        from scipy.special import betaincc, betaln

        p, q = self._share, 1 - self._share
        # Bernstein's bounds for the number of successes in n trials.
        middle, spread = (m + 1) / p, math.sqrt(2 * (m + 1) * q) / p
        low = max(math.floor(middle - spread * math.sqrt(_DEEPEST) - _DEEPEST), m)
        high = math.ceil(middle + spread * math.sqrt(depth) + 2 * depth / p)
        bell = low > m and self._law._upper_end() == math.inf
        stride = max(s for s in _STRIDES if s == 1 or (bell and s * _SAMPLES < spread))
        last = high if bell else min(high, self._reach if high > _MOST_TERMS else self._law._upper_end())
        if (last - low) / stride > _MOST_TERMS:
            raise UnsupportedError(
                f"The count by type would be summed over {last - low:,.0f} values of the whole count, and the limit "
                f"is {_MOST_TERMS:,}. Its moments are available."
            )
        n = np.arange(low, last + 1, stride, dtype=float)
        logs = (m + 1) * math.log(p) + (n - m) * math.log1p(-p) - betaln(n - m + 1, m + 1) - np.log(n + 1)
        if last < high:
            return n, logs, float(betaincc(m + 1, last + 1 - m, p)) if last >= m else 1.0
        # Their sum is 1, which takes out the stride, and the rounding that huge logarithms share.
        return n, logs - math.log(np.exp(logs).sum()), 0.0

    @cached_property
    def _reach(self) -> float:
        """A number that N hardly ever exceeds."""
        end = self._law._upper_end()
        return self._law.iccdf(CUTOFF) if end == math.inf and self._law.decay_rate() else end

    def _upper_end(self) -> float:
        return self._law._upper_end()

    def _decay_rate(self) -> float:
        return math.log1p(math.expm1(self._law._decay_rate()) / self._share)

    def _tail_weight(self) -> float | None:
        """With P(N > n) = C r^n, the sum above is C p / (1 - q r) times the new ratio to the power m."""
        if (weight := self._law._tail_weight()) is None:
            return None
        return weight * self._share / -math.expm1(math.log1p(-self._share) - self._law._decay_rate())
