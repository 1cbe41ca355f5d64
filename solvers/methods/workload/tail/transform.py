"""The workload's transform on the lines that the inversion uses.

From V(s) M(s) = s y (see `workload`), with M(s) = sI + Q - Σ D_k φ_k(s) and φ = 1 - E[exp(-s B)], the transforms of
the tail and of the density, by state, are

    (busy - Σ π D_k φ_k(s) / s) M(s)⁻¹        and        -y (Q - Σ D_k φ_k(s)) M(s)⁻¹,

so neither is the difference of two nearly equal transforms.
"""

import math
from functools import cached_property

import numpy as np
import scipy.linalg

from solvers.distributions.atoms import Atoms, common_unit
from solvers.distributions.totals import Duration
from solvers.linalg import inversion
from solvers.linalg.dense import EPS, Array, identity, largest
from solvers.linalg.mmatrix import solve_each
from solvers.methods.workload.tail.pole import Pole
from solvers.methods.workload.workload import Workload

# Entries that are kept for later questions, and entries of the matrices that are solved at once: some 100 MB each.
_KEPT_ENTRIES, _ENTRIES_AT_ONCE = 3e6, 1_000_000
# A series may cost about so many operations, but always has between so many terms.
_MOST_WORK, _LEAST_TERMS, _MOST_TERMS = 1e9, 1200, 80_000
# Below this order dense systems are the quicker, whatever their band. A banded one costs so many times its count.
_BANDED_ORDER, _BANDED_COST = 9, 30
# With more atoms than this, on no lattice of so many cells, their sums are kinks too many to resolve.
_COUNTLESS, _FINEST_LATTICE = 200, 1_000_000
# On a line that starts nearer to 0 than this, in units of the work, φ(s) / s cancels against the mean work.
_SMALL_NODE = 0.5
# The quadrature of a heavy-tailed law reaches well beyond so many times its mean, but not for ever.
_LONGEST = 1e45
# With so many nodes and atoms, FFTs are the quicker. Their error is an absolute one, so they serve only at nodes where
# the transform is at least about this large.
_FFT_NODES, _FFT_ATOMS, _FFT_SIZE = 1000, 100, 0.2


def on_nodes(time: Duration, atoms: Atoms, s: Array) -> Array:
    """E[exp(-s L)] - 1 at successive nodes of a line, for a time with these atoms."""
    many = len(s) >= _FFT_NODES and len(atoms.values) >= _FFT_ATOMS
    if not many or s[0].imag or atoms.unlisted or not atoms.is_whole_law():
        return time.transform(-s)
    undamped = inversion.Line(math.log2(math.pi / s[1].imag), 0, len(s))
    values = undamped.of_atoms(atoms.values, atoms.masses, -s[0].real) - 1
    if (near := np.abs(s) * atoms.masses.dot(atoms.values) < _FFT_SIZE).any():
        values[near] = time.transform(-s[near])
    return values


class WorkloadTransform:
    """`atoms` are those of each job's work."""

    def __init__(self, workload: Workload, pole: Pole, atoms: list[Atoms]) -> None:
        self._workload, self._rate, self._use_row_sums, self._atoms = (
            workload,
            pole.rate,
            pole.use_row_sums,
            atoms,
        )
        self._kept: dict[tuple[inversion.Line, float], tuple[Array, Array, Array]] = {}
        operations, self._entries = self._set_up()
        self.most_terms = int(min(max(_MOST_WORK / operations, _LEAST_TERMS), _MOST_TERMS))
        self.has_absolute_error = not pole.rate or any(
            len(listed.values) > _COUNTLESS and not common_unit(listed.values, _FINEST_LATTICE)
            for listed in atoms
        )

    def _set_up(self) -> tuple[int, int]:
        """Prepare `_solved` and `_leaving`, and return the operations and the stored entries of one node's system."""
        workload, n = self._workload, len(self._workload.u)
        self._matrices = np.array([identity(n), workload.generator, *(D for D, _ in workload.jobs)])
        self._arriving, self._leaving = workload.u @ self._matrices[2:], workload.idle @ self._matrices[1:]
        # Any gap between the busy time and the work brought would add itself, over 1 - load, to the whole tail.
        brought = self._arriving.dot(workload.u).dot(workload.means)
        self._busy = workload.busy * (brought / workload.busy.dot(workload.u))
        self._band = scipy.linalg.bandwidth(self._matrices.any(axis=0).T) if n >= _BANDED_ORDER else (n, n)
        width = sum(self._band) + 1
        self._banded = 4 * (width - 1) < n and not self._use_row_sums
        return (n * width**2 * _BANDED_COST, n * (2 * width + 2)) if self._banded else (n**3, n * n)

    def drops(self, column: Array) -> tuple[Array, Array]:
        """Where the density of the workload jumps down, in order, and by how much."""
        values, masses, jobs = self._positive_atoms
        return values, masses * self._leaving[1:].dot(column)[jobs]

    @property
    def atom_count(self) -> int:
        """How many positive atoms the jobs have."""
        return len(self._positive_atoms[0])

    @cached_property
    def atom_scale(self) -> float:
        """The mean of the atoms, weighted by size and tilt as in the far tail; or 0 if there are none."""
        values, masses, _ = self._positive_atoms
        if not len(values):
            return 0.0
        logs = np.log(masses * values) + self._rate * values
        return float(np.average(values, weights=np.exp(logs - logs.max())))

    @cached_property
    def _positive_atoms(self) -> tuple[Array, Array, Array]:
        """The values in order, their masses, and their jobs."""
        values, masses = (np.concatenate([listed[i] for listed in self._atoms]) for i in (0, 1))
        jobs = np.arange(len(self._atoms)).repeat([len(listed.values) for listed in self._atoms])
        order = values.argsort(kind="stable")[np.count_nonzero(values == 0) :]
        return values[order], masses[order], jobs[order]

    def peak_rates(self) -> list[float]:
        """The highest rate at which each job arrives, or a little more."""
        return [largest(D.sum(axis=1)) for D, _ in self._workload.jobs]

    def ripple_kept(self, job: int, z: complex, gains: list[float]) -> float:
        """The share of exp(-z t) that lasts from one such job to the next, if each job multiplies it by its gain."""
        marks = [gain * D for gain, (D, _) in zip(gains, self._workload.jobs, strict=True)]
        own = marks.pop(job)
        between = z * identity(len(own)) - sum(marks, self._workload.D0)
        return largest(np.linalg.eigvals(np.linalg.solve(between, own)))

    def absolute_error(self, t: Array) -> Array:
        """An error in the tail that no comparison of two series shows."""
        return 0 * t if self._rate else np.where(t < _LONGEST * self._workload.longest, 0, np.inf)

    def rows(self, line: inversion.Line, tilt: float) -> tuple[Array, Array, Array]:
        """The nodes s, moved left by `tilt`, and there the transforms of the tail and of the density, by state."""
        if (line, tilt) not in self._kept:
            if sum(tails.size for _, tails, _ in self._kept.values()) > _KEPT_ENTRIES:
                self._kept = {}
            s, step = line.nodes() - tilt, _ENTRIES_AT_ONCE // self._entries + 1
            both = np.concatenate([self._solved(s[i : i + step], tilt) for i in range(0, len(s), step)])
            self._kept[line, tilt] = s, both[..., 0], both[..., 1]
        return self._kept[line, tilt]

    def _solved(self, s: Array, tilt: float) -> Array:
        """The two transforms, along a last axis."""
        workload, u = self._workload, self._workload.u
        means = np.array(workload.means)
        # -φ(s) for each job, and the same less its linear term.
        if not self._rate and abs(s[0]) * workload.longest < _SMALL_NODE:
            curved = np.array([work.transform_less_mean(-s) for _, work in workload.jobs]).T
            values = curved - s[:, None] * means
        else:
            values = np.array(
                [
                    on_nodes(work, atoms, s)
                    for (_, work), atoms in zip(workload.jobs, self._atoms, strict=True)
                ]
            ).T
            curved = values + s[:, None] * means
        # M(s) is the sum of `_matrices` times these.
        factors = np.column_stack((s, np.ones(len(s)), values))
        sides = np.empty((len(s), len(u), 2), dtype=complex)
        sides[..., 0] = self._busy + (values / s[:, None]).dot(self._arriving)
        sides[..., 1] = -factors[:, 1:].dot(self._leaving)
        if tilt and not self._use_row_sums:
            return self._left_solve(factors, sides)
        # M(s) u, to which Q adds nothing, not even its rounding.
        rates = self._matrices[2:] @ u
        if self._use_row_sums:
            M, sums = np.tensordot(factors, self._matrices, 1), s[:, None] + values.dot(rates / u)
            return -solve_each(M * u / u[:, None], -sums, sides * u[:, None]) / u[:, None]
        # Near s = 0 the matrix is singular but for rounding, and the solution x is wrong by a multiple of u. The
        # equation x M u = side · u mends that, with both its sides in forms in which no two functions of s cancel.
        factors[:, 0] += 4 * EPS * largest(workload.generator.diagonal())
        x, drifts, totals = self._left_solve(factors, sides), u - means.dot(rates), rates.dot(u)
        sums, slope = s[:, None] * drifts + curved.dot(rates), s * drifts.dot(u) + curved.dot(totals)
        balance = np.column_stack((curved.dot(totals) / s, -values.dot(self._leaving[1:].dot(u))))
        # Of x, only the part across u is kept.
        x -= u[:, None] * x.transpose(0, 2, 1).dot(u)[:, None]
        along = (balance - np.einsum("sn,snk->sk", sums, x)) / slope[:, None]
        return x + u[:, None] * along[:, None]

    def _left_solve(self, factors: Array, sides: Array) -> Array:
        """sides M(s)⁻¹."""
        count, n, _ = sides.shape
        try:
            if not self._banded:
                M = factors.dot(self._matrices.reshape(len(self._matrices), -1)).reshape(count, n, n)
                return sides / M if n == 1 else np.linalg.solve(M.transpose(0, 2, 1), sides)
            # The systems for all s, set along one diagonal, are a single band.
            lower, upper = self._band
            band = np.zeros((lower + upper + 1, count, n), dtype=complex)
            for k in range(-lower, upper + 1):
                band[upper - k, :, max(k, 0) : n + min(k, 0)] = factors @ self._matrices.diagonal(-k, 1, 2)
            flat, columns = band.reshape(len(band), -1), sides.reshape(-1, 2)
            return scipy.linalg.solve_banded(self._band, flat, columns, check_finite=False).reshape(
                sides.shape
            )
        except np.linalg.LinAlgError:
            return sides * np.nan
