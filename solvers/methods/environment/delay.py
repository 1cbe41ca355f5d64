"""Waiting and sojourn times of the M/M/1 queue in a Markov environment. Derived here.

A customer who arrives in state i finds n or more others with probability (Kⁿ 1)[i], and they leave at the
environment's pace. So the time is phase-type on pairs (i, j): j is the environment, and at each service i moves by
K, or the time ends. With U(t)[i, j] the probability of lasting beyond t from the pair (i, j),

    U' = U (Q - M)ᵀ + K U M,        U(0) = 1.

Its transform solves a Stein equation of the environment's order, so the pairs are only formed if they are few.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.distributions.absorption import Absorption
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.distributions.resonances import Resonance, outstanding
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg import inversion
from solvers.linalg.dense import Array, kron
from solvers.linalg.dominant import perron
from solvers.linalg.graph import reachable
from solvers.linalg.mmatrix import MMatrix

# Up to here the pairs are formed, 400 of them at most.
_FEW_STATES = 20
# An inversion solves some hundred Stein equations, which at this order takes minutes.
_MOST_INVERTED_STATES = 500
# An inversion aims at eight digits, and is refused unless its own estimate of the error leaves six.
_TARGET_ERROR, _LARGEST_ERROR = 1e-8, 2e-7
# Below this probability 1 - P(X > x) would lose a digit of those six, so the cdf is inverted for itself.
_SMALL_CDF = 0.1
# The doubling of a sum stops when the next term is below rounding by this factor.
_NEGLIGIBLE = 1e-18
_EFFORT = inversion.Effort(damping=12, wider=0, most_terms=2400)
# A ripple that has decayed by this much more than the tail, in logarithms, is below 1e-8 of it.
_UNSEEN = 18


@dataclass(frozen=True)
class Levels:
    """The solved queue: π is `shares`, and `empty` = 1 - K 1 is P(N = 0) given each state."""

    Q: Array
    arrivals: Array
    services: Array
    shares: Array
    K: Array
    empty: Array


class EnvironmentDelay(Law):
    """The wait, or with `own_service` the sojourn, of a customer who finds the states with the law `seen`.

    `lengths` is the law of the queue length.
    """

    def __init__(self, levels: Levels, lengths: Law, seen: Array, own_service: bool) -> None:
        self._levels, self._lengths = levels, lengths
        self._start = np.diag(seen) if own_service else levels.K.T * seen
        self._atom = 0.0 if own_service else float(seen @ levels.empty)
        self._nodes: dict[tuple[inversion.Line, float], Array] = {}

    @cached_property
    def _pairs(self) -> MatrixExponential | None:
        Q, services, K = self._levels.Q, self._levels.services, self._levels.K
        if len(Q) > _FEW_STATES:
            return None
        T = kron(np.eye(len(Q)), Q) + kron(K, np.diag(services))
        exits = np.outer(self._levels.empty, services).ravel()
        np.fill_diagonal(T, 0)
        np.fill_diagonal(T, -T.sum(axis=1) - exits)
        live = reachable(self._start.ravel(), T)
        chain = Absorption(T[np.ix_(live, live)], exits[live], markovian=True)
        return MatrixExponential.derived(self._start.ravel()[live], chain, self._atom)

    def _moment(self, k: int) -> float:
        if self._pairs:
            return self._pairs._moment(k)
        levels = self._levels
        until_service = MMatrix(levels.Q, levels.services).inverse().clip(0).T
        U = np.ones(levels.K.shape)
        for j in range(1, k + 1):
            U = self._summed(j * U @ until_service, levels.services[:, None] * until_service)
        return float((self._start * U).sum())

    def _summed(self, C: Array, N: Array) -> Array:
        """Σ Kᵏ C Nᵏ by Smith's doubling, for an N whose columns sum to 1. Both powers' sums are held exact."""
        K, lost = self._levels.K, self._levels.empty
        for _ in range(100):
            if K.sum(axis=1).max() < _NEGLIGIBLE:
                return C
            C, N, lost, K = C + K @ C @ N, N @ N, lost + K @ lost, K @ K
            N /= N.sum(axis=0)
            held = lost < 0.5
            K[held] *= ((1 - lost[held]) / K[held].sum(axis=1))[:, None]
        raise ConvergenceError(
            "The sum over the queue's levels does not converge: the load is too close to 1."
        )

    @cached_property
    def _asymptote(self) -> tuple[float, float]:
        """With K v = η v, the column v xᵀ decays as x does under Q - (1 - η) M."""
        levels, lost = self._levels, -math.expm1(-self._lengths.decay_rate())
        mean_life, left, right = perron(MMatrix(levels.Q, lost * levels.services).inverse().clip(0))
        # The part of 1 that lies along v is the limit of Kⁿ 1 / ηⁿ.
        live = levels.K.any(axis=0)
        _, before, v = perron(MMatrix(levels.K, levels.empty).inverse().clip(0)[np.ix_(live, live)])
        along = levels.K[:, live] @ v * before.sum() * math.exp(self._lengths.decay_rate())
        return 1 / mean_life, float(along @ self._start @ right * left.sum())

    def _decay_rate(self) -> float:
        return self._asymptote[0]

    def _tail_weight(self) -> float:
        return self._asymptote[1]

    def _tail(self, x: Array) -> Scaled:
        if self._pairs:
            return self._pairs._tail(x)
        values = np.full(len(x), self._start.sum())
        if not x.any():
            return values, np.zeros(len(x))
        values[x > 0] = self._tilted(x[x > 0], density=False)
        return values, -self._decay_rate() * x

    def _cdf(self, x: Array) -> Array:
        if self._pairs:
            return self._pairs._cdf(x)
        cdf = np.where(x > 0, super()._cdf(x), self._atom)
        small = (x > 0) & (cdf < _SMALL_CDF)
        if small.any():
            zeros = np.zeros(np.count_nonzero(small))
            cdf[small] = self._inverted(
                lambda line: self._on_line(line, 0.0)[:, 1] / line.nodes(),
                x[small],
                zeros + self._atom,
                zeros,
            )
        return cdf

    def _density(self, x: Array) -> Array:
        if self._pairs:
            return self._pairs._density(x)
        values = np.full(len(x), self._levels.empty @ self._start @ self._levels.services)
        if x.any():
            values[x > 0] = self._tilted(x[x > 0], density=True) * np.exp(-self._decay_rate() * x[x > 0])
        return values

    def _tilted(self, t: Array, density: bool) -> Array:
        """exp(θ t) times the tail or the density."""
        theta, zeros = self._decay_rate(), np.zeros(len(t))
        floor = self._tilted(t, density=False) * theta if density else zeros
        return self._inverted(lambda line: self._on_line(line, theta)[:, int(density)], t, zeros, floor)

    def _inverted(
        self, transform: Callable[[inversion.Line], Array], t: Array, known: Array, floor: Array
    ) -> Array:
        values, errors = inversion.invert(
            transform, t, _EFFORT, frequency=self._frequency, known=known, floor=floor, target=_TARGET_ERROR
        )
        if not errors.max() <= _LARGEST_ERROR:
            raise ConvergenceError(
                f"The transform cannot be inverted to 6 digits near {t[errors.argmax()]:g}."
            )
        return values

    def _frequency(self, t: float) -> float:
        return max((frequency for frequency, decay in self._ripples if decay * t < _UNSEEN), default=0.0)

    @cached_property
    def _ripples(self) -> list[Resonance]:
        """A nearly periodic environment leaves its cycle in the tail, as the complex eigenvalues of Q - (1 - η) M."""
        levels, lost = self._levels, -math.expm1(-self._lengths.decay_rate())
        roots = np.linalg.eigvals(levels.Q - np.diag(lost * levels.services))
        cycles = roots[roots.imag > 0]
        return outstanding(cycles.imag, roots.real.max() - cycles.real)

    def _on_line(self, line: inversion.Line, shift: float) -> Array:
        """`_transforms` at the line's nodes less `shift`."""
        n = len(self._start)
        if n > _MOST_INVERTED_STATES:
            raise UnsupportedError(
                f"With {n:,} states only this time's moments, decay rate and tail weight are computed; its "
                f"probabilities need {_MOST_INVERTED_STATES} states or fewer. Use method='dominant_root'."
            )
        if (line, shift) not in self._nodes:
            self._nodes[line, shift] = np.array([self._transforms(s) for s in line.nodes() - shift])
        return self._nodes[line, shift]

    def _transforms(self, s: complex) -> Array:
        """The Laplace transforms of the tail and of the density, for s right of -θ."""
        levels, growth = self._levels, self._lengths.decay_rate()
        resolvent = np.linalg.inv(np.diag(levels.services + s) - levels.Q.T)
        # Left of 0 the powers of N grow, as those of K fall, so the scale is moved from one to the other.
        N, C = levels.services[:, None] * resolvent * math.exp(-growth), self._start.astype(complex)
        for square in self._scaled_squares:
            C = C + (square.T @ C.view(float)).view(complex) @ N.T
            N = N @ N
            if np.abs(N).sum(axis=0).max() * square.sum(axis=1).max() < _NEGLIGIBLE:
                weights = C @ resolvent.T
                return np.array([weights.sum(), levels.empty @ weights @ levels.services])
        raise ConvergenceError("The transform of the waiting time does not converge this near its pole.")

    @cached_property
    def _scaled_squares(self) -> list[Array]:
        """The squares of K / η, which neither grow nor fall in the end."""
        squares = [self._levels.K * math.exp(self._lengths.decay_rate())]
        for _ in range(45):
            squares.append(squares[-1] @ squares[-1])
        return squares
