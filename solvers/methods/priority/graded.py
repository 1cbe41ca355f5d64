"""The matrix M(z) = Q - zI + Σ C_b (E[exp(z B_b)] - 1), in a basis in which its small entries keep their digits.

A long delay is decided at z near 0, by the eigenvalues of Q that are 0 or nearly so. Added to Q's own entries such a z
would be lost in their rounding. So the last vectors of an orthogonal basis span the directions that Q all but
annihilates, and Q's columns for them are computed from differences, in which the fast rates cancel exactly.

The very last vector is u. Its row and its column of Q are 0, and their common entry of M is

    -(1 - ρ) z + Σ u C_b u (E[exp(z B_b)] - 1 - z E[B_b]),

which has no cancellation near the load ρ = 1. Derived here.
"""

import math
from collections.abc import Callable

import numpy as np

from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.totals import Duration
from solvers.linalg.dense import Array, identity, largest, off_diagonal
from solvers.methods.priority.form import Jobs

# E[exp(z B)] - 1 for a time B and an array z.
Transform = Callable[[Duration, Array], Array]
# A direction that Q shrinks to less than this share of its norm would lose two digits to Q's rounding.
_SLOW = 1e-2
# Where |z| E[B] is above this, taking the mean's term from a transform costs no more than two digits.
_NEAR_ZERO = 1e-2
# Beside a rate this many times Q's, the states are all but separate queues.
_DWARFS = 100
# Below this 1 - ρ, the same is lost by an equation that takes the work that is brought from the work that is done.
HEAVY = 1e-2


def exact(work: Duration, z: Array, /) -> Array:
    return work.transform(z)


class Chain:
    """A chain Q with its `jobs`, in coordinates in which u is both of Q's null vectors.

    These plain coordinates serve best where Q hides nothing: beside a rate above `dwarfing`, and under a tilt above
    `steep`. A change of basis would then spread the rounding of the large entries over the small ones.
    """

    def __init__(self, Q: Array, jobs: Jobs, u: Array) -> None:
        self.Q, self.jobs, self.u, self.basis = Q, jobs, u, identity(len(u))
        self.means = [float(work.series(1)[1]) for _, work in jobs]
        self.steep = sum((largest(C) for C, _ in jobs), largest(Q)) if len(u) > 1 else math.inf
        self.dwarfing = _DWARFS * largest(Q) if len(u) > 1 else math.inf

    def rotated(self, C: Array) -> Array:
        return self.basis.T @ C @ self.basis

    def transforms(self, z: Array, transform: Transform) -> list[Array]:
        return [transform(work, z) for _, work in self.jobs]

    def matrix(self, z: Array, transforms: list[Array]) -> Array:
        """M at each z, from the jobs' `transforms` there."""
        M = self.Q - z[..., None, None] * identity(len(self.Q))
        for (C, _), f in zip(self.jobs, transforms, strict=True):
            M += f[..., None, None] * C
        return M


class GradedChain(Chain):
    """The `plain` chain in the graded basis. A row r is r @ `basis` here, and ends in r · u. `spare` is 1 - ρ."""

    def __init__(self, Q: Array, jobs: Jobs, u: Array, spare: float | None = None) -> None:
        self.plain = plain = Chain(Q, jobs, u)
        self.means, self.steep, self.u = plain.means, plain.steep, identity(len(u))[-1]
        self.dwarfing = plain.dwarfing
        self.basis = V = _basis(Q, u)
        unscaled = V / np.maximum(u, UNDERFLOW)[:, None]
        self.Q = V.T @ np.einsum("ij,ijk->ik", off_diagonal(Q) * u, unscaled - unscaled[:, None])
        self.Q[-1] = self.Q[:, -1] = 0
        self.jobs = [(self.rotated(C), work) for C, work in jobs]
        self.rates = [C[-1, -1] for C, _ in self.jobs]
        self.spare = 1 - float(np.dot(self.rates, self.means)) if spare is None else spare

    def under(self, tilt: float) -> Chain:
        """The coordinates that suit a tilt."""
        return self.plain if tilt > self.steep else self

    def curvature(self, z: Array, transforms: list[Array], transform: Transform) -> Array:
        """Σ u C_b u (E[exp(z B_b)] - 1 - z E[B_b]), from the jobs' `transforms` at z."""
        terms = zip(self.jobs, self.rates, self.means, transforms, strict=True)
        parts = [rate * less_mean(work, mean, z, f, transform) for (_, work), rate, mean, f in terms]
        return sum(parts, 0 * z)

    def sharp_matrix(self, z: Array, transforms: list[Array], curvature: Array) -> Array:
        """M, with its last entry in the form that does not cancel."""
        M = self.matrix(z, transforms)
        # Far from 0 it is this form that cancels.
        near = np.abs(curvature) < np.abs(z) * (1 - self.spare) / 2
        M[..., -1, -1] = np.where(near, curvature - self.spare * z, M[..., -1, -1])
        return M

    def last_rows(self, z: Array, transform: Transform) -> Array:
        """u M at each z."""
        transforms = self.transforms(z, transform)
        return self.sharp_matrix(z, transforms, self.curvature(z, transforms, transform))[..., -1, :]


def less_mean(work: Duration, mean: float, z: Array, f: Array, transform: Transform) -> Array:
    """E[exp(z B)] - 1 - z E[B], where f is the `transform` at z."""
    values, near = f - z * mean, np.abs(z) * mean < _NEAR_ZERO
    if transform is exact and near.any() and (near := near & (z.real <= work.decay_rate() / 2)).any():
        values[near] = work.transform_less_mean(z[near])
    return values


def _basis(Q: Array, u: Array) -> Array:
    """One reflection for each slow direction. Unlike a full rotation, these keep a rare state's entries small."""
    n, (_, sizes, directions) = len(u), np.linalg.svd(Q)
    basis, slow = np.eye(n), max(int(np.count_nonzero(sizes < _SLOW * sizes[0])), 1)
    for last in range(n - 1, n - 1 - slow, -1):
        w = u.copy() if last == n - 1 else directions[last] @ basis[:, : last + 1]
        pivot = int(np.abs(w).argmax())
        w[[pivot, last]], basis[:, [pivot, last]] = w[[last, pivot]], basis[:, [last, pivot]]
        w[last] += np.copysign(np.linalg.norm(w), w[last])
        basis[:, : last + 1] -= np.outer(basis[:, : last + 1] @ w, 2 * w / (w @ w))
    basis[:, -1] = u
    return basis
