"""The workload's tail as a short sum of exponentials, where the service laws have few phases in all.

The T of `small_form` is diagonalised. Eigenvectors may be ill-conditioned, so each value comes with a bound on its
error, from the perturbation of exp(T x).
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array, eigenpairs, inverted, largest
from solvers.linalg.roots import secant
from solvers.methods.workload.tail.small_form import SmallForm

# Up to this order the eigenvectors cost less than the dominant pole and one inversion.
_MOST_PHASES = 48
# A quantile's last step is below this share of it.
_STEP = 1e-14


class ExponentialSum(NamedTuple):
    """exp(-rate · t) Σ weights · exp(offsets · t), with an error of about (error + drift · t) exp(-rate · t)."""

    rate: float
    offsets: Array
    weights: Array
    error: float
    drift: float

    def scaled(self, t: Array, density: bool) -> tuple[Array, Array]:
        """exp(rate · t) times the tail or the density, and the relative errors."""
        slopes = self.rate - self.offsets
        values = (
            np.exp(t[:, None] * self.offsets).dot(self.weights * slopes if density else self.weights).real
        )
        errors = (self.error + self.drift * t) * (largest(slopes) if density else 1) / np.abs(values)
        # The bound is of the first order. Where it leaves no digit, the rate itself may be wrong.
        return values, np.where(errors < 1, errors, np.inf)

    def quantile(self, log_p: float, tolerance: float) -> float | None:
        """The time at which the tail is p, or None if it is not found with this relative error in the tail."""
        terms = list(zip(self.weights.tolist(), self.offsets.tolist(), strict=True))

        def excess(t: float) -> float:
            value = sum(weight * cmath.exp(offset * t) for weight, offset in terms).real
            known = self.error + self.drift * t < tolerance * value
            return math.log(value) - self.rate * t - log_p if known else math.nan

        weight = terms[int(np.abs(self.offsets).argmin())][0].real
        start = (math.log(weight) - log_p) / self.rate if weight > 0 else 0.0
        # So near to 0 the quantile would have fewer digits than the tail.
        return secant(excess, start, -self.rate, _STEP) if start * self.rate > 1 else None


class Modes:
    """The eigenvalues and eigenvectors of T."""

    def __init__(self, form: SmallForm) -> None:
        self._form = form
        values, right = eigenpairs(form.T)
        self._left, self._start = inverted(right), form.theta.dot(right)
        backward = form.rounding + largest(form.imbalance) / (form.size * largest(form.theta))
        # With a repeated eigenvalue the basis may be singular to rounding, and its inverse is then no inverse.
        backward += EPS * largest(self._left)
        first = values.real.argmax()
        # θ T = -y V gives the dominant eigenvalue without the cancellation in T's diagonal.
        rate, plain = (form.entering.dot(right[:, first]) / self._start[first]).real, -values[first].real
        # For a very rare phase that quotient is only rounding. The bound below needs it to be the slowest rate.
        sound = abs(rate - plain) <= backward * form.size and np.count_nonzero(values.real > -rate) <= 1
        self._rate = float(rate if sound else plain)
        self._offsets = values + self._rate
        self._offsets[first] -= self._offsets[first].real
        # A change E in T moves the tail by ∫ θ exp(T s) E exp(T (t - s)) y ds. This bounds the row; `tail` the column.
        self._error = backward * largest(np.abs(self._start).dot(np.abs(self._left)))
        self._drift = self._error * form.size

    def tail(self, column: Array, rest: Total) -> ExponentialSum | None:
        """P(V + rest > t, state) · column, if `SmallForm.ends` has a column for it."""
        ends = self._form.ends(column, rest)
        if ends is None or not self._rate > 0:
            return None
        modes = self._left.dot(ends)
        weights, size = self._start * modes, float(np.abs(modes).sum())
        return ExponentialSum(self._rate, self._offsets, weights, self._error * size, self._drift * size)


def modes_of(form: SmallForm) -> Modes | None:
    """None where T is too large, or has no basis of eigenvectors."""
    try:
        with np.errstate(all="ignore"):
            return Modes(form) if len(form.T) <= _MOST_PHASES else None
    except (ConvergenceError, np.linalg.LinAlgError):
        return None
