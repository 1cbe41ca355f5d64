"""The workload's transform on the lines that the inversion uses."""

import math

import numpy as np
import scipy.linalg

from solvers.linalg import inversion
from solvers.linalg.dense import Array
from solvers.linalg.mmatrix import solve_each
from solvers.methods.workload.tail.pole import Pole
from solvers.methods.workload.workload import Workload

_KEPT_ENTRIES = 1e7


class WorkloadTransform:
    def __init__(self, workload: Workload, pole: Pole) -> None:
        self._workload, self._rate, self._use_row_sums = workload, pole.rate, pole.use_row_sums
        self._kept: dict[inversion.Line, tuple[Array, Array, Array]] = {}
        n = len(workload.u)
        self._matrices = np.array([np.eye(n), workload.generator, *(D for D, _ in workload.jobs)])
        self._band = scipy.linalg.bandwidth(np.abs(self._matrices).sum(axis=0).T)
        self._banded = 4 * sum(self._band) < n and not pole.use_row_sums
        cost = n * (sum(self._band) + 1) ** 2 * 30 if self._banded else n**3
        self.most_terms = int(np.clip(1e9 / cost, 1200, 80_000))
        # Any gap between the busy time and the work brought would add itself, over 1 - load, to the whole tail.
        brought = sum(workload.u @ D @ workload.u * work.series(1)[1] for D, work in workload.jobs)
        self._busy = workload.busy * (brought / (workload.busy @ workload.u))
        # The mean work of each job, under the tilt that the far tail gives it.
        z = np.array([self._rate * (1 - 1e-9 + 1e-30j)])
        tilted = [work.transform(z)[0] for _, work in workload.jobs]
        self.lengths = [float(f.imag / z[0].imag / (1 + f.real)) for f in tilted if f.imag]
        atoms = [
            (D, value, mass) for D, work in workload.jobs for value, mass in work.atoms().items() if value
        ]
        atoms = sorted(atoms, key=lambda atom: -atom[2])[:200]
        self._atoms = np.array([value for _, value, _ in atoms])
        self._drops = np.array([mass * workload.idle @ D for D, _, mass in atoms]).reshape(len(atoms), n)

    def drops(self, column: Array) -> tuple[Array, Array]:
        """Where the density of the workload jumps down, and by how much."""
        return self._atoms, self._drops @ column

    def frequency(self, t: float) -> float:
        """Nearly constant work ripples the tail with its own period, until the ladder heights' spread blurs it."""
        rippling = [x for x in self.lengths if t < x * (30 + 2 * (self._rate * x) ** 2)]
        return 2 * math.pi / min(rippling, default=math.inf)

    def rows(self, line: inversion.Line) -> tuple[Array, Array, Array]:
        """The nodes s, moved left by θ, and there the transforms of the tail and of the density, by state."""
        if line not in self._kept:
            if sum(tails.size for _, tails, _ in self._kept.values()) > _KEPT_ENTRIES:
                self._kept = {}
            s = line.nodes() - self._rate
            size = len(self._workload.u) * (sum(self._band) + 1 if self._banded else len(self._workload.u))
            both = np.concatenate(
                [
                    self._solved(part)
                    for part in np.array_split(s, -(-len(s) * size // 2_000_000))
                    if len(part)
                ]
            )
            self._kept[line] = s, both[..., 0], both[..., 1]
        return self._kept[line]

    def _solved(self, s: Array) -> Array:
        workload, n = self._workload, len(self._workload.u)
        factors = np.column_stack((s, np.ones(len(s)), *(work.transform(-s) for _, work in workload.jobs)))
        tail = self._busy + factors[:, 2:] / s[:, None] @ (workload.u @ self._matrices[2:])
        density = -factors[:, 1:] @ (workload.idle @ self._matrices[1:])
        sides = np.stack((tail, density), axis=-1)
        if self._use_row_sums:
            u, M = workload.u, np.tensordot(factors, self._matrices, 1)
            sums = s[:, None] + factors[:, 2:] @ (self._matrices[2:] @ u / u)
            return -solve_each(M * u / u[:, None], -sums, sides * u[:, None]) / u[:, None]
        try:
            if not self._banded:
                return np.linalg.solve(np.tensordot(factors, self._matrices.transpose(0, 2, 1), 1), sides)
            # The systems for all s, set along one diagonal, are a single band.
            lower, upper = self._band
            band = np.zeros((lower + upper + 1, len(s), n), dtype=complex)
            for k in range(-lower, upper + 1):
                band[upper - k, :, max(k, 0) : n + min(k, 0)] = factors @ self._matrices.diagonal(-k, 1, 2)
            flat = band.reshape(len(band), -1)
            return scipy.linalg.solve_banded(
                self._band, flat, sides.reshape(-1, 2), check_finite=False
            ).reshape(sides.shape)
        except np.linalg.LinAlgError:
            return sides * np.nan
