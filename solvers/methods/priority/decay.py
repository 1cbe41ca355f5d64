"""Decay rates, from the real solutions of the passage's equation.

The Perron root λ of A obeys s = κ(λ) - λ, where κ(λ) is the Perron root of Q + Σ C_b (E[exp(λ B_b)] - 1). So a delay's
transform is finite up to θ = max (λ - κ(λ)), over the λ below the decay rate of the work that it starts from. A
maximum inside that range is the branch point of the earlier types' busy period, and one at its end is a pole (for
Poisson arrivals see Abate and Whitt, Queueing Systems 25, 1997).
"""

import math
from collections.abc import Callable

import numpy as np

from solvers.distributions.totals import Duration
from solvers.linalg.dense import EPS, Array
from solvers.methods.priority.passage import Passage

# A maximum is first sought among these multiples of a service's rate, and then on ever finer even grids.
_MULTIPLES, _GRID = 16.0 ** np.arange(-25, 26), np.linspace(0, 1, 17)
# The relative width to which a maximum at a corner is narrowed. A smooth one ends where rounding hides its curve.
_WIDTH, _ROUNDINGS = 1e-13, 16


def perron_roots(matrices: Array) -> Array:
    """The rightmost eigenvalue of each matrix, or inf for one that is not finite.

    In the basis of `graded` the QR algorithm keeps the digits of a root that is far smaller than the matrix.
    """
    roots, finite = np.full(len(matrices), np.inf), np.isfinite(matrices).all(axis=(1, 2))
    kept = matrices[finite]
    roots[finite] = kept[:, 0, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(kept).real.max(axis=1)
    return roots


def peak(f: Callable[[Array], Array], limit: float, scale: float) -> tuple[float, float]:
    """Where in [0, limit] a concave function is largest, and its value. It may be -inf from some point on."""
    x = scale * _MULTIPLES
    x = np.concatenate(([0], x[x < limit], [limit] * (limit < math.inf)))
    values = f(x)
    if limit == math.inf and values[-1] == values.max() > -math.inf:
        return math.inf, math.inf
    while True:
        best = int(values.argmax())
        around = [max(best - 1, 0), min(best + 1, len(x) - 1)]
        low, high = x[around]
        flat = not values[best] - values[around].min() > _ROUNDINGS * EPS * abs(values[best])
        if flat or high - low <= _WIDTH * high or high <= scale * _MULTIPLES[0]:
            return float(x[best]), float(values[best])
        x = np.minimum(low + (high - low) * _GRID, high)
        values = f(x)


def gains(work: Duration, rates: Array) -> Array:
    """E[exp(rate · B)] - 1 at real rates, which is inf from the time's decay rate on."""
    values, below = np.full(len(rates), np.inf), rates < work.decay_rate()
    if below.any():
        values[below] = work.transform(rates[below])
    return np.where(np.isnan(values), np.inf, values)


def passage_decay(passage: Passage, limit: float) -> tuple[float, float]:
    """λ and θ, for work whose own decay rate is `limit`."""
    if not (passage.jobs and limit):
        return limit, limit
    graded = passage.graded
    if not (limit := min(limit, *(work.decay_rate() for _, work in graded.jobs))):
        return 0.0, 0.0

    def margin(rates: Array) -> Array:
        transforms = [gains(work, rates) for _, work in graded.jobs]
        near, far = (c.matrix(rates, transforms) - c.rotated(passage.ending) for c in (graded, graded.plain))
        return -perron_roots(np.where(rates[:, None, None] > graded.steep, far, near))

    return peak(margin, limit, 1 / max(graded.means))
