"""The transform E[exp(s · interval); next state | state] of a process, in each of its three descriptions.

For a kernel of laws it is Σ P E[exp(s L)], and for a rational one V (-T - sI)⁻¹ H + D. A Markovian process needs
only the sign of the dominant eigenvalue of D0 + sI + Σ D_batch exp(marks), which is that of log sp of the transform.
"""

import math
from functools import cached_property

import numpy as np

from solvers.distributions.cumulants import cumulant
from solvers.linalg.dense import LU, Array, off_diagonal, shifted
from solvers.linalg.dominant import dominant_term
from solvers.linalg.graph import reachable
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import fixed_vector, recurrent_states
from solvers.methods.asymptotic.log_radius import Tilted, log_radius
from solvers.processes.views import Kernel, Markovian, Rational


class LawTilt:
    """Of a kernel of laws, from the states `rows` to the states `columns`."""

    def __init__(self, kernel: Kernel, rows: Array, columns: Array) -> None:
        terms = [(P[np.ix_(rows, columns)], law) for P, law in kernel.terms]
        self._terms = [(np.nonzero(P), P[P != 0], law) for P, law in terms if P.any()]
        self.P, self.instant = np.zeros((2, len(rows), len(columns)))
        for at, p, law in self._terms:
            self.P[at] += p
            self.instant[at] += p * law.atoms().get(0.0, 0.0)

    @property
    def pole(self) -> float:
        return min(law.decay_rate() for *_, law in self._terms)

    def at(self, s: float) -> Tilted:
        change, logs = np.zeros(self.P.shape), np.full(self.P.shape, -np.inf)
        for at, p, law in self._terms:
            log = cumulant(law, s)
            change[at] += p * np.expm1(log)
            logs[at] = np.logaddexp(logs[at], np.log(p) + log)
        return Tilted(self.P, change, np.ones(self.P.shape), logs)


class PhaseTilt:
    """Of a rational kernel, from the states `rows` to the states `columns`."""

    def __init__(self, view: Rational, rows: Array, columns: Array, discrete: bool) -> None:
        live = reachable(np.abs(view.V[rows]).sum(axis=0), view.T)
        self._V, self._T = view.V[rows][:, live], view.T[np.ix_(live, live)]
        self._H, self.instant, self._discrete = (
            view.H[live][:, columns],
            view.D[np.ix_(rows, columns)],
            discrete,
        )
        self._signed = min(self._V.min(), off_diagonal(self._T).min(), self._H.min()) < 0
        self._factors = LU(-self._T) if self._signed else MMatrix(self._T, self._H.sum(axis=1))
        self._ending = self._factors.right(self._H)
        self.P = self._clipped(self._V @ self._ending + self.instant)

    @property
    def pole(self) -> float:
        if self._signed:
            return -float(np.linalg.eigvals(self._T).real.max())
        ones = np.ones(len(self._T))
        if not self._discrete:
            return 1 / dominant_term(ones, self._factors.inverse().clip(0), ones)[0]
        radius = dominant_term(ones, self._T, ones)[0]
        return -math.log(radius) if radius else math.inf

    def at(self, s: float) -> Tilted:
        shift, step = (np.exp(-s), -np.expm1(-s)) if self._discrete else (-s, s)
        rows = np.linalg.solve(shifted(-self._T, shift).T, self._V.T).T
        H = self._clipped(rows @ self._H + self.instant)
        return Tilted(self.P, step * rows @ self._ending, np.sign(H), np.log(np.abs(H)))

    def _clipped(self, H: Array) -> Array:
        return H if self._signed else H.clip(0)


class CustomerChain:
    """A process seen once a customer, on its recurrent states."""

    def __init__(self, view: Kernel | Rational, P: Array, discrete: bool) -> None:
        kept = recurrent_states(P)
        self.tilt = tilt_of(view, kept, kept, discrete)
        self.stationary, self._types = fixed_vector(self.tilt.P), view.types[kept]

    def growth(self, s: float, marks: Array) -> float:
        """log sp(E[exp(s · interval + marks[type]); next state])."""
        return log_radius(self.tilt.at(s).marked(marks[self._types]))

    def instant(self, marks: Array) -> Array:
        """The same matrix, on the intervals that are zero."""
        return self.tilt.instant * np.exp(marks[self._types])


class PhaseChain:
    """A Markovian process in its own phases, whose count does not grow with the batches."""

    def __init__(self, view: Markovian, type_count: int, discrete: bool) -> None:
        from scipy import sparse

        from solvers.linalg.sparse_chain import SparseChain

        rates = off_diagonal(sum(view.marks.values(), view.D0))
        kept = recurrent_states(rates)
        marks = {batch: D[np.ix_(kept, kept)] for batch, D in view.marks.items()}
        marks = {batch: D for batch, D in marks.items() if D.any()}
        self._chain, self._discrete = SparseChain(rates[np.ix_(kept, kept)]), discrete
        self._counts = np.array([np.bincount(batch, minlength=type_count) for batch in marks], dtype=float)
        self._staying = np.array([D.diagonal() for D in marks.values()])
        self._moving = sparse.vstack(
            [sparse.coo_array(off_diagonal(D).reshape(1, -1)) for D in marks.values()]
        )

    @cached_property
    def _entries(self) -> tuple[Array, tuple[Array, Array]]:
        """For each rate that brings a batch and changes the phase: the batch, and the two phases."""
        return self._moving.row, np.divmod(self._moving.col, self._chain.size)

    def growth(self, s: float, marks: Array) -> float:
        """A number with the sign of `CustomerChain.growth`, for marks ≥ 0."""
        from scipy import sparse

        gains = np.expm1(self._counts @ marks)
        batches, places = self._entries
        shape = (self._chain.size,) * 2
        more = sparse.csr_array((self._moving.data * gains[batches], places), shape) if len(batches) else None
        return self._chain.growth(gains @ self._staying + (-np.expm1(-s) if self._discrete else s), more)

    def instant(self, marks: Array) -> Array:
        """Batches are bounded, so no run of zero intervals goes on for ever."""
        return np.zeros((1, 1))


def tilt_of(view: Kernel | Rational, rows: Array, columns: Array, discrete: bool) -> LawTilt | PhaseTilt:
    """The transform of either description."""
    return (
        LawTilt(view, rows, columns) if isinstance(view, Kernel) else PhaseTilt(view, rows, columns, discrete)
    )
