"""The arrivals in a service by scaling and squaring, where uniformisation would take too many steps.

The arrivals' state, the count up to a width and the lump beyond it form a chain whose matrix F(t) = exp(X t) is block
Toeplitz, and so is known from its first block row. F comes from uniformisation for a very short time, and is then
squared. All its entries are positive, and its rows are scaled back to their known sums after each product, so small
entries keep their digits and the cost grows only as the logarithm of the fastest rate.

A law with a few atoms needs F at these. Any other is cut into octaves, and each octave into equal cells of length h.
In a cell from a, F(a + x) = F(a) F(x) is interpolated at Gauss's nodes in 0 < x < h, whose squares are the nodes of
the next octave. Once all is lumped and the chain has forgotten its start, F is a polynomial in time, and the rest of
the law enters by its moments (derived here).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solvers.core.tolerances import SAME_VALUE
from solvers.distributions import legendre
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, largest
from solvers.linalg.poisson import poisson
from solvers.linalg.series import factorials
from solvers.methods.embedded.lump import Lump
from solvers.methods.embedded.poisson import MixedPoisson, suffix_sums

# Smaller entries are dropped, so that no product of two is subnormal. It is far below `poisson.CUTOFF`.
_DROPPED = 1e-150
# The first time holds a quarter of a step on average, and this many terms leave out 1e-30 of it.
_FIRST_STEPS, _TERMS = 0.25, 20
# With so many cells to an octave, even a probability of 1e-135 changes by no more than e¹⁰ in a cell. The power t^k
# needs a cell for each 16 of k. A chain that is nearly periodic needs more, until it is interpolated to this error.
_CELLS, _COUNTS_A_CELL, _MOST_CELLS, _INTERPOLATION_ERROR = 32, 16, 1024, 1e-12
# Differences of F are extrapolated only over a part of the law this small, so that their rounding does not show.
_REST = 1e-3
# Seconds for a call, for an entry of a matrix that is laid out, and for a multiplication.
_CALL, _ENTRY, _PRODUCT = 3e-5, 2.5e-9, 1e-10


class _Times(NamedTuple):
    """For each time t: the first block rows of F(t) and of its repeated integrals, and the lump's own block of F(t)."""

    times: Array
    stacks: Array
    lumps: Array


class Doubling:
    """The arrivals that come by P[k] at the `events`, with the counts below `width` kept apart."""

    def __init__(self, P: Array, events: MixedPoisson, width: int, lump: Lump, integrals: int) -> None:
        self._P, self._events, self._width, self._lump, self._integrals = P, events, width, lump, integrals
        self._order, self._apart = P.shape[1], width * P.shape[1]
        self._atoms = events.few_atoms
        self._first = min(_FIRST_STEPS, events.rate * events.law.mean() / 4 / max(width, _CELLS))

    def seconds(self, steps: float) -> float:
        """About how long it takes to reach so many steps of uniformisation."""
        size, rows = self._apart + len(self._lump.step), self._order * (self._integrals + 1)
        matrices = legendre.ORDER + _CELLS / 2 if self._atoms is None else self._atoms.shape[1]
        each = matrices * (_CALL + size**2 * (_ENTRY + rows * _PRODUCT)) + (10 + self._width / 5) * _CALL
        return math.log2(2 + steps / self._first) * each

    def blocks(self) -> tuple[Array, Array]:
        """The counts and the lumps of `uniformisation.Blocks`."""
        stack = self._over_atoms(*self._atoms) if self._atoms is not None else self._over_cells()
        stack = stack.clip(0) / self._events.rate ** np.arange(len(stack))[:, None, None]
        counts = stack[..., : self._apart].reshape(len(stack), self._order, self._width, self._order)
        return counts.transpose(0, 2, 1, 3), stack[..., self._apart :]

    def _over_atoms(self, values: Array, masses: Array) -> Array:
        times = values * self._events.rate
        doublings = math.ceil(math.log2(times.max() / self._first))
        at = self._short(times / 2**doublings)
        for _ in range(doublings):
            at = self._doubled(at)
        return np.tensordot(masses, at.stacks, 1)

    def _over_cells(self) -> Array:
        cells = max(_CELLS, 2 ** math.ceil(math.log2(1 + self._width / _COUNTS_A_CELL)))
        while cells <= _MOST_CELLS:
            if (stack := self._over_octaves(cells)) is not None:
                return stack
            cells *= 2
        raise ConvergenceError("The arrivals are too nearly periodic to be counted over so long a service.")

    def _over_octaves(self, cells: int) -> Array | None:
        """The mean of the stack over the law, or None if the cells are too long."""
        events, starts = self._events, self._octave_starts(cells)
        ends = np.array([start.times[0] for start in starts])
        edges = np.append(self._first * np.arange(cells), np.outer(ends[:-1], 1 + np.arange(cells) / cells))
        edges = np.append(edges, ends[-1])
        times, masses = events.nodes(edges[1:] / events.rate)
        far = times * events.rate >= ends[-1]
        weights = _lagrange_weights(times[~far] * events.rate, masses[~far], edges).reshape(
            len(ends), cells, -1
        )
        at = self._short(self._first * np.append((1 + legendre.NODES) / 2, 1))
        total = self._of_cells(at, weights[0])[0]
        for start, own in zip(starts, weights[1:], strict=False):
            if own.any():
                F = self._matrix(start)
                highest = np.tensordot(legendre.TO_COEFFICIENTS.T[-2:], at.stacks[:-1, 0], 1) @ F
                if largest(highest[..., : self._apart + self._order]) * own.sum() > _INTERPOLATION_ERROR:
                    return None
                total += _delayed(*self._of_cells(at, own), start.stacks[0], F)
            at = self._doubled(at)
        if ends[-1] < events.rate * events.end:
            degree = max(self._lump.degree, 1)
            series = [events.far_series(times, masses, far, k) for k in range(degree + 1)]
            total += self._of_rest(starts[-1], np.array(series))
        return total

    def _octave_starts(self, cells: int) -> list[_Times]:
        """F at the start of each octave, until the law has ended or F has become a polynomial."""
        events, at = self._events, self._short(np.array([self._first]))
        while at.times[0] < cells * self._first:
            at = self._doubled(at)
        starts = [at]
        while at.times[0] <= events.rate * events.end:
            before, at = at, self._doubled(at)
            starts.append(at)
            then, now = self._diagonal(before.lumps), self._diagonal(at.lumps)
            mixed = (np.abs(now - then) <= SAME_VALUE * now + _DROPPED**0.5).all()
            lumped = not before.stacks[0, 0, :, : self._apart].any()
            if mixed and lumped and events.law.ccdf(at.times[0] / events.rate) < _REST:
                break
        return starts

    def _of_cells(self, at: _Times, weights: Array) -> tuple[Array, Array]:
        """The stack and the series of the law in some cells, from their start. The last time is their length."""
        powers = np.array([self._series(time) for time in at.times])
        stacks, own = np.tensordot(weights, at.stacks[:-1], 1), weights @ powers[:-1]
        F, total, series = self._matrix(at), np.zeros_like(at.stacks[0]), np.zeros_like(powers[0])
        for cell in range(np.flatnonzero(weights.any(axis=1)).max(initial=-1), -1, -1):
            total = _delayed(total, series, at.stacks[-1], F) + stacks[cell]
            total[np.abs(total) < _DROPPED] = 0
            series = np.convolve(series, powers[-1])[: len(series)] + own[cell]
        return total, series

    def _series(self, time: float) -> Array:
        """time^k / k!, as far as the integrals need it."""
        return time ** np.arange(self._integrals + 1) / factorials(self._integrals)

    def _of_rest(self, at: _Times, series: Array) -> Array:
        """The law beyond the time T, from E[L^k; L > T] / k!, by Newton's forward differences in steps of T."""
        T, F, values = at.times[0], self._matrix(at), [at.stacks[0]]
        for j in range(1, len(series)):
            values.append(_delayed(values[-1], self._series(j * T), at.stacks[0], F))
        moments = [term * math.factorial(k) * (self._events.rate / T) ** k for k, term in enumerate(series)]
        total = np.zeros_like(values[0])
        for k in range(len(series)):
            # C(L/T - 1, k), as a polynomial in L/T.
            binomial = np.polynomial.polynomial.polyfromroots(np.arange(1, k + 1)) / math.factorial(k)
            total += binomial @ moments[: k + 1] * np.diff(values, k, axis=0)[0]
        return total

    def _short(self, times: Array) -> _Times:
        """By uniformisation. Times are in units of its mean step."""
        n, width, (Z, entries) = self._order, self._width, self._lump.moves(self._P)
        step = np.zeros((n, self._apart + len(Z)))
        step[:, : min(width, len(self._P)) * n] = self._P[:width].transpose(1, 0, 2).reshape(n, -1)
        over = self._P[width:].transpose(1, 0, 2).reshape(n, -1)
        step[:, self._apart :] = over @ entries[: over.shape[1]]
        F = self._matrix(_Times(np.ones(1), step[None, None], Z[None]))
        rows, lumps = [np.eye(n, len(F)) if width else self._lump.start], [np.eye(len(Z))]
        for _ in range(_TERMS - 1):
            rows.append(rows[-1] @ F)
            lumps.append(lumps[-1] @ Z)
        weights = [poisson(times, _TERMS).T]
        for _ in range(self._integrals):
            weights.append(suffix_sums(np.pad(weights[-1][1:], ((0, 1), (0, 0)))))
        stacks = np.tensordot(np.transpose(weights, (2, 0, 1)), rows, 1)
        return self._restored(_Times(times, stacks, np.tensordot(weights[0].T, lumps, 1)))

    def _doubled(self, at: _Times) -> _Times:
        stacks = [
            _delayed(stack, self._series(time), stack, self._laid_out(stack[0], column, lump))
            for time, stack, lump, column in zip(*at, self._columns(at.stacks[:, 0]), strict=True)
        ]
        return self._restored(_Times(2 * at.times, np.array(stacks), at.lumps @ at.lumps))

    def _restored(self, at: _Times) -> _Times:
        """With the probabilities scaled to a sum of 1, as their rounding would otherwise double with each squaring."""
        rows, lumps = at.stacks[:, 0], at.lumps
        rows /= rows[..., : self._apart + self._order].sum(axis=2, keepdims=True)
        lumps /= self._diagonal(lumps).sum(axis=3).reshape(len(lumps), -1, 1)
        for entries in (at.stacks, lumps):
            entries[entries < _DROPPED] = 0
        return at

    def _diagonal(self, lumps: Array) -> Array:
        """The diagonal blocks, as [time, block, row, column]."""
        blocks = (lumps.shape[1] // self._order, self._order)
        return np.einsum("tbibj->tbij", lumps.reshape(len(lumps), *blocks, *blocks))

    def _columns(self, rows: Array) -> Array:
        """[t, k] is the lump of those who start from the count k, and so reach it with k arrivals fewer."""
        n, (start, step, _) = self._order, self._lump
        flat = rows.reshape(len(rows) * n, -1)
        columns = np.empty((self._width, len(flat), len(step)))
        columns[:1] = flat[:, self._apart :]
        for k in range(1, self._width):
            first = self._apart - k * n
            columns[k] = flat[:, first : first + n] @ start + columns[k - 1] @ step
        return columns.reshape(self._width, len(rows), n, len(step)).swapaxes(0, 1)

    def _matrix(self, at: _Times) -> Array:
        """The whole of F at the last of the times."""
        return self._laid_out(at.stacks[-1, 0], self._columns(at.stacks[-1:, 0])[0], at.lumps[-1])

    def _laid_out(self, row: Array, column: Array, lump: Array) -> Array:
        n, apart = self._order, self._apart
        F = np.empty((row.shape[1],) * 2)
        F[apart:, :apart], F[apart:, apart:] = 0, lump
        if apart:
            padded = np.concatenate((np.zeros((n, apart - n)), row[:, :apart]), axis=1)
            levels = F[:apart].reshape(self._width, n, -1)
            levels[..., :apart] = sliding_window_view(padded, apart, axis=1)[:, ::-n].swapaxes(0, 1)
            levels[..., apart:] = column
        return F


def _delayed(stack: Array, series: Array, delay: Array, F: Array) -> Array:
    """The stack of a law with this series E[L^k] / k!, moved on by a time whose stack is `delay` and whose matrix F."""
    moved = (stack.reshape(-1, len(F)) @ F).reshape(stack.shape)
    for k in range(len(stack) - 1):
        moved[1 + k :] += series[k] * delay[1 : len(stack) - k]
    return moved


def _lagrange_weights(times: Array, masses: Array, edges: Array) -> Array:
    """For each cell between the edges, the mean of the Lagrange polynomial of each of its nodes."""
    cell = np.searchsorted(edges, times, side="right") - 1
    terms = legendre.polynomials(2 * (times - edges[cell]) / np.diff(edges)[cell] - 1).T * masses
    return (legendre.TO_COEFFICIENTS @ [np.bincount(cell, row, len(edges) - 1) for row in terms]).T
