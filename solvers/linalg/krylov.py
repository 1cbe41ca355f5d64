"""Linear equations in a matrix unknown, given only products: GMRES (Saad and Schultz 1986)."""

from collections.abc import Callable

import numpy as np

from solvers.linalg.dense import Array

# One pass of Gram-Schmidt keeps the basis orthogonal to a few digits, which is enough for a tolerance above this.
_LOOSE_TOLERANCE = 1e-3
# The iteration restarts before its basis outgrows 320 MB.
_BASIS_ENTRIES = 4e7


def gmres(
    apply: Callable[[Array], Array], B: Array, tolerance: float, limit: int = 300
) -> tuple[Array, bool]:
    """X with apply(X) ≈ B, and whether the residual fell by the factor `tolerance` within `limit` products.

    SciPy's routine orthogonalises in a Python loop, which would cost more than the products here.
    """
    size = np.linalg.norm(B)
    if not size > 0:
        return np.zeros_like(B), bool(size == 0)
    length = min(limit, B.size, max(int(_BASIS_ENTRIES // B.size), 10))
    basis, H = np.empty((length + 1, B.size), B.dtype), np.zeros((length + 1, length), B.dtype)
    # The left null vector of H, whose length gives the least residual without solving for it.
    null = np.ones(length + 1, B.dtype)
    basis[0], done = B.ravel() / size, False
    for k in range(1, length + 1):
        w = apply(basis[k - 1].reshape(B.shape)).ravel()
        for _ in range(1 if tolerance > _LOOSE_TOLERANCE else 2):
            along = (basis[:k] @ w.conj()).conj()
            w, H[:k, k - 1] = w - along @ basis[:k], H[:k, k - 1] + along
        H[k, k - 1] = rest = np.linalg.norm(w)
        if not np.isfinite(rest):
            return B * np.nan, False
        reach = -(null[:k] @ H[:k, k - 1])
        if done := bool(rest <= tolerance * abs(reach) or k == B.size):
            break
        basis[k], null[k] = w / rest, reach / rest
        if done := bool(tolerance * np.linalg.norm(null[: k + 1]) >= 1):
            break
    Q, R = np.linalg.qr(H[: k + 1, :k])
    X = (np.linalg.solve(R, Q[0].conj() * size) @ basis[:k]).reshape(B.shape)
    if done or limit <= length:
        return X, done
    left = B - apply(X)
    more, done = gmres(apply, left, tolerance * float(size / np.linalg.norm(left)), limit - length)
    return X + more, done
