"""Stationary vectors of Markov chains, with every entry accurate."""

import numpy as np

from solvers.errors import ConvergenceError, InvalidModelError
from solvers.linalg.dense import LU, Array, off_diagonal, shifted
from solvers.linalg.graph import closed_classes
from solvers.linalg.mmatrix import MMatrix, eliminate


def recurrent_states(A: Array, name: str = "The chain") -> Array:
    """The one closed class of a generator or a stochastic matrix."""
    found = closed_classes(A)
    if len(found) > 1:
        first, second = (C[:8].tolist() for C in found[:2])
        raise InvalidModelError(
            f"{name} is reducible: it has {len(found)} closed classes of states, such as {first} and "
            f"{second}, so its long run depends on where it starts. Link the classes, or solve each alone."
        )
    return found[0]


def log_stationary(A: Array, name: str = "The chain") -> Array:
    """The logarithm of the stationary vector, which is -inf at transient states. A's diagonal is ignored."""
    states = recurrent_states(A, name)
    if len(states) == len(A):
        return _irreducible(A)
    logs = np.full(len(A), -np.inf)
    logs[states] = _irreducible(A[np.ix_(states, states)])
    return logs


def stationary(A: Array, name: str = "The chain") -> Array:
    """The stationary vector of a generator or a stochastic matrix. A's diagonal is ignored."""
    return np.exp(log_stationary(A, name))


def fixed_vector(P: Array, name: str = "The chain") -> Array:
    """The row x with x P = x and x 1 = 1, for a matrix of any signs whose rows sum to 1."""
    if P.min() >= 0:
        return stationary(P, name)
    recurrent_states(P, name)
    A = 1 / len(P) - shifted(P, -1)
    if np.linalg.cond(A) > 1e13:
        raise InvalidModelError(f"{name} has more than one stationary vector (closed class), and needs one.")
    return LU(A).left(np.full(len(P), 1 / len(P)))


def _irreducible(A: Array) -> Array:
    n = len(A)
    logs = np.zeros(n)
    if n == 1:
        return logs
    up, down = A.diagonal(1), A.diagonal(-1)
    if np.count_nonzero(A) - np.count_nonzero(A.diagonal()) == 2 * n - 2 and up.all() and down.all():
        logs[1:] = np.log(up / down).cumsum()
    else:
        try:
            ratios = MMatrix(A[:-1, :-1], A[:-1, -1]).left(A[-1, :-1])
        except ConvergenceError:
            ratios = np.zeros(1)
        if 1e-290 < ratios.min() and ratios.max() < 1e290:
            logs[:-1] = np.log(ratios)
        else:
            logs = _beyond_underflow(A)
    logs -= logs.max()
    return logs - np.log(np.exp(logs).sum())


def _beyond_underflow(A: Array) -> Array:
    with np.errstate(divide="ignore"):
        L = np.log(eliminate(off_diagonal(A), np.zeros(len(A)))[0])
    logs = np.zeros(len(A))
    for k in range(len(A) - 2, -1, -1):
        logs[k] = np.logaddexp.reduce(logs[k + 1 :] + L[k + 1 :, k])
    return logs
