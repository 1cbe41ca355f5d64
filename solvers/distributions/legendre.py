"""The Gauss-Legendre rule on [-1, 1], and the polynomial through its nodes."""

import numpy as np
from numpy.polynomial import legendre

from solvers.linalg.dense import Array

# With this many nodes, x^a and exp(-a x) are polynomials to rounding on any range from T to 2T, for moderate a.
ORDER = 24
NODES, WEIGHTS = legendre.leggauss(ORDER)


def polynomials(u: Array) -> Array:
    """P_0(u), ..., P_(ORDER-1)(u), along a new last axis."""
    return legendre.legvander(u, ORDER - 1)


# values at the nodes @ TO_COEFFICIENTS = the coefficients of the polynomial through them.
TO_COEFFICIENTS = np.linalg.inv(polynomials(NODES)).T


def exponential_integrals(coefficients: Array, w: Array, at_left: Array, at_right: Array) -> Array:
    """∫ Σ c_n P_n(u) C exp(w u) du, given C exp(∓w), for |w| of 10 or more.

    The integrals of the terms are modified spherical Bessel functions, and follow their recurrence (Abramowitz and
    Stegun, 10.2.18). Its errors grow with n, but more slowly than the coefficients of a smooth function fall.
    """
    inverse = 1 / w
    last = (at_right - at_left) * inverse
    this = (at_right + at_left - last) * inverse
    total = coefficients[:, 0] * last + coefficients[:, 1] * this
    for n in range(1, ORDER - 1):
        last, this = this, last - (2 * n + 1) * inverse * this
        total += coefficients[:, n + 1] * this
    return total
