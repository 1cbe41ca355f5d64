"""Processes with a matrix-exponential kernel (Akar and Sohraby 2009, §3)."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.tolerances import TYPED
from solvers.distributions.absorption import Absorption
from solvers.distributions.matrix_exponential import MatrixExponential, tidied
from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array
from solvers.processes.process import Process
from solvers.processes.views import Rational


class MarkovRenewal(Process):
    """A Markov renewal process with the kernel density V exp(T t) H + D δ(t).

    Parameters
    ----------
    V, T, H
        With n states and m modes, V is n by m, T is m by m, and H is m by n. Their entries may have any sign.
    D
        The probabilities of moving between the states in no time, n by n. By default no interval is zero.

    Examples
    --------
    >>> MarkovRenewal(V=[[0.5]], T=[[-1]], H=[[1]], D=[[0.5]]).mean()
    0.5
    """

    V: Array
    T: Array
    H: Array
    D: Array
    _view: Rational

    def __init__(self, V: ArrayLike, T: ArrayLike, H: ArrayLike, D: ArrayLike | None = None) -> None:
        T = checks.square(T, "T", signed=True)
        V = checks.array(V, "V", (None, len(T)), signed=True)
        n = len(V)
        H = checks.array(H, "H", (len(T), n), signed=True)
        D = checks.array(np.zeros((n, n)) if D is None else D, "D", (n, n))
        checks.stable(T, "T")
        self._state(V=V, T=T, H=H, D=D)
        self._build(V, T, H, D)
        if not self.moment_matrices[0].min() >= -TYPED:
            raise InvalidModelError(
                "D - V T⁻¹ H has a negative entry, but it holds the transition probabilities."
            )

    def _build(self, V: Array, T: Array, H: Array, D: Array) -> None:
        V, T, H, markovian = tidied(V, T, H)
        chain = Absorption(T, H.sum(axis=1), markovian)
        sums = checks.unit_rows(np.column_stack((V @ chain.column(0), D)), "D - V T⁻¹ H")
        self._set(_view=Rational(V / sums, T, H, D / sums, np.zeros(len(V), dtype=int)))
        if not self.states @ self.moment_matrices[1].sum(axis=1) > 0:
            raise InvalidModelError("The mean interval must be positive, but in the long run it is not.")
        if not markovian:
            self._set(signed=MatrixExponential.derived(self.states @ V, chain, 0).dips())

    def rational(self) -> Rational:
        return self._view

    def stretched(self, factor: float) -> Process:
        return MarkovRenewal(self.V, self.T / factor, self.H / factor, self.D)


class RAP(MarkovRenewal):
    """A rational arrival process: a `MAP` whose matrices may have any signs.

    Parameters
    ----------
    D0, D1
        Square matrices whose sum's rows sum to 0, and under which the intervals' density is nowhere negative.

    Examples
    --------
    >>> round(RAP(D0=[[-1, -1], [0, -2]], D1=[[1, 1], [1, 1]]).mean(), 12)
    0.5
    """

    D0: Array
    D1: Array

    def __init__(self, D0: ArrayLike, D1: ArrayLike) -> None:
        D0 = checks.square(D0, "D0", signed=True)
        D1 = checks.array(D1, "D1", D0.shape, signed=True)
        D0 = checks.balanced(D0, D1.sum(axis=1), "D0", "D0 + D1")
        checks.stable(D0, "D0")
        self._state(D0=D0, D1=D1)
        self._set(V=np.eye(len(D0)), T=D0, H=D1, D=np.zeros(D0.shape))
        self._build(self.V, D0, D1, self.D)
        if self.signed:
            raise InvalidModelError(
                "The density of this RAP's intervals is negative at some t. Check D0 and D1."
            )

    def stretched(self, factor: float) -> Process:
        return RAP(self.D0 / factor, self.D1 / factor)
