"""The transforms of the workload's tail and density, each a banded system in the modes.

From V(s) M(s) = s y they are (γ + Σ (m_c - J_c(s)/s) u n_c) M(s)⁻¹ and y (Σ J_c(s) n_c - Q) M(s)⁻¹.
"""

import numpy as np
import scipy.linalg

from solvers.linalg.dense import Array
from solvers.methods.spectral.boundary import Boundary

# Bands of so many entries in all stay in the processor's cache.
_ENTRIES_AT_ONCE = 100_000


class Transforms:
    def __init__(self, boundary: Boundary) -> None:
        self._boundary, modes = boundary, boundary.modes
        self.leaving, self.arriving = modes.rates * boundary.idle, modes.counted(boundary.idle)
        self.entries = modes.size * (2 * modes.strides[0] + 1)

    def at(self, s: Array) -> Array:
        """For each s, the modes that customers see; and along a last axis, the tail's and the density's."""
        step = _ENTRIES_AT_ONCE // self.entries + 1
        return np.concatenate([self._some(s[i : i + step]) for i in range(0, len(s), step)])

    def _some(self, s: Array) -> Array:
        boundary, modes = self._boundary, self._boundary.modes
        J, width = boundary.form.exponents(s).T, modes.strides[0]
        sides = np.empty((2, len(s), modes.size), dtype=complex)
        sides[0] = boundary.shortfall + (boundary.loads - J / s[:, None]) @ boundary.counts
        sides[1] = J @ self.arriving + self.leaving
        # The systems for all s, set along one diagonal, are a single band.
        band = np.zeros((2 * width + 1, len(s), modes.size), dtype=complex)
        band[width] = s[:, None] - modes.rates - J @ modes.diagonals
        for c, (stride, beside) in enumerate(zip(modes.strides, modes.beside, strict=True)):
            band[width - stride, :, stride:] = band[width + stride, :, :-stride] = -J[:, c, None] * beside
        try:
            x = scipy.linalg.solve_banded(
                (width, width),
                band.reshape(len(band), -1),
                sides.reshape(2, -1).T,
                True,
                True,
                check_finite=False,
            )
        except np.linalg.LinAlgError:
            return np.full((len(s), len(modes.seen), 2), np.nan)
        return x.T.reshape(sides.shape)[..., modes.seen].transpose(1, 2, 0)
