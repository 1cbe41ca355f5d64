"""The integrals ∫ exp(T u) Z dP(u) for a large, sparse T, without forming a function of T.

With q ≥ -T[i, i] and U = I + T/q ≥ 0, uniformisation (Jensen 1953) gives

    E[exp(T L)] = Σ a_k Uᵏ,        a_k = E[exp(-q L) (q L)ᵏ / k!],

and the j-th divided difference of `linalg.series` has the weights Σ_{i>k} a_i / q, taken j times over. Horner's
rule applies such a sum to a few columns by one sparse product a term, and nothing is subtracted.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from solvers.distributions.bounded import Deterministic, Uniform
from solvers.distributions.distribution import Distribution
from solvers.distributions.empirical import Atomic
from solvers.distributions.gamma import Gamma
from solvers.linalg.dense import Array, off_diagonal, shifted

# θ Uᵏ Z falls with k, so the mass of the weights that are left out bounds the relative error.
_NEGLIGIBLE_MASS = 1e-22
# Below this order the dense functions take less time than the loop over the terms.
_LEAST_ORDER = 60
# The fixed cost of a sparse product, counted in its multiplications.
_PRODUCT_OVERHEAD = 4000
# The dense functions and their derivative take as long as this many times m³ of those multiplications.
_DENSE_COST = 4
# The most entries in the partial sums that are kept for the derivative, within a factor of 2: 80 MB.
_MOST_ENTRIES = 1e7
# Newton's iterates may dip below 0 by this fraction of q. More is the mark of a matrix-exponential service.
_NEGATIVE_RATE = 1e-6
# A uniform law's weights are differences, which cancel if it spans less than this many events.
_LEAST_WIDTH = 0.1


class Uniformised:
    """U, and `kernels[j][k]` = Σ P · (weight k of divided difference j), over the terms (P, law) of dP."""

    def __init__(self, T: Array, rate: float, kernel: Array) -> None:
        from scipy.sparse import csr_array

        self._U, self._rate = csr_array(shifted(T / rate, 1)), rate
        self.kernels = [kernel]
        for _ in range(2):
            beyond = np.zeros(kernel.shape)
            beyond[:-1] = self.kernels[-1][:0:-1].cumsum(axis=0)[::-1] / rate
            self.kernels.append(beyond)

    def partial_sums(self, terms: Array) -> Array:
        """Σ_{i≥k} U^(i-k) terms[i] for each k, in place of `terms`. The first is the whole sum."""
        for k in range(len(terms) - 1, 0, -1):
            terms[k - 1] += self._U @ terms[k]
        return terms

    def derivative(self, sums: Array, dT: Array, d_terms: Array) -> Array:
        """The derivative of the whole sum, given its `partial_sums`, as T and the terms change."""
        from scipy.sparse import csr_array

        count, m, width = sums.shape
        later = sums[1:].transpose(1, 0, 2).reshape(m, -1)
        d_terms[:-1] += (csr_array(dT) @ later).reshape(m, count - 1, width).transpose(1, 0, 2) / self._rate
        return self.partial_sums(d_terms)[0]


def uniformised(T: Array, terms: list[tuple[Array, Distribution]]) -> Uniformised | None:
    """The series, or None if a law has no weights here or the dense functions would be quicker."""
    m, rate, width = len(T), -float(T.diagonal().min()), len(terms[0][0]) + 1
    if m < _LEAST_ORDER or not off_diagonal(T).min() > -_NEGATIVE_RATE * rate or not rate > 0:
        return None
    limit = min(
        _DENSE_COST * m**3 / (_PRODUCT_OVERHEAD + np.count_nonzero(T) * width),
        _MOST_ENTRIES / max(m, width) / width,
    )
    # Rounded up to a power of 2, the limit is the same from one iterate to the next, and the weights are kept.
    most = 2 ** math.ceil(math.log2(max(limit, 1)))
    parts = [(share * P, _weights(part, rate, most)) for P, law in terms for share, part in law.components()]
    if not all(len(weights) for _, weights in parts):
        return None
    kernel = np.zeros((max(len(weights) for _, weights in parts), width - 1, width - 1))
    for P, weights in parts:
        kernel[: len(weights)] += weights[:, None, None] * P
    return Uniformised(T, rate, kernel)


@lru_cache(maxsize=16)
def _weights(law: Distribution, rate: float, most: int) -> Array:
    """a_0, a_1, ... until the rest is negligible; or no weights, if they are unknown or more than `most`."""
    formula = next((formula for kind, formula in _FORMULAS.items() if isinstance(law, kind)), None)
    if formula is None or not rate * law.mean() < most:
        return np.zeros(0)
    # So far out, the terms of each of these laws fall at least geometrically.
    events = rate * (law.mean() if isinstance(law, Gamma) else law._upper_end())
    reach = events + 60 * math.sqrt(events + rate**2 * law.variance()) + 60
    weights = formula(law, rate, np.arange(float(min(math.ceil(reach), most))))
    count = np.count_nonzero(weights[::-1].cumsum() > _NEGLIGIBLE_MASS)
    return weights[: count + 1] if count < len(weights) else np.zeros(0)


def _from_ratios(ratios: Array) -> Array:
    """The unimodal law with a[k + 1] = ratios[k] a[k]. Worked outwards from the mode, it cannot overflow."""
    mode = np.count_nonzero(ratios > 1)
    weights = np.concatenate(((1 / ratios[:mode][::-1]).cumprod()[::-1], [1], ratios[mode:].cumprod()))
    return weights / weights.sum()


def _poisson(law: Deterministic, rate: float, k: Array) -> Array:
    return _from_ratios(rate * law.value / (k + 1))


def _of_atoms(law: Atomic, rate: float, k: Array) -> Array:
    weights = np.zeros(len(k) + 1)
    for value, mass in law.atoms().items():
        weights += mass * _from_ratios(rate * value / (k + 1))
    return weights


def _negative_binomial(law: Gamma, rate: float, k: Array) -> Array:
    events = rate * law.mean() / law.shape
    return _from_ratios((k + law.shape) / (k + 1) * (events / (1 + events)))


def _of_uniform(law: Uniform, rate: float, k: Array) -> Array:
    """The difference of two Poisson laws' cdfs, or beyond the mean of their tails, over q (high - low)."""
    width = rate * (law.high - law.low)
    if width < _LEAST_WIDTH or rate * law.high > len(k):
        return np.zeros(0)
    low, high = (_from_ratios(rate * end / (k + 1)) for end in (law.low, law.high))
    early, late = (low - high).cumsum()[:-1], (high - low)[:0:-1].cumsum()[::-1]
    return np.where(k < rate * law.mean(), early, late) / width


_FORMULAS: dict[type, Callable[[Any, float, Array], Array]] = {
    Deterministic: _poisson,
    Atomic: _of_atoms,
    Gamma: _negative_binomial,
    Uniform: _of_uniform,
}
