"""The one-term tail of Addie and Zukerman, "An approximate solution of a semi-Markov queue".

The decay rate θ is exact: it is the positive root of sp(H(θ)) = 1, where H is the kernel's transform. The weight
is that of the one elementary Wiener-Hopf factor which has this zero and the nearest pole β:

    P(W > x) ≈ (1 - θ/β) exp(-θ x)        and, on whole numbers,       P(N ≥ n) ≈ (β - ζ)/(β - 1) ζ⁻ⁿ.

Both weights are 1 where the pole is at infinity.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from solvers.core.outcome import Outcome, Types
from solvers.methods.asymptotic.autoregression import Autoregression
from solvers.methods.asymptotic.form import ExponentialTail
from solvers.methods.asymptotic.one_term import OneTerm
from solvers.methods.asymptotic.root import ROOT_TOLERANCE, positive_root, required
from solvers.methods.environment.form import Environment

# In a chain of more states than this, the sparse solves have no more digits than this tolerance asks for.
_LARGE_CHAIN, _LARGE_CHAIN_TOLERANCE = 2000, 1e-10
# A weight is given if the root's own error leaves it four digits.
_WEIGHT_ERROR = 1e-4


def dominant_root(tail: ExponentialTail) -> Outcome:
    """Approximate each tail by one term. Use it for decay rates, and where no exact method reaches.

    The decay rate is exact, and the weight may be off by orders of magnitude. It needs one server, and a wait that
    is unbounded but not heavy-tailed. A root costs 10 to 30 dominant eigenvalues of the kernel's transform: one in
    θ for the wait, and one in z for each queue length. The source is Addie and Zukerman.
    """
    form, root = tail.kernel, tail.root
    theta = root.value
    weight = _log_weight(theta, form.pole, form.discrete)

    def sojourn(types: Types) -> OneTerm:
        with np.errstate(all="ignore"):
            return OneTerm(
                theta, None if weight is None else weight + form.own_service(theta, types), form.discrete
            )

    def queue_length(types: Types) -> OneTerm:
        # More than n are present if n of them came during the stay of the oldest, whose tail decays by θ.
        counted = np.isin(np.arange(form.type_count), types)
        pole = _batch_pole(lambda w: form.instant(w * counted))
        rate = required(
            positive_root(lambda w: form.counting(theta, w * counted), min(1, pole / 2), pole)
        ).value
        return OneTerm(rate, _log_weight(rate, pole, discrete=True), discrete=True)

    laws = {
        "waiting": lambda _: OneTerm(theta, weight, form.discrete),
        "sojourn": sojourn,
        "queue_length": queue_length,
    }
    return Outcome(laws, root.error, root.steps)


def environment_root(form: Environment) -> Outcome:
    """The queue length's term from the z > 1 at which Q + (z - 1) Λ + (1/z - 1) M is singular (§5.3).

    Use it for an environment of more states than `qbd` takes. A root costs 10 to 30 sparse factorisations, or runs
    of Arnoldi's method.
    """
    growth, arrivals, services = form.chain.growth, form.arrivals, form.services
    tolerance = ROOT_TOLERANCE if len(arrivals) <= _LARGE_CHAIN else _LARGE_CHAIN_TOLERANCE
    # The environment's bursts slow the decay, so the root of the averaged queue is a good first bound.
    steady = math.log(form.chain.stationary @ services / (form.chain.stationary @ arrivals))
    root = required(
        positive_root(
            lambda w: growth(arrivals * np.expm1(w) + services * np.expm1(-w)), steady, tolerance=tolerance
        )
    )

    @cache
    def decay(share: float) -> float:
        """The decay rate of the time until a service that is among this share of them."""
        start = share * float(form.chain.stationary @ services)
        return required(
            positive_root(lambda theta: growth(theta - share * services), start, tolerance=tolerance)
        ).value

    def waiting(_: Types) -> OneTerm:
        theta = decay(-math.expm1(-root.value))
        return OneTerm(theta, _log_weight(theta, decay(1.0), False, tolerance), discrete=False)

    laws = {
        "waiting": waiting,
        "sojourn": lambda _: OneTerm(decay(-math.expm1(-root.value)), 0.0, discrete=False),
        "queue_length": lambda _: OneTerm(root.value, -root.value, discrete=True),
        "number_waiting": lambda _: OneTerm(root.value, -2 * root.value, discrete=True),
        # One term cannot tell a random time from an arrival.
        "seen_on_arrival": lambda _: OneTerm(root.value, -root.value, discrete=True),
        "backlog": waiting,
    }
    return Outcome(laws, root.error, root.steps)


def autoregressive_root(form: Autoregression) -> Outcome:
    """θ = 2 (capacity - mean) / v, where v is the variance of a long sum of work, per frame (§5.2).

    It is the only formula for an `AutoregressiveQueue`, and costs nothing. The paper prints an exponent twice
    as large.
    """
    long_run = form.variance * (1 + form.correlation) / (1 - form.correlation)
    theta = 2 * (form.capacity - form.mean) / long_run
    law = OneTerm(theta, 0.0, discrete=False)
    return Outcome({"waiting": lambda _: law, "backlog": lambda _: law}, 0.0, 0)


def _log_weight(root: float, pole: float, discrete: bool, tolerance: float = ROOT_TOLERANCE) -> float | None:
    """log C in P(X > x) = C exp(-root · x), or None if the root's own error would spoil it."""
    if not 1 - root / pole >= tolerance / _WEIGHT_ERROR:
        return None
    if discrete:
        return math.log(math.expm1(root - pole) / math.expm1(-pole)) - root
    return math.log1p(-root / pole)


def _batch_pole(instant: Callable[[float], np.ndarray]) -> float:
    """The log z at which unbounded batches make the transform infinite."""

    def growth(w: float) -> float:
        matrix = instant(w)
        return float(np.abs(np.linalg.eigvals(matrix)).max()) - 1 if np.isfinite(matrix).all() else math.nan

    root = positive_root(growth, 1.0) if growth(0.0) > -1 else None
    return math.inf if root is None else root.value
