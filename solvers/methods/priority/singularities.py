"""The atoms of a delay and the jumps of its density, near which a Fourier series converges slowly or not at all.

They arise where the work found has an atom or a jump of its density, at c say, and every service of an earlier type
in the passage lasts one of its law's atoms. The chances of so many such services are the coefficients of exp(A c),
when a variable z counts each atom and all other arrivals are left out. An FFT gives them. Derived here.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.distributions.atoms import common_unit
from solvers.distributions.bounded import Deterministic
from solvers.distributions.totals import Duration, Total, atoms_of
from solvers.linalg.dense import Array
from solvers.methods.priority.decay import passage_decay
from solvers.methods.priority.passage import Passage, pieces
from solvers.methods.priority.transform import Parts, TypeTransform

# The FFT's grid is this much longer than the times that are listed, and damps what lies beyond it by exp(-_DAMPING).
_PADDING, _DAMPING = 2, 22.0
# The limits, each of a few seconds: starting points; entries of the list; and operations on the FFT's points.
_MOST_STARTS, _MOST_ENTRIES, _MOST_WORK = 200_000, 3e6, 3e8
# The least cost of a point, in operations.
_OVERHEAD = 300
# With more unrelated atoms than this, even a grid of two points for each is beyond those limits.
_MOST_GENERATORS = 32
# Beyond so many atoms, the decay rate of all busy periods bounds that of those made of atoms.
_MANY_ATOMS = 100


class Singularities(NamedTuple):
    """At the `times` the law has the `masses`, and its density rises by `rises`."""

    times: Array
    masses: Array
    rises: Array


NONE = Singularities(np.zeros(0), np.zeros(0), np.zeros(0))


def of_time(work: Duration) -> Singularities:
    """The atoms of a time and, if it is a single law, the jumps of its density at its two ends."""
    atoms, law = atoms_of(work), (work if isinstance(work, Total) else Total(((work, 1),))).single_law()
    ends, rises = np.zeros(0), np.zeros(0)
    if law is not None and not len(atoms.values):
        ends = np.array([end for end in (law._lower_end(), law._upper_end()) if end < math.inf])
        rises = np.nan_to_num(law._density(ends) * [1, -1][: len(ends)], posinf=0, neginf=0)
        ends, rises = ends[rises != 0], rises[rises != 0]
    return Singularities(
        np.append(atoms.values, ends), np.append(atoms.masses, 0 * ends), np.append(0 * atoms.masses, rises)
    )


def of_sum(a: Singularities, b: Singularities) -> Singularities:
    """Those of the sum of two independent times. The masses and rises of `a` may be rows."""

    def pairs(x: Array, y: Array) -> Array:
        return np.multiply.outer(y, x).reshape(-1, *x.shape[1:])

    rises = pairs(a.rises, b.masses) + pairs(a.masses, b.rises)
    return _significant(
        Singularities(np.add.outer(b.times, a.times).ravel(), pairs(a.masses, b.masses), rises)
    )


def _significant(found: Singularities) -> Singularities:
    kept = (found.masses != 0) | (found.rises != 0)
    return Singularities(*(part[kept if kept.ndim == 1 else kept.any(axis=1)] for part in found))


class DelaySingularities:
    """Those of one type's wait or sojourn, less its shift."""

    def __init__(self, transform: TypeTransform, parts: Parts) -> None:
        self._transform, self._parts, self._after = transform, parts, of_time(parts.after)
        self._added = [of_time(arrival.rest) for arrival in parts.arrivals]
        self._known: dict[tuple[float, float], Singularities | None] = {}

    @cached_property
    def has_atoms(self) -> bool:
        """Whether the delay has atoms beyond 0."""
        pairs = zip(self._parts.arrivals, self._added, strict=True)
        starts = np.concatenate(
            [arrival.constant + added.times[added.masses > 0] for arrival, added in pairs]
        )
        ends = self._after.times[self._after.masses > 0]
        return bool(len(starts) and len(ends) and starts.max() + ends.max())

    @cached_property
    def _starts(self) -> Singularities:
        """Those of U plus the added work, as rows. If they are too many, only U's atom counts."""
        transform, idle = self._transform, self._transform.idle
        # U leaves 0 by the jumps of these rates, and its density falls wherever one of them may end.
        leaving = [(idle @ C, atoms_of(work)) for C, work in transform.jobs]
        leaving += [(row, atoms_of(law)) for row, law in transform.blocking]
        at_zero = sum((row for row, _ in leaving), -idle @ transform.solved.Q)
        if sum(len(a.values) for _, a in leaving) * sum(len(a.times) for a in self._added) > _MOST_STARTS:
            leaving = []
        times = np.concatenate([[0], *(atoms.values for _, atoms in leaving)])
        rises = np.vstack([at_zero, *(-np.outer(atoms.masses, row) for row, atoms in leaving)])
        masses = np.outer(np.arange(len(times)) == 0, idle)
        found = [
            of_sum(Singularities(times + constant, masses @ D, rises @ D), added)
            for (D, constant, _), added in zip(self._parts.arrivals, self._added, strict=True)
        ]
        return Singularities(*map(np.concatenate, zip(*found, strict=True)))

    @cached_property
    def _atomic(self) -> tuple[Passage, Array]:
        """The passage with a job for each atom, and its generator when all other work ends it."""
        passage, Q, jobs = self._transform.passage, self._transform.passage.Q, list[tuple[Array, Duration]]()
        for (C, _), atoms in zip(passage.jobs, self._transform.earlier_atoms, strict=True):
            Q = Q - C * max(1 - atoms.masses.sum(), 0)
            jobs += [(C * p, Deterministic(x)) for x, p in zip(atoms.values, atoms.masses, strict=True) if x]
        return Passage(passage.Q, jobs, passage.u), Q

    @cached_property
    def _decay(self) -> tuple[float, float]:
        passage, Q = self._atomic
        if not passage.jobs:
            return math.inf, math.inf
        if sum(len(atoms.values) for atoms in self._transform.earlier_atoms) > _MANY_ATOMS:
            return passage_decay(self._transform.passage, math.inf)
        return passage_decay(Passage(Q, passage.jobs, passage.u), math.inf)

    def log_bound(self, t: Array) -> Array:
        """The logarithm of a bound, up to a modest factor, on the masses and the relative rises from t on."""
        starts, (tilt, rate) = self._starts.times, self._decay
        if not (len(starts) and len(self._after.times)) or not starts.max() + self._after.times.max():
            return np.full(len(t), -np.inf)
        beyond = t + self._parts.passage_shift - self._after.times.max()
        if rate == math.inf:
            # A series needs about as many terms for a kink a little before t as for one at t.
            return np.where(beyond - t / 2 > starts.max(), -np.inf, 0)
        return np.minimum(tilt * starts.max() - rate * beyond, 0)

    def up_to(self, horizon: float, tilt: float) -> Singularities | None:
        """Those up to a time, with masses and rises times exp(tilt · time); or None if they are too many."""
        if (horizon, tilt) not in self._known:
            self._known[horizon, tilt] = self._listed(horizon, tilt)
        return self._known[horizon, tilt]

    def known_atoms(self) -> Array:
        """The times of the atoms that have been listed so far."""
        return np.concatenate(
            [[0], *(found.times[found.masses > 0] for found in self._known.values() if found)]
        )

    def _listed(self, horizon: float, tilt: float) -> Singularities | None:
        shift = self._parts.passage_shift
        starts = Singularities(*(part[self._starts.times - shift <= horizon] for part in self._starts))
        after = Singularities(*(part[self._after.times <= horizon] for part in self._after))
        if not (len(starts.times) and len(after.times)):
            return NONE
        passage, n = self._atomic[0], len(self._transform.passage.u)
        values = np.array([work.series(1)[1] for _, work in passage.jobs])
        units, steps = _generators(values, horizon)
        shape = [math.ceil(_PADDING * horizon / unit) + 1 for unit in units]
        size = math.prod(shape)
        work = size * (n**4 + _OVERHEAD * n) * max(len(values), 1)
        if size * len(starts.times) * max(len(after.times), n) > _MOST_ENTRIES or work > _MOST_WORK:
            return None
        grid = np.indices(shape).reshape(len(shape), size).T
        sums = grid @ units
        both = self._coefficients(
            starts, grid / shape, steps, shape, tilt * units - _DAMPING / np.array(shape), tilt
        )
        near = sums <= horizon
        both = both[:, near] * np.exp(_DAMPING * (grid[near] / shape).sum(axis=1))[:, None]
        passed = Singularities(np.add.outer(sums[near], starts.times - shift).ravel(), *both.reshape(2, -1))
        factors = np.exp(tilt * after.times)
        found = of_sum(passed, Singularities(after.times, after.masses * factors, after.rises * factors))
        return Singularities(*(part[found.times <= horizon] for part in found))

    def _coefficients(
        self, starts: Singularities, turns: Array, steps: Array, shape: list[int], logs: Array, tilt: float
    ) -> Array:
        """[masses or rises, grid point, start], from the z of modulus exp(logs) that have made these `turns`."""
        passage, Q = self._atomic
        weights = np.exp((logs + 2j * math.pi * turns) @ steps.T)
        values = np.empty((2, len(turns), len(starts.times)), dtype=complex)
        tilted = tilt * (starts.times - self._parts.passage_shift)
        for some in pieces(len(turns), len(Q)):
            w = weights[some]
            base = Q + sum(
                (np.multiply.outer(w[:, i] - 1, C) for i, (C, _) in enumerate(passage.jobs)), 0 * Q
            )
            rates, right, left = passage.solve(np.broadcast_to(base, (len(w), *Q.shape)), w, np.zeros(len(w)))
            columns = right @ (
                np.exp(rates[..., None] * starts.times + tilted) * (left @ passage.u)[..., None]
            )
            values[:, some] = np.einsum("kci,pic->kpc", np.array(starts[1:]), columns)
        axes = tuple(range(1, len(shape) + 1))
        sums = np.fft.fftn(values.reshape(2, *shape, -1), axes=axes) if shape else values
        return sums.real.reshape(values.shape) / len(turns)


def _generators(values: Array, horizon: float) -> tuple[Array, Array]:
    """Times whose whole multiples add up to each value, and those multiples: one unit, or the values themselves."""
    own, index = np.unique(values, return_inverse=True)
    unit = common_unit(own)
    if unit and math.log(horizon / unit + 1) <= np.log(_PADDING * horizon / own + 2).sum():
        return np.array([unit]), (values / unit).round()[:, None]
    return own, index[:, None] == np.arange(min(len(own), _MOST_GENERATORS))
