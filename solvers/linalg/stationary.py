"""Stationary vectors of Markov chains, with every entry accurate (Grassmann, Taksar and Heyman 1985)."""

import math

import numpy as np

from solvers.errors import ConvergenceError, InvalidModelError
from solvers.linalg.dense import LU, Array, largest, off_diagonal, shifted, smallest
from solvers.linalg.graph import closed_classes
from solvers.linalg.mmatrix import MMatrix, eliminate

# Beyond this condition number a matrix is singular but for rounding.
_SINGULAR = 1e13
# Probabilities whose ratios span more than this are found in logarithms.
_RANGE = 1e290
# A load has the error of this vector, which the mean wait divides by 1 - load. So the quick factors must keep it below
# the first number, with up to so many states.
_ERROR, _FEW_STATES = 1e-14, 100


def recurrent_states(A: Array, name: str = "The chain") -> Array:
    """The one closed class of a generator or a stochastic matrix."""
    return only_class(closed_classes(A), name)


def only_class(found: list[Array], name: str) -> Array:
    """The one of a chain's closed classes. A chain with more is refused."""
    if len(found) > 1:
        first, second = (C[:8].tolist() for C in found[:2])
        raise InvalidModelError(
            f"{name} is reducible: it has {len(found)} closed classes of states, such as {first} and "
            f"{second}, so its long run depends on where it starts. Link the classes, or solve each alone."
        )
    return found[0]


def log_stationary(A: Array, name: str = "The chain") -> Array:
    """The logarithm of the stationary vector, which is -inf at transient states. A's diagonal is ignored."""
    if len(A) == 2 and A.item(1) > 0 and A.item(2) > 0 and 0 < (odds := A.item(1) / A.item(2)) < _RANGE:
        return np.array([-math.log1p(odds), math.log(odds / (1 + odds))])
    n, up, down = len(A), A.diagonal(1), A.diagonal(-1)
    links = np.count_nonzero(A) - np.count_nonzero(A.diagonal())
    if links == np.count_nonzero(up) + np.count_nonzero(down) == 2 * n - 2:
        return birth_death(up, down)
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
    if not np.linalg.cond(A) <= _SINGULAR:
        raise InvalidModelError(f"{name} has more than one stationary vector (closed class), and needs one.")
    return LU(A).left(np.full(len(P), 1 / len(P)))


def birth_death(up: Array, down: Array) -> Array:
    """`log_stationary` of a chain that moves only to its neighbours, at these positive rates."""
    logs = np.zeros(len(up) + 1)
    np.add.accumulate(np.log(up / down), out=logs[1:])
    return _normalised(logs)


def _irreducible(A: Array) -> Array:
    if len(A) == 1:
        return np.zeros(1)
    try:
        error = _ERROR * max(len(A) / _FEW_STATES, 1)
        ratios = MMatrix(A[:-1, :-1], A[:-1, -1], error).left(A[-1, :-1])
    except ConvergenceError:
        ratios = np.zeros(1)
    in_range = smallest(ratios) > 1 / _RANGE and largest(ratios) < _RANGE
    return _normalised(np.concatenate((np.log(ratios), [0.0])) if in_range else _beyond_underflow(A))


def _normalised(logs: Array) -> Array:
    logs -= logs[logs.argmax()]
    return logs - math.log(np.add.reduce(np.exp(logs)))


def _beyond_underflow(A: Array) -> Array:
    with np.errstate(divide="ignore"):
        L = np.log(eliminate(off_diagonal(A), np.zeros(len(A)))[0])
    logs = np.zeros(len(A))
    for k in range(len(A) - 2, -1, -1):
        logs[k] = np.logaddexp.reduce(logs[k + 1 :] + L[k + 1 :, k])
    return logs
