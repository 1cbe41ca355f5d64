"""The dominant term w λⁿ of the sequence x Aⁿ y.

For A ≥ 0, λ is the largest Perron root of the communicating classes that lie between x and y (Seneta, Non-negative
Matrices and Markov Chains, 1981, chapter 1).
"""

import numpy as np
import scipy.linalg

from solvers.errors import ConvergenceError
from solvers.linalg.dense import LU, Array, balanced, shifted
from solvers.linalg.graph import classes, reachable
from solvers.linalg.realisation import minimal

# Some hundred roundings: the relative residual of an eigenvector's entries, and the distance of two equal roots.
_ROUNDING = 1e-13
_UNDERFLOW = 1e-290
# Unit left and right eigenvectors with a smaller product belong to a repeated root, which rounding has split.
_DEFECTIVE = 1e-6
# An error of this size in A moves a root of multiplicity n by its n-th root.
_PERTURBATION = 1e-15
# Two eigenvalues whose moduli are this close are both dominant.
_SAME_MODULUS = 1e-9


def perron(A: Array) -> tuple[float, Array, Array]:
    """The spectral radius of an irreducible A ≥ 0, and its left and right vectors, whose product is 1.

    Repeated squaring subtracts nothing, so it stays accurate where A is nearly defective.
    """
    if len(A) == 1:
        return float(A[0, 0]), np.ones(1), np.ones(1)
    B, scale = balanced(A)
    # The shift breaks any period.
    P = shifted(B, float(B.sum()) / len(B) / 8)
    for _ in range(200):
        P /= P.max()
        P = P @ P
        left, right = P.sum(axis=0), P.sum(axis=1)
        if left.min() > 0 and right.min() > 0:
            # Kept in balance, the squares of a graded matrix do not underflow.
            tilt = np.exp2(((np.log2(right) - np.log2(left)) / 2).round())
            P, B, scale = P * tilt / tilt[:, None], B * tilt / tilt[:, None], scale * tilt
            left, right = left * tilt, right / tilt
        if not left.max() > 0 or not (left := left / left.max()) @ (right := right / right.max()) > 0:
            break
        radius = float(left @ B @ right / (left @ right))
        if all(
            (np.abs(moved - radius * x) <= _ROUNDING * moved + _UNDERFLOW).all()
            for x, moved in ((left, left @ B), (right, B @ right))
        ):
            P /= P.max()
            left, right = left @ P, P @ right
            return radius, left / scale / (left @ right), right * scale
    raise ConvergenceError("The dominant eigenvalue lies too close to the next one to be resolved.")


def dominant_term(x: Array, A: Array, y: Array, *, reduce: bool = True) -> tuple[float, float | None]:
    """λ and w. The weight is None if λ is complex or a repeated root; for a periodic A it is a mean."""
    if min(x.min(), A.min(), y.min()) < 0:
        return _of_any_signs(*(minimal(x[None], A, y[:, None]) if reduce else (x[None], A, y[:, None])))
    live = reachable(x, A) & reachable(y, A.T)
    if not live.any():
        return 0.0, None
    x, A, y = x[live], A[np.ix_(live, live)], y[live]
    parts = [(C, *perron(A[np.ix_(C, C)])) for C in classes(A)]
    radius = max(part[1] for part in parts)
    top = [part for part in parts if part[1] >= radius * (1 - _ROUNDING)]
    if radius == 0:
        return 0.0, None
    rest = np.ones(len(A), dtype=bool)
    rest[np.concatenate([part[0] for part in top])] = False
    for C, *_ in top[: len(top) * (len(top) > 1)]:
        if np.count_nonzero(reachable(np.isin(np.arange(len(A)), C), A) & ~rest) > len(C):
            return radius, None
    if rest.any():
        detour = LU(shifted(-A[np.ix_(rest, rest)], radius))
        x, y = x + detour.left(x[rest]) @ A[rest], y + A[:, rest] @ detour.right(y[rest])
    return radius, sum(float(x[C] @ right) * float(left @ y[C]) for C, _, left, right in top)


def _of_any_signs(row: Array, A: Array, column: Array) -> tuple[float, float | None]:
    values, left, right = scipy.linalg.eig(A, left=True)
    top = int(np.abs(values).argmax())
    overlap = left[:, top].conj() @ right[:, top]
    if abs(overlap) < _DEFECTIVE:
        # Rounding scatters a repeated root on a small circle, whose centre is accurate.
        near = np.abs(values - values[top]) < 4 * _PERTURBATION ** (1 / len(A)) * abs(values[top])
        spread = np.sort(np.abs(values[near] - values[top]))
        return float(abs(values[np.abs(values - values[top]) <= 8 * spread[:2].max()].mean())), None
    if values[top].real <= 0 or np.count_nonzero(np.abs(values) > abs(values[top]) * (1 - _SAME_MODULUS)) > 1:
        return float(abs(values[top])), None
    weight = (row[0] @ right[:, top]) * (left[:, top].conj() @ column[:, 0]) / overlap
    return float(values[top].real), float(weight.real)
