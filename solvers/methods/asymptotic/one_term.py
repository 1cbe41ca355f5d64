"""The law whose whole tail is one exponential term."""

import math

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.distributions.geometric_tail import raw_moment
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array

# A quantile that rounding has put this little above a whole number is that number.
_QUANTILE_ROUNDING = 1e-13


class OneTerm(Law):
    """P(X > x) = min(1, exp(log_weight - rate · x)). The weight is None where rounding hides it."""

    def __init__(self, rate: float, log_weight: float | None, discrete: bool) -> None:
        self._rate, self._known_weight, self.discrete = rate, log_weight, discrete

    @property
    def _log_weight(self) -> float:
        if self._known_weight is None:
            raise ConvergenceError(
                "The root lies within rounding of the pole, so only the tail's decay rate is known. "
                "Use an exact method."
            )
        return self._known_weight

    def _moment(self, k: int) -> float:
        # The tail is 1 up to `start`, and a pure term from there on.
        start = max(self._log_weight / self._rate, 0)
        start = math.ceil(start) if self.discrete else start
        weight = math.exp(self._log_weight - self._rate * start)
        rests = (math.comb(k, j) * start ** (k - j) * self._term_moment(j) for j in range(1, k + 1))
        return start**k + weight * sum(rests)

    def _term_moment(self, k: int) -> float:
        if not self.discrete:
            return math.factorial(k) / self._rate**k
        ratio, rest = math.exp(-self._rate), -math.expm1(-self._rate)
        return raw_moment(k, np.ones(1), lambda x: x * ratio, lambda x: x / rest, lambda x: float(x[0]))

    def _tail(self, x: Array) -> Scaled:
        return np.ones(len(x)), np.minimum(self._log_weight - self._rate * x, 0)

    def _cdf(self, x: Array) -> Array:
        return 0 - np.expm1(self._tail(x)[1])

    def _density(self, x: Array) -> Array:
        logs = self._tail(x)[1]
        if not self.discrete:
            return np.where(self._log_weight <= self._rate * x, self._rate * np.exp(logs), 0)
        before = np.where(x > 0, self._tail(x - 1)[1], 0)
        return 0 - np.exp(before) * np.expm1(np.where((x > 0) & (before < 0), -self._rate, logs - before))

    def _upper_quantile(self, p: float) -> float:
        x = max((self._log_weight - math.log(p)) / self._rate, 0.0) if 0 < p < 1 else 0.0 if p else math.inf
        return float(np.ceil(x * (1 - _QUANTILE_ROUNDING))) if self.discrete else x

    def _decay_rate(self) -> float:
        return self._rate

    def _tail_weight(self) -> float:
        return math.exp(self._log_weight) if self._log_weight < 700 else math.inf
