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
from solvers.linalg.dense import Array
from solvers.linalg.stationary import stationary

_SMALL = 500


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
            shares = _perron(sparse.diags_array(1 / self._leaving) @ self.rates.T, np.zeros(self.size))[1]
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
    def _pin(self) -> tuple[int, Array]:
        """A state that is often entered, and its rate out, placed in a vector."""
        if self.size <= _SMALL:
            shares = self.stationary
        else:
            shares = self._factorised(self.rates, self._leaving * (1 + 1e-12)).solve(np.ones(self.size), "T")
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

    def _by_factors(self) -> Array:
        """Iterative refinement on the balance equations, made regular by a leak at the pinned state."""
        pin, precise = self._pin[1], self.rates.astype(np.longdouble)
        factors = self._factorised(self.rates, self._leaving + pin)
        shares, leaving = np.zeros(self.size, np.longdouble), precise @ np.ones(self.size, np.longdouble)
        for _ in range(12):
            step = factors.solve(
                (shares @ precise - shares * leaving + pin * (1 - shares)).astype(float), "T"
            )
            shares += step
            if np.abs(step).sum() < 1e-11 * shares.sum() < math.inf:
                return shares.astype(float).clip(0)
        raise ConvergenceError("The chain is too nearly reducible for its stationary vector to be found.")

    def _verdict(self, rates: Any, diagonal: Array) -> tuple[float, Any]:
        """The root is negative exactly when every pivot is positive: -inf if so, else inf; and the factors."""
        try:
            factors = self._factorised(rates, diagonal)
        except RuntimeError:
            return math.inf, None
        pivots = factors.U.diagonal()
        first = int((~(pivots > 0)).argmax())
        if pivots[first] > 0:
            return (-math.inf if (factors.perm_r == factors.perm_c).all() else math.inf), factors
        return (math.inf if np.isfinite(pivots[first]) else math.nan), factors

    def _growth_by_pivots(self, rates: Any, diagonal: Array, change: Any) -> float:
        """With a leak at the pinned state, x is the weight of the paths to it; the root has the sign of x - 1 there."""
        state, pin = self._pin
        verdict, factors = self._verdict(rates, diagonal + pin)
        if not verdict < 0:
            return verdict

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
        return self._verdict(rates, diagonal)[0]

    def _growth_by_arnoldi(self, rates: Any, diagonal: Array, change: Any) -> float:
        """The root has the sign of the spectral radius of diag(`diagonal`)⁻¹ `rates`, less 1."""
        radius, self._log_vector = _perron(sparse.diags_array(1 / diagonal) @ rates, self._log_vector)
        x = np.exp(self._log_vector - self._log_vector.max())
        if x.min() < 1e-3:
            return radius - 1
        # π Q = 0 leaves only the perturbation, and so keeps the digits of a radius near 1.
        return float(self.stationary @ change(x) / (self.stationary @ (diagonal * x)))


def _perron(A: Any, logs: Array) -> tuple[float, Array]:
    """The spectral radius of A ≥ 0, and the logarithm of its right vector, of which `logs` is a guess.

    A is rescaled by each estimate of the vector, until its row sums, which bound the radius, agree to three
    digits of its distance from 1.
    """
    A = sparse.csr_array(A)
    n = A.shape[0]
    rows, ones = np.repeat(np.arange(n), np.diff(A.indptr)), np.ones(n)
    restarts = 10
    for _ in range(60):
        B = sparse.csr_array((A.data * np.exp(logs[A.indices] - logs[rows]), A.indices, A.indptr), A.shape)
        sums = B @ ones
        if np.ptp(sums) <= 1e-12 + 1e-3 * abs(sums.mean() - 1):
            return float(sums.mean()), logs
        B /= sums.max()
        try:
            # Entries below rounding are noise, which the products restore from their neighbours.
            x, products = np.maximum(_arnoldi_vector(B, restarts), 1e-13), 16
        except linalg.ArpackError:
            # A matrix far from normal stalls Arnoldi's method, but not the powers, which also rescale it.
            x, products, restarts = ones, min(20 * restarts, 400), restarts * 3 // 2
            if restarts > 1000:
                break
        logs = logs + np.log(_powered(B, x, products))
    raise ConvergenceError(
        f"Arnoldi's method did not find the dominant eigenvalue of this chain of {n:,} states, which is too "
        "widely linked to factorise. Its rates may span too many time scales: merge the fastest states."
    )


def _powered(B: Any, x: Array, count: int) -> Array:
    """Products with B, shifted to break any period."""
    for _ in range(count):
        x = 0.8 * (B @ x) + 0.2 * x
    return x


def _arnoldi_vector(B: Any, restarts: int) -> Array:
    """The Perron vector, through a power of B, so that few vectors are orthogonalised."""
    operator = linalg.LinearOperator(B.shape, lambda x: _powered(B, x, 8), dtype=float)
    vector = linalg.eigs(operator, 1, v0=np.ones(B.shape[0]), ncv=14, tol=1e-14, maxiter=restarts)[1][:, 0]
    return np.abs(vector) / np.abs(vector).max()
