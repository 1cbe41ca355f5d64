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
from solvers.methods.spectral.form import OnOffWork, Sources

# Slow sources that just fill the link make a nearly double root, on which a step gains only a fifth of a digit.
_MOST_STEPS = 100
# An eigenvalue this small beside s is zero but for the rounding of its terms.
_ROUNDED = 4 * EPS
# From this size on, one more step takes it there.
_NEARLY_ZERO = 1e-13
# So many halvings of the logarithm narrow any bracket in floating point to its last digit.
_HALVINGS = 62
# The table's logarithmic steps. It goes a little past the last zero, which may lie on its bound.
_TABLE = np.linspace(0, 1.01, 512)
# Central differences over this relative step lose about as much to rounding as to the third derivative.
_STEP = 1e-5
_STENCIL = np.array([[1 - _STEP], [1], [1 + _STEP]])
# From the values on the stencil to a function's value, slope and half its curvature, by the relative change of s.
_DIFFERENCES = np.array([[0, 1, 0], [-0.5, 0, 0.5], [0.5, -1, 0.5]]) / [[1], [_STEP], [_STEP**2]]


def all_indices(shape: tuple[int, ...]) -> Array:
    """Every k, as the columns of an array. The first is 0."""
    if len(shape) == 1:
        return np.arange(shape[0], dtype=float)[None]
    return np.indices(shape, dtype=float).reshape(len(shape), -1)


def eigenvalues(form: OnOffWork, s: Array, k: Array) -> Array:
    """μ_k(s), for real s that are all of one sign."""
    return _from_exponents(form, s, form.exponents(s), k)


def _from_exponents(form: OnOffWork, s: Array, J: Array, k: Array) -> Array:
    total = s - J[-1]
    for c, sources in enumerate(form.classes):
        highest, gap = _one_class(sources, J[c])
        total = total + highest - k[c] * gap
    return total


def _one_class(sources: Sources, J: Array) -> tuple[Array, Array]:
    """N g₊, and g₊ - g₋."""
    size, a, b = sources
    trace, gap = J + (a + b), np.hypot(J + (b - a), 2 * math.sqrt(a) * math.sqrt(b))
    # Of the two ways to write g₊, the one in which nothing cancels.
    highest = J / (trace + gap) * (-2 * a * size)
    if not J.item(0) >= 0:
        highest = np.where(trace < 0, (gap - trace) * (size / 2), highest)
    return highest, gap


def positive_zeros(form: OnOffWork, k: Array) -> tuple[Array, Array, int]:
    """The zero s > 0 of each μ_k, J(s), and the steps taken: the secant method, for all k at once.

    No zero is below Σ k_c (a_c + b_c), or above that by more than the peak arrival rate.
    """
    peak = sum([size * terms[0] for size, terms in zip(form.sizes, form.first_terms, strict=True)])
    if len(k) == 1:
        before, mu_before, s = _tabulated_starts(form, k[0], peak)
    else:
        before = _lowest(form, k) + peak
        mu_before = eigenvalues(form, before, k)
        s = before - mu_before
    accepted = _ROUNDED
    for step in range(1, _MOST_STEPS):
        J = form.exponents(s)
        mu = _from_exponents(form, s, J, k)
        if (size := largest(mu / s)) <= accepted:
            return s, J, step
        if size <= _NEARLY_ZERO:
            accepted = _NEARLY_ZERO
        # Where the differences are all rounding, the damping makes the slope 1, and the step harmless.
        lowest = _lowest(form, k)
        damping = 2 * _ROUNDED * lowest
        change = mu * (before - s + damping) / (mu_before - mu + damping)
        before, mu_before, s = s, mu, np.maximum(s - change, lowest)
    raise ConvergenceError("The zeros of the eigenvalues were not found.")


def _lowest(form: OnOffWork, k: Array) -> Array:
    return np.dot([a + b for _, a, b in form.classes], k)


def _tabulated_starts(form: OnOffWork, k: Array, peak: float) -> tuple[Array, Array, Array]:
    """For one class: a point near each zero, μ_k there, and a point that is as a rule the zero itself.

    μ_k is linear in k, so a table says which k has its zero at each s. Interpolation in it gives five digits, and a step
    of Halley's method triples them.
    """
    size, a, b = sources = form.classes[0]

    def index(s: Array) -> tuple[Array, Array]:
        J = form.exponents(s)
        highest, gap = _one_class(sources, J[0])
        return (s - J[1] + highest) / gap, gap

    grid = np.exp(_TABLE * math.log(size + peak / (a + b))) * (a + b)
    near = np.interp(k, index(grid)[0], grid)
    found, gap = index(_STENCIL.dot(near[None]).ravel())
    differences = _DIFFERENCES.dot(found.reshape(3, -1))
    excess, slope, bend = differences[0] - k, differences[1], differences[2]
    return near, excess * gap[len(k) : -len(k)], near - near * excess / (slope - bend * excess / slope)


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
    *series, (_, _, half_variance, _) = form.first_terms
    for (_, peak, half_square, _), sources in zip(series, form.classes, strict=True):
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
