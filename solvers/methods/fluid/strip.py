"""How a fluid process leaves a strip of levels, by doubling. It is derived here.

Let f(x) hold, for each state, the expected reward on leaving the strip from the depth x below its top. It is fixed by
its `ends`: the rewards of the rising states at the top, followed by those of the falling states at the bottom. Inside,
f' = S T f, where S holds the signs of the drifts. The series of exp(S T x) solves that across a very thin strip,
and gives four blocks of probabilities: from the bottom, A to leave at the top and E to leave at the bottom; from the
top, L to leave at the top and D at the bottom. The step of cyclic reduction joins two strips into one, and subtracts
nothing. So the smallest probabilities keep their digits, at any mean drift.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import Array, inverted, norm, shifted
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.reflection import two_levels_as_one
from solvers.methods.fluid.balance import Balance

# The norm of T times the thinnest strip, and the terms of the series that then leave an error below rounding.
_THIN, _TERMS = 1 / 32, 10


class Passages(NamedTuple):
    """The four blocks of one strip."""

    A: Array
    E: Array
    L: Array
    D: Array

    def middle(self) -> Array:
        """The matrix that takes the ends of two such strips, one on the other, to f between them."""
        A, E, L, D = self
        onward = np.hstack((L @ A, D))
        falling = MMatrix(L @ E, onward.sum(axis=1)).right(onward).clip(0)
        rising = E @ falling
        rising[:, : len(A)] += A
        return np.vstack((rising, falling))


class Strip:
    """The levels from 0 to `thickness`, for the level chain T whose first `up` states rise."""

    def __init__(self, T: Array, up: int, thickness: float, balance: Balance | None) -> None:
        self.thickness, self._up = thickness, up
        self.doublings = max(math.ceil(math.log2(thickness) + math.log2(norm(T) / _THIN)), 0)
        self._thinnest = math.ldexp(thickness, -self.doublings)
        self._step = np.vstack((T[:up], -T[up:])) * self._thinnest
        self._strips = [self._thin_strip()]
        for _ in range(self.doublings):
            blocks = two_levels_as_one(*self._strips[-1])
            self._strips.append(Passages(*(balance.restored(*blocks) if balance else blocks)))
        self.whole = self._strips[-1]

    def inside(self, ends: Array, depths: Array) -> Array:
        """f at each depth, as rows. Each halving keeps the half that holds the depth, and finds that half's ends."""
        rows, left, half = np.tile(ends, (len(depths), 1)), depths.copy(), self.thickness
        falling = np.arange(len(ends)) >= self._up
        for middle in reversed(self._middles):
            half /= 2
            lower = left >= half
            left -= half * lower
            rows = np.where(lower[:, None] == falling, rows, rows @ middle.T)
        term = total = rows @ self._top.T
        for k in range(1, _TERMS):
            term = term @ self._step.T * (left / (k * self._thinnest))[:, None]
            total = total + term
        return total.clip(0)

    def integral(self, weights: Array, ends: Array, power: int) -> float:
        """∫ x^power weights · f(x) dx across the strip.

        Row j of `rows` takes a strip's ends to that integral with x^j / j!. Two strips give those of their union.
        """
        up, h, orders = self._up, self._thinnest, np.arange(power + 1)
        factorials = np.array([float(math.factorial(j)) for j in orders])
        terms = [weights]
        for k in range(1, _TERMS):
            terms.append(terms[-1] @ self._step / k)
        sizes = (h ** (orders + 1.0) / factorials)[:, None] / (orders[:, None] + np.arange(_TERMS) + 1)
        rows, gaps = sizes @ np.array(terms) @ self._top, np.abs(orders[:, None] - orders)
        for middle in self._middles:
            lower = np.tril(h**gaps / factorials[gaps]) @ rows
            kept = np.hstack((rows[:, :up], lower[:, up:]))
            rows, h = kept + np.hstack((lower[:, :up], rows[:, up:])) @ middle, 2 * h
        return float(rows[-1] @ ends * factorials[-1])

    @cached_property
    def _middles(self) -> list[Array]:
        return [strip.middle() for strip in self._strips[:-1]]

    @cached_property
    def _top(self) -> Array:
        """The matrix that takes the ends of the thinnest strip to f at its top."""
        _, _, L, D = self._strips[0]
        return np.vstack((np.eye(self._up, len(self._step)), np.hstack((L, D))))

    def _thin_strip(self) -> Passages:
        """The blocks, from the matrix that takes f at the top to f at the bottom."""
        up, across = self._up, shifted(self._step / (_TERMS - 1), 1)
        for k in range(_TERMS - 2, 0, -1):
            across = shifted(self._step @ across / k, 1)
        D = inverted(across[up:, up:])
        L = -D @ across[up:, :up]
        A, E = across[:up, :up] + across[:up, up:] @ L, across[:up, up:] @ D
        return Passages(A.clip(0), E.clip(0), L.clip(0), D.clip(0))
