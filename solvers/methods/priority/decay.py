"""Decay rates, from the real solutions of the passage's equation.

The Perron root λ of A obeys s = κ(λ) - λ, where κ(λ) is the Perron root of Q + Σ C_b (E[exp(λ B_b)] - 1). So a delay's
transform is finite up to θ = max (λ - κ(λ)), over the λ below the decay rate of the work that it starts from. A
maximum inside that range is the branch point of the earlier types' busy period, and one at its end is a pole (for
Poisson arrivals see Abate and Whitt, Queueing Systems 25, 1997).
"""

import math
from collections.abc import Callable

import numpy as np

from solvers.linalg.dense import EPS, Array, norm
from solvers.methods.priority.passage import Passage

_GOLDEN = (math.sqrt(5) - 1) / 2
# So many golden sections find a maximum at a corner to 13 digits.
_SECTIONS = 62
# An eigenvalue is right to so many roundings of the matrix.
_ROUNDINGS = 1e3
# A function that still rises after so many doublings rises for ever.
_MOST_DOUBLINGS = 100


def perron_root(Q: Array, gained: Array, u: Array) -> float:
    """The rightmost eigenvalue of Q + gained, where Q u = 0. It keeps its digits if it is far smaller than Q."""
    if not np.isfinite(gained).all():
        return math.inf
    if len(u) == 1:
        return gained.item()
    values, vectors = np.linalg.eig((Q + gained).T)
    root, left = values.real.max(), vectors[:, values.real.argmax()].real
    refined = left @ gained @ u / (left @ u)
    return float(refined if abs(refined - root) < _ROUNDINGS * EPS * norm(Q) else root)


def peak(f: Callable[[float], float], limit: float, scale: float) -> tuple[float, float]:
    """Where in [0, limit] a concave function is largest, and its value. It may be -inf from some point on."""
    high, doublings = min(scale, limit), 0
    while high < limit and f(high) > f(high / 2):
        high, doublings = min(2 * high, limit), doublings + 1
        if doublings > _MOST_DOUBLINGS and limit == math.inf:
            return math.inf, math.inf
    low, inner = 0.0, [(x, f(x)) for x in (high * (1 - _GOLDEN), high * _GOLDEN)]
    for _ in range(_SECTIONS):
        if inner[0][1] >= inner[1][1]:
            high = inner[1][0]
            inner = [(x := high - (high - low) * _GOLDEN, f(x)), inner[0]]
        else:
            low = inner[0][0]
            inner = [inner[1], (x := low + (high - low) * _GOLDEN, f(x))]
    return max(inner, key=lambda point: point[1])


def gain(work_transform: Callable[[Array], Array], limit: float, rate: float) -> float:
    """E[exp(rate · B)] - 1, for a time whose decay rate is `limit`."""
    value = float(work_transform(np.array([rate]))[0]) if rate < limit else math.inf
    return math.inf if math.isnan(value) else value


def passage_decay(passage: Passage, limit: float) -> tuple[float, float]:
    """λ and θ, for work whose own decay rate is `limit`."""
    if not (passage.jobs and limit):
        return limit, limit
    limits = [work.decay_rate() for _, work in passage.jobs]
    if not min(limits):
        return 0.0, 0.0

    def margin(rate: float) -> float:
        pairs = zip(passage.jobs, limits, strict=True)
        gained = np.sum([C * gain(work.transform, own, rate) for (C, work), own in pairs], axis=0)
        return rate - perron_root(passage.Q, gained, passage.u)

    longest = max(work.series(1)[1] for _, work in passage.jobs)
    return peak(margin, min(limit, *limits), 1 / longest)
