"""Large Markov chains: the stationary vector, and the sign of the Perron root of a perturbed generator.

A chain whose graph is long and thin is factorised. One whose graph is wide would fill its factors, but it mixes
quickly, so Arnoldi's method serves.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from solvers.errors import ConvergenceError
from solvers.linalg.arnoldi import perron_by_arnoldi, rescaled
from solvers.linalg.dense import Array
from solvers.linalg.stationary import stationary

# Up to this size dense elimination is as quick, and keeps every entry accurate.
_SMALL = 500
# A leak of this relative size makes -Q regular, and leaves its commonest state the same.
_REGULARISING_LEAK = 1e-12
# Refinement in extended precision stops at this relative step.
_LAST_STEP = 1e-11
# The rounding of a sum of logarithms round a cycle of up to 10⁶ states.
_CYCLE_ROUNDING = 1e-8
# The weight of a way back below which it cannot make up for a path that has underflowed.
_LARGEST_WEIGHT = 1e250
# A Perron vector with no entry below this is flat enough for π Q = 0 to be of use.
_FLAT = 1e-3
# Rescaling is needed where the vector's logarithms span this much, and helps unless it makes some row this large.
_WIDEST_LOGS, _LARGEST_ROW = 100, 1e3


class SparseChain:
    """The irreducible chain with these rates off the diagonal of its generator Q."""

    def __init__(self, rates: Any) -> None:
        self.rates = sparse.csr_array(rates)
        self.size = self.rates.shape[0]
        self._leaving = self.rates.sum(axis=1)
        self._rows = np.repeat(np.arange(self.size), np.diff(self.rates.indptr))
        self._log_vector = np.zeros(self.size)

    @cached_property
    def stationary(self) -> Array:
        """The stationary vector."""
        if self.size <= _SMALL:
            return stationary(self.rates.toarray())
        if self._hubs_if_thin is None:
            shares = perron_by_arnoldi(
                sparse.diags_array(1 / self._leaving) @ self.rates.T, np.zeros(self.size)
            )[1]
            shares = np.exp(shares - shares.max())
        else:
            shares = self._by_factors()
        return shares / shares.sum()

    def growth(self, diagonal: Array, more: Any = None) -> float:
        """A number with the sign of the Perron root of Q + diag(`diagonal`) + `more`, which is ≥ 0.

        It is accurate for a small perturbation, and may be infinite for a large one.
        It is NaN where floating point cannot tell.
        """
        if not (np.isfinite(diagonal).all() and (more is None or np.isfinite(more.data).all())):
            return math.nan
        if self.size == 1:
            return float(diagonal[0])
        if (diagonal >= self._leaving).any():
            return math.inf
        rates = self.rates if more is None else self.rates + more

        def change(x: Array) -> Array:
            return diagonal * x if more is None else diagonal * x + more @ x

        if self._hubs_if_thin is None:
            return self._growth_by_arnoldi(rates, self._leaving - diagonal, change)
        return self._growth_by_pivots(rates, self._leaving - diagonal, change)

    @cached_property
    def _hubs_if_thin(self) -> bool | None:
        """None if the graph is wide; else whether it has hubs, states that are linked to very many others."""
        if self.size <= 3 * _SMALL:
            return False
        links = sparse.csr_array(self.rates + self.rates.T)
        plain = np.flatnonzero(np.diff(links.indptr) <= 3 * math.sqrt(self.size))
        if self.size - len(plain) > 100:
            return None
        links = links[plain][:, plain]
        places, pairs = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True)), links.tocoo()
        width = float(np.abs(places[pairs.row] - places[pairs.col]).max(initial=0))
        return len(plain) < self.size if width <= max(250, math.sqrt(6 * self.size)) else None

    @cached_property
    def _reference_state(self) -> tuple[int, Array]:
        """A state that is often entered, and its rate out, placed in a vector."""
        if self.size <= _SMALL:
            shares = self.stationary
        else:
            shares = self._factorised(self.rates, self._leaving * (1 + _REGULARISING_LEAK)).solve(
                np.ones(self.size), "T"
            )
        state = int((shares * self._leaving).argmax())
        return state, self._leaving * (np.arange(self.size) == state)

    def _factorised(self, rates: Any, diagonal: Array) -> Any:
        """The factors of diag(`diagonal`) - `rates`, with no exchange of rows, which an M-matrix does not need."""
        ordering = "COLAMD" if self._hubs_if_thin else "MMD_AT_PLUS_A"
        A, options = (
            sparse.csc_array(sparse.diags_array(diagonal) - rates),
            {"SymmetricMode": True, "Equil": False},
        )
        return linalg.splu(A, ordering, diag_pivot_thresh=0, options=options)

    @cached_property
    def _leaking(self) -> Any:
        """The factors of -Q, made regular by a leak at the reference state."""
        return self._factorised(self.rates, self._leaving + self._reference_state[1])

    def _by_factors(self) -> Array:
        """Iterative refinement on the balance equations."""
        pin, precise = self._reference_state[1], self.rates.astype(np.longdouble)
        factors = self._leaking
        shares, leaving = np.zeros(self.size, np.longdouble), precise @ np.ones(self.size, np.longdouble)
        for _ in range(12):
            step = factors.solve(
                (shares @ precise - shares * leaving + pin * (1 - shares)).astype(float), "T"
            )
            shares += step
            if np.abs(step).sum() < _LAST_STEP * shares.sum() < math.inf:
                return shares.astype(float).clip(0)
        raise ConvergenceError("The chain is too nearly reducible for its stationary vector to be found.")

    @cached_property
    def _reversible(self) -> bool:
        """Kolmogorov's criterion: the ratios of the rates along a spanning tree explain those of every link."""
        forth, back = self.rates.sorted_indices(), sparse.csr_array(self.rates.T).sorted_indices()
        if not (np.array_equal(forth.indptr, back.indptr) and np.array_equal(forth.indices, back.indices)):
            return False
        ratios = np.log(forth.data) - np.log(back.data)
        order, parents = csgraph.breadth_first_order(forth, 0)
        tree, logs = parents[forth.indices] == self._rows, np.zeros(self.size)
        logs[forth.indices[tree]] = ratios[tree]
        for state in order[1:].tolist():
            logs[state] += logs[parents[state]]
        return bool(np.abs(logs[forth.indices] - logs[self._rows] - ratios).max() < _CYCLE_ROUNDING)

    def _balanced(self, rates: Any, diagonal: Array) -> Any:
        """The rates rescaled by a first-order Perron vector, if a long chain needs it and it helps; else None."""
        if self.size <= _SMALL:
            return None
        gains, flows = np.log(rates.sum(axis=1) / diagonal), self.stationary * self._leaving
        logs = self._leaking.solve(self._leaving * (gains - flows @ gains / flows.sum()))
        scaled = rescaled(rates, logs)
        helps = (scaled.sum(axis=1) < _LARGEST_ROW * diagonal).all()
        return scaled if helps and np.ptp(logs) > _WIDEST_LOGS else None

    def _sign_by_pivots(self, rates: Any, diagonal: Array, reversible: bool) -> tuple[float, Any]:
        """The root is negative exactly when every pivot is positive: -inf if so, else inf; and the factors."""
        try:
            factors = self._factorised(rates, diagonal)
        except RuntimeError:
            return math.inf, None
        pivots = factors.U.diagonal()
        first = int((~(pivots > 0)).argmax())
        if not pivots[first] > 0 or (factors.perm_r != factors.perm_c).any():
            return (math.inf if np.isfinite(pivots[first]) else math.nan), factors
        # A path whose weight underflows can matter only if the way back weighs enough to make up for it.
        return (
            -math.inf if reversible or factors.solve(diagonal).max() < _LARGEST_WEIGHT else math.nan
        ), factors

    def _growth_by_pivots(self, rates: Any, diagonal: Array, change: Any) -> float:
        """With a leak at the reference state, x weighs the paths to it; the root has the sign of x - 1 there."""
        (state, pin), reversible = self._reference_state, rates is self.rates and self._reversible
        if not reversible and (balanced := self._balanced(rates, diagonal)) is not None:
            return self._sign_by_pivots(balanced, diagonal, reversible)[0]
        sign, factors = self._sign_by_pivots(rates, diagonal + pin, reversible)
        if not sign < 0:
            return sign

        def applied(x: Array) -> Array:
            # By differences, Q x keeps its digits however nearly constant x is.
            flows = self.rates.data * (x[self.rates.indices] - x[self._rows])
            return np.bincount(self._rows, flows, self.size) + change(x)

        x, correction = factors.solve(pin), np.zeros(self.size)
        residual = applied(x) + pin * (1 - x)
        for _ in range(3 if np.isfinite(residual).all() else 0):
            correction += factors.solve(residual + applied(correction) - pin * correction)
        if np.isfinite(residual + correction).all():
            return float((x[state] - 1 + correction[state]) / (x[state] + correction[state]))
        return self._sign_by_pivots(rates, diagonal, reversible)[0]

    def _growth_by_arnoldi(self, rates: Any, diagonal: Array, change: Any) -> float:
        """The root has the sign of the spectral radius of diag(`diagonal`)⁻¹ `rates`, less 1."""
        radius, self._log_vector = perron_by_arnoldi(
            sparse.diags_array(1 / diagonal) @ rates, self._log_vector
        )
        x = np.exp(self._log_vector - self._log_vector.max())
        if x.min() < _FLAT:
            return radius - 1
        # π Q = 0 leaves only the perturbation, and so keeps the digits of a radius near 1.
        return float(self.stationary @ change(x) / (self.stationary @ (diagonal * x)))
