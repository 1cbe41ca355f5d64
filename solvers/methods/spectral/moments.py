"""The rows R_n = E[V^n; state]/n! of the workload V, in two ways, each with its errors.

With L_j = Σ_c rate_c E[B_c^j]/j! n_c, the powers of s in V(s) M(s) = s y give

    R_1 Q = γ        and        R_n Q = R_(n-1) - Σ_(j≥1) R_(n-j) L_j.

Q is diagonal in the modes, so that is R_n but for mode 0, which the next equation gives. Where the queue is quick beside
the sources, each order cancels some digits. Cauchy's integral of the tail's transform Σ (-s)^n R_(n+1) then serves.
"""

from collections.abc import Callable

import numpy as np

from solvers.linalg.dense import EPS, Array
from solvers.methods.spectral.boundary import Boundary
from solvers.methods.spectral.poles import Poles

# The trial errors are waves of these frequencies over the modes, so that they do not all cancel in the same place.
_WAVES = np.array([[0.7], [2.3]])
# The circle's radius, as a share of the distance to the nearest pole, and its nodes. The coefficients fall below
# rounding by the order of 100, so those of the orders `_NOISE` show the error. Later ones alias negative powers.
_RADIUS, _NODES, _NOISE = 0.7, 128, slice(104, 120)


class Recursion:
    """Trial errors of the size of γ's are carried along under each row."""

    def __init__(self, boundary: Boundary) -> None:
        self._boundary = boundary
        counted = np.zeros((1 + len(_WAVES), *boundary.counts.shape))
        counted[0] = boundary.counts
        # The rows so far times the count of each group, of which the last is 1.
        self._counted = [counted]

    def row(self, n: int) -> tuple[Array, Array]:
        """R_n in the modes that customers see, and the errors of its products with the groups' counts."""
        counted = self._counted
        while len(counted) <= n:
            self._counted = counted = [*counted, self._following(counted)]
        return counted[n][0, -1].take(self._boundary.modes.seen), np.maximum.reduce(
            np.abs(counted[n][1:, :, 0])
        )

    def _following(self, counted: list[Array]) -> Array:
        boundary, modes, n = self._boundary, self._boundary.modes, len(counted)
        series = boundary.form.series(n + 1).T
        if n == 1:
            row = boundary.error * np.cos(_WAVES * np.arange(modes.size))
            row = np.concatenate((-boundary.shortfall[None], row))
        else:
            row = sum(map(np.dot, series[1:], reversed(counted)), -counted[-1][:, -1])
        row[:, 1:] /= modes.rates[1:]
        row[:, 0] = 0
        brought = row.dot(boundary.offered)
        for terms, earlier in zip(series[2:], reversed(counted), strict=True):
            brought += earlier[..., 0].dot(terms)
        row[:, 0] = brought / (1 - boundary.form.utilization)
        return modes.counted(row)


class CauchyIntegral:
    """The transform less the `poles` has no pole within `tilt` of 0, but for those that rounding puts at the zeros s_k.

    These lie inside the circle if they are small, and add only to the negative powers.
    """

    def __init__(
        self, boundary: Boundary, transform: Callable[[Array], Array], poles: Poles, tilt: float
    ) -> None:
        self._poles, self._radius = poles, _RADIUS * tilt
        # The nodes keep off the real axis, and those below it are the conjugates of those above.
        angles = 2 * np.pi * (np.arange(_NODES // 2) + 0.5) / _NODES
        s = -self._radius * np.exp(1j * angles)
        values = transform(s) - (1 / (s[:, None] + poles.rates)).dot(poles.weights)
        self._coefficients = np.exp(-1j * np.arange(_NODES)[:, None] * angles).dot(values).real * (2 / _NODES)
        sizes = np.abs(self._coefficients.dot(boundary.columns.T))
        self._noise = sizes[_NOISE].max(axis=0) + EPS * sizes[0]

    def row(self, n: int) -> tuple[Array, Array]:
        """As `Recursion.row`."""
        powers, scale = self._poles.rates**-n, np.float64(self._radius) ** (1 - n)
        return (
            self._coefficients[n - 1] * scale + powers.dot(self._poles.weights),
            self._noise * scale + powers.dot(self._poles.errors),
        )
