"""The workload where all work comes in multiples of one unit of time, as with constant service.

Seen once a unit, the number L of units in the system is an M/G/1-type chain, L' = (L - 1)⁺ + arrivals, with
G = exp(X · unit). And V > k units + r exactly if, one unit before the time r from now, (L - 1)⁺ plus the units
that arrive from then until now exceed k. L's law comes from Ramaswami's recursion (Stochastic Models 4,
1988), and the window is Crommelin's argument for M/D/1, carried over here. Every sum below has only positive terms.
"""

import math
from typing import Any

import numpy as np

from solvers.core.law import scaled_sum
from solvers.core.tolerances import SAME_TIME
from solvers.distributions.atoms import Atoms, common_unit
from solvers.errors import UnsupportedError
from solvers.linalg import series
from solvers.linalg.dense import LU, Array, shifted
from solvers.methods.workload.workload import Workload

# Operations in about half a minute, and what a NumPy call costs by itself in that unit.
_MOST_WORK, _CALL_OVERHEAD = 3e10, 20_000
# Arrivals in one unit of time that are this much rarer than the commonest, under the tilt, are left out.
_NEGLIGIBLE_ARRIVALS, _NEGLIGIBLE_BATCH = 1e-22, 1e-30
# Sparse products cost so many times as much, entry for entry.
_SPARSE_COST = 20
# Work that is cut from the jobs' lists of atoms moves the tail by at most about so many times the largest such atom.
_UNLISTED_EFFECT = 1e6
_MOST_SIZES = 5000
# The counts of units that arrive in one unit of time are followed up to at least this, where they occur.
_LEAST_LENGTH = 20_000
# Times share their steps of uniformisation if what is left of their units agrees to so many digits.
_SAME_DIGITS = 10
# exp overflows a little above this.
_LARGEST_LOG = 700


class Lattice:
    """`marks[a]` holds the rates of the arrivals that bring a units. `unlisted` is as for `Atoms`."""

    def __init__(
        self, workload: Workload, rate: float, unit: float, marks: dict[int, Array], unlisted: float
    ) -> None:
        self._unlisted = unlisted
        self._workload, self._unit, self._marks = workload, unit, marks
        self._rate, self._tilt = rate, rate * unit
        self._n = len(workload.u)
        self._quiet = workload.D0 + marks.pop(0, 0)
        self._uniform_rate = max(float(-self._quiet.diagonal().min()) * unit, self._tilt)
        self._levels = np.zeros((0, self._n))
        self._prepared = False

    def is_quick(self, t: Array, jobs: int, work: float) -> Array:
        """Which times are within so many of the longest jobs, if a step of the chain takes less than this `work`."""
        small = (
            len(self._marks) * max(self._marks) * (1 + self._uniform_rate) * (self._n**3 + _CALL_OVERHEAD)
            < work
        )
        return (t < jobs * self._unit * max(self._marks)) & small

    def evaluate(self, t: Array, column: Array, atoms: Atoms, density: bool) -> tuple[Array, Array, Array]:
        """The scaled tail or density of the workload plus a time with these atoms, by a column, and relative errors."""
        values, masses = atoms.values, atoms.masses
        _check_work(len(t) * len(values) * self._n * (len(self._marks) if density else 1) * _SPARSE_COST**2)
        # Just before a kink a faint tail is proportional to what is `left` of the unit, so that keeps its own digits.
        counts, over = np.divmod(t[:, None] - values, self._unit)
        left, near = (self._unit - over) / self._unit, SAME_TIME * t[:, None] / self._unit
        # Rounding must not put a time on the wrong side of a jump.
        counts, left = counts + (left < near), np.where((left < near) | (1 - left < near), 1, left)
        x = counts + (1 - left)
        try:
            with np.errstate(over="raise", invalid="raise"):
                if not self._prepared:
                    self._prepare()
                rows = (self._density if density else self._tails)(counts.ravel(), left.ravel())
                found = (rows @ column).reshape(x.shape)
        except (FloatingPointError, OverflowError):
            found = np.array(np.inf)
        if not np.isfinite(found).all():
            raise UnsupportedError("The tail falls too far in one service time for floating point.")
        value, log = scaled_sum(list(zip((found * masses).T, -self._tilt * x.clip(0).T, strict=True)))
        unlisted = (self._unlisted + atoms.unlisted) * _UNLISTED_EFFECT
        return value, log, self._error() + (unlisted * np.exp(-log) / np.abs(value) if unlisted else 0 * t)

    def _error(self) -> float:
        """How far P(L > 0) is from the busy time, relatively. Near load 1 the recursion magnifies any error in X."""
        self._extend(2)
        workload = self._workload
        return abs(float(self._beyond[0] @ workload.u / (workload.busy @ workload.u)) - 1)

    def _density(self, counts: Array, left: Array) -> Array:
        """The balance of level crossings, -d/dx P(V > x) = P(V > x) D0 + Σ P(V > x - a) marks[a]."""
        rows, inside = np.zeros((len(counts), self._n)), counts >= 0
        sizes, counts, left = np.array([0, *self._marks])[:, None], counts[inside], left[inside]
        tails = self._tails((counts - sizes).ravel(), np.tile(left, len(sizes))).reshape(
            len(sizes), -1, self._n
        )
        tails *= np.exp(self._tilt * np.minimum(counts + (1 - left), sizes))[:, :, None]
        rows[inside] = sum(
            part @ D for part, D in zip(tails, (self._quiet, *self._marks.values()), strict=True)
        )
        return rows

    def _tails(self, counts: Array, left: Array) -> Array:
        """P(V > x units, state) · exp(tilt · max(x, 0)), where x = counts + 1 - left."""
        rows, inside = np.tile(self._workload.u, (len(counts), 1)), np.flatnonzero(counts >= 0)
        if len(inside):
            self._extend(int(counts.max()) + 2)
        keys = np.log(left[inside]).round(_SAME_DIGITS)
        for key in np.unique(keys):
            alike = inside[keys == key]
            k, time = counts[alike].astype(int), left[alike[0]]
            rows[alike] = self._window(k, time) * math.exp(self._tilt * (1 - time))
        return rows

    def _window(self, k: Array, time: float) -> Array:
        """Σ_a P((L - 1)⁺ > k - a) P(a units arrive in `time`), tilted by k, as uniformised steps on rows."""
        first = max(int(k.min()) - len(self._star), 0)
        # Row j stands for the count first + j. All counts below 0 have the tail u, and feed the first rows.
        window = self._beyond[first + 1 : k.max() + 2] * math.exp(-self._tilt)
        fed = self._from_below[: len(window) * (not first)]
        total = np.zeros((len(k), self._n))
        for weight in self._poisson(time):
            total += weight * window[k - first]
            window = self._step(window)
            window[: len(fed)] += fed
        return total

    def _step(self, rows: Array) -> Array:
        """One tilted, uniformised step on rows, or on matrices, that are listed by their count of units."""
        if self._n == 1:
            return np.convolve(rows.ravel(), self._kernel[: len(rows)])[: len(rows)].reshape(rows.shape)
        moved = np.zeros(rows.shape)
        for a, D in self._moves.items():
            if a < len(rows):
                moved[a:] += (rows[: len(rows) - a].reshape(-1, self._n) @ D).reshape(-1, *rows.shape[1:])
        return moved

    def _poisson(self, time: float) -> Array:
        """The weights of uniformisation, as far as they matter under the tilt."""
        x = self._uniform_rate * time
        # M(-θ) has the Perron root 0, so a tilted step has the root 1 + tilt / uniform rate.
        grown = x + self._tilt * time
        k = np.arange(int(grown + 10 * math.sqrt(grown) + 25 + min(self._n, 100)))
        return np.exp(k * math.log(max(x, 1e-300)) - x - np.append(0, np.log(k[1:]).cumsum()))

    def _set_moves(self) -> int:
        """The matrices of a step, by the units that it brings. Returns what a row costs to move."""
        n, scale, most = self._n, self._unit / self._uniform_rate, max(self._marks)
        by_size, moves = np.zeros((most + 1, n)), {0: shifted(self._quiet * scale, 1)}
        for a, D in self._marks.items():
            # In halves, as the tilt of a rare, long batch may overflow alone.
            half = math.exp(self._tilt * a / 2)
            by_size[a], moves[a] = self._workload.u @ D * scale, D * scale * half * half
        larger = by_size[:0:-1].cumsum(axis=0)[::-1]
        self._from_below = larger * np.exp(np.minimum(self._tilt * np.arange(most), _LARGEST_LOG))[:, None]
        self._moves: dict[int, Any] = moves
        if n == 1:
            kernel = np.bincount(list(moves), [D.item() for D in moves.values()])
            self._kernel = kernel[: np.flatnonzero(kernel > _NEGLIGIBLE_BATCH * kernel.max()).max() + 1]
            return len(self._kernel)
        entries = sum(int(np.count_nonzero(D)) for D in moves.values())
        if _SPARSE_COST * entries < len(moves) * n * n:
            from scipy.sparse import csr_array

            self._moves = {a: csr_array(D) for a, D in moves.items()}
        return min(_SPARSE_COST * entries, len(moves) * n * n)

    def _prepare(self) -> None:
        """Ramaswami's recursion, from the matrices A[a] of a units arriving in one unit of time."""
        _check_work(self._uniform_rate * _LEAST_LENGTH * _SPARSE_COST)
        n, tilt, entries, steps = self._n, self._tilt, self._set_moves(), self._poisson(1)
        most = len(self._kernel) - 1 if n == 1 else max(self._marks)
        length = min(most * (len(steps) - 1) + 3, max(_LEAST_LENGTH, 30 * most))
        _check_work(max(len(steps) * length * n * entries / 10, 1000 * length * n * n))
        power = np.eye(n)[None]
        A = np.zeros((length, n, n))
        for weight in steps:
            A[: len(power)] += weight * power
            power = self._step(np.concatenate((power, np.zeros((min(most, length - len(power)), n, n)))))
            power = power[: np.flatnonzero(power.any(axis=(1, 2))).max(initial=0) + 1]
        sizes = np.abs(A).max(axis=(1, 2))
        A = A[: max(np.flatnonzero(sizes > _NEGLIGIBLE_ARRIVALS * sizes[1:].max()).max() + 2, 3)]
        if len(A) >= length:
            raise UnsupportedError(
                "The batches are too long for the chain that is seen once every service time."
            )
        # star[a] = Σ_{i ≥ a} A[i] G^(i - a), and later[a] = Σ_{i > a} star[i]; both are tilted by a.
        shrink = math.exp(-tilt)
        G = series.of_constant(self._workload.X, self._unit, 0)[0] * shrink
        star, later = A.copy(), np.zeros_like(A)
        for a in range(len(A) - 2, 0, -1):
            star[a] += star[a + 1] @ G
            later[a] = (later[a + 1] + star[a + 1]) * shrink
        later[0] = (later[1] + star[1]) * shrink
        self._star, self._later = star, later
        self._level = LU(shifted(-star[1] * shrink, 1))
        self._all = LU(shifted(-later[0], 1))
        self._levels, self._prepared = self._workload.idle[None], True

    def _extend(self, count: int) -> None:
        """levels[l] = P(L = l, state) and beyond[l] = P(L > l, state), both tilted by l."""
        known, n, reach = len(self._levels), self._n, len(self._star)
        if count <= known:
            return
        count = max(count, 2 * known)
        _check_work(count * (reach * n * n + 5 * _CALL_OVERHEAD))
        shrink, idle = math.exp(-self._tilt), self._workload.idle
        levels = np.concatenate((self._levels, np.zeros((count - known, n))))
        star, later = self._star[:1:-1].reshape(-1, n), self._later[:0:-1].reshape(-1, n)
        sums = np.zeros((count, n))
        for l in range(count):
            fresh = l < reach
            if l >= known:
                past = levels[max(1, l - reach + 2) : l].ravel()
                entering = past @ star[len(star) - len(past) :] * shrink
                levels[l] = self._level.left(entering + idle @ self._star[l] if fresh else entering)
            past = levels[max(1, l - reach + 2) : l + 1].ravel()
            sums[l] = past @ later[len(later) - len(past) :] * shrink + (
                idle @ self._later[l] if fresh else 0
            )
        self._levels, self._beyond = levels, self._all.left(sums)


def lattice_of(workload: Workload, rate: float, atoms: list[Atoms]) -> Lattice | None:
    """The lattice, if the `atoms` of every job's work are all of it, and multiples of a unit that is not too small."""
    atoms = [_shortened(listed) for listed in atoms]
    if not all(listed.is_whole_law() for listed in atoms):
        return None
    if not (unit := common_unit(np.concatenate([listed.values for listed in atoms]))):
        return None
    marks: dict[int, Array] = {}
    for (D, _), listed in zip(workload.jobs, atoms, strict=True):
        for value, mass in zip(listed.values.tolist(), listed.masses.tolist(), strict=True):
            marks[round(value / unit)] = marks.get(round(value / unit), 0) + mass * D
    return Lattice(workload, rate, unit, marks, sum(listed.unlisted for listed in atoms))


def _shortened(atoms: Atoms) -> Atoms:
    """The atoms of an unbounded sum, without the far ones that would make the chain too long."""
    if atoms.exact_to == math.inf or len(atoms.values) <= _MOST_SIZES:
        return atoms
    values, masses, unlisted, exact_to = atoms
    return Atoms(values[:_MOST_SIZES], masses[:_MOST_SIZES], unlisted + masses[_MOST_SIZES:].max(), exact_to)


def _check_work(operations: float) -> None:
    if operations > _MOST_WORK:
        raise UnsupportedError("The chain that is seen once every service time would be too long.")
