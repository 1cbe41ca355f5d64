"""Equal on-off sources and no buffer, in closed form (Anick, Mitra and Sondhi, Bell System Technical Journal 61, 1982).

Take N sources with a peak rate and a mean time on of 1, the off-to-on rate λ, and the capacity c. Each state in which
the level rises gives a term of P(X > x) = Σ w_k exp(z_k x), for k = 0, 1, ... With R(z) = √((z + 1 - λ)² + 4λ),

    (N/2 - c) z_k + N (1 + λ)/2 = (N/2 - k) R(z_k),
    w_k = (λ / (1 + λ))^N |z_k / λ|^k s_k^(N - 2k) Π_{j ≠ k} |z_j / (z_j - z_k)|,

where s_k = 1 + (z_k + 1 - λ + R(z_k)) / 2λ. Every weight is positive, and is kept as its logarithm.
"""

import math

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.outcome import Outcome
from solvers.distributions.derived import ScaledLaw
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.methods.fluid.form import CERTIFIED_ERROR, OnOffFluid


def spectral(sources: OnOffFluid) -> Outcome:
    """Solve the model of `catalog.on_off_fluid`, with no buffer, in time N² where `fluid` takes N³.

    The residual bounds the rounding error of the weights, and of the atoms at 0 that they leave. It is too large,
    and the method refuses, very near load 1 and where the roots crowd together.
    """
    roots = _roots(sources)
    logs, error = _log_weights(sources, roots)
    n, a, c = sources.count, sources.turning_on, sources.capacity
    load = n * a / (1 + a) / c
    # While the backlog is positive, fluid leaves at the rate c. So P(W > t) = P(X > c t) / load.
    waiting = _ExponentialMixture(logs - math.log(load), -roots * c / sources.mean_on)
    if sources.rising == n:
        waiting.atom = 0.0  # One source is enough to fill the queue, so every drop waits.
    in_units = _ExponentialMixture(logs, -roots)
    least_atom = min(in_units.atom, waiting.atom if sources.rising < n else 1)
    if not error < CERTIFIED_ERROR * least_atom:
        raise ConvergenceError(
            "The closed form loses its digits here: the load is too near 1, or a rate too small."
        )
    backlog = ScaledLaw(in_units, sources.peak * sources.mean_on)
    laws = {"backlog": lambda _: backlog, "waiting": lambda _: waiting, "sojourn": lambda _: waiting}
    return Outcome(laws, error / least_atom, 0)


def _roots(sources: OnOffFluid) -> Array:
    """Squared, the equation is A z² + 2 B z + C = 0. Each root comes from the formula in which nothing cancels."""
    n, a, c = sources.count, sources.turning_on, sources.capacity
    k, spare = np.arange(float(sources.rising)), c - a * (n - c)
    q = n / 2 - k
    A, B, C = (
        (c - k) * (n - k - c),
        q * q * (1 - a) - (n / 2 - c) * n * (1 + a) / 2,
        -((1 + a) ** 2) * k * (n - k),
    )
    spread = q * np.sqrt(spare**2 + 4 * a * k * (n - k))
    roots = np.where(B * q >= 0, -(B + spread) / A, C / (spread - B))
    roots[0] = -n * spare / (c * (n - c))
    return roots


def _log_weights(sources: OnOffFluid, roots: Array) -> tuple[Array, float]:
    """The logarithms of the weights, and a bound on their error."""
    n, a, k = sources.count, sources.turning_on, np.arange(len(roots))
    u = roots + 1 - a
    R = np.sqrt(u * u + 4 * a)
    log_s = np.log1p(np.where(u > 0, (u + R) / (2 * a), 2 / (R - u)))
    ratios = np.abs(roots / (roots - roots[:, None]))
    np.fill_diagonal(ratios, 1)
    terms = np.column_stack((k * np.log(-roots / a), (n - 2 * k) * log_s, np.log(ratios)))
    common = n * math.log1p(1 / a)
    error = EPS * (common + (np.abs(terms).sum(axis=1) + ratios.sum(axis=1)).max())
    return terms.sum(axis=1) - common, float(error)


class _ExponentialMixture(Law):
    """P(X > x) = Σ exp(logs - rates · x), the slowest term first. The rest is an `atom` at 0."""

    def __init__(self, logs: Array, rates: Array) -> None:
        self._logs, self._rates, self._weights = logs, rates, np.exp(logs)
        self.atom = float(1 - self._weights.sum())

    def _moment(self, k: int) -> float:
        return float(np.exp(self._logs + math.lgamma(k + 1) - k * np.log(self._rates)).sum())

    def _tail(self, x: Array) -> Scaled:
        logs = self._logs - np.outer(x, self._rates)
        top = logs.max(axis=1)
        return np.exp(logs - top[:, None]).sum(axis=1), top

    def _cdf(self, x: Array) -> Array:
        return self.atom - np.expm1(-np.outer(x, self._rates)) @ self._weights

    def _density(self, x: Array) -> Array:
        return np.exp(self._logs - np.outer(x, self._rates)) @ self._rates

    def _typical(self) -> float:
        return 1 / self._rates[0]

    def _decay_rate(self) -> float:
        return self._rates[0]

    def _tail_weight(self) -> float:
        return self._weights[0]
