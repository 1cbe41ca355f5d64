"""The dominant pole of the workload's transform, which gives the asymptote of every tail.

The decay rate θ is where the Perron eigenvalue of M(-θ) returns to 0. With that eigenvalue's vectors l and r, the
residue gives P(V > x, state) ~ l · (y r) / (l (Σ D_k E[B_k exp(θ B_k)] - I) r) · exp(-θ x) (Abate, Choudhury and
Whitt, Stochastic Models 10, 1994). Heavy-tailed work leaves no pole, and θ = 0.
"""

import math
from operator import mul
from typing import NamedTuple

import numpy as np

from solvers.distributions.totals import Duration
from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import EPS, LU, Array, identity, largest, off_diagonal, shifted, smallest
from solvers.linalg.mmatrix import MMatrix, Unswapped
from solvers.linalg.roots import crossing
from solvers.methods.workload.jobs import COMPLEX_STEP
from solvers.methods.workload.workload import Workload

# A pole that rounding moves by more than this, relative to itself, would cost a tail near 1e-100 its ninth digit.
_POLE_ERROR = 1e-11
# Elimination by row sums runs outside LAPACK, and is too slow beyond this order.
_ROW_SUM_ORDER = 150
# Row sums round as the largest tilted rate does. They serve while that is within this factor of the generator's.
_TILTED_RATES = 100
# Nearer than this to a pole of the work, relative to the rate, the residue has lost half its digits.
_LEAST_GAP = 1e-8
# Inverse iteration stops once no entry moves by more than this share of itself, or after so many steps.
_STEADY, _MOST_STEPS = 1e-13, 12
# Times the rate, a little more than the rounding of the Perron eigenvalue by row sums.
_OFF_POLE = 1e3 * EPS
# The Perron vectors must solve their equation to this share of its terms.
_RESIDUAL = 1e-9
# Newton's steps, relative to the rate. They go at most this share of the way to a singularity of the work.
_NEWTON, _BELOW_LIMIT = StoppingRule(target=1e-13, noise=_POLE_ERROR), 0.8
# Its vectors must solve each row's and each column's equation to this share of the terms there.
_EVERY_ENTRY = 1e-11


class Pole(NamedTuple):
    """P(V > x, state) ~ weights · exp(-rate · x). The weights are None if there is no pole, or rounding hides them.

    `error` is how far, relative to the rate, rounding on the diagonal of M(s) moves the pole. Where that would be too
    far, `use_row_sums`: M's row sums, which do not involve the generator, take the place of its diagonal. `gap` is how
    far below the nearest singularity of the work the pole lies, relative to the rate.
    """

    rate: float
    weights: Array | None
    error: float
    use_row_sums: bool
    gap: float


def dominant_pole(workload: Workload) -> Pole:
    limit = min(work.decay_rate() for _, work in workload.jobs)
    if not limit:
        return Pole(0.0, None, 0.0, False, 0.0)
    with np.errstate(all="ignore"):
        rate, weights = _by_newton(workload, limit) or (_root(workload, limit, use_row_sums=False), None)
        error = EPS * largest(workload.generator.diagonal()) / rate / (1 - workload.utilization)
        use_row_sums = error > _POLE_ERROR and _sums_serve(workload, rate)
        if use_row_sums:
            rate, weights, error = _root(workload, limit, use_row_sums=True), None, 0.0
        gap = limit / rate - 1
        if not gap > _LEAST_GAP:
            return Pole(rate, None, error, use_row_sums, gap)
        weights = residue(workload, rate, use_row_sums) if weights is None else weights
        return Pole(rate, weights, error, use_row_sums, gap)


def just_below(rate: float) -> float:
    """A tilt at which every work has a transform. To rounding, a decay rate may be a work's own pole."""
    return rate * (1 - _LEAST_GAP / 10)


def tilted_mean(work: Duration, tilt: float) -> float:
    """E[B exp(tilt · B)] / E[exp(tilt · B)]."""
    if not tilt:
        return float(work.series(1)[1])
    z = tilt * (1 + 1j * COMPLEX_STEP)
    f = work.transform(np.array([z])).item()
    return f.imag / z.imag / (1 + f.real)


def _sums_serve(workload: Workload, rate: float) -> bool:
    """Whether row sums beat the diagonal. They do not where the tilt has made jumps far larger than it."""
    if not (workload.well_scaled and len(workload.u) <= _ROW_SUM_ORDER):
        return False
    jumps = off_diagonal(workload.tilted_work(rate)) @ workload.u / workload.u
    return bool(jumps.max() < _TILTED_RATES * largest(workload.generator.diagonal()))


def _first_guess(workload: Workload) -> float:
    """The ratio of the first two moments is θ where the tail is exponential, and seldom far above it."""
    _, first, second = np.array(workload.moments(2)).dot(workload.u).tolist()
    return first / second if second else 1 / workload.longest


def _by_newton(workload: Workload, limit: float) -> tuple[float, Array] | None:
    """The rate and the weights by nonlinear inverse iteration, or None if they do not settle with every digit.

    Each step improves l and r by solves with M(-z), and takes a Newton step in z on log(gain / loss) / z, where
    l M(-z) r = gain - loss and the gain is that of the arrivals. Positive vectors are those of the Perron root.
    """
    if not workload.well_scaled:
        return None
    u, Q, jobs, n = workload.u, workload.generator, workload.jobs, len(workload.u)
    z, left, right, step = min(_first_guess(workload), limit * _BELOW_LIMIT), u, u, math.inf
    # M(-z) is the sum of these matrices times 1, -z and the jobs' transforms.
    rows = np.concatenate((Q, identity(n), jobs.matrices.reshape(-1, n)))
    parts, arriving, size = rows.reshape(-1, n * n), rows.dot(u).reshape(-1, n)[2:], -smallest(workload.D0)
    for _ in range(_MOST_STEPS):
        values, slopes = jobs.transforms_with_slopes(z)
        # The shift keeps the matrix off exact singularity.
        shift = 8 * EPS * (z + size)
        try:
            factors = LU(np.array([1.0, -z - shift, *values]).dot(parts).reshape(n, n))
        except ConvergenceError:
            return None
        left, right = factors.left(factors.left(left)), factors.right(factors.right(right))
        left, right = left / left.dot(u), right / right.dot(u)
        _, overlap, *rates = rows.dot(right).reshape(-1, n).dot(left).tolist()
        # From M(-z) u, to which the generator adds nothing, not even its rounding.
        root = (sum(map(mul, arriving.dot(left).tolist(), values)) - z) * overlap
        slope, gain = sum(map(mul, rates, slopes)), sum(rates) + sum(map(mul, rates, values))
        if not (smallest(left) > 0 and smallest(right) > 0 and 0 < gain < math.inf and root < gain):
            return None
        log_ratio = -math.log1p(-root / gain)
        last, step = step, -log_ratio / (slope / gain - overlap / (gain - root) - log_ratio / z)
        if _NEWTON.converged(abs(step / z), abs(last / z)):
            weights = left * (workload.idle.dot(right) / (slope - overlap))
            A = np.array([1.0, -z, *values]).dot(parts).reshape(n, n)
            sums = np.array([left.dot(A), left * A.dot(right) / right]) / (left.dot(np.abs(A)) + left * z)
            return (z + step, weights) if largest(sums) < _EVERY_ENTRY and smallest(weights) > 0 else None
        z = min(max(z + step, z / 4), 4 * z, z + (limit - z) * _BELOW_LIMIT)
    return None


def _root(workload: Workload, limit: float, use_row_sums: bool) -> float:
    """The rate by a search that keeps a bracket, however the matrix is graded."""
    ones = np.ones(len(workload.u))

    def margin(rate: float) -> float:
        """Positive below θ, where -M(-rate) is an M-matrix, and smooth as it passes through zero there."""
        if rate >= limit:
            return -math.inf
        try:
            factors, drifts = _tilted(workload, rate, use_row_sums)
        except (ConvergenceError, np.linalg.LinAlgError):
            return -math.inf
        x = factors.left(ones)
        if use_row_sums:
            return 1 / float(x.sum())
        # After one step alone, x of a graded matrix is so large that its product with the drift is all rounding.
        x = _normalised(x)
        y = _normalised(factors.left(x))
        return float(y.dot(drifts)) if smallest(x) >= 0 and smallest(y) >= 0 else -math.inf

    low, x = (0.0, math.inf), min(_first_guess(workload), limit)
    while (high := (x, margin(x)))[1] > 0:
        low, x = high, min(2 * x, limit)
    return crossing(margin, low, high, 2 * EPS)


def _normalised(x: Array) -> Array:
    return x / x.item(np.abs(x).argmax())


def _tilted(workload: Workload, rate: float, use_row_sums: bool, at_pole: bool = False) -> tuple[LU, Array]:
    """The factors of -M(-rate), unscaled if `use_row_sums`, and its product with u divided by the rate."""
    u, gained = workload.u, workload.tilted_work(rate)
    drift = u - gained.dot(u) / rate
    # A shift keeps the matrix off exact singularity, and leaves its eigenvectors as they are.
    if use_row_sums:
        sums = (drift / u + _OFF_POLE * at_pole) * rate
        return MMatrix((workload.generator + gained) * u / u[:, None], sums), drift
    A = shifted(-(workload.generator + gained), rate)
    return Unswapped(shifted(A, 8 * EPS * max(largest(A.diagonal()), rate))), drift


def residue(workload: Workload, rate: float, use_row_sums: bool) -> Array | None:
    """The weights of the pole at -rate, or None if rounding hides them."""
    u = workload.u
    try:
        factors = _tilted(workload, rate, use_row_sums, at_pole=True)[0]
    except ConvergenceError:
        return None
    left = right = np.ones(len(u))
    for step in range(_MOST_STEPS):
        before, left, right = left * right, _normalised(factors.left(left)), _normalised(factors.right(right))
        if step and (np.abs(left * right - before) <= _STEADY * before).all():
            break
    if use_row_sums:
        left, right = left / u, right * u
    slope = left.dot(workload.jobs.weighted(workload.jobs.transforms_with_slopes(rate)[1])).dot(right)
    A, overlap = workload.tilted_work(rate) + shifted(workload.generator, -rate), left.dot(right)
    if not np.abs(left.dot(A)).dot(right) < _RESIDUAL * (
        left.dot(np.abs(A)).dot(right) + rate * (slope + overlap)
    ):
        raise ConvergenceError("Rounding errors hide the decay rate of the tail.")
    weights = left * (workload.idle.dot(right) / (slope - overlap))
    return weights if 0 < weights.dot(u) < math.inf and largest(weights) < math.inf else None
