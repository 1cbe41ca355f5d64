"""The one-term tail of Addie and Zukerman, "An approximate solution of a semi-Markov queue".

The decay rate θ is exact: it is the positive root of sp(H(θ)) = 1, where H is the kernel's transform. The weight
is that of the one elementary Wiener-Hopf factor which has this zero and the nearest pole β:

    P(W > x) ≈ (1 - θ/β) exp(-θ x)        and, on whole numbers,       P(N ≥ n) ≈ (β - ζ)/(β - 1) ζ⁻ⁿ.

Both weights are 1 where the pole is at infinity.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from solvers.core.outcome import Outcome, Types
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.roots import crossing
from solvers.methods.asymptotic.autoregression import Autoregression
from solvers.methods.asymptotic.form import KernelTransform
from solvers.methods.asymptotic.one_term import OneTerm
from solvers.methods.environment.form import Environment

_TOLERANCE = 1e-15


class _Root(NamedTuple):
    """A root, the relative width of the last bracket round it, and the evaluations that it took."""

    value: float
    error: float
    steps: int


def dominant_root(form: KernelTransform) -> Outcome:
    """The wait's term from the root in θ; then a queue length's from the root in z of the arrivals behind it."""
    root = _root(form.growth, min(1 / form.service_time, form.pole / 2), form.pole)
    if root is None or (form.signed and root.value > form.pole * (1 - 1e-9)):
        raise UnsupportedError(
            "The kernel's transform has no root within reach: the wait is bounded, or its tail falls too steeply "
            "for floating point."
        )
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
        rate = _found(_root(lambda w: form.counting(theta, w * counted), min(1, pole / 2), pole)).value
        return OneTerm(rate, _log_weight(rate, pole, discrete=True), discrete=True)

    laws = {
        "waiting": lambda _: OneTerm(theta, weight, form.discrete),
        "sojourn": sojourn,
        "queue_length": queue_length,
    }
    return Outcome(laws, root.error, root.steps)


def environment_root(form: Environment) -> Outcome:
    """The queue length's term from the z > 1 at which Q + (z - 1) Λ + (1/z - 1) M is singular (§5.3)."""
    growth, arrivals, services = form.chain.growth, form.arrivals, form.services
    tolerance = _TOLERANCE if len(arrivals) <= 2000 else 1e-10
    # The environment's bursts slow the decay, so the root of the averaged queue is a good first bound.
    steady = math.log(form.chain.stationary @ services / (form.chain.stationary @ arrivals))
    root = _found(
        _root(lambda w: growth(arrivals * np.expm1(w) + services * np.expm1(-w)), steady, tolerance=tolerance)
    )

    @cache
    def decay(share: float) -> float:
        """The decay rate of the time until a service that is among this share of them."""
        start = share * float(form.chain.stationary @ services)
        return _found(_root(lambda theta: growth(theta - share * services), start, tolerance=tolerance)).value

    def waiting(_: Types) -> OneTerm:
        theta = decay(-math.expm1(-root.value))
        return OneTerm(theta, _log_weight(theta, decay(1.0), False, tolerance), discrete=False)

    laws = {
        "waiting": waiting,
        "sojourn": lambda _: OneTerm(decay(-math.expm1(-root.value)), 0.0, discrete=False),
        "queue_length": lambda _: OneTerm(root.value, -root.value, discrete=True),
    }
    return Outcome(laws, root.error, root.steps)


def autoregressive_root(form: Autoregression) -> Outcome:
    """θ = 2 (capacity - mean) / v, where v is the variance of a long sum of work, per frame (§5.2).

    The paper prints an exponent twice as large.
    """
    long_run = form.variance * (1 + form.correlation) / (1 - form.correlation)
    theta = 2 * (form.capacity - form.mean) / long_run
    return Outcome({"waiting": lambda _: OneTerm(theta, 0.0, discrete=False)}, 0.0, 0)


def _log_weight(root: float, pole: float, discrete: bool, tolerance: float = _TOLERANCE) -> float | None:
    """log C in P(X > x) = C exp(-root · x), or None if the root's own error would spoil it."""
    if 1 - root / pole < 1e4 * tolerance:
        return None
    if discrete:
        return math.log(math.expm1(root - pole) / math.expm1(-pole)) - root
    return math.log1p(-root / pole)


def _batch_pole(instant: Callable[[float], np.ndarray]) -> float:
    """The log z at which unbounded batches make the transform infinite."""

    def growth(w: float) -> float:
        matrix = instant(w)
        return float(np.abs(np.linalg.eigvals(matrix)).max()) - 1 if np.isfinite(matrix).all() else math.nan

    root = _root(growth, 1.0) if growth(0.0) > -1 else None
    return math.inf if root is None else root.value


def _root(
    growth: Callable[[float], float], start: float, pole: float = math.inf, tolerance: float = _TOLERANCE
) -> _Root | None:
    """Where a function that is negative just above 0 turns positive, or None if that is never seen."""
    seen: dict[float, float] = {}

    def falling(x: float) -> float:
        if x not in seen:
            with np.errstate(all="ignore"):
                seen[x] = growth(x) if x < pole else math.inf
        # Dividing by x takes away the root at 0, and leaves a nearly straight line.
        return -math.inf if math.isnan(seen[x]) else -seen[x] / x

    low = high = start
    while falling(high) > 0:
        low, high = high, min(4 * high, pole)
        if high > 1e10 * start:
            return None
    while falling(low) <= 0:
        low, high = low / 8, low
        if low < 1e-40 * start:
            raise ConvergenceError("The root of the kernel's transform cannot be told from 0.")
    root = crossing(falling, (low, falling(low)), (high, falling(high)), tolerance)
    below = max(x for x in seen if x < root and seen[x] < 0)
    return None if math.isnan(seen[root]) else _Root(root, 1 - below / root, len(seen))


def _found(root: _Root | None) -> _Root:
    if root is None:
        raise UnsupportedError(
            "No root is within reach: this tail is bounded, or the kernel's transform is beyond floating point."
        )
    return root
