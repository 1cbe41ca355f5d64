"""Rational laws that stand in for others."""

import math

import numpy as np

from solvers.core import checks
from solvers.distributions.algebra import law_of
from solvers.distributions.distribution import Distribution, Phases
from solvers.distributions.gamma import Erlang
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.distributions.mixture import Hyperexponential, Mixture
from solvers.errors import InvalidModelError

# 1 / scv is a whole number, and the law Erlang's, if it is one to this relative error.
_WHOLE = 1e-12


def pade_deterministic(value: float, order: int) -> MatrixExponential:
    """A stand-in for a constant time, which matches its first 2·`order` - 1 moments.

    Its transform is the [order - 1 / order] Padé approximant of exp(-s·value); orders 2 and 5 are (85) and
    (86) of Akar and Sohraby (2009). Its density dips below zero, so it is not a true law: neither it nor a
    result built on it is clipped to [0, 1]. `Deterministic` is exact wherever a method takes it.

    Parameters
    ----------
    value
        The constant.
    order
        The order of the result, up to 50.

    Examples
    --------
    >>> pade_deterministic(value=2, order=5).moment([1, 2, 9]).round(8)
    array([  2.,   4., 512.])
    """
    value, order = checks.positive(value, "value"), checks.whole(order, "order")
    if order > 50:
        raise InvalidModelError(f"order is {order}, but above 50 it gains nothing. Use Deterministic.")
    # A delay line in the orthonormal Legendre basis, whose entries grow only linearly with the order.
    k = np.arange(order)
    h, signs = np.sqrt(2 * k + 1), (-1.0) ** k
    T = -np.outer(h, h) * np.where(k[:, None] > k, 1, np.outer(signs, signs))
    return law_of(Phases(h * signs, T / value, h / value), signed=order > 1)


def two_moment(mean: float, scv: float) -> Distribution:
    """A phase-type law with this mean and squared coefficient of variation.

    Below `scv` 1 it mixes two Erlang orders of one rate; above, it is hyperexponential with balanced means.

    Parameters
    ----------
    mean
        The mean.
    scv
        The squared coefficient of variation, variance / mean². Below 1 the law has about 2 / scv phases.

    Examples
    --------
    >>> round(two_moment(mean=2, scv=0.3).variance(), 12)
    1.2
    """
    mean, scv = checks.positive(mean, "mean"), checks.positive(scv, "scv")
    if scv > 1:
        p = balanced_branches(scv)
        return Hyperexponential(p, 2 * p / mean)
    if abs(1 / scv - round(1 / scv)) < _WHOLE / scv:
        return Erlang(round(1 / scv), mean)
    k = math.ceil(1 / scv)
    fewer = (k * scv - math.sqrt(k * (1 + scv) - k * k * scv)) / (1 + scv)
    stage = mean / (k - fewer)
    return Mixture([fewer, 1 - fewer], [Erlang(k - 1, (k - 1) * stage), Erlang(k, k * stage)])


def balanced_branches(scv: float) -> "np.typing.NDArray[np.float64]":
    """The probabilities of the fast and the slow branch when each contributes half of the mean."""
    slow = 1 / (scv + 1) / (1 + math.sqrt((scv - 1) / (scv + 1)))
    return np.array([1 - slow, slow])
