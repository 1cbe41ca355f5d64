"""Functions of many small matrices at once, through their eigenvalues.

A matrix whose eigenvectors are nearly dependent, as with Erlang intervals, is replaced by several perturbed copies
A + ω E, for roots of unity ω. Each copy has a sound basis (Davies, SIAM Journal on Matrix Analysis and Applications
29, 2007), and the mean of an analytic function over m copies errs only in the power m of E.
"""

from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import EPS, Array, identity

# A basis whose inverse has a larger entry costs more than three digits.
_ILL_CONDITIONED = 3e3
# Two eigenvectors are corrected by each other if that takes less than this, which so many steps bring to rounding.
_APART, _MOST_STEPS = 1e-2, 4
# The perturbation, as a share of the chain's slowest rate, and the copies, which take its effect to 1e-16.
_PERTURBATION, _COPIES = 1e-2, 8


class Spectrum(NamedTuple):
    """f(A[i]) = right[i] · diag f(values[i]) · left[i]. With perturbed copies there are more values than rows."""

    values: Array
    right: Array
    left: Array

    def matrix(self, f: Array) -> Array:
        """The function that takes the values `f` at the eigenvalues."""
        return self.right * f[:, None] @ self.left

    def first_copy(self) -> "Spectrum":
        """One basis, of the matrices themselves or of matrices close to them."""
        n, size = self.right.shape[1:]
        return Spectrum(self.values[:, :n], self.right[:, :, :n], self.left[:, :n] * (size // n))


def spectrum_of(A: Array, slowest: float) -> Spectrum:
    """For a stack of finite matrices, which move on no slower scale than the rate `slowest`."""
    count, n, _ = A.shape
    if n == 1:
        return Spectrum(A[:, 0], np.ones_like(A), np.ones_like(A))
    if count > 1 and (A == A[0]).all():
        # So it is at the start of Newton's method on a line.
        return Spectrum(*(part.repeat(count, axis=0) for part in spectrum_of(A[:1], slowest)))
    values, right = np.linalg.eig(A)
    try:
        left = np.linalg.inv(right)
        if np.abs(left).max() < _ILL_CONDITIONED:
            return _refined(A, values, right, left)
    except np.linalg.LinAlgError:
        pass
    # The rightmost eigenvalue may be close to a singularity of the function, so it is left where it is.
    kept = right[np.arange(count), :, values.real.argmax(axis=1)]
    E = np.random.default_rng(0).standard_normal((n, n)) * (_PERTURBATION * slowest / (2 * np.sqrt(n)))
    E, points, pivots = np.tile(E + 0j, (count, 1, 1)), np.arange(count), np.abs(kept).argmax(axis=1)
    E[points, :, pivots] = 0
    E[points, :, pivots] = -np.einsum("pij,pj->pi", E, kept) / kept[points, pivots][:, None]
    roots = np.exp(2j * np.pi * np.arange(_COPIES) / _COPIES)[:, None, None]
    values, right = np.linalg.eig(A[:, None] + roots * E[:, None])
    left = np.linalg.inv(right).reshape(count, -1, n) / _COPIES
    return Spectrum(values.reshape(count, -1), right.transpose(0, 2, 1, 3).reshape(count, n, -1), left)


def _refined(A: Array, values: Array, right: Array, left: Array) -> Spectrum:
    """After Newton's method, which gives the eigenvalues of A's small columns their relative accuracy."""
    for _ in range(_MOST_STEPS):
        errors, gaps = left @ (A @ right - right * values[:, None]), values[:, None] - values[:, :, None]
        turn = np.divide(
            errors, gaps, out=np.zeros_like(errors), where=np.abs(errors) < _APART * np.abs(gaps)
        )
        values, right = values + errors.diagonal(axis1=1, axis2=2), right + right @ turn
        left = left + (identity(A.shape[1]) - left @ right) @ left
        if np.abs(turn).max() ** 2 < EPS:
            break
    return Spectrum(values, right, left)


def slowest_rate(generator: Array) -> float:
    """The least rate at which a chain forgets its start, which is infinite if it has one state."""
    rates = np.sort(-np.linalg.eigvals(generator).real)
    return float(abs(rates[1])) if len(rates) > 1 else np.inf
