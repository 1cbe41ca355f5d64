"""G, the law of the state in which a chain of M/G/1 type first reaches the level below: G = Σ A_k G^k.

The iteration G ← (I - Σ A_k G^(k-1))⁻¹ A_0 (Latouche, 1993) subtracts nothing, so it gives small
entries their digits, but it converges only linearly. Where it is slow, it starts again from Newton's solution of the
equation of `reduced`, since G = E[exp(X B)].
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from solvers.core.tolerances import NEGLIGIBLE
from solvers.distributions.distribution import Distribution
from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import Array, largest, off_diagonal
from solvers.linalg.mmatrix import MMatrix
from solvers.methods.embedded.lump import Lump
from solvers.methods.embedded.poisson import CUTOFF
from solvers.methods.embedded.uniformisation import Uniformised
from solvers.methods.workload.transform_equation import TransformEquation, solve_transform_equation

_STOP = StoppingRule(target=1e-13, noise=1e-11, progress=1)
# The steps after which the iteration is judged, and how many more it may seem to need before Newton's method is called.
_TRIAL_STEPS, _PATIENCE = 8, 60
# The limit on the iteration, in multiplications: about half a minute, if that leaves it the steps above.
_MOST_WORK, _MOST_STEPS = 2e11, 20_000
# Entries down to this size get their own digits, to the second, in so many further steps at most.
_WEAKEST_LINK, _POLISHED, _POLISHING_STEPS = 1e-14, 1e-12, 300
# Steps by doubling are costly, so they are fewer, and each must cut the change to this share.
_DOUBLED_STEPS, _GAIN = 30, 0.8
# Newton's method on G itself solves systems of the square of its order, and at first only halves the error in a step.
_MOST_KRONECKER_ORDER, _MOST_NEWTON_STEPS, _NEARLY_STOCHASTIC = 40, 80, 1e-6


def first_passage(A: Array, D: Array, log_phases: Array, service: Distribution) -> tuple[Array, int]:
    """G and the steps taken, where A_k counts the arrivals of the matrices D in a service."""
    if A.shape[1] == 1:
        return np.ones((1, 1)), 0
    A = A[: 2 + np.flatnonzero(A.max(axis=(1, 2)) > NEGLIGIBLE * A[1:2].max(initial=0) / 100).max()]
    G, last, weights, restarted = np.eye(A.shape[1]), np.inf, np.exp(log_phases), False
    for step in range(1, int(np.clip(_MOST_WORK / (A.size * len(G)), _TRIAL_STEPS + _PATIENCE, _MOST_STEPS))):
        G, before = _step(A, G), G
        change = np.abs(G - before)
        # Both the rows of rare states and their columns matter far out in the tail.
        error = max(largest(change), largest(weights @ change / (weights @ G + CUTOFF)))
        if _STOP.converged(error, last):
            return _polished(A, G, before), step
        # A slow mode may show only once the fast ones have gone.
        slow = step >= _TRIAL_STEPS and error * min(error / last, 1) ** _PATIENCE > _STOP.target
        if slow and not restarted:
            G, error, restarted = _restarted(A, G, partial(by_newton, D, log_phases, service)), np.inf, True
        last = error
    raise ConvergenceError("The iteration for the first passages to the level below did not converge.")


def _step(A: Array, G: Array) -> Array:
    return MMatrix(horner(A[1:], G), A[0].sum(axis=1)).right(A[0])


def _restarted(A: Array, G: Array, solved: Callable[[], Array]) -> Array:
    """A better start than G, if Newton's method finds one in either form."""
    with suppress(ConvergenceError, np.linalg.LinAlgError):
        return solved()
    if len(G) <= _MOST_KRONECKER_ORDER:
        with suppress(np.linalg.LinAlgError):
            return _by_kronecker_newton(A)
    return G


def _by_kronecker_newton(A: Array) -> Array:
    """Newton's method on G's own equation, which rises from 0 to the solution (Latouche, IMA J. Numer. Anal. 14, 1994).

    Near load 1 that ends with half the digits, and with rows that lack a little of 1. So the last steps keep them at 1.
    """
    n, G = A.shape[1], np.zeros_like(A[0])
    unit, stochastic, last = np.eye(n), False, np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        H, powers = np.zeros_like(A), np.empty_like(A)
        powers[0] = unit - stochastic / n
        for k in range(1, len(A)):
            H[-k - 1], powers[k] = A[-k] + H[-k] @ G, powers[k - 1] @ G @ powers[0]
        slope = np.tensordot(H, powers, (0, 0)).transpose(0, 3, 1, 2).reshape(n * n, -1)
        step = np.linalg.solve(np.eye(n * n) - slope, (A[0] + H[0] @ G - G).ravel()).reshape(n, n)
        G, size = (G + step).clip(0), largest(step)
        if stochastic and not _STOP.target < size < last / 2:
            break
        stochastic, last = (
            stochastic or G.sum(axis=1).min() > 1 - _NEARLY_STOCHASTIC,
            size if stochastic else np.inf,
        )
        G /= G.sum(axis=1, keepdims=True) if stochastic else 1
    return G / G.sum(axis=1, keepdims=True)


def _polished(A: Array, G: Array, before: Array) -> Array:
    """G after more steps, if its small entries still move. They weigh the parts of a nearly reducible chain."""
    for _ in range(int(min(_MOST_WORK / _PATIENCE / (A.size * len(G)), _POLISHING_STEPS))):
        if largest((G - before) / (G + _WEAKEST_LINK)) < _POLISHED:
            break
        G, before = _step(A, G), G
    return G


def polished_by_doubling(chain: Uniformised, G: Array) -> Array:
    """G after steps of the iteration, while they gain. Newton's G has the rounding of a stiff X in its small entries."""
    last = np.inf
    for _ in range(_DOUBLED_STEPS if len(G) > 1 else 0):
        counts, lumps = chain.doubled_blocks(1, Lump(np.eye(len(G)), G), 0)
        down = counts[0].sum(axis=0)
        G, before = MMatrix(lumps[0], down.sum(axis=1)).right(down), G
        change = largest((G - before) / (G + _WEAKEST_LINK))
        if not _POLISHED < change < _GAIN * last:
            break
        last = change
    return G


def by_newton(D: Array, log_phases: Array, service: Distribution) -> Array:
    """G = E[exp(X B)], where X = Σ D_k G^k is found in the coordinates diag(√π)."""
    if D.shape[1] == 1:
        return np.ones((1, 1))
    logs = log_phases / 2
    ratios = np.exp(np.minimum(logs[:, None] - logs, 700))
    terms = [
        (C * ratios, Total(((service, k),)) if k > 1 else service) for k, C in enumerate(D) if k and C.any()
    ]
    X, _ = solve_transform_equation(TransformEquation(D[0] * ratios, [*terms], np.exp(logs)), _generator)
    G = (service.matrix_transform(X, 0)[0] / ratios).clip(0)
    # Rounding may have swamped the row of a very rare state. Any stochastic row is a start for the iteration.
    G += CUTOFF * np.eye(len(G))
    return G / G.sum(axis=1, keepdims=True)


def horner(A: Array, G: Array) -> Array:
    """Σ A_k G^k."""
    total = np.zeros_like(G)
    for block in A[::-1]:
        total = total @ G + block
    return total


def _generator(X: Array) -> Array:
    """Of the equation's many solutions, only one is a generator."""
    if off_diagonal(X).min() < -_STOP.noise * 1e3 * largest(X):
        raise ConvergenceError("Newton's method reached a solution that is not a generator.")
    return X - np.minimum(off_diagonal(X), 0)
