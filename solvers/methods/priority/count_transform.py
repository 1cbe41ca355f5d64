"""The generating function of the number of customers of some types, at a random time.

Give each customer of those types a factor z, and let z_j be type j's factor. Let A_k be the passage's matrix for type k
at s = 0, with the factors of the arrivals of types k and later; B_j(A) = E[exp(A B_j)]; and F_j(A) = E ∫ exp(A x) dx over
a service.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from solvers.core.outcome import Types
from solvers.core.tolerances import UNDERFLOW
from solvers.linalg.dense import Array
from solvers.linalg.roots import crossing
from solvers.methods.priority.decay import gains, peak, perron_roots
from solvers.methods.priority.form import Counts
from solvers.methods.priority.graded import Chain, Transform, exact
from solvers.methods.priority.passage import Passage, pieces
from solvers.methods.priority.spectrum import Spectrum
from solvers.methods.priority.workloads import Workloads

# The relative width to which the decay rate is narrowed, and the factor by which its bracket is moved.
_RATE_ERROR, _STRIDE = 1e-12, 8
# exp overflows a little above this.
_LARGEST_LOG = 700.0


class CountTransform(ABC):
    """For the customers of these `types`, all of which arrive. Rows and matrices are as suits the `tilt`."""

    def __init__(self, solved: Workloads, types: Types, tilt: float = 0.0) -> None:
        self.solved, self.types, self.last, self._tilt = solved, types, max(types), tilt
        self._level = cache(self._new_level)

    @cached_property
    def _chain(self) -> Chain:
        return self.solved.held(self.last).graded.under(self._tilt)

    @cached_property
    def _steep(self) -> "CountTransform":
        """The same in plain coordinates."""
        return type(self)(self.solved, self.types, math.inf)

    @cached_property
    def _batches(self) -> dict[Counts, Array]:
        solved = self.solved
        return {counts: self._chain.rotated(solved.scaled(D)) for counts, D in solved.form.batches.items()}

    def _is_steep(self, gained: Array) -> Array:
        """Whether each of these additions to the generator dwarfs it."""
        return np.abs(gained).max(axis=(1, 2)) > self._chain.dwarfing

    def _marks(self, counts: Counts, first: int) -> int:
        return sum(counts[j] for j in self.types if j >= first)

    def _new_level(self, k: int) -> tuple[Passage, list[int]]:
        """Type k's passage, and how many customers each of its jobs counts."""
        solved, form = self.solved, self.solved.form
        groups = form.gathered(lambda counts: (form.work(counts[:k]), self._marks(counts, k)))
        jobs = [
            (solved.scaled(D), work.single_law() or work) for (work, _), D in groups.items() if work.parts
        ]
        return Passage(solved.Q, [*jobs], solved.u), [marks for work, marks in groups if work.parts]

    def _passage(self, k: int, s: Array, transform: Transform) -> Spectrum:
        """The spectrum of A_k at z = exp(-s)."""
        passage, marks = self._level(k)
        gains, chain = np.expm1(-np.outer(s, marks)), passage.graded.under(self._tilt)
        return passage.solve(self._added(k, s), gains, np.zeros(len(s)), transform, chain)

    def _added(self, k: int, s: Array) -> Array:
        """What the factors of the types from k on add to the arrivals' generator."""
        added = np.expm1(-np.outer(s, [self._marks(counts, k) for counts in self._batches]))
        return np.tensordot(added, list(self._batches.values()), 1)

    @cached_property
    def steps(self) -> set[int]:
        """How many counted customers a batch may bring, of all these types or of the later ones."""
        return {self._marks(counts, k) for counts in self._batches for k in self.types} - {0}

    def at(self, s: Array, transform: Transform = exact) -> Array:
        """[served, 0] is E[exp(-s N)] - 1 and [served, 1] is E[exp(-s N)], each with its own digits."""
        values, steep = np.empty((2, 2, len(s)), dtype=complex), self._is_steep(self._added(0, s.real))
        for own, points in ((self, np.flatnonzero(~steep)), (self._steep, np.flatnonzero(steep))):
            for few in pieces(len(points), len(self.solved.u)):
                values[:, :, points[few]] = own._at(s[points[few]], transform)
        return values

    @abstractmethod
    def _at(self, s: Array, transform: Transform) -> Array: ...

    @cached_property
    def decay_rate(self) -> float:
        """The largest log z at which every σ_k is finite."""
        form = self.solved.form
        holding = [j for j in range(self.last + 1) if form.loads[j]] + self.solved.later(self.last)
        if not all(form.laws[j].decay_rate() for j in holding):
            return 0.0
        rate, start = math.inf, 1 - float(form.loads[holding].sum())
        for k in range(self.last, -1, -1):
            if (form.loads[k] or k in self.types) and not (rate < math.inf and self._margin(k, rate) > 0):
                rate = min(rate, _first_zero(partial(self._margin, k), min(start, rate)))
        return rate

    def _margin(self, k: int, log: float) -> float:
        """Positive while some λ exceeds the Perron root of A_k's equation with λ in the place of A_k.

        There z_k is raised to B_k(λ), since of the two real roots of z_k = B_k only the larger is a pole of σ_k.
        """
        form = self.solved.form
        laws = [form.laws[j] for j in [*range(k + 1), *self.solved.later(k)] if form.loads[j]]
        limit = min((law.decay_rate() for law in laws), default=math.inf)
        scale = 1 / max((law.mean() for law in laws), default=1 / form.rates.sum())
        return peak(partial(self._excess, k, log), limit, scale)[1]

    def _excess(self, k: int, log: float, rates: Array) -> Array:
        form = self.solved.form
        logs = np.tile([log * (j in self.types and j >= k) for j in range(len(form.laws))], (len(rates), 1))
        for j in np.flatnonzero(form.loads[: k + 1]):
            logs[:, j] = np.maximum(logs[:, j], np.log1p(gains(form.laws[j], rates)))
        factors = np.expm1(logs @ np.array(list(self._batches)).T)
        near, far = (np.tensordot(factors, list(own._batches.values()), 1) for own in (self, self._steep))
        steep = self._is_steep(far)[:, None, None]
        return rates - perron_roots(np.where(steep, self._steep._chain.Q + far, self._chain.Q + near))


def _first_zero(f: Callable[[float], float], x: float) -> float:
    """Where a decreasing function that is positive near 0 stops being so, from a guess of its order of magnitude."""
    point = other = (x, f(x))
    while (point[1] > 0) == (other[1] > 0):
        x = min(x * _STRIDE, _LARGEST_LOG) if point[1] > 0 else x / _STRIDE
        if x == point[0] or x < UNDERFLOW:
            return math.inf if point[1] > 0 else 0.0
        point, other = (x, f(x)), point
    return crossing(f, min(point, other), max(point, other), _RATE_ERROR)


def times(rows: Array, A: Spectrum, f: Array) -> Array:
    """Each row times the function of its matrix that takes the values f."""
    return ((rows[:, None] @ A.right * f[:, None]) @ A.left)[:, 0]


def integral(mean: float, f: Array, z: Array) -> Array:
    """(E[exp(z B)] - 1) / z."""
    return np.where(z == 0, mean, f / z)
