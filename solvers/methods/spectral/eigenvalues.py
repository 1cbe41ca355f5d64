"""The eigenvalues of M(s) = sI + Q - Σ J_c(s) n_c, and the s at which they vanish.

n_c counts the sources of class c that are on, and J_c is the Laplace exponent of one source's work. In the coordinates
diag(√π) one source adds the symmetric matrix [[-a, √(ab)], [√(ab), -b - J]], whose eigenvalues g₊ > g₋ are the roots of
g² + (a + b + J) g + aJ. Independent sources add their eigenvalues, so M(s) has one for each k = (k_c):

    μ_k(s) = s + Σ_c ((N_c - k_c) g₊ + k_c g₋) - J_Poisson.

M(s)/s increases with s on either side of 0, and so does μ_k(s)/s. Hence each μ_k has at most one zero on either side,
and every μ_k but μ_0 has a positive one.
"""

import math

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array, largest
from solvers.linalg.roots import crossing
from solvers.methods.spectral.form import OnOffWork

# Slow sources that just fill the link make a nearly double root, on which a step gains only a fifth of a digit.
_MOST_STEPS = 100
# An eigenvalue this small beside s is zero but for the rounding of its terms.
_ROUNDED = 8 * EPS
# From this size on, one more step takes it there.
_NEARLY_ZERO = 1e-13
# So many halvings of the logarithm narrow any bracket in floating point to its last digit.
_HALVINGS = 62
# The table's logarithmic steps. It goes a little past the last zero, which may lie on its bound.
_TABLE = np.linspace(0, 1.01, 256)


def all_indices(shape: tuple[int, ...]) -> Array:
    """Every k, as the columns of an array. The first is 0."""
    if len(shape) == 1:
        return np.arange(shape[0], dtype=float)[None]
    return np.indices(shape, dtype=float).reshape(len(shape), -1)


def eigenvalues(form: OnOffWork, s: Array, k: Array) -> Array:
    """μ_k(s), for real s that are all of one sign."""
    J = form.exponents(s)
    total = s - J[-1]
    for c, (size, a, b) in enumerate(form.classes):
        trace, gap = J[c] + (a + b), np.hypot(J[c] + (b - a), 2 * math.sqrt(a) * math.sqrt(b))
        # Of the two ways to write g₊, the one in which nothing cancels.
        upper = J[c] / (trace + gap) * (-2 * a)
        if s.item(0) < 0:
            upper = np.where(trace < 0, (gap - trace) / 2, upper)
        total = total + size * upper - k[c] * gap
    return total


def positive_zeros(form: OnOffWork, k: Array) -> tuple[Array, int]:
    """The zero s > 0 of each μ_k, and the steps taken: the secant method, for all k at once."""
    lowest = np.dot([a + b for _, a, b in form.classes], k)
    before, mu_before, s = _starts(form, k, lowest)
    damping = _ROUNDED * lowest
    for step in range(1, _MOST_STEPS):
        mu = eigenvalues(form, s, k)
        # Where the differences are all rounding, the damping makes the slope 1, and the step harmless.
        change = mu * (before - s + damping) / (mu_before - mu + damping)
        before, mu_before, s = s, mu, np.maximum(s - change, lowest)
        if largest(mu / s) <= _NEARLY_ZERO:
            return s, step
    raise ConvergenceError("The zeros of the eigenvalues were not found.")


def _starts(form: OnOffWork, k: Array, lowest: Array) -> tuple[Array, Array, Array]:
    """A point above each zero, μ_k there, and a nearer point. No zero is past `lowest` plus the peak arrival rate."""
    sizes = [*(sources.size for sources in form.classes), 1]
    peak = sum(sizes[stream.group] * stream.rate for stream in form.streams)
    if len(form.classes) > 1:
        above = lowest + peak
        mu = eigenvalues(form, above, k)
        return above, mu, above - mu
    # For one class μ_k is linear in k. So a table says which k has its zero at each s, and halves the steps.
    low, high = lowest.item(0), lowest.item(-1) + peak
    grid = low * (high / low) ** _TABLE
    first, last = eigenvalues(form, grid, np.array([[[0], [sizes[0]]]]))
    gaps = (first - last) / sizes[0]
    table = first / gaps
    rows = table[:-1].searchsorted(k[0])
    return grid[rows], first[rows] - k[0] * gaps[rows], np.interp(k[0], table, grid)


def decay_rate(form: OnOffWork, limit: float) -> float:
    """The θ > 0 with μ_0(-θ) = 0, where the effective bandwidths fill the link; at most `limit`, the services' own."""
    k = np.zeros((len(form.classes), 1))

    def spare(z: float) -> float:
        share = -eigenvalues(form, np.array([-z]), k).item() / z if z < limit else math.nan
        return -math.inf if math.isnan(share) else share

    low, z = (0.0, 1 - form.utilization), min(_diffusion_rate(form), limit)
    while (high := (z, spare(z)))[1] > 0:
        low, z = high, min(2 * z, limit)
    return crossing(spare, low, high, 2 * EPS)


def _diffusion_rate(form: OnOffWork) -> float:
    """Twice the drift over the variance rate of the work, which θ tends to in heavy traffic."""
    *series, (_, _, half_variance) = form.series(2).tolist()
    for (_, peak, half_square), sources in zip(series, form.classes, strict=True):
        bursts = peak**2 * (1 - sources.activity) / (sources.a + sources.b)
        half_variance += sources.size * sources.activity * (half_square + bursts)
    return (1 - form.utilization) / half_variance


def negative_zeros(form: OnOffWork, k: Array, low: float, high: float) -> Array:
    """The θ_k with μ_k(-θ_k) = 0, by bisection, given that all lie between `low` and `high`."""
    below, above = np.full(k.shape[1], low), np.full(k.shape[1], high)
    for _ in range(_HALVINGS):
        middle = below * np.sqrt(above / below)
        passed = eigenvalues(form, -middle, k) > 0
        below, above = np.where(passed, below, middle), np.where(passed, middle, above)
    return below
