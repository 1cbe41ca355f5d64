"""Moments, as Taylor coefficients of a transform at 0, by Cauchy's integral on a small circle.

A heavy-tailed law has no transform on half of that circle. But only the eigenvalue of the passage that is near 0 gets
there, and for it each law's transform is replaced by its Taylor polynomial, which changes no coefficient that exists.
The coefficients of the negative powers should vanish, and so measure the error. Derived here.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from solvers.distributions.totals import Duration
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.methods.priority.graded import Transform

# The relative error that is aimed at, and the estimated one that is accepted, which leaves a margin to eight digits.
_TARGET, _TOLERANCE = 1e-11, 3e-9
# Below this error a circle is small enough to hold no singularity, so that smaller ones only add rounding.
_INSIDE = 1e-4
# The points on a circle, and how many more there are for each order.
_POINTS, _POINTS_PER_ORDER = 32, 8
# Circles are tried from the largest down, each this share of the last, until so many in a row were no better.
_SHRINK, _MOST_CIRCLES, _PATIENCE = 0.5, 40, 3
# So many negative powers show the error.
_NEGATIVE_POWERS = 4
# A residue is extrapolated from so many points, the farthest of which are these shares of the decay rate away.
_RESIDUE_POINTS, _RESIDUE_REACHES = 6, (1e-2, 1e-3, 1e-4, 1e-5)
# The estimated relative error that a residue may have.
_RESIDUE_ERROR = 1e-7


def coefficients(f: Callable[[Array], Array], weights: Array, radius: float, known: float = 0.0) -> float:
    """known + Σ weights[j] · the coefficient of x^j in f(x), which is real on the real axis.

    The circles are no larger than `radius`.
    """
    count, orders = _POINTS + _POINTS_PER_ORDER * (len(weights) - 1), np.flatnonzero(weights)
    # The points keep off the real axis, on which the removable singularities lie.
    angles = np.pi * (2 * np.arange(count // 2) + 1) / count
    powers = np.exp(-1j * np.outer([*orders, *range(-_NEGATIVE_POWERS, 0)], angles))
    best, value, worse = math.inf, math.nan, 0
    for _ in range(_MOST_CIRCLES):
        with suppress(ConvergenceError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            values, factors = f(radius * np.exp(1j * angles)), weights[orders] / radius**orders
            wanted, others = np.split((powers @ values).real * (2 / count), [len(orders)])
            total = known + factors @ wanted
            error = (np.abs(others).max() + EPS * np.abs(values).max()) * factors.sum() / abs(total)
            worse = worse + 1 if error >= best and best < _INSIDE else 0
            if error < best:
                best, value = error, total
        if best < _TARGET or worse == _PATIENCE:
            break
        radius *= _SHRINK
    if not best < _TOLERANCE:
        raise ConvergenceError("Rounding errors hide this moment: the model's time scales lie too far apart.")
    return float(value)


def residue(f: Callable[[Array], Array], rate: float) -> float | None:
    """That of f at -rate, extrapolated from the right; or None if f has no simple pole there."""
    shares = np.arange(1, _RESIDUE_POINTS + 1) / _RESIDUE_POINTS
    for reach in _RESIDUE_REACHES:
        with np.errstate(all="ignore"):
            values = f(rate * (reach * shares - 1) + 0j).real * (rate * reach * shares)
        # At equal steps the polynomial through m values takes the alternating binomial sum at 0.
        weight, rough = (
            sum((-1) ** i * math.comb(m, i + 1) * values[i] for i in range(m))
            for m in (_RESIDUE_POINTS, _RESIDUE_POINTS - 1)
        )
        if abs(rough - weight) < _RESIDUE_ERROR * weight:
            return float(weight)
    return None


def polynomial_near_zero(works: list[Duration], degree: int, slowest: float) -> tuple[Transform, float]:
    """The transform, but within some distance of 0 its Taylor polynomial; and that distance.

    Within it the terms of all the polynomials fall, and lies no eigenvalue of a chain with this `slowest` rate but 0.
    """

    def terms(work: Duration) -> Array:
        return work.series(max(k for k in range(1, degree + 1) if work.has_moment(k)))

    within = min(slowest / 2, *(float((c[:-1] / c[1:]).min()) for c in map(terms, works)))

    def transform(work: Duration, z: Array) -> Array:
        near, values = np.abs(z) < within, z * np.polyval(terms(work)[:0:-1], z)
        if not near.all():
            values[~near] = work.transform(z[~near])
        return values

    return transform, within
