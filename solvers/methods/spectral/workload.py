"""The workload as the laws of `methods.workload` take it, with the modes that customers see in place of states."""

import numpy as np

from solvers.core.lazy import cached_property
from solvers.distributions.distribution import Distribution
from solvers.errors import TRY_AUTO, ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array, smallest
from solvers.methods.spectral.boundary import TOLERANCE, Boundary
from solvers.methods.spectral.eigenvalues import decay_rate
from solvers.methods.spectral.moments import CauchyIntegral, FirstTwo, Recursion
from solvers.methods.spectral.poles import Poles, slight_poles
from solvers.methods.spectral.transform import Transforms


class SpectralWorkload:
    signed = False

    def __init__(self, boundary: Boundary) -> None:
        self.boundary, self.form, self.utilization = boundary, boundary.form, boundary.form.utilization
        self.u, self.busy, self.idle = boundary.columns[-1], boundary.seen_busy, boundary.seen_idle
        self._rows, self._first_two = [self.u], FirstTwo(boundary)

    @cached_property
    def jobs(self) -> list[tuple[None, Distribution]]:
        return [(None, stream.service) for stream in self.form.streams]

    @cached_property
    def means(self) -> list[float]:
        return [stream.service.mean() for stream in self.form.streams]

    @cached_property
    def longest(self) -> float:
        return max(self.means)

    @property
    def D0(self) -> Array:
        """No state is held here, so the strategy that works on states is left to another method."""
        raise UnsupportedError(TRY_AUTO)

    @cached_property
    def limit(self) -> float:
        """The least decay rate of a service."""
        return min(stream.service.decay_rate() for stream in self.form.streams)

    @cached_property
    def rate(self) -> float:
        """The workload's decay rate, which is 0 if a service is heavy-tailed."""
        with np.errstate(all="ignore"):
            return decay_rate(self.form, self.limit) if self.limit else 0.0

    @cached_property
    def slight_poles(self) -> tuple[Poles, float]:
        with np.errstate(all="ignore"):
            return slight_poles(self.boundary, self.rate, self.limit)

    @cached_property
    def transforms(self) -> Transforms:
        return Transforms(self.boundary)

    def has_moment(self, k: int) -> bool:
        return all(stream.service.has_moment(k + 1) for stream in self.form.streams)

    def moments(self, count: int) -> list[Array]:
        """The rows E[V^n; state]/n!, for n = 0, ..., count."""
        rows = self._rows
        for n in range(len(rows), count + 1):
            row = self._first_two.certified_row(n) if n <= 2 else None
            if row is None:
                row = self._certified(*self._recursion.row(n))
            if row is None and self.rate:
                with np.errstate(all="ignore"):
                    row = self._certified(*self._cauchy.row(n))
            if row is None:
                raise ConvergenceError(f"Rounding hides moment {n} of these sources' wait. {TRY_AUTO}")
            self._rows = rows = [*rows, row]
        return rows[: count + 1]

    def _certified(self, row: Array, errors: Array) -> Array | None:
        return row if smallest(TOLERANCE * self.boundary.columns.dot(row) - errors) >= 0 else None

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion(self.boundary)

    @cached_property
    def _cauchy(self) -> CauchyIntegral:
        return CauchyIntegral(self.boundary, lambda s: self.transforms.at(s)[..., 0], *self.slight_poles)
