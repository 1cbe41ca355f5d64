"""The smallest well-scaled realisation of the function V exp(T t) H, by Kalman's decomposition (1963)."""

import numpy as np

from solvers.linalg.dense import Array, balanced, norm

# A mode that is excited less than this is rounding noise, and dropping it changes no digit that is promised.
_NEGLIGIBLE_MODE = 1e-12
# An order is counted on a computed law, which has about eight digits: weaker directions and overlaps are its errors.
_WEAKEST_DIRECTION, _LEAST_COSINE = 1e-7, 1e-8


def minimal(V: Array, T: Array, H: Array) -> tuple[Array, Array, Array]:
    """(V, T, H) balanced, and without the modes that V cannot excite or H cannot see."""
    n = len(T)
    # Balancing T with a node for the inputs and outputs scales all three.
    size = float(np.abs(np.linalg.eigvals(T)).max()) or 1.0
    whole = np.zeros((n + 1, n + 1))
    whole[:n, :n], whole[n, :n], whole[:n, n] = np.abs(T), np.abs(V).sum(axis=0), np.abs(H).sum(axis=1)
    gain = float(whole[n] @ whole[:, n]) or float(whole[n].max() * whole[:, n].max()) or 1.0
    whole[n] *= size * size / gain
    np.fill_diagonal(whole, 0)
    scale = balanced(whole)[1][:n]
    V, T, H = V * scale, T * scale / scale[:, None], H / scale[:, None]
    V, T, H = _excited(V, T, H)
    H, T, V = (M.T for M in _excited(H.T, T.T, V.T))
    return V, T, H


def minimal_order(x: Array, A: Array, y: Array) -> int:
    """The rank of the Hankel matrix of x Aᵏ y, from the angles between the spaces that its two factors span."""
    cosines = np.linalg.svd(
        _span(x[None], A, _WEAKEST_DIRECTION) @ _span(y[None], A.T, _WEAKEST_DIRECTION).T, compute_uv=False
    )
    return int(np.count_nonzero(cosines > _LEAST_COSINE))


def _excited(V: Array, T: Array, H: Array) -> tuple[Array, Array, Array]:
    basis = _span(V, T, _NEGLIGIBLE_MODE)
    if len(basis) >= len(T) or not len(basis):
        return V, T, H
    return V @ basis.T, basis @ T @ basis.T, basis @ H


def _span(V: Array, T: Array, tolerance: float) -> Array:
    """Orthonormal rows that span V, V T, V T², ..."""
    basis, new, size = np.zeros((0, len(T))), V, norm(V)
    while len(new) and len(basis) < len(T):
        for _ in range(2):
            new = new - new @ basis.T @ basis
        _, singular, rows = np.linalg.svd(new, full_matrices=False)
        rows = rows[singular > tolerance * size]
        basis, new, size = np.concatenate((basis, rows)), rows @ T, norm(T)
    return basis
