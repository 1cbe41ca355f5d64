"""Far powers and exponentials of a matrix, by repeated squaring, with the scale kept apart as a logarithm.

For a non-negative matrix nothing is subtracted, so the smallest results keep their relative accuracy.
"""

import math
from collections.abc import Iterator

import numpy as np

from solvers.linalg.dense import EPS, Array, largest, norm, off_diagonal, shifted

# The squares are kept up to 400 MB.
_KEPT_ENTRIES = 5e7
# On a step of norm 1/8, so many terms of the exponential series leave an error below rounding.
_TERMS = 11
# Those terms leave out the paths with more moves in one step. They matter only where more phases than these must be
# passed in under two steps each, and the result is then below this share of its bound.
_FEW_MOVES, _SMALL = 4, 1e-7
# A table of rows holds no scales, so it is used only while its entries stay this far inside floating point.
_TABLE_RANGE = 1e200
_Square = tuple[Array, float, Array | None]


class Powers:
    """Products row · Pⁿ.

    If P is substochastic, give its exit vector `leak` = 1 - P 1, computed without subtraction: the squares' row sums
    are then held to it, and rounding errors do not double with every squaring.
    """

    def __init__(self, P: Array, leak: Array | None = None) -> None:
        self._kept: list[_Square] = [(P, 0.0, leak)]

    def rows(self, start: Array, counts: Array) -> tuple[Array, Array]:
        """start · Pⁿ for each n of `counts`, as rows, and the logarithm of each row's scale."""
        top = int(min(counts.max(initial=0), 1e18))
        if 0 < top <= 4 * len(counts) and (table := self._table(start, top)) is not None:
            return table[counts.astype(int)], np.zeros(len(counts))
        rows, logs = np.tile(start, (len(counts), 1)), np.zeros(len(counts))
        left = np.array(counts, dtype=float)
        for P, log_scale, _ in self.squares():
            odd = np.flatnonzero(left % 2)
            if len(odd):
                moved = rows[odd] @ P
                size = np.abs(moved).max(axis=1)
                size[size == 0] = 1
                rows[odd] = moved / size[:, None]
                logs[odd] += log_scale + np.log(size)
            left //= 2
            if not left.any():
                break
        return rows, logs

    def _table(self, start: Array, top: int) -> Array | None:
        """The rows for 0, ..., top, or None if they come near underflow. Squaring goes on while it saves time."""
        table, n = np.empty((top + 1, len(start))), len(start)
        table[0], known, stride = start, 1, 1
        squares = self.squares()
        P, log_scale, _ = next(squares)
        while known <= top:
            if known == 2 * stride and (top - known) / stride * (n * n + 5000) > n**3 / 5:
                (P, log_scale, _), stride = next(squares), 2 * stride
            more = min(stride, top + 1 - known)
            table[known : known + more] = table[known - stride :][:more].dot(P) * math.exp(
                min(log_scale, 700)
            )
            known += more
        return table if 1 / _TABLE_RANGE < largest(table[-1]) < _TABLE_RANGE else None

    def squares(self) -> Iterator[_Square]:
        """P, P², P⁴, ..., each with the logarithm of its scale, and its leak while that is tracked."""
        kept = self._kept
        yield from kept
        last = kept[-1]
        while True:
            last = _squared(*last)
            if (len(kept) + 1) * last[0].size < _KEPT_ENTRIES:
                self._kept = kept = [*kept, last]
            yield last


def _squared(P: Array, log_scale: float, leak: Array | None) -> _Square:
    square = P.dot(P)
    if leak is not None:
        leak = leak + P.dot(leak)
        if largest(leak) < 0.5:
            square *= ((1 - leak) / np.add.reduce(square, 1))[:, None]
            return square, 0.0, leak
        held = leak < 0.5
        if held.any():
            square[held] *= ((1 - leak[held]) / square[held].sum(axis=1))[:, None]
            return square, 0.0, leak
    size = largest(square) or 1.0
    return square / size, 2 * log_scale + math.log(size), None


class Exponentials:
    """Products row · exp(T t) · column. If T is a subgenerator, give `exits` = -T 1."""

    def __init__(self, T: Array, exits: Array | None = None) -> None:
        uniformise = off_diagonal(T).min() >= 0
        self._rate = -float(T.diagonal().min()) if uniformise else 0.0
        self._step = 2.0 ** math.floor(math.log2(0.125 / norm(T)))
        self._A = shifted(T, self._rate) * self._step
        P = shifted(self._A / (_TERMS - 1), 1)
        for k in range(_TERMS - 2, 0, -1):
            P = shifted(self._A @ P / k, 1)
        leak = None
        if exits is not None:
            # ∫ exp(T u) exits du over one step, through the weights ∫ exp(-x u) u^k du on [0, 1].
            x, degrees = self._rate * self._step, np.arange(_TERMS)
            weights = sum((-x) ** j / math.factorial(j) / (degrees + j + 1) for j in range(_TERMS + 2))
            leak = self._series(exits * self._step) @ weights
        self._powers = Powers(P * math.exp(-self._rate * self._step), leak)

    def between(self, row: Array, t: Array, column: Array) -> tuple[Array, Array]:
        """The products at the times t, as values and the logarithms of their scales."""
        counts, part = np.divmod(np.minimum(t, 1e300 * min(self._step, 1)), self._step)
        rows, logs = self._powers.rows(row, counts)
        weights = (part / self._step)[:, None] ** np.arange(_TERMS)
        values, logs = ((rows @ self._series(column)) * weights).sum(axis=1), logs - self._rate * part
        if self._rate and len(row) > _FEW_MOVES and (early := (counts < 2 * len(row)) & (t > 0)).any():
            early &= np.abs(values) * np.exp(logs) < _SMALL * np.abs(row).sum() * largest(column)
            if early.any():
                values[early], logs[early] = self._whole_series(row, t[early], column), -self._rate * t[early]
        return values, logs

    def _whole_series(self, row: Array, t: Array, column: Array) -> Array:
        """row · exp((T + rate) t) · column, for a time so short that the paths which count make many moves in a step."""
        longest = t.max() / self._step
        total, sizes = np.full(len(t), row @ column), np.abs(column)
        for k in range(1, 3 * len(row) + 2 * _TERMS):
            row = row @ self._A * (longest / k)
            powers = (t / t.max()) ** k
            total += row @ column * powers
            if k > longest / 4 and (np.abs(row).sum() * sizes.max() * powers <= EPS * np.abs(total)).all():
                break
        return total

    def _series(self, column: Array) -> Array:
        terms = [column]
        for k in range(1, _TERMS):
            terms.append(self._A @ terms[-1] / k)
        return np.array(terms).T
