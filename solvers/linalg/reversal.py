"""Time reversal of a Markov chain: Â = Δ(w)⁻¹ Aᵀ Δ(w) (Kelly, Reversibility and Stochastic Networks, 1979, §1.7).

If w = w R + e, with all three non-negative, the reversal of R is substochastic and its rows lack exactly e / w
of 1. So the exit probabilities are known without subtraction, however near to 1 the spectral radius of R is.
"""

import numpy as np

from solvers.linalg.dense import Array


def time_reversed(A: Array, weights: Array) -> Array:
    """Δ(w)⁻¹ Aᵀ Δ(w), for positive weights w. A holds rates or probabilities."""
    return A.T * weights / weights[:, None]


def time_reversed_from_logs(A: Array, log_weights: Array) -> Array:
    """The same for A ≥ 0, given log w: the weights may underflow where their ratios along A's links do not."""
    with np.errstate(divide="ignore"):
        return np.exp(np.log(A.T) + log_weights - log_weights[:, None])


def reversed_with_exits(R: Array, entries: Array, weights: Array) -> tuple[Array, Array, Array]:
    """For w = w R + e: the reversal of R and its exit vector, with each row scaled to sum to 1.

    The third result holds the rows' sums before scaling, whose distance from 1 is the error in the equation.
    """
    K, exits = time_reversed(R, weights), entries / weights
    sums = K.sum(axis=1) + exits
    return K / sums[:, None], exits / sums, sums
