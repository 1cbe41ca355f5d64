"""The Poisson probabilities that weigh the powers of a matrix in uniformisation."""

import numpy as np

from solvers.linalg.dense import Array


def log_poisson(means: Array, counts: Array) -> Array:
    """The logarithms of the Poisson probabilities: a row for each mean, and a column for each count."""
    from scipy.special import gammaln

    # A mean of 0 becomes one of the least floats, so that the count 0 has probability 1 and not NaN.
    return np.log(means.clip(1e-320))[:, None] * counts - means[:, None] - gammaln(counts + 1)


def poisson(means: Array, count: int) -> Array:
    """The Poisson probabilities of 0, ..., count - 1, in a row for each mean."""
    return np.exp(log_poisson(means, np.arange(count)))
