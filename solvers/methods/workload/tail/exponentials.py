"""The workload's tail as a short sum of exponentials, where the service laws have few phases in all.

P(V > x, state) = θ exp(T x) Y, as in `phases`, and T is diagonalised. The work of a job ends at level x at the rate
y V exp(T x) h, so a sojourn time has the same T (Sengupta, Stochastic Models 6, 1990). Eigenvectors may be
ill-conditioned, so each value comes with a bound on its error, from the perturbation of exp(T x).
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from solvers.distributions.distribution import Phases
from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import EPS, LU, Array, block_diagonal, eigenpairs, identity, inverted, kron, largest
from solvers.linalg.roots import secant
from solvers.methods.workload.workload import Workload

# Up to this order the eigenvectors cost less than the dominant pole and one inversion.
_MOST_PHASES = 48
# The backward error of the decomposition, in roundings of T's largest entry.
_ROUNDINGS = 8
# Two columns are taken for multiples of each other if they differ by less than this.
_PROPORTIONAL = 1e-13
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
        errors = (self.error + self.drift * t) * (largest(slopes) if density else 1)
        return values, errors / np.abs(values)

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

    def __init__(self, workload: Workload, forms: list[Phases]) -> None:
        self._workload, self._forms, n = workload, forms, len(workload.u)
        S, h = block_diagonal([form.T for form in forms]), np.concatenate([form.h for form in forms])
        V = np.concatenate(
            [kron(f.v[None], D) for f, (D, _) in zip(forms, workload.jobs, strict=True)], axis=1
        )
        inside = kron(S, identity(n))
        # Y stacks, for each phase, E[exp(X · the work that remains from it)].
        self._Y = LU(-inside - kron(identity(len(S)), workload.X)).right(kron(h[:, None], identity(n)))
        T, theta = inside + self._Y.dot(V), LU(-inside).left(workload.u.dot(V))
        entering, size = workload.idle.dot(V), largest(inside)
        values, right = eigenpairs(T)
        self._left, self._start = inverted(right), theta.dot(right)
        first = values.real.argmax()
        # θ T = -y V gives the dominant eigenvalue without the cancellation in T's diagonal.
        self._rate = float((entering.dot(right[:, first]) / self._start[first]).real)
        self._offsets = values + self._rate
        self._offsets[first] = 0
        backward = _ROUNDINGS * EPS * (1 + largest(workload.X) * workload.longest)
        backward += largest(theta.dot(T) + entering) / (size * largest(theta))
        # With a repeated eigenvalue the basis may be singular to rounding, and its inverse is then no inverse.
        backward += EPS * largest(self._left)
        # A change E in T moves the tail by ∫ θ exp(T s) E exp(T (t - s)) y ds. This bounds the row; `tail` the column.
        self._error = backward * largest(np.abs(self._start).dot(np.abs(self._left)))
        self._drift = self._error * size

    def tail(self, column: Array, rest: Total) -> ExponentialSum | None:
        """P(V + rest > t, state) · column, if `rest` is nothing, or the work of the job that the column stands for."""
        # For a sojourn, the integral of y V exp(T x) from t on is θ exp(T t).
        ends = self._exits(column, rest) if rest.parts else self._Y.dot(column)
        if ends is None or not self._rate > 0:
            return None
        modes = self._left.dot(ends)
        weights, size = self._start * modes, float(np.abs(modes).sum())
        return ExponentialSum(self._rate, self._offsets, weights, self._error * size, self._drift * size)

    def _exits(self, column: Array, rest: Total) -> Array | None:
        """h ⊗ c on the phases of the job whose work is `rest`, for the multiple c of u with D c = column."""
        u, own = self._workload.u, rest.single_law()
        for j, ((D, work), form) in enumerate(zip(self._workload.jobs, self._forms, strict=True)):
            if work == own and not form.d:
                whole = D.dot(u)
                share = u.dot(column) / u.dot(whole)
                if (np.abs(column - share * whole) <= _PROPORTIONAL * column).all():
                    exits = [other.h * (share * (i == j)) for i, other in enumerate(self._forms)]
                    return (np.concatenate(exits)[:, None] * u).ravel()
        return None


def modes_of(workload: Workload) -> Modes | None:
    """None where a law has no phases, where they are too many, or where T has no basis of eigenvectors."""
    counts = [work.phase_count() for _, work in workload.jobs]
    if None in counts or not (
        workload.well_scaled and len(workload.u) * sum(filter(None, counts)) <= _MOST_PHASES
    ):
        return None
    try:
        with np.errstate(all="ignore"):
            return Modes(workload, [work.phases() for _, work in workload.jobs])
    except (UnsupportedError, ConvergenceError, np.linalg.LinAlgError):
        return None
