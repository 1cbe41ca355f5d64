"""Where Newton's method on X = A + Σ C_k E[exp(X L_k)] starts. Derived here.

Each transform E[exp(w L)] is replaced by 1 + m w / (1 - a w), where m = E[L]. With Q = A + Σ C_k and H = Σ m_k C_k, the
equation is then quadratic:

    X = Q + H W,        W = X + a W X.

`a` is at most m, so no law counts as more spread than the exponential. Its rare, long times have little to do with X,
and a start that follows them sends Newton's first step to a matrix that is not stable.
"""

import numpy as np
from scipy.linalg import lapack

from solvers.errors import ConvergenceError
from solvers.linalg.dense import LU, Array, identity, inverted, largest, smallest, two_by_two
from solvers.methods.workload.jobs import Jobs

# Cyclic reduction stops at this error: Newton's method does the rest.
_ERROR, _MOST_STEPS = 1e-2, 60


def by_eigenvectors(A: Array, terms: Jobs, u: Array) -> tuple[Array, float]:
    """X and its slowest rate but 0, for a few states. Each state has the `a` of the work that enters it.

    A law's `a` makes its transform exact at the mean of A's diagonal, which is of the size of X's eigenvalues.
    The columns of [I; W] span the stable invariant subspace of [[Q, H], [-Q / a, (I - H) / a]].
    """
    n, Q, H = len(u), A + terms.total, terms.weighted(terms.means)
    w = float(np.add.reduce(A.diagonal())) / n
    pairs = zip(terms.means, terms.transforms(w), strict=True)
    products = [m * min(max(1 / w - m / f, m / 2), m) if f else 0.0 for m, f in pairs]
    work, spread = u.dot(H), u.dot(terms.weighted(products))
    rates = np.divide(work, spread, out=np.full(n, 1 / max(terms.means)), where=spread > 0)[:, None]
    # X's eigenvalue 0 is moved left of its others, and so away from the decay rate.
    M = two_by_two(Q + (2 * smallest(A) * u)[:, None] * u, H, Q * -rates, (identity(n) - H) * rates)
    if not largest(M) < np.inf:
        raise ConvergenceError("The rates span too wide a range.")
    real, imaginary, _, V, _ = lapack.dgeev(M, compute_vl=0)
    stable = real.argsort()[:n]
    V = V.take(stable, 1)
    return Q + LU(V[:n]).left(H.dot(V[n:])), smallest(np.hypot(real, imaginary)[stable])


def by_cyclic_reduction(A: Array, terms: Jobs, u: Array) -> Array:
    """X with one `a` for all the work, from its second moment, which makes the equation that of a QBD."""
    n, Q, H = len(u), A + terms.total, terms.weighted(terms.means)
    halves = [L.series(2).item(2) if L.has_moment(2) else np.inf for _, L in terms]
    products = [min(half, m * m) for half, m in zip(halves, terms.means, strict=True)]
    a = u.dot(terms.weighted(products)).dot(u) / u.dot(H).dot(u)
    # I + (aQ - H - I) G + H G² = 0, with G's eigenvalue 1 shifted to 0.
    down = identity(n) - u[:, None] * u
    top = middle = identity(n) + H.dot(down) - a * Q
    lower, upper = down, H
    for _ in range(_MOST_STEPS):
        inverse = inverted(middle)
        falls = inverse.dot(lower)
        gain = upper.dot(falls)
        top = top - gain
        if not largest(gain) > _ERROR:
            break
        rises = inverse.dot(upper)
        lower, middle, upper = lower.dot(falls), middle - gain - lower.dot(rises), upper.dot(rises)
    return Q + H.dot(inverted(top).dot(down) - down) / a
