"""A phase-type law with many phases and few transitions.

Probabilities come from uniformisation (Jensen, 1953), which subtracts nothing:

    x exp(T t) = Σ_i Poisson(i; q t) x (I + T / q)^i,    q = max(-T_ii).

Time is cut into stretches of a few hundred steps. After each, the phases that are over are dropped, which lowers
both the cost of a step and the rate q. Once few are left, their dense exponential takes over.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from solvers.core.law import Law, Scaled, unscaled
from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.absorption import Absorption
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.poisson import poisson

# q times the length of the first stretch and of the longest, whose first Poisson weight is still far from underflow.
_FIRST_STRETCH, _LONGEST_STRETCH = 32.0, 400.0
# Phases up to which a dense exponential is the quicker way, and beyond which it is never used.
_FEW_PHASES, _MOST_DENSE_PHASES = 64, 1500
# What one step costs beside its transitions, and the most that all may cost (about a minute), in transitions.
_STEP_OVERHEAD, _MOST_WORK = 8000, 3e10
_LOG_UNDERFLOW = -745.0


class _State(NamedTuple):
    """At `time` the chain is in the last len(x) phases with the masses x exp(log), and `ended` is P(X ≤ time)."""

    time: float
    x: Array
    log: float
    ended: float


class _Stretch(NamedTuple):
    """After each step from `start`: the mass that is left, its rate of ending, and the mass that has ended."""

    start: _State
    rate: float
    readings: Array


class SparsePhaseType(Law):
    """The time until a chain with the `rates` between its phases takes one of its `exits`, and an atom at zero.

    The phases come in blocks of at most `block`, and no transition leads to an earlier block.
    """

    def __init__(
        self,
        start: Array,
        rates: scipy.sparse.csr_array,
        exits: Array,
        atom: float,
        block: int,
        decay_rate: float,
    ) -> None:
        self._start, self._rates, self._exits, self._atom = start, rates, exits, atom
        self._block, self._decay = block, decay_rate
        self._leaving = rates.sum(axis=1) + exits
        self._stretches: list[_Stretch] = []
        self._state = self._trimmed(_State(0.0, start, 0.0, atom))
        self._work = 0.0
        self._rest: MatrixExponential | None = None

    def _moment(self, k: int) -> float:
        column = np.ones(len(self._start))
        for j in range(1, k + 1):
            column = j * self._factors.solve(column)
        return float(self._start @ column)

    @cached_property
    def _factors(self) -> scipy.sparse.linalg.SuperLU:
        return factorised(self._rates, self._exits)

    def _tail(self, x: Array) -> Scaled:
        return self._read(x, 0)

    def _density(self, x: Array) -> Array:
        return unscaled(self._read(x, 1))

    def _cdf(self, x: Array) -> Array:
        tail = unscaled(self._tail(x))
        return np.where(tail < 0.5, 1 - tail, unscaled(self._read(x, 2)))

    def _decay_rate(self) -> float:
        return self._decay

    def _tail_weight(self) -> float | None:
        if len(self._start) > _MOST_DENSE_PHASES:
            raise UnsupportedError(
                f"The weight of a tail with {len(self._start):,} phases is not computed. Use decay_rate or ccdf."
            )
        return self._dense(self._start)._tail_weight()

    def _read(self, t: Array, column: int) -> Scaled:
        """The tail, the density or the cdf, by their column in the readings."""
        self._reach(float(t.max()))
        values, logs = np.zeros(len(t)), np.zeros(len(t))
        which = np.searchsorted([s.start.time for s in self._stretches] + [self._state.time], t, "right") - 1
        for i in np.unique(which).tolist():
            here = which == i
            if i < len(self._stretches):
                start, rate, readings = self._stretches[i]
                values[here] = poisson(rate * (t[here] - start.time), len(readings)) @ readings[:, column]
            else:
                start = self._state
                if self._rest is not None:
                    values[here], logs[here] = _read_dense(self._rest, t[here] - start.time, column)
            logs[here] += start.log
            if column == 2:
                values[here], logs[here] = start.ended + unscaled((values[here], logs[here])), 0
        return values, logs

    def _reach(self, t: float) -> None:
        while self._rest is None and self._state.time <= t and self._state.log > _LOG_UNDERFLOW:
            n = len(self._state.x)
            if n <= _FEW_PHASES or (n <= _MOST_DENSE_PHASES and self._work > n**3):
                self._rest = self._dense(self._state.x)
            elif self._work > _MOST_WORK:
                raise UnsupportedError(
                    f"This law has {n:,} phases, whose fastest rate is {self._leaving[-n:].max():.3g}: times beyond "
                    f"{self._state.time:.3g} would take too many steps. Its moments are available."
                )
            else:
                self._advance()

    def _advance(self) -> None:
        state, n = self._state, len(self._state.x)
        rate = float(self._leaving[-n:].max())
        length = min(_FIRST_STRETCH * 2.0 ** min(len(self._stretches), 9), _LONGEST_STRETCH)
        # The Poisson weights beyond this many steps sum to less than 1e-18.
        weights = poisson(np.array([length]), int(length + 9 * math.sqrt(length) + 20))[0]
        # The rounding that their logarithms share would add up over the stretches.
        weights /= weights.sum()
        step = (
            (self._rates[-n:, -n:] + scipy.sparse.diags_array(rate - self._leaving[-n:])) / rate
        ).T.tocsr()
        readers, readings = np.array([np.ones(n), self._exits[-n:]]), np.zeros((len(weights), 3))
        x, final = state.x, np.zeros(n)
        for i, weight in enumerate(weights):
            readings[i, :2] = readers.dot(x)
            final += weight * x
            x = step @ x
        readings[1:, 2] = readings[:-1, 1].cumsum() / rate
        ended = state.ended + math.exp(state.log) * float(weights @ readings[:, 2])
        self._stretches.append(_Stretch(state._replace(x=np.empty(0)), rate, readings))
        self._state = self._trimmed(_State(state.time + length / rate, final, state.log, ended))
        self._work += len(weights) * (step.nnz + _STEP_OVERHEAD)

    def _trimmed(self, state: _State) -> _State:
        mass = state.x.sum()
        if not mass > 0:
            return state._replace(log=2 * _LOG_UNDERFLOW)
        x = np.where(state.x > UNDERFLOW * mass, state.x / mass, 0.0)
        first = max(int((x > 0).argmax()) - self._block + 1, 0)
        return state._replace(x=x[first:], log=state.log + math.log(mass))

    def _dense(self, x: Array) -> MatrixExponential:
        n = len(x)
        rates = self._rates[-n:, -n:].toarray()
        # A phase that is over may lead to one that was dropped; nothing enters it, so its rates need only be valid.
        exits = np.where(rates.any(axis=1), self._exits[-n:], self._leaving[-n:])
        T = rates - np.diag(rates.sum(axis=1) + exits)
        return MatrixExponential.derived(x, Absorption(T, exits, markovian=True), 0.0)


def factorised(
    rates: scipy.sparse.csr_array, exits: Array, *, reorder: bool = False
) -> scipy.sparse.linalg.SuperLU:
    """The factors of -T. Every pivot is on the diagonal, so the solves add only positive terms.

    `reorder` saves work unless T is block triangular.
    """
    A = scipy.sparse.diags_array(rates.sum(axis=1) + exits) - rates
    return scipy.sparse.linalg.splu(
        A.tocsc(), "MMD_AT_PLUS_A" if reorder else "NATURAL", 0, options={"SymmetricMode": True}
    )


def _read_dense(law: MatrixExponential, t: Array, column: int) -> Scaled:
    return law._tail(t) if column == 0 else ((law._density if column == 1 else law._cdf)(t), np.zeros(len(t)))
