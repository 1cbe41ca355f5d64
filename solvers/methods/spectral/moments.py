"""The rows R_n = E[V^n; state]/n! of the workload V, in three ways, each with its errors.

With L_j = Σ_c rate_c E[B_c^j]/j! n_c, the powers of s in V(s) M(s) = s y give

    R_1 Q = γ        and        R_n Q = R_(n-1) - Σ_(j≥1) R_(n-j) L_j.

Q is diagonal in the modes, so that is R_n but for mode 0, which the next equation gives. Where the queue is quick beside
the sources, each order cancels some digits. Cauchy's integral of the tail's transform Σ (-s)^n R_(n+1) then serves.
"""

import math
from collections.abc import Callable

import numpy as np

from solvers.linalg.dense import EPS, Array
from solvers.methods.spectral.boundary import TOLERANCE, Boundary
from solvers.methods.spectral.poles import Poles

# The trial errors are waves of these frequencies over the modes, so that they do not all cancel in the same place.
_WAVES = np.array([[0.7], [2.3]])
# The circle's radius, as a share of the distance to the nearest pole, and its nodes. The coefficients fall below
# rounding by the order of 100, so those of the orders `_NOISE` show the error. Later ones alias negative powers.
_RADIUS, _NODES, _NOISE = 0.7, 128, slice(104, 120)


class FirstTwo:
    """The recursion written out for n = 1 and 2, which need only the modes of degree 2 or less.

    Class c has the mode c of degree 1, and the mode cd of degree 2 with class d. Its count has the mean n̄ and the
    deviation σ, and it forgets at the rate r = a + b. With l_j = rate E[B^j]/j! and Λ_j = Σ l_j n̄,

        R_1[c] = -γ[c]/r_c,        R_1[cd] = -γ[cd]/(r_c + r_d),        (1 - Λ_1) R_1[0] = Λ_2 + Σ l_1 σ R_1[c],

        r R_2[c] = (l_1 (q - p) - (1 - Λ_1)) R_1[c] + σ (l_1 R_1[0] + l_2) + Σ_d l_1d σ_cd R_1[cd],

        (1 - Λ_1) R_2[0] = Λ_3 + Λ_2 R_1[0] + Σ σ (l_1 R_2[c] + l_2 R_1[c]).

    σ_cd is σ_d, but for one source fewer and doubled in its square if c = d. The errors are the same sums with every
    γ replaced by its error, and every term by its size.
    """

    def __init__(self, boundary: Boundary) -> None:
        self._boundary, form = boundary, boundary.form
        self._spare, (_, _, self._squares, self._cubes) = 1 - form.utilization, form.first_terms[-1]
        row, errors, self._classes = [0.0], [0.0], []
        for sources, stride, (_, l1, l2, l3) in zip(
            form.classes, boundary.strides, form.first_terms, strict=False
        ):
            mean, sigma, rate = sources.size * sources.activity, sources.deviation, sources.a + sources.b
            self._classes.append((sources, stride, sigma, rate, l1, l2))
            self._squares += l2 * mean
            self._cubes += l3 * mean
            row.append(-boundary.shortfall.item(stride) / rate)
            errors.append(boundary.error / rate)
            row[0] += l1 * sigma * row[-1]
            errors[0] += l1 * sigma * errors[-1]
        row[0], errors[0] = (row[0] + self._squares) / self._spare, errors[0] / self._spare
        self._first = row, errors

    def certified_row(self, n: int) -> Array | None:
        """R_n in the modes that customers see, unless rounding may hide its product with a group's count."""
        row, errors = self._first if n == 1 else self._second()
        margin = TOLERANCE * row[0] - errors[0]
        for c, (sources, _, sigma, *_) in enumerate(self._classes, 1):
            if not sources.size * sources.activity * margin + sigma * (TOLERANCE * row[c] - errors[c]) >= 0:
                return None
        return np.array(row) if margin >= 0 else None

    def _second(self) -> tuple[list[float], list[float]]:
        boundary, (first, first_errors) = self._boundary, self._first
        row, errors = [self._cubes + self._squares * first[0]], [self._squares * first_errors[0]]
        for c, ((size, a, b), stride, sigma, rate, l1, l2) in enumerate(self._classes, 1):
            own = l1 * ((b - a) / rate) - self._spare
            entry = own * first[c] + sigma * (l1 * first[0] + l2)
            error = abs(own) * first_errors[c] + sigma * l1 * first_errors[0]
            for d, (_, other_stride, other_sigma, other_rate, other_load, _) in enumerate(self._classes, 1):
                if joint := math.sqrt(2 - 2 / size) * sigma if c == d else other_sigma:
                    weight = other_load * joint / (rate + other_rate)
                    entry -= weight * boundary.shortfall.item(stride + other_stride)
                    error += weight * boundary.error
            row.append(entry / rate)
            errors.append(error / rate)
            row[0] += sigma * (l1 * row[c] + l2 * first[c])
            errors[0] += sigma * (l1 * errors[c] + l2 * first_errors[c])
        row[0], errors[0] = row[0] / self._spare, errors[0] / self._spare
        return row, errors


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
        brought = row.dot(boundary.loads.dot(boundary.counts))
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
