"""The workload where all work comes in multiples of one unit of time: the exact road for constant service.

Seen once a unit, the number L of units in the system is an M/G/1-type chain, L' = (L - 1)⁺ + arrivals, with
G = exp(X · unit). And V > k units + r exactly if, one unit before the time r from now, (L - 1)⁺ plus the units
that arrive from then until now exceed k. Every sum below has only positive terms.
"""

import math
from fractions import Fraction

import numpy as np

from solvers.distributions.law import Scaled, scaled_sum
from solvers.errors import UnsupportedError
from solvers.linalg import series
from solvers.linalg.dense import LU, Array, shifted
from solvers.results.workload import Workload

_MOST_WORK = 3e10


class Lattice:
    """`marks[a]` holds the rates of the arrivals that bring a units."""

    def __init__(self, workload: Workload, rate: float, unit: float, marks: dict[int, Array]) -> None:
        self._workload, self._unit, self._marks = workload, unit, marks
        self._rate, self._tilt = rate, rate * unit
        self._n = len(workload.u)
        self._quiet = workload.D0 + marks.pop(0, 0)
        self._pace = max(float(-self._quiet.diagonal().min()) * unit, self._tilt)
        self._levels = np.zeros((0, self._n))
        self._counts: Array | None = None

    def takes(self, atoms: dict[float, float]) -> bool:
        """Whether a time with these atoms has no other mass."""
        return abs(sum(atoms.values()) - 1) < 1e-12

    def is_quick(self, t: Array) -> Array:
        """Which times are near enough, in a model that is small enough, to be the first choice."""
        small = len(self._marks) * max(self._marks) * (1 + self._pace) * (self._n**3 + 20_000) < 2e6
        return (t < 12 * self._unit * max(self._marks)) & small

    def evaluate(self, t: Array, column: Array, atoms: dict[float, float], density: bool) -> Scaled:
        """The tail or the density of the workload plus a time with these atoms, by a column."""
        if self._counts is None:
            self._prepare()
        logs = -self._rate * t
        parts = []
        for value, mass in atoms.items():
            if value > t.max():
                parts.append((np.full(len(t), mass * (not density) * (self._workload.u @ column)), 0 * t))
                continue
            rows = (self._density if density else self._tails)((t - value) / self._unit)
            parts.append((mass * (rows @ column), np.minimum(logs + self._rate * value, 0)))
        return scaled_sum(parts)

    def _density(self, x: Array) -> Array:
        """The balance of level crossings, -d/dx P(V > x) = P(V > x) D0 + Σ P(V > x - a) marks[a]."""
        rows = self._tails(x) @ self._quiet
        for a, D in self._marks.items():
            rows += self._tails(x - a) @ D * np.exp(self._tilt * np.minimum(x, a).clip(0))[:, None]
        return rows * (x >= 0)[:, None]

    def _tails(self, x: Array) -> Array:
        """P(V > x units, state) · exp(tilt · max(x, 0))."""
        rows = np.tile(self._workload.u, (len(x), 1))
        if x.max() >= 0:
            self._extend(int(x.max()) + 2)
        for i in np.flatnonzero(x >= 0):
            k, part = divmod(float(x[i]), 1)
            rows[i] = self._tail(int(k), 1 - part) * math.exp(self._tilt * part)
        return rows

    def _tail(self, k: int, time: float) -> Array:
        """Σ_a P((L - 1)⁺ > k - a) P(a units arrive in `time`), tilted by k, as uniformised steps on rows."""
        steps, most = self._poisson(time), max(self._marks)
        first = max(k - most * (len(steps) - 1), 0)
        # Row j stands for the count first + j; all below 0 have the tail u.
        window = self._beyond[first + 1 : k + 2] * math.exp(-self._tilt)
        below, stay = self._workload.u, shifted(self._quiet * (self._unit / self._pace), 1)
        total = steps[0] * window[-1]
        for weight in steps[1:]:
            moved = window @ stay
            for a, D in self._tilted_marks.items():
                moved[a:] += window[: max(len(window) - a, 0)] @ D
                if not first:
                    moved[:a] += np.exp(self._tilt * (np.arange(min(a, len(window))) - a))[:, None] * (
                        below @ D
                    )
            window = moved
            total += weight * window[-1]
        return total

    def _poisson(self, time: float) -> Array:
        """The weights of uniformisation, as far as they matter under the tilt."""
        x = self._pace * time
        grown = max(x * self._growth, 1e-300)
        k = np.arange(int(grown + 10 * math.sqrt(grown) + 25 + min(self._n, 100)))
        return np.exp(k * math.log(max(x, 1e-300)) - x - np.append(0, np.log(k[1:]).cumsum()))

    def _prepare(self) -> None:
        """Ramaswami's recursion, from the matrices A[a] of a units arriving in one unit of time."""
        n, tilt = self._n, self._tilt
        scale = self._unit / self._pace
        self._tilted_marks = {a: D * (scale * math.exp(min(tilt * a, 700))) for a, D in self._marks.items()}
        # M(-θ) has the Perron root 0, so a tilted step of the uniformised chain has this one.
        self._growth = 1 + tilt / self._pace
        steps = self._poisson(1)
        length = max(self._marks) * (len(steps) - 1) + 2
        length = min(length, max(20_000, 30 * max(self._marks)))
        _check_work(len(steps) * len(self._marks) * length * (n**3 + 30) / 10)
        power, stay = np.zeros((length, n, n)), shifted(self._quiet * scale, 1)
        power[0] = np.eye(n)
        A = steps[0] * power
        for weight in steps[1:]:
            moved = power @ stay
            for a, D in self._tilted_marks.items():
                moved[a:] += power[: max(length - a, 0)] @ D
            power = moved
            A += weight * power
        sizes = np.abs(A).max(axis=(1, 2))
        A = A[: max(np.flatnonzero(sizes > 1e-22 * sizes[1:].max()).max() + 2, 3)]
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
        self._star, self._later, self._counts = star, later, A
        self._level = LU(shifted(-star[1] * shrink, 1))
        self._all = LU(shifted(-later[0], 1))
        self._levels = self._workload.idle[None]

    def _extend(self, count: int) -> None:
        """levels[l] = P(L = l, state) and beyond[l] = P(L > l, state), both tilted by l."""
        known, n, reach = len(self._levels), self._n, len(self._star)
        if count <= known:
            return
        count = max(count, 2 * known)
        _check_work(count * (reach * n * n + 100_000))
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


def lattice_of(workload: Workload, rate: float) -> Lattice | None:
    """The lattice, if every job's work is a multiple of a unit that is not too small."""
    atoms = [(D, work.atoms()) for D, work in workload.jobs]
    if any(abs(sum(masses.values()) - 1) > 1e-12 for _, masses in atoms):
        return None
    values = sorted({value for _, masses in atoms for value in masses if value})
    ratios = [Fraction(value / values[0]).limit_denominator(1000) for value in values]
    unit = values[0] / math.lcm(*(ratio.denominator for ratio in ratios))
    if values[-1] > 20_000 * unit or any(abs(v / unit - round(v / unit)) > 1e-12 * v / unit for v in values):
        return None
    marks: dict[int, Array] = {}
    for D, masses in atoms:
        for value, mass in masses.items():
            marks[round(value / unit)] = marks.get(round(value / unit), 0) + mass * D
    return Lattice(workload, rate, unit, marks)


def _check_work(operations: float) -> None:
    if operations > _MOST_WORK:
        raise UnsupportedError("The chain that is seen once every service time would be too long.")
