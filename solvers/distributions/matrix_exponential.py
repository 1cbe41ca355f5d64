"""Laws with the density v exp(T t) h (Akar and Sohraby 2009, §3), and phase-type laws among them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.law import Scaled, unscaled
from solvers.core.tolerances import SAME_VALUE, TYPED
from solvers.distributions.absorption import Absorption
from solvers.distributions.distribution import Distribution, Phases
from solvers.distributions.paths import absorption_times
from solvers.errors import ConvergenceError, InvalidModelError, UnsupportedError
from solvers.linalg.dense import EPS, Array, eigenpairs, largest, off_diagonal, shifted
from solvers.linalg.dominant import dominant_term
from solvers.linalg.graph import reachable
from solvers.linalg.realisation import minimal

# Below this, 1 - P(X > x) has lost six digits, and the cdf is computed for itself.
_SMALL_CDF = 1e-6
# A density that dips below zero passes as a stand-in for a constant if its squared coefficient of variation is less.
_NEARLY_CONSTANT = 1e-3
# In a sum of exponentials: the relative weight of a term that is only rounding, and the error allowed to the sum.
_NO_TERM, _SUM_ERROR = 1e-14, 1e-9
# Where |z| times the mean from every phase is below this, the transform's second term is at most this share of its first.
_NEAR_ZERO = 0.1


class ExponentialSum(NamedTuple):
    """P(X > x) = Σ weights · exp(-rates · x), the slowest term first."""

    weights: Array
    rates: Array


class MatrixExponential(Distribution):
    """The law with the density v exp(T t) h and an atom d at zero.

    The density may not be negative, unless the law stands in for a constant as `pade_deterministic` does.

    Parameters
    ----------
    v, h
        A row and a column of one length, with entries of any sign.
    T
        A square matrix of that order, whose eigenvalues have negative real parts.
    d
        P(X = 0). The total probability, d - v T⁻¹ h, must be 1.

    Examples
    --------
    >>> law = MatrixExponential(v=[0.5], T=[[-2]], h=[2], d=0.5)
    >>> law.mean(), law.cdf(0)
    (0.25, 0.5)
    """

    v: Array
    T: Array
    h: Array
    d: float
    # The form that the numerics use: the same law, well scaled.
    _start: Array
    _chain: Absorption

    def __init__(self, v: ArrayLike, T: ArrayLike, h: ArrayLike, d: float = 0.0) -> None:
        T = checks.square(T, "T", signed=True)
        v, h = checks.array(v, "v", (len(T),), signed=True), checks.array(h, "h", (len(T),), signed=True)
        d = checks.fraction(d, "d")
        checks.stable(T, "T")
        V, S, H, markovian = tidied(v[None], T, h[:, None])
        chain = Absorption(S, H[:, 0], markovian)
        mass = float(V[0] @ chain.column(0))
        if not abs(mass + d - 1) <= TYPED:
            raise InvalidModelError(
                f"The total probability, d - v T⁻¹ h, is {mass + d:.8g}, but it must be 1."
            )
        self._state(v=v, T=T, h=h, d=d)
        self._set(_start=V[0] * (1 - d) / mass, _chain=chain)
        if not markovian and self.dips():
            mean = self._moment(1) / (1 - d)
            if not (mean > 0 and abs(self._moment(2) / (1 - d) / mean**2 - 1) < _NEARLY_CONSTANT):
                raise InvalidModelError(
                    "The density v exp(T t) h is negative at some t, so this is not a law."
                )
            self._set(signed=True)

    @staticmethod
    def derived(v: Array, chain: Absorption, d: float, signed: bool = False) -> "MatrixExponential":
        """A law that the library computed, and so need not check."""
        law = MatrixExponential.__new__(MatrixExponential)
        law._state(v=checks.locked(v), T=checks.locked(chain.T), h=checks.locked(chain.h), d=float(d))
        law._set(_start=v, _chain=chain, signed=signed)
        return law

    def exponentials(self) -> ExponentialSum:
        """The tail as a sum of exponentials, whose weights and rates may come in complex pairs.

        Raises `UnsupportedError` where roots repeat, or nearly so.
        """
        v, T, h, _ = self.phases()
        values, vectors = eigenpairs(T)
        if np.linalg.cond(vectors) < 1 / SAME_VALUE:
            weights = (v @ vectors) * np.linalg.solve(vectors, h) / -values
            order = np.lexsort((values.imag, -values.real))
            order = order[np.abs(weights[order]) > _NO_TERM * np.abs(weights[order[0]])]
            x = np.array([0, 0.3, 1, 3]) * self._moment(2) / self._moment(1)
            terms = weights * np.exp(np.outer(x, values))
            errors = np.abs(terms.sum(axis=1) - self.ccdf(x)) + EPS / 2 * np.abs(terms).sum(axis=1)
            if errors.max() <= _SUM_ERROR * abs(self.ccdf(0)):
                return ExponentialSum(weights[order], -values[order])
        raise UnsupportedError("This law's roots repeat, or nearly so: it is no sum of plain exponentials.")

    def dips(self) -> bool:
        """Whether the density is negative somewhere on a grid that spans its modes."""
        rates = np.linalg.eigvals(-self._chain.T)
        end = 30 / rates.real.min()
        t = np.append(np.linspace(0, end, 400), np.geomspace(0.01 / np.abs(rates).max(), end, 400))
        density = self._density(t)
        return bool(not density.min() >= -TYPED * density.max())

    def _moment(self, k: int) -> float:
        return math.factorial(k) * float(self._start @ self._chain.column(k))

    def _tail(self, x: Array) -> Scaled:
        return self._between(x, self._chain.column(0))

    def _cdf(self, x: Array) -> Array:
        tails = unscaled(self._tail(np.append(x, 0.0)))
        cdf = np.where(tails[:-1] < 0.5, 1 - tails[:-1], self.d + (tails[-1] - tails[:-1]))
        small = (cdf < _SMALL_CDF) & (x > 0)
        if small.any():
            end = np.eye(1, len(self._start) + 1, len(self._start))[0]
            cdf[small] = unscaled(self._chain.with_end.between(np.append(self._start, self.d), x[small], end))
        return np.where(x > 0, cdf, self.d)

    def _density(self, x: Array) -> Array:
        return unscaled(self._between(x, self._chain.h))

    def _between(self, x: Array, column: Array) -> Scaled:
        if not x.any():
            return np.full(len(x), self._start @ column), np.zeros(len(x))
        return self._chain.exponentials.between(self._start, x, column)

    @cached_property
    def _asymptote(self) -> tuple[float, float | None]:
        chain = self._chain
        if chain.markovian:
            radius, weight = dominant_term(self._start, chain.factors.inverse().clip(0), chain.column(0))
            if not radius:
                raise ConvergenceError(
                    "P(X > 0) is too small for floating point, so the tail cannot be followed."
                )
            return 1 / radius, weight
        step = -1 / np.linalg.eigvals(chain.T).real.max()
        V, T, H = minimal(self._start[None], chain.T, chain.column(0)[:, None])
        radius, weight = dominant_term(V[0], scipy.linalg.expm(T * step), H[:, 0], reduce=False)
        return -math.log(radius) / step, weight

    def _decay_rate(self) -> float:
        return self._asymptote[0]

    def _tail_weight(self) -> float | None:
        return self._asymptote[1]

    @cached_property
    def _live(self) -> Absorption:
        """The chain on the phases that can be reached."""
        _, T, h, _ = self._phases
        return self._chain if len(T) == len(self._chain.T) else Absorption(T, h, self._chain.markovian)

    def transform(self, z: Array) -> Array:
        """z v (-T - z)⁻¹ 1. Near 0 the mean's term is taken apart, since a load near 1 needs all its digits."""
        v, ones, means = self._phases.v, self._live.column(0), self._live.column(1)
        near = np.abs(z) * largest(means) < _NEAR_ZERO * largest(ones)
        columns = np.where(near.ravel(), means[:, None], ones[:, None])
        sums = (v @ self._live.resolvent.at_points(columns, z.ravel())).reshape(z.shape)
        return z * np.where(near, v @ means + z * near * sums, sums)

    def matrix_transform(self, X: Array, count: int) -> Array:
        v, _, h, d = self._phases
        rows = [v]
        for _ in range(count):
            rows.append(self._live.factors.left(rows[-1]))
        F = np.dot(rows, self._live.resolvent.at_matrix(h, X).reshape(len(h), -1)).reshape(-1, *X.shape)
        F[0] = shifted(F[0], d)
        return F

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if not self._chain.markovian:
            raise UnsupportedError("A matrix-exponential law that is not phase-type cannot be sampled.")
        return absorption_times(self.phases(), rng, size, discrete=False)

    def stretched(self, factor: float) -> Distribution:
        chain = Absorption(self._chain.T / factor, self._chain.h / factor, self._chain.markovian)
        return MatrixExponential.derived(self._start, chain, self.d, self.signed)

    def phase_count(self) -> int:
        return len(self.phases().v)

    @cached_property
    def _phases(self) -> Phases:
        live = reachable(self._start, self._chain.T)
        return Phases(self._start[live], self._chain.T[np.ix_(live, live)], self._chain.h[live], self.d)

    def phases(self) -> Phases:
        return self._phases

    def atoms(self) -> dict[float, float]:
        return {0.0: self.d} if self.d else {}


class PhaseType(MatrixExponential):
    """The time until a Markov chain leaves its phases.

    Parameters
    ----------
    initial
        The probabilities of starting in each phase.
    generator
        The rates between phases. A row's sum is minus the rate of leaving from that phase.

    Examples
    --------
    >>> PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -1]]).mean()
    1.5
    """

    initial: Array
    generator: Array

    def __init__(self, initial: ArrayLike, generator: ArrayLike) -> None:
        T, h = checks.transient(generator, "generator")
        v = checks.probabilities(initial, "initial", len(T))
        self._state(initial=v, generator=T)
        self._set(v=v, T=T, h=h, d=0.0, _start=v, _chain=Absorption(T, h, markovian=True))


def tidied(V: Array, T: Array, H: Array) -> tuple[Array, Array, Array, bool]:
    """An equal realisation without useless modes, and whether it is a Markov chain's, as it is if it can be."""
    live = reachable(V, T) & reachable(H.T, T.T)
    if not live.any():
        raise InvalidModelError(
            "The density is zero everywhere: no path leads from the start, through T, to an end."
        )
    V, T, H = V[:, live], T[np.ix_(live, live)], H[live]
    if min(V.min(), off_diagonal(T).min(), H.min()) < 0:
        return (*minimal(V, T, H), False)
    if not Phases(V[0], T, H.sum(axis=1)).is_phase_type():
        closing = np.linalg.solve(-T, H.sum(axis=1))
        V, T, H = V * closing, T * closing / closing[:, None], H / closing[:, None]
    return V, checks.balanced(T, H.sum(axis=1), "T", "[T H]"), H, True
