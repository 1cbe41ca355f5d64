"""Matrix transforms of a random time L, with their divided differences at zero.

A stack F holds F[0] = E[exp(X L)] and F[j] = E ∫₀ᴸ exp(X (L - u)) u^(j-1)/(j-1)! du. At X = 0 these are the
scalars E[L^j]/j!, called its series. For a subgenerator X every entry is non-negative.
"""

import math
from functools import cache

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, norm, off_diagonal

# The terms of Taylor's series, which are exact to rounding on a step with so many moves of the chain on average.
_DEGREE, _MOVES = 12, 0.25
# So many moves in one step are within those terms, on top of that average.
_SPARE_MOVES = 3
# Up to so many doublings of a small matrix, the rounding that each one doubles stays below 1e-12.
_FEW_DOUBLINGS = 10


def of_sum(F: Array, G: Array, series: Array) -> Array:
    """The stack of the sum of two independent times, from their stacks and the second one's series."""
    whole = F[0] @ G
    count = len(F) - 1
    if count:
        lags, lower = _lags(count)
        whole[1:] += (series[lags] * lower).dot(F[1:].reshape(count, -1)).reshape(F[1:].shape)
    return whole


def of_copies(F: Array, series: Array, copies: int) -> Array:
    """The stack of the sum of independent copies of one time."""
    if len(F) == 1:
        power = one = F[0]
        for bit in f"{copies:b}"[1:]:
            power = power.dot(power).dot(one) if bit == "1" else power.dot(power)
        return power[None]
    # The same binary powers through `of_sum`'s formula, with each series held as its Toeplitz matrix.
    count, n = len(F) - 1, F.shape[1]
    lags, lower = _lags(count)
    whole, one = F, series[lags] * lower
    own = one
    for bit in f"{copies:b}"[1:]:
        for G, toeplitz in ((whole, own), (F, one))[: 1 + (bit == "1")]:
            earlier, whole = whole[1:].reshape(count, -1), whole[0] @ G
            whole[1:] += toeplitz.dot(earlier).reshape(count, n, n)
            own = own.dot(toeplitz)
    return whole


def far_moves(order: int) -> int:
    """The moves to allow for, however short the time, so that the entry between a chain's ends keeps its digits."""
    return max(order - 1 - _SPARE_MOVES, 0)


def of_constant(X: Array, time: float, count: int) -> Array:
    """The stack of a constant time, by Taylor's series on a short step and then doubling."""
    n, size = len(X), norm(X)
    if not size < math.inf:
        raise ConvergenceError("The iteration diverged.")
    doublings = math.ceil(math.log2(max((size * time + far_moves(n)) / _MOVES, 1)))
    step = time / 2**doublings
    powers = np.empty((4, n, n))
    powers[0], powers[1] = np.eye(n), X * step
    powers[2] = powers[1] @ powers[1]
    powers[3] = powers[2] @ powers[1]
    fourth = powers[2] @ powers[2]
    parts = (_taylor(count) @ powers.reshape(4, -1)).reshape(3, count + 1, n, n)
    F = (parts[2] @ fourth + parts[1]) @ fourth + parts[0]
    scales = step ** np.arange(count + 1)
    stack, series = F * scales[:, None, None], scales / factorials(count)
    if doublings <= _FEW_DOUBLINGS and n <= _DEGREE:
        return of_copies(stack, series, 2**doublings)
    # A slow state's diagonal is near 1, and its rounding would double with every step. So it is kept less 1.
    less_identity = powers[1] + powers[2] / 2 + powers[3] / 6 + (parts[2, 0] @ fourth + parts[1, 0]) @ fourth
    offset = less_identity.diagonal()
    for _ in range(doublings):
        others = off_diagonal(stack[0])
        offset = offset * (2 + offset) + (others * others.T).sum(axis=1)
        stack, series = of_sum(stack, stack, series), np.convolve(series, series)[: count + 1]
        diagonal = np.where(offset > -0.5, 1 + offset, stack[0].diagonal())
        np.fill_diagonal(stack[0], diagonal)
    return stack


@cache
def factorials(count: int) -> Array:
    """0!, 1!, ..., count!"""
    return np.array([float(math.factorial(k)) for k in range(count + 1)])


@cache
def _taylor(count: int) -> Array:
    inverse = 1 / factorials(_DEGREE + count)
    return np.array([inverse[4 * block + j :][:4] for block in range(3) for j in range(count + 1)])


@cache
def _lags(count: int) -> tuple[Array, Array]:
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    return np.abs(lags), (lags >= 0).astype(float)
