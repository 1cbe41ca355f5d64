"""The transform of U, the work that holds a type back, jointly with the arrivals' state.

With φ = 1 - E[exp(-z B)] and M(z) = zI + Q - Σ C_b φ_b(z), over the work of the types up to this one, and with the rows
σ_j of `workloads` for the later types that block it, U's transform and that of its tail are

    (z idle + Σ σ_j φ_j(z)) M(z)⁻¹      and      (busy - Σ π C_b φ_b(z) / z - Σ σ_j φ_j(z) / z) M(z)⁻¹.
"""

from typing import NamedTuple

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.linalg.dense import Array, identity
from solvers.methods.priority.form import Jobs
from solvers.methods.priority.passage import Transform, exact
from solvers.methods.priority.spectrum import slowest_rate, spectrum_of
from solvers.methods.workload.form import Position

# A mean over so many points of a circle, whose radius is this share of the way to the imaginary axis, has 14 digits.
_POINTS, _RADIUS = 24, 0.25


class HeldWork(NamedTuple):
    Q: Array
    u: Array
    idle: Array
    busy: Array
    jobs: Jobs
    blocking: list[tuple[Array, Distribution]]

    def at(self, rates: Array, transform: Transform = exact) -> tuple[Array, Array]:
        """The rows of the transforms of U's tail and of U, at z = -rates."""
        u, z = self.u, -rates[..., None]
        M, sums = self.Q + z[..., None] * identity(len(u)), z * u
        tails, whole = self.busy + 0 * z, self.idle * z
        for C, work in self.jobs:
            f = transform(work, rates)[..., None]
            M += f[..., None] * C
            sums, tails = sums + f * (C @ u), tails + f / z * (u @ C)
        for row, law in self.blocking:
            f = transform(law, rates)[..., None]
            tails, whole = tails + f / z * row, whole - f * row
        # M u, to which Q adds no rounding, takes the place of one column. Near z = 0 it alone decides the solution.
        sides, likeliest = np.stack((tails, whole), axis=-1), u.argmax()
        M[..., likeliest], sides[..., likeliest, :] = sums, u @ sides
        rows = sides / M if len(u) == 1 else np.linalg.solve(M.swapaxes(-1, -2), sides)
        return rows[..., 0], rows[..., 1]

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
