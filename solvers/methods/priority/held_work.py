"""The transform of U, the work that holds a type back, jointly with the arrivals' state.

With φ = 1 - E[exp(-z B)] and M(z) = zI + Q - Σ C_b φ_b(z), over the work of the types up to this one, and with the rows
σ_j of `workloads` for the later types that block it, U's transform and that of its tail are

    (z idle + Σ σ_j φ_j(z)) M(z)⁻¹      and      (busy - Σ π C_b φ_b(z) / z - Σ σ_j φ_j(z) / z) M(z)⁻¹.
"""

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.linalg.dense import EPS, Array
from solvers.methods.priority.form import Jobs
from solvers.methods.priority.graded import GradedChain, Transform, exact, less_mean
from solvers.methods.priority.spectrum import slowest_rate, spectrum_of
from solvers.methods.workload.form import Position

# A mean over so many points of a circle, whose radius is this share of the way to the imaginary axis, has 14 digits.
_POINTS, _RADIUS = 24, 0.25
# A mean over four points, this share of the way to the imaginary axis, errs by the share's fourth power.
_BESIDE = 1e-3


class HeldWork:
    """`idle` and `busy` are the rows P(U = 0, state) and P(U > 0, state)."""

    def __init__(
        self,
        Q: Array,
        u: Array,
        idle: Array,
        busy: Array,
        jobs: Jobs,
        blocking: list[tuple[Array, Distribution]],
    ) -> None:
        spare = idle @ u + sum(row @ u * law.mean() for row, law in blocking)
        self.u, self.graded = u, GradedChain(Q, jobs, u, float(spare))
        self._idle, self._busy, self._blocking = idle, busy, blocking

    def at(self, rates: Array, transform: Transform = exact, tilt: float = 0.0) -> tuple[Array, Array]:
        """The rows of the transforms of U's tail and of U, at z = -rates, in a series with this tilt."""
        chain, z = self.graded.under(tilt), -rates[..., None]
        transforms = chain.transforms(rates, transform)
        blocking = [(row @ chain.basis, law, transform(law, rates)) for row, law in self._blocking]
        tails, whole = self._busy @ chain.basis + 0 * z, self._idle @ chain.basis * z
        for (C, _), f in zip(chain.jobs, transforms, strict=True):
            tails += f[..., None] / z * (chain.u @ C)
        for row, _, f in blocking:
            tails, whole = tails + f[..., None] / z * row, whole - f[..., None] * row
        if isinstance(chain, GradedChain):
            curvature = chain.curvature(rates, transforms, transform)
            M = chain.sharp_matrix(rates, transforms, curvature)
            # The busy time is the work that is brought, so in the sum over the states the means cancel.
            rests = (row[-1] * less_mean(law, law.mean(), rates, f, transform) for row, law, f in blocking)
            tails[..., -1] = sum(rests, curvature) / -rates
        else:
            M = chain.matrix(rates, transforms)
        rows = _solved(M.swapaxes(-1, -2), np.stack((tails, whole), axis=-1))
        return rows[..., 0] @ chain.basis.T, rows[..., 1] @ chain.basis.T

    def smoothed(self, rates: Array, apart: Array, transform: Transform, tilt: float) -> Array:
        """`at` a passage's eigenvalues, where M is about `apart` from singular.

        A rare type's lie beside removable singularities, which a mean over the points around them avoids.
        """
        near = apart < -_BESIDE * rates.real / 2
        if not near.any():
            return np.array(self.at(rates, transform, tilt))
        rows = np.empty((2, *rates.shape, len(self.u)), dtype=complex)
        rows[:, ~near] = self.at(rates[~near], transform, tilt)
        around = rates[near][:, None] + np.outer(_BESIDE * rates[near].real, [1, 1j, -1, -1j])
        rows[:, near] = np.mean(self.at(around, transform, tilt), axis=2)
        return rows

    def drained(self, X: Array, positions: list[Position]) -> Array:
        """The row ∫ P(U ∈ dx, state) D exp(X x) E[exp(X · the work ahead)], summed over the positions, for a generator X.

        If the type is rare, M is nearly singular at X's eigenvalues. U's transform is not, and is the mean around them.
        """
        slowest = slowest_rate(X)
        values, V, W = (part[0] for part in spectrum_of(X[None] + 0j, slowest))
        moving = np.abs(values) > slowest / 2
        circle = _RADIUS * np.exp(1j * np.pi * (2 * np.arange(_POINTS) + 1) / _POINTS)
        rows = np.tile(self.u + 0j, (len(values), 1))
        for i in np.flatnonzero(moving):
            rows[i] = self.at(values[i] + values[i].real * circle)[1].mean(axis=0)
        weights = sum(
            ((rows @ p.D) * V.T).sum(axis=1) * (1 + p.ahead.transform(values * moving)) for p in positions
        )
        return (weights @ W).real


def _solved(A: Array, sides: Array) -> Array:
    """A⁻¹ sides, for matrices whose rows differ widely in size."""
    if A.shape[-1] == 1:
        return sides / A
    sizes = np.abs(A).max(axis=-1, keepdims=True)
    A, sides = A / sizes, sides / sizes
    try:
        return np.linalg.solve(A, sides)
    except np.linalg.LinAlgError:
        # Rounding has put a point on a removable singularity, whose term has as little weight as it is near.
        return np.linalg.solve(A * (1 + 8 * EPS * np.eye(A.shape[-1])), sides)
