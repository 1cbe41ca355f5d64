"""A small P(W + B ≤ t), for a wait W and an independent service B, with its relative accuracy.

It is E[F(t - B); B ≤ t], where F is the wait's cdf. F is at least P(W = 0), and the service's own cdf and density keep
their digits however small they are. So the atoms of B are summed, and its density is integrated by adaptive
Gauss-Legendre quadrature, after F(t) has been taken out to soften a pole of the density at 0.
"""

from collections.abc import Callable

import numpy as np

from solvers.core.law import Law
from solvers.core.tolerances import SAME_TIME
from solvers.distributions import atoms
from solvers.distributions.distribution import Distribution
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# The error that a panel may have, as a share of the whole result. It is above the noise of the wait's cdf.
_TOLERANCE = 2e-8
# A steep density has its mass just below t, so the first panels shrink towards there, down to 4^-10 of the range.
_EDGES = np.append(0, 4.0 ** np.arange(-10, 1))
# A panel that still holds a jump after so many halvings is narrower than rounding.
_MOST_HALVINGS, _MOST_PANELS = 50, 2000


def cdf_of_sum(wait: Law, service: Distribution, t: Array) -> Array:
    return np.array([_at(wait, service, x) for x in t.tolist()])


def _at(wait: Law, service: Distribution, t: float) -> float:
    listed, start = atoms.of_law(service), service._lower_end()
    passed = listed.values <= t * (1 + SAME_TIME)
    values, masses = listed.values[passed], listed.masses[passed]
    # The difference is rounded on the scale of t, so it is moved past an atom of the wait that it is meant to be on.
    total = float(wait.cdf((t * (1 + SAME_TIME) - values).clip(0)) @ masses)
    spread = service.cdf(t) - masses.sum()
    if listed.is_whole_law() or not (spread > 0 and t > start):
        return total
    most = wait.cdf(t - start)
    ends = [t - end for _, law in service.components() for end in (law._lower_end(), law._upper_end())]
    edges = np.unique(np.append(_EDGES * (t - start), ends).clip(0, t - start))

    def shortfall(x: Array) -> Array:
        density = service.pdf(t - x)
        return (most - wait.cdf(x)) * np.where(density < np.inf, density, 0)

    return _less_integral(total + most * spread, shortfall, edges)


def _less_integral(total: float, f: Callable[[Array], Array], edges: Array) -> float:
    """total - ∫ f, with each panel halved until its halves agree with it."""

    def rule(left: Array, right: Array) -> Array:
        half = (right - left)[:, None] / 2
        return (f(left[:, None] + half * (1 + _NODES)) * half) @ _WEIGHTS

    left, right = edges[:-1], edges[1:]
    coarse = rule(left, right)
    for _ in range(_MOST_HALVINGS):
        middle = (left + right) / 2
        left, right = np.array([left, middle]), np.array([middle, right])
        fine = rule(left.ravel(), right.ravel()).reshape(2, -1)
        rough = ~(np.abs(fine.sum(axis=0) - coarse) <= _TOLERANCE * abs(total - fine.sum()))
        total -= float(fine[:, ~rough].sum())
        if not rough.any():
            return total
        left, right, coarse = (part[:, rough].ravel() for part in (left, right, fine))
        if len(left) > _MOST_PANELS:
            break
    raise ConvergenceError("So small a probability cannot be had to 6 digits here. Use ccdf.")
