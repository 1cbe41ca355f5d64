"""Laws that are known by a quadrature rule, and their matrix transform.

E[exp(X L)] is summed over the octaves T ≤ L < 2T, for T a power of 2 (derived here). On an octave exp(X t) is
replaced by the polynomial through its values at Gauss's nodes, so the law enters only by a weight for each node,
which does not depend on X. The next octave's values are the squares of these. Below the first octave Taylor's series
serves; and once exp(X t) has reached its limit, the rest of the law enters by its moments, however long its tail.

The divided differences give probabilities, such as that of a busy server in each state. So with them each entry keeps
its own digits, also one that only a long path through the states reaches, as with Erlang arrivals under a light load.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core.tolerances import NEGLIGIBLE, SAME_VALUE, UNDERFLOW
from solvers.distributions import legendre
from solvers.distributions.distribution import Distribution
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array, identity, largest, norm
from solvers.linalg.series import factorials, far_moves

# Terms of Taylor's series of exp(X t), for |X| t ≤ 1/2.
_TERMS = 18
# Entries below this are far below every probability that is promised. In that time, so are paths of more moves.
_LEAST_ENTRY, _MOST_TERMS = 1e-115, 70
# The share of an entry that the last coefficients, which far exceed the error, or the law's neglected rest may have.
_ENTRY_SHARE = 1e-10
# A power t^k is resolved by a piece for so many of its k. For single entries, the stacks grow only up to this size.
_MOVES_PER_PIECE, _MOST_FOR_ENTRIES = 4, 10_000_000
# Squaring up to exp(X t) leaves an error of up to this, times |X| t.
_DRIFT = 64 * EPS
# The limit of exp(X t) is a projection, so one with smaller entries than this is zero.
_NO_LIMIT = 1e-8
# The probability of the part of a heavy tail over which a growing exp(X t) is held constant, at most.
_FAR_TAIL = 1e-4
_MOST_ENTRIES, _MOST_PIECES = 100_000_000, 4096


class QuadratureLaw(Distribution):
    """A law with a rule for E[f(L)], from which its matrix transform follows."""

    @abstractmethod
    def _rule(self, edges: Array) -> tuple[Array, Array]:
        """`quadrature` for edges[0] ≤ L < edges[-1] alone."""

    def _moment_beyond_rule(self, k: int) -> float:
        """The part of E[L^k] that lies beyond the rule's last node."""
        return 0.0

    def quadrature(self, edges: Array) -> tuple[Array, Array]:
        """Nodes and weights with E[f(L)] = weights @ f(nodes), exact for degrees below 24 between `edges`."""
        return self._rule(np.concatenate(([0.0], edges, [math.inf])))

    def _tail_weight(self) -> float | None:
        return None

    def matrix_transform(self, X: Array, count: int) -> Array:
        size = norm(X)
        if not size < math.inf:
            raise ConvergenceError("The iteration diverged.")
        if not size:
            return np.where(identity(len(X)), self.series(count)[:, None, None], 0)
        # Taylor's series goes as far as it can, since each squaring doubles the rounding error.
        T = 2.0 ** math.floor(math.log2(min(0.25 / size, self._size / EPS)))
        moves = far_moves(len(X)) if count else 0
        terms = min(_TERMS + moves, _MOST_TERMS)
        octave = _Octave(X, T, count, terms)
        F = octave.taylor(self._kept(self._head, T, terms + count))
        while not self._kept(self._ends_before, octave.T, count) or (moves and self._adds_to(F[0], octave.T)):
            weights = self._kept(self._weights, octave.T, octave.pieces)
            part = np.tensordot(weights, octave.stacks[:-1], 1)
            masses = weights.reshape(octave.pieces, -1).sum(axis=1)
            # A divided difference of order j weighs an octave by T^j. A tiny transform keeps its own digits.
            weight = max(max(octave.T / self._size, 1) ** count, 1 / (largest(F[0] + part[0]) + UNDERFLOW))
            by_entry, noise = octave.interpolation_errors()
            errors = (by_entry.max(axis=1) - noise).clip(0) / max(largest(octave.stacks[-1, 0]), 1)
            if not (masses @ errors * weight <= SAME_VALUE or errors.max() <= SAME_VALUE * octave.least()):
                if self._ends_by_rounding(X, octave.T):
                    break
                octave.refine()
                continue
            allowed = _ENTRY_SHARE * np.abs(F[0] + part[0]).ravel() + _LEAST_ENTRY
            if octave.may_resolve(moves) and (masses @ by_entry > allowed).any():
                octave.refine()
                continue
            F += part
            if octave.double():
                break
        return _with_rest(F, octave.stacks[-1], self._kept(self._excess_series, octave.T, count))

    def _adds_to(self, transform: Array, T: float) -> bool:
        """Whether the law from T on can change the least entry."""
        least = np.abs(transform).min(where=transform != 0, initial=1)
        return bool(self._kept(self._excess_series, T, 0)[0] > _ENTRY_SHARE * least + _LEAST_ENTRY)

    def _ends_by_rounding(self, X: Array, T: float) -> bool:
        """Whether exp(X t) grows from T on, which a heavy tail has no transform for.

        An iterate that should have the eigenvalue 0 may have one just above it. Only the far tail sees that.
        """
        if self._decay_rate() or np.linalg.eigvals(X).real.max() * T < 1:
            return False
        if self._kept(self._excess_series, T, 0)[0] > _FAR_TAIL:
            raise ConvergenceError("The iteration reached a matrix for which a heavy tail has no transform.")
        return True

    @cached_property
    def _size(self) -> float:
        """The law's scale: its mean, or its median if it has none."""
        return (self._moment(1) if self.has_moment(1) else self._upper_quantile(0.5)) or 1.0

    def _kept(self, part: Callable[[float, int], Any], T: float, number: int) -> Any:
        """A part of the sum that does not depend on X, computed once."""
        known, key = self.__dict__.setdefault("_known", {}), (part.__name__, T, number)
        if key not in known:
            known[key] = part(T, number)
        return known[key]

    def _head(self, T: float, count: int) -> Array:
        """E[(L/T)^k; L < T] for k < count."""
        x, weights = self._rule(np.array([0, T]))
        return weights @ np.vander(x / T, count, increasing=True)

    def _weights(self, T: float, pieces: int) -> Array:
        """E[the Lagrange polynomial of each node], for the octave from T cut into equal pieces."""
        x, weights = self._rule(T * (1 + np.arange(pieces + 1) / pieces))
        place = (x / T - 1) * pieces
        piece = np.minimum(place.astype(int), pieces - 1)
        terms = legendre.polynomials(2 * (place - piece) - 1).T * weights
        moments = np.array([np.bincount(piece, row, pieces) for row in terms])
        return (legendre.TO_COEFFICIENTS @ moments).T.ravel()

    def _excess_series(self, T: float, count: int) -> Array:
        """E[(L - T)^k / k!; L ≥ T]."""
        x, terms = self._rule(np.array([T, math.inf]))
        sums = []
        with np.errstate(over="ignore"):
            for k in range(count + 1):
                sums.append(terms.sum() + self._moment_beyond_rule(k))
                terms = terms * (x - T)
        return np.array(sums) / factorials(count)

    def _ends_before(self, T: float, count: int) -> bool:
        rest = self._kept(self._excess_series, T, count)
        return bool((rest <= NEGLIGIBLE * self._size ** np.arange(count + 1) / factorials(count)).all())


class _Octave:
    """The stacks of the constant times at an octave's nodes, and last that of its start T: see `linalg.series`."""

    def __init__(self, X: Array, T: float, count: int, terms: int) -> None:
        self._size, self._first, self._count, self._terms = norm(X), T, count, terms
        powers = [identity(len(X))]
        for _ in range(terms - 1):
            powers.append(powers[-1] @ (X * T))
        self._powers = np.array(powers)
        self._start(pieces=1)

    def taylor(self, moments: Array) -> Array:
        """The stack of a measure with these moments, in units of the first T, or of several along a first axis."""
        j = np.arange(self._count + 1)[:, None]
        terms = (moments / factorials(self._terms + self._count - 1))[..., j + np.arange(self._terms)]
        return np.tensordot(terms * self._first**j, self._powers, 1)

    def _start(self, pieces: int) -> None:
        self.T, self.pieces = self._first, pieces
        self._times = np.append(1 + (np.arange(pieces)[:, None] + (1 + legendre.NODES) / 2) / pieces, 1)
        self.stacks = self.taylor(np.vander(self._times, self._terms + self._count, increasing=True))

    def may_resolve(self, moves: int) -> bool:
        """Whether more pieces are of use to paths of so many moves, and can be afforded."""
        return self.pieces * _MOVES_PER_PIECE < moves and self.stacks.size <= _MOST_FOR_ENTRIES

    def refine(self) -> None:
        """Cut the octave into twice as many pieces."""
        if self.pieces >= _MOST_PIECES or 2 * self.stacks.size > _MOST_ENTRIES:
            raise ConvergenceError(
                "The model is too nearly periodic for this law's quadrature. fit_distribution gives a law with phases."
            )
        T = self.T
        self._start(2 * self.pieces)
        while self.T < T:
            self.double()

    def double(self) -> bool:
        """Go on to the next octave, and say whether exp(X t) has reached its limit."""
        F, times = self.stacks, (self._times * self.T)[:, None, None, None]
        self.stacks, self.T = F[:, :1] @ F, 2 * self.T
        for lag in range(self._count):
            self.stacks[:, 1 + lag :] += times**lag / math.factorial(lag) * F[:, 1 : self._count + 1 - lag]
        return not largest(self.stacks[-1, 0] - F[-1, 0]) > self._noise() * largest(self.stacks[-1, 0])

    def interpolation_errors(self) -> tuple[Array, Array]:
        """For each piece and entry, the last Legendre coefficients of exp(X t); and what rounding explains in a piece."""
        values = self.stacks[:-1, 0].reshape(self.pieces, legendre.ORDER, -1)
        errors = np.abs(legendre.TO_COEFFICIENTS.T[-2:] @ values).max(axis=1)
        noise = legendre.ORDER * self._noise() * np.abs(values).max(axis=(1, 2)) + UNDERFLOW
        return errors, noise

    def least(self) -> float:
        """The size of exp(X t) at the octave's end, if that is below 1."""
        return min(largest(self.stacks[-2, 0]), 1.0)

    def _noise(self) -> float:
        return _DRIFT * self._size * self.T


def _with_rest(F: Array, at_end: Array, excess: Array) -> Array:
    """Add the law's part beyond a time with the stack `at_end`, from which on exp(X t) is constant."""
    limit = at_end[0] if largest(at_end[0]) > _NO_LIMIT else None
    for j in range(len(F)):
        terms = [(excess[j - i], at_end[i]) for i in range(limit is None, j + 1)]
        finite = all(factor < math.inf for factor, _ in terms)
        F[j] += sum(factor * matrix for factor, matrix in terms) if finite else math.inf
    return F
