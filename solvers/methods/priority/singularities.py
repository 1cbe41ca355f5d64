"""The `breaks` of a delay, near which a Fourier series converges slowly or not at all.

They arise where the work to be drained has a break, at c say, and every service of an earlier type in the passage lasts
one of its law's atoms. The chances of so many such services are the coefficients of exp(A c), when a variable z counts
each atom and any other work ends the passage. An FFT gives them. U's own breaks follow from the balance of its density,

    v'(x) = -v(x) (Q - Σ C_b) - Σ (v * B_b)(x) C_b - Σ (idle C_b + σ_b) B_b(dx).

Derived here.
"""

import math
from functools import cached_property

import numpy as np

from solvers.core.tolerances import NEGLIGIBLE
from solvers.distributions.atoms import common_unit
from solvers.distributions.bounded import Deterministic
from solvers.linalg.dense import Array
from solvers.methods.priority import breaks
from solvers.methods.priority.breaks import ORDERS, Breaks
from solvers.methods.priority.decay import passage_decay
from solvers.methods.priority.form import Jobs
from solvers.methods.priority.passage import Passage, pieces
from solvers.methods.priority.transform import Parts, TypeTransform

# The FFT's grid is this much longer than the times that are listed, and damps what lies beyond it by exp(-_DAMPING).
_PADDING, _DAMPING = 1.5, 26.0
# The limits, each of a few seconds: pairs of breaks; entries of a list; and operations on the FFT's points.
_MOST_PAIRS, _MOST_ENTRIES, _MOST_WORK = 20_000, 3e6, 3e8
# The least cost of a point, in operations.
_OVERHEAD = 300
# With more unrelated atoms than this, even a grid of two points for each is beyond those limits.
_MOST_GENERATORS = 32
# Beyond so many atoms, the decay rate of all busy periods bounds that of those made of atoms.
_MANY_ATOMS = 100


class Singularities:
    """The breaks of one type's wait or sojourn, less its shift."""

    def __init__(self, transform: TypeTransform, parts: Parts) -> None:
        self._transform, self._parts, self._after = transform, parts, breaks.of_time(parts.after)
        self._added = [breaks.of_time(arrival.rest) for arrival in parts.arrivals]
        self._known: dict[tuple[float, float], Breaks | None] = {}

    @cached_property
    def has_atoms(self) -> bool:
        """Whether the delay has atoms beyond 0."""
        starts, ends = self._starts.times[self._starts.jumps[0].any(axis=1)], self._after.atoms()
        return bool(len(starts) and len(ends) and starts.max() + ends.max())

    def _of_work(self) -> Breaks:
        """U's breaks, as rows, up to the order at which they get too many."""
        transform, idle, zero = self._transform, self._transform.idle, np.zeros(1)
        jobs = [(C, breaks.of_time(work)) for C, work in transform.jobs]
        leaving = [(idle @ C, own) for C, own in jobs]
        leaving += [(row, breaks.of_time(law)) for row, law in transform.blocking]
        at_zero = sum((row for row, _ in leaving), -idle @ transform.solved.Q)
        found = [breaks.of_order(0, zero, idle[None]), breaks.of_order(1, zero, at_zero[None])]
        count, added = sum(len(own.times) for _, own in leaving), sum(len(own.times) for own in self._added)
        if count * added <= _MOST_PAIRS:
            found += [breaks.of_sum(breaks.of_order(1, zero, -row[None]), own) for row, own in leaving]
        if count**2 * added <= _MOST_PAIRS:
            times, (_, rises, _) = breaks.merged(found)
            found.append(
                breaks.of_order(2, times, sum((rises @ C for C, _ in jobs), -rises @ transform.solved.Q))
            )
            found += [breaks.of_sum(breaks.of_order(2, times, -rises @ C), own) for C, own in jobs]
        return breaks.merged(found)

    @cached_property
    def _starts(self) -> Breaks:
        """Those of U plus the added work, by the passage's state."""
        times, jumps = self._of_work()
        pairs = zip(self._parts.arrivals, self._added, strict=True)
        return breaks.merged(
            [breaks.of_sum(Breaks(times + c, jumps @ D), added) for (D, c, _), added in pairs]
        )

    @cached_property
    def _atomic(self) -> Passage:
        """The passage with a job for each atom. All other work ends it."""
        passage = self._transform.passage
        ending, jobs = 0 * passage.Q, Jobs()
        for (C, _), atoms in zip(passage.jobs, self._transform.earlier_atoms, strict=True):
            ending += C * max(1 - atoms.masses.sum(), 0)
            jobs += [(C * p, Deterministic(x)) for x, p in zip(atoms.values, atoms.masses, strict=True) if x]
        return Passage(passage.Q, jobs, passage.u, ending)

    @cached_property
    def _decay(self) -> tuple[float, float]:
        many = len(self._atomic.jobs) > _MANY_ATOMS
        return passage_decay(self._transform.passage if many else self._atomic, math.inf)

    def log_bound(self, t: Array) -> Array:
        """The logarithm of a bound, up to a modest factor, on the masses and the relative jumps near t."""
        starts, ends = self._starts.times, self._after.times
        if not (len(starts) and len(ends) and starts.max() + ends.max()):
            return np.full(len(t), -np.inf)
        (tilt, rate), beyond = self._decay, t + self._parts.passage_shift - ends.max()
        if rate == math.inf:
            # A series needs about as many terms for a break a little before t as for one at t.
            return np.where(beyond - t / 2 > starts.max(), -np.inf, 0)
        return np.minimum(tilt * starts.max() - rate * beyond, 0)

    def up_to(self, horizon: float, tilt: float) -> Breaks | None:
        """Those up to a time, with their jumps times exp(tilt · time); or None if they are too many."""
        if (horizon, tilt) not in self._known:
            self._known[horizon, tilt] = self._listed(horizon, tilt)
        return self._known[horizon, tilt]

    def known_atoms(self) -> Array:
        """The times of the atoms that have been listed so far."""
        return np.concatenate([[0], *(found.atoms() for found in self._known.values() if found)])

    def _listed(self, horizon: float, tilt: float) -> Breaks | None:
        shift, n = self._parts.passage_shift, len(self._atomic.u)
        starts = self._starts.where(self._starts.times - shift <= horizon)
        after = self._after.where(self._after.times <= horizon)
        if not (len(starts.times) and len(after.times)):
            return breaks.NONE
        values = np.array([work.series(1)[1] for _, work in self._atomic.jobs])
        units, steps = _generators(values, horizon)
        shape = [math.ceil(_PADDING * horizon / unit) + 1 for unit in units]
        size = math.prod(shape)
        work = size * (n**4 + _OVERHEAD * n) * max(len(values), 1)
        if size * len(starts.times) * max(len(after.times), n) > _MOST_ENTRIES or work > _MOST_WORK:
            return self._of_idle(after, tilt)
        grid = np.indices(shape).reshape(len(shape), size).T
        damping = self._damping(starts, min(shape * units, default=0.0), tilt)
        # The coefficients are real, so half of the points give the others.
        half = [*shape[:-1], *(length // 2 + 1 for length in shape[-1:])]
        points = np.indices(half).reshape(len(half), math.prod(half)).T
        logs = tilt * units - (2j * math.pi * points + damping) / shape
        sums = self._generating(starts, np.exp(logs @ steps.T), tilt).reshape(ORDERS, *half, -1)
        sums = np.fft.irfftn(sums, shape, range(1, len(shape) + 1)) if shape else sums.real
        sums = sums.reshape(ORDERS, size, -1)
        # No work takes no time. Through the FFT, the rounding of that large atom would leave false ones at every point.
        sums[:, 0] += starts.jumps @ self._atomic.u * (starts.times == 0) * math.exp(-tilt * shift)
        near = grid @ units <= horizon
        jumps = sums[:, near] * np.exp(damping * (grid[near] / shape).sum(axis=1))[:, None]
        times = np.add.outer(grid[near] @ units, (starts.times - shift).clip(0))
        passed = breaks.merged([Breaks(times.ravel(), jumps.reshape(ORDERS, -1))])
        found = breaks.of_sum(passed, Breaks(after.times, after.jumps * np.exp(tilt * after.times)))
        return found.where(found.times <= horizon)

    def _damping(self, starts: Breaks, period: float, tilt: float) -> float:
        """No more than the breaks beyond the FFT's period need, since it magnifies the rounding of the others."""
        own_tilt, rate = self._decay
        log_beyond = own_tilt * starts.times.max() - (rate - tilt) * period
        return min(max(log_beyond - math.log(NEGLIGIBLE), 0), _DAMPING) if rate < math.inf else _DAMPING

    def _of_idle(self, after: Breaks, tilt: float) -> Breaks | None:
        """Only the breaks of those who find next to no work, provided that these hold all the atoms."""
        times, jumps = self._starts
        if times[0] or jumps[0, 1:].any():
            return None
        idle = Breaks(times[:1], jumps[:, :1] @ self._atomic.u)
        return breaks.of_sum(idle, Breaks(after.times, after.jumps * np.exp(tilt * after.times)))

    def _generating(self, starts: Breaks, weights: Array, tilt: float) -> Array:
        """The generating functions by order, point and start, less the constant term of a start at 0.

        At each point the atoms have these `weights`.
        """
        passage, chain = self._atomic, self._atomic.graded.under(tilt)
        values = np.empty((ORDERS, len(weights), len(starts.times)), dtype=complex)
        tilted = tilt * (starts.times - self._parts.passage_shift)
        for some in pieces(len(weights), len(passage.u)):
            w = weights[some]
            added = sum(
                (np.multiply.outer(w[:, i] - 1, C) for i, (C, _) in enumerate(chain.jobs)),
                np.zeros((len(w), 1, 1)),
            )
            rates, right, left = passage.solve(added, w - 1, np.zeros(len(w)), chain=chain)
            right = chain.basis @ right
            terms = np.exp(rates[..., None] * starts.times + tilted) * (left @ chain.u)[..., None]
            values[:, some] = np.einsum("kci,pic->kpc", starts.jumps, right @ terms) * (starts.times > 0)
            # The chances change with the work, which bends a density that jumps.
            values[2, some] += np.einsum("ci,pic->pc", starts.jumps[1], right @ (rates[..., None] * terms))
        return values


def _generators(values: Array, horizon: float) -> tuple[Array, Array]:
    """Times whose whole multiples add up to each value, and those multiples: one unit, or the values themselves."""
    own, index = np.unique(values, return_inverse=True)
    unit = common_unit(own)
    if unit and math.log(horizon / unit + 1) <= np.log(_PADDING * horizon / own + 2).sum():
        return np.array([unit]), (values / unit).round()[:, None]
    return own, index[:, None] == np.arange(min(len(own), _MOST_GENERATORS))
