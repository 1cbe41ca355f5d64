"""The transform equation of order 2, the commonest, which comes down to one scalar root.

A generator X = [[-a, a], [b, -b]] has exp(X t) = I + X (1 - exp(-σ t))/σ, where σ = a + b. So X = A + Σ C E[exp(X L)]
reads (I - Φ(σ)) X = Q, with Φ = Σ C E[1 - exp(-σ L)]/σ and Q = A + Σ C, and σ must equal the a + b that this gives.
Derived here.
"""

import numpy as np

from solvers.linalg.dense import EPS, Array, smallest
from solvers.linalg.roots import crossing, secant
from solvers.methods.workload.jobs import Jobs

# A smaller entry of u has a square whose products underflow.
_RARE = 1e-50
# A difference that is smaller than this share of its terms has lost three digits.
_CANCELLED = 1e-3
# The secant method's last step, relative to σ, after which only rounding is left.
_ROOT_ERROR = 1e-14
# So many quarterings take σ below the rounding of its bound.
_MOST_TRIALS = 30


def solve_two_states(A: Array, terms: Jobs, u: Array) -> tuple[Array, int] | None:
    """X, whose right null vector is u, and the number of trials of σ; or None where cancellation would cost digits."""
    if not smallest(u) > _RARE:
        return None
    ratio = u.item(1) / u.item(0)
    rates = [(c00, c01 * ratio, c10 / ratio, c11) for (c00, c01), (c10, c11) in terms.matrices.tolist()]
    a00, a01, a10, a11 = A.ravel().tolist()
    up, down = a01 * ratio + sum(c[1] for c in rates), a10 / ratio + sum(c[2] for c in rates)
    trials: dict[float, tuple[float, float, float]] = {}

    def excess(sigma: float) -> float:
        p00, p01, p10, p11 = 1.0, 0.0, 0.0, 1.0
        for (c00, c01, c10, c11), value in zip(rates, terms.transforms(-sigma), strict=True):
            phi = value / -sigma
            p00, p01, p10, p11 = p00 - c00 * phi, p01 + c01 * phi, p10 + c10 * phi, p11 - c11 * phi
        determinant = p00 * p11 - p01 * p10
        a, b = p11 * up - p01 * down, p00 * down - p10 * up
        trials[sigma] = a, b, determinant
        return (a + b) / sigma - determinant

    # σ is at most the sum of the two states' total rates. Quartering from there brackets the root.
    high = (-(a00 + a11) * 1.01, excess(-(a00 + a11) * 1.01))
    while (low := (high[0] / 4, excess(high[0] / 4)))[1] <= 0:
        high = low
        if len(trials) > _MOST_TRIALS:
            return None
    if not high[1] <= 0:
        return None
    slope = (high[1] - low[1]) / (high[0] - low[0])
    sigma = secant(excess, low[0] - low[1] / slope, slope, _ROOT_ERROR) or 0.0
    excess(sigma := sigma if low[0] < sigma <= high[0] else crossing(excess, low, high, EPS))
    a, b, determinant = trials[sigma]
    if not all(share >= _CANCELLED for share in (a / up, b / down, determinant)):
        return None
    return np.array([[-a, a / ratio], [b * ratio, -b]]) / determinant, len(trials)
