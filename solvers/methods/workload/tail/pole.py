"""The dominant pole of the workload's transform, which gives the asymptote of every tail."""

import math
from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, LU, Array, largest, off_diagonal, shifted
from solvers.linalg.mmatrix import MMatrix, Unswapped
from solvers.linalg.roots import crossing
from solvers.methods.workload.workload import Workload


class Pole(NamedTuple):
    """P(V > x, state) ~ weights · exp(-rate · x). The weights are None if rounding hides them.

    `pole_error` is how far, relative to the rate, rounding on the diagonal of M(s) moves the pole. If that is too far
    the pole is `use_row_sums`: M's row sums, which do not involve the generator, must take the place of its diagonal.
    """

    rate: float
    weights: Array | None
    pole_error: float
    use_row_sums: bool
    # How far below the nearest pole of the work it lies, relative to the rate.
    gap: float


def dominant_pole(workload: Workload) -> Pole:
    """θ is where the Perron eigenvalue of M(-θ) returns to 0, and the weights are V's residue there."""
    limit = min(work.decay_rate() for _, work in workload.jobs)
    with np.errstate(all="ignore"):
        rate = _root(workload, limit, use_row_sums=False)
        pole_error = EPS * largest(workload.generator.diagonal()) / rate / (1 - workload.utilization)
        use_row_sums = (
            pole_error > 1e-11
            and workload.well_scaled
            and len(workload.u) <= 150
            and _sums_serve(workload, rate)
        )
        if use_row_sums:
            rate, pole_error = _root(workload, limit, use_row_sums=True), 0.0
        gap = limit / rate - 1
        return Pole(
            rate, residue(workload, rate, use_row_sums) if gap > 1e-8 else None, pole_error, use_row_sums, gap
        )


def _sums_serve(workload: Workload, rate: float) -> bool:
    """Whether row sums beat the diagonal. They do not where the tilt has made jumps far larger than it."""
    jumps = off_diagonal(workload.tilted_work(rate)) @ workload.u / workload.u
    return bool(jumps.max() < 100 * largest(workload.generator.diagonal()))


def _root(workload: Workload, limit: float, use_row_sums: bool) -> float:
    def margin(rate: float) -> float:
        """Positive below θ, where -M(-rate) is an M-matrix, and smooth as it passes through zero there."""
        if rate >= limit:
            return -math.inf
        try:
            factors, drift = _tilted(workload, rate, use_row_sums)
        except (ConvergenceError, np.linalg.LinAlgError):
            return -math.inf
        x = factors.left(np.ones(len(drift)))
        if use_row_sums:
            return 1 / float(x.sum())
        # After one step alone, x of a graded matrix is so large that its product with the drift is all rounding.
        x = _normalised(x)
        y = _normalised(factors.left(x))
        return float(y @ drift) if min(x.min(), y.min()) >= 0 else -math.inf

    first, second = np.dot(workload.moments(2)[1:], workload.u)
    low, x = (0.0, math.inf), min(first / second if second else 1 / workload.longest, limit)
    while (high := (x, margin(x)))[1] > 0:
        low, x = high, min(2 * x, limit)
    return crossing(margin, low, high, 2 * EPS)


def _normalised(x: Array) -> Array:
    return x / x[np.abs(x).argmax()]


def _tilted(workload: Workload, rate: float, use_row_sums: bool, shift: float = 0.0) -> tuple[LU, Array]:
    """The factors of -M(-rate), unscaled if `use_row_sums`, and its product with u divided by the rate."""
    u = workload.u
    gained = workload.tilted_work(rate)
    drift = u - gained @ u / rate
    if use_row_sums:
        return MMatrix((workload.generator + gained) * u / u[:, None], drift / u * rate), drift
    A = shifted(-workload.generator - gained, rate)
    return Unswapped(shifted(A, shift * max(largest(A.diagonal()), rate))), drift


def residue(workload: Workload, rate: float, use_row_sums: bool) -> Array | None:
    """The weights of the pole at -rate, or None if rounding hides them."""
    u = workload.u
    try:
        factors = _tilted(
            workload,
            rate * (1 - use_row_sums * 1e3 * EPS / (1 - workload.utilization)),
            use_row_sums,
            8 * EPS,
        )[0]
    except ConvergenceError:
        return None
    left = right = np.ones(len(u))
    for _ in range(12):
        left, right = _normalised(factors.left(left)), _normalised(factors.right(right))
    if use_row_sums:
        left, right = left / u, right * u
    # A complex step gives the derivative of a transform with no cancellation.
    z = np.array([rate * (1 + 1e-30j)])
    slope = sum(left @ D @ right * work.transform(z)[0].imag for D, work in workload.jobs) / z[0].imag
    A = workload.tilted_work(rate) + shifted(workload.generator, -rate)
    if not np.abs(left @ A) @ right < 1e-9 * (left @ np.abs(A) @ right + rate * (slope + left @ right)):
        raise ConvergenceError("Rounding errors hide the decay rate of the tail.")
    weights = left * ((workload.idle @ right) / (slope - left @ right))
    return weights if np.isfinite(weights).all() and weights @ u > 0 else None
