"""log E[exp(s L)] for real s, where E[exp(s L)] - 1 would round to -1 or overflow."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.bounded import Deterministic, Uniform
from solvers.distributions.discrete import Discrete
from solvers.distributions.distribution import Distribution
from solvers.distributions.gamma import Gamma
from solvers.distributions.quadrature import QuadratureLaw
from solvers.distributions.sums import Sum
from solvers.linalg.dense import shifted


def cumulant(law: Distribution, s: float) -> float:
    """log E[exp(s L)], for s left of the law's decay rate."""
    with np.errstate(all="ignore"):
        excess = float(law.transform(np.array([s]))[0])
        if -0.9 < excess < 1e300:
            return math.log1p(excess)
        return float(np.logaddexp.reduce([math.log(p) + _far(part, s) for p, part in law.components()]))


def _far(law: Distribution, s: float) -> float:
    return next((formula for kind, formula in _FORMULAS if isinstance(law, kind)), _of_phases)(law, s)


def _of_phases(law: Distribution, s: float) -> float:
    v, T, h, d = law.slots() if law.discrete else law.phases()
    return float(np.log(v @ np.linalg.solve(shifted(-T, np.exp(-s) if law.discrete else -s), h) + d))


def _of_uniform(law: Uniform, s: float) -> float:
    spread = abs(s) * (law.high - law.low)
    return max(s * law.low, s * law.high) + np.log(-np.expm1(-spread) / spread)


def _of_masses(law: Discrete, s: float) -> float:
    return np.logaddexp.reduce(np.log(law.probabilities) + s * np.arange(1, len(law.probabilities) + 1))


def _of_quadrature(law: QuadratureLaw, s: float) -> float:
    if s >= law.decay_rate():
        return math.inf
    # exp(s x) is largest at an end of the range, and falls by e^4 over each piece from there.
    end = law._lower_end() if s < 0 else min(law._upper_end(), law.iccdf(UNDERFLOW))
    x, weights = law.quadrature(np.sort(end - 4 * np.arange(200) / s).clip(0))
    return np.logaddexp.reduce(np.log(weights) + s * x)


_FORMULAS: tuple[tuple[type, Callable[[Any, float], float]], ...] = (
    (Deterministic, lambda law, s: s * law.value),
    (Gamma, lambda law, s: -law.shape * np.log1p(-s / law.decay_rate())),
    (Uniform, _of_uniform),
    (Discrete, _of_masses),
    (QuadratureLaw, _of_quadrature),
    (Sum, lambda law, s: cumulant(law.a, s) + cumulant(law.b, s)),
)
