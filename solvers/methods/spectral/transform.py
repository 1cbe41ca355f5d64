"""The transforms of the workload's tail and density, each a banded system in the modes.

From V(s) M(s) = s y they are (γ + Σ (m_c - J_c(s)/s) u n_c) M(s)⁻¹ and y (Σ J_c(s) n_c - Q) M(s)⁻¹. One class makes
M(s) tridiagonal. Several make a wide band, but modes of a high degree count for little in what customers see. So they
are solved with more and more degrees, until two solutions agree.
"""

import math

import numpy as np
import scipy.linalg

from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.spectral.boundary import Boundary
from solvers.methods.spectral.modes import Modes

# Bands of so many entries in all stay in the processor's cache.
_ENTRIES_AT_ONCE = 100_000
# A larger system would take about a second at each of some hundred nodes.
_MOST_OPERATIONS = 1e9
# Up to this half-width the whole band is solved at once.
_NARROW = 8
# The degrees start here, and grow by this factor. The error falls geometrically, so where two solutions agree to
# `_AGREED` the second is exact but for rounding.
_FIRST_DEGREES, _GROWTH, _AGREED = 8, 1.35, 1e-12


class Transforms:
    """`leaving` is -y Q, and `arriving` holds y n for each group. `operations` are those of one whole system."""

    def __init__(self, boundary: Boundary) -> None:
        self._boundary, modes = boundary, boundary.modes
        self.leaving, self.arriving = modes.rates * boundary.idle, modes.counted(boundary.idle)
        self.operations = _operations(modes)
        bases, degrees = [], _FIRST_DEGREES
        while modes.strides[0] > _NARROW and degrees < modes.shape[0]:
            bases.append(Modes(boundary.form, tuple(min(degrees, n) for n in modes.shape)))
            degrees = math.ceil(degrees * _GROWTH)
        self._bases = [basis for basis in (*bases, modes) if _operations(basis) <= _MOST_OPERATIONS]

    def at(self, s: Array, heavy_tailed: bool = False) -> Array:
        """For each s, the modes that customers see; and along a last axis, the tail's and the density's."""
        if self.operations > _MOST_OPERATIONS and len(s) > 1:
            # The first node is the hardest, so a refusal need not wait for the others.
            self.at(s[:1], heavy_tailed)
        boundary, form = self._boundary, self._boundary.form
        J = form.exponents(s).T
        if heavy_tailed:
            # With no tilt the far tail comes from small s, where the difference would cancel.
            curved = form.by_group([stream.service.transform_less_mean(-s) for stream in form.streams]).T
        else:
            curved = s[:, None] * boundary.loads - J
        values, pending = (
            np.full((len(s), len(boundary.columns), 2), np.nan, dtype=complex),
            np.arange(len(s)),
        )
        for modes in self._bases:
            before, step = values[pending], _ENTRIES_AT_ONCE // (modes.size * (2 * modes.strides[0] + 1)) + 1
            for first in range(0, len(pending), step):
                some = pending[first : first + step]
                values[some] = self._solved(modes, s[some], J[some], curved[some])
            if modes is boundary.modes:
                return values
            change, size = (np.abs(boundary.columns @ x) for x in (values[pending] - before, before))
            pending = pending[~(change <= _AGREED * size).all(axis=(1, 2))]
        if len(pending):
            raise UnsupportedError(
                "These classes have too many states together for a tail. Merge like classes."
            )
        return values

    def _solved(self, modes: Modes, s: Array, J: Array, curved: Array) -> Array:
        boundary, width = self._boundary, modes.strides[0]
        shortfall, counts, arriving, leaving = (
            boundary.modes.restricted(x, modes.shape)
            for x in (boundary.shortfall, boundary.counts, self.arriving, self.leaving)
        )
        sides = np.array([shortfall + curved / s[:, None] @ counts, J @ arriving + leaving])
        # The systems for all s, set along one diagonal, are a single band.
        band = np.zeros((2 * width + 1, len(s), modes.size), dtype=complex)
        band[width] = s[:, None] - modes.rates - J @ modes.diagonals
        for c, (stride, beside) in enumerate(zip(modes.strides, modes.beside, strict=True)):
            band[width - stride, :, stride:] = band[width + stride, :, :-stride] = -J[:, c, None] * beside
        flat, columns = band.reshape(len(band), -1), sides.reshape(2, -1).T
        try:
            x = scipy.linalg.solve_banded((width, width), flat, columns, True, True, check_finite=False)
        except np.linalg.LinAlgError:
            x = columns * np.nan
        return x.T.reshape(sides.shape)[..., modes.seen].transpose(1, 2, 0)


def _operations(modes: Modes) -> int:
    return modes.size * (2 * modes.strides[0] + 1) ** 2
