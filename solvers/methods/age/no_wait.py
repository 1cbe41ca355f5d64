"""A queue in which nobody can wait, as D/D/1. Derived here.

With c servers, suppose that no service outlasts c intervals. Then each customer finds a server free, and the
sojourn is the service. One server holds one customer with the probability ρ, and otherwise none. Its backlog is
what is left of that customer's service:

    P(V > x) = Σ λ_k E[max(B_k - x, 0)].
"""

import math
from itertools import pairwise

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.outcome import Outcome, Types
from solvers.core.tolerances import SAME_VALUE
from solvers.distributions.bounded import Deterministic
from solvers.distributions.distribution import Distribution
from solvers.distributions.geometric_tail import GeometricTail
from solvers.distributions.mixture import Mixture
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.methods.age.form import NoWait

# Quadrature aims at three digits beyond the eight that are promised, and is refused without those eight.
_QUADRATURE_ERROR, _LARGEST_ERROR = 1e-11, 1e-8

# Each law of service, with the customers who get it in a unit of time.
_Streams = list[tuple[float, Distribution]]


def no_wait(form: NoWait) -> Outcome:
    """Answer a queue in which every customer finds a server free. Nothing is solved, so it costs nothing.

    It needs bounded service, and intervals whose least value is at least the longest service over the number of
    servers. A buffer, patience or a priority then changes nothing. With several servers it gives the waits and
    sojourns, and of the queue length the mean.
    """

    def streams(types: Types) -> _Streams:
        return [(rate, law) for k, rate, law in form.services if k in types]

    laws = {
        "waiting": lambda _: Deterministic(0),
        "sojourn": lambda types: _mixed(streams(types)),
        "number_waiting": lambda _: _bernoulli(0.0),
    }
    if form.servers == 1:
        laws |= {
            "queue_length": lambda types: _bernoulli(sum(rate * law.mean() for rate, law in streams(types))),
            "seen_on_arrival": lambda _: _bernoulli(0.0),
            "backlog": lambda types: ResidualWork(streams(types)),
        }
    shares = {"loss": lambda _: 0.0, "abandonment": lambda _: 0.0, "served": lambda _: 1.0}
    return Outcome(laws, residual=0.0, iterations=0, shares=shares)


def _mixed(streams: _Streams) -> Law:
    rates, laws = np.array([rate for rate, _ in streams]), [law for _, law in streams]
    return laws[0] if len(set(laws)) == 1 else Mixture(rates / rates.sum(), laws)


def _bernoulli(p: float) -> Law:
    return GeometricTail(np.array([min(p, 1.0)]), np.zeros((1, 1)), np.ones(1), np.ones(1))


class ResidualWork(Law):
    """What is left of the service in progress at a random time, which is 0 unless it is of these streams."""

    def __init__(self, streams: _Streams) -> None:
        self._parts = [(rate * share, part) for rate, law in streams for share, part in law.components()]

    def _moment(self, k: int) -> float:
        return sum(rate * law.moment(k + 1) for rate, law in self._parts) / (k + 1)

    def _tail(self, x: Array) -> Scaled:
        return np.sum([rate * _mean_excess(law, x) for rate, law in self._parts], axis=0), np.zeros(len(x))

    def _density(self, x: Array) -> Array:
        return np.sum([rate * law.ccdf(x) for rate, law in self._parts], axis=0)

    def _upper_end(self) -> float:
        return max(law._upper_end() for _, law in self._parts)

    def _decay_rate(self) -> float:
        return math.inf

    def _tail_weight(self) -> None:
        return None


def _mean_excess(law: Distribution, x: Array) -> Array:
    """E[max(B - x, 0)], for a bounded law."""
    values, masses = np.array(list(law.atoms().items())).reshape(-1, 2).T
    if masses.sum() > 1 - SAME_VALUE:
        return np.array([masses @ (values - point).clip(0) for point in x])
    low, high = law._lower_end(), law._upper_end()
    # The tail is integrated between its jumps and the points, and the pieces are summed from the far end.
    edges = np.unique(np.concatenate((x, values, [high])).clip(low, high))
    pieces = [_integrated_tail(law, *ends) for ends in pairwise(edges)]
    beyond = np.cumsum([0.0, *reversed(pieces)])[::-1]
    return (low - x).clip(0) + beyond[np.searchsorted(edges, x.clip(low, high))]


def _integrated_tail(law: Distribution, start: float, end: float) -> float:
    from scipy.integrate import quad

    value, error, *_ = quad(
        law.ccdf, start, end, epsabs=0, epsrel=_QUADRATURE_ERROR, limit=200, full_output=1
    )
    # Near the upper end, the rounding of the argument alone moves the integral by more than is aimed at.
    if not error <= _LARGEST_ERROR * value + EPS * end * law.ccdf(start):
        raise ConvergenceError(f"The tail of {law!r:.80} cannot be integrated from {start:g} to {end:g}.")
    return value
