"""A type's transforms on the lines of the Fourier series, and how many terms those need and may have."""

import math
from functools import cached_property

import numpy as np

from solvers.distributions.density import DensityLaw
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.linalg.inversion import Line
from solvers.methods.priority import breaks
from solvers.methods.priority.ripples import Ripples
from solvers.methods.priority.tilting import upward
from solvers.methods.priority.transform import TypeTransform

# The frequencies, in turns for each unit of time, by which a series' points are shifted.
Harmonics = tuple[float, ...]
# A series may cost about so many operations, but always has between so many terms. A point costs at least the last.
_MOST_WORK, _LEAST_TERMS, _MOST_TERMS, _OVERHEAD = 1.5e9, 1200, 300_000, 1000
# Newton's method and its eigenvectors cost as much as so many solves of U's transform.
_NEWTON_COST = 10
# From so many periods on, the transform matters only close to their harmonics.
_FAR = 256
# A transform by quadrature costs about so many operations at each point.
_QUADRATURE_COST = 50_000
# Transform values that are kept for later questions: some 100 MB.
_KEPT_POINTS = 1_500_000


class Lines:
    """The series count time in `unit`. Where that is the transform's lattice, their points repeat its period."""

    def __init__(self, transform: TypeTransform) -> None:
        self.transform, self._kept = transform, dict[tuple[Line, float, float], Array]()
        self.longest = max(float(work.series(1)[1]) for work in transform.works)
        self.unit = transform.lattice or self.longest
        n, lumped = len(transform.u), len(transform.passage.u)
        newton = 0 if transform.lattice or not transform.passage.jobs else _NEWTON_COST * solves_cost(lumped)
        cost = solves_cost(n) * lumped / n + newton + _OVERHEAD
        laws = {
            part
            for work in transform.works
            for law in breaks.laws_in(work)
            for _, part in breaks.components(law)
        }
        cost += lumped * _QUADRATURE_COST * sum(isinstance(law, DensityLaw) for law in laws)
        self.most_terms = int(min(max(_MOST_WORK / cost, _LEAST_TERMS), _MOST_TERMS))

    def at(self, line: Line, tilt: float, harmonics: Harmonics = (0,)) -> tuple[Array, Array]:
        """The points s, in a row for each of the harmonics; and `TypeTransform.at` there, or else NaN."""
        s = (line.nodes() + 2j * math.pi * np.array(harmonics)[:, None]) / self.unit - tilt
        if sum(known.terms for known, *_ in self._kept) > _KEPT_POINTS:
            self._kept.clear()
        if new := [i for i, h in enumerate(harmonics) if (line, tilt, h) not in self._kept]:
            values = self._or_nan(s[new].ravel())
            for i, row in zip(new, np.split(values, len(new), axis=2), strict=True):
                self._kept[line, tilt, harmonics[i]] = row
        return s, np.stack([self._kept[line, tilt, h] for h in harmonics], axis=2)

    def _or_nan(self, s: Array) -> Array:
        try:
            return self.transform.at(s)
        except (ConvergenceError, np.linalg.LinAlgError):
            return np.full((2, 3, len(s)), np.nan + 0j)

    @cached_property
    def rate(self) -> float:
        """The largest tilt."""
        rate = self.transform.decay[1]
        return rate if rate < math.inf else 0.0

    @cached_property
    def tilts(self) -> Array:
        """Those from which a tail's is chosen."""
        return upward(self.rate, self.longest)

    @cached_property
    def tilted(self) -> Array:
        """`TypeTransform.at` under each of them, or NaN under one that is too steep for it."""
        s = -self.tilts + 0j
        if np.isnan(values := self._or_nan(s)).all() and len(s):
            return np.concatenate([self._or_nan(point) for point in s[:, None]], axis=2)
        return values

    @cached_property
    def ripples(self) -> Ripples:
        return Ripples(self.transform, self.rate)

    def frequency(self, t: float, resonances: bool = True) -> float:
        """`Ripples.frequency`, with both in `unit`."""
        return self.ripples.frequency(t * self.unit, resonances) * self.unit

    def is_far(self, t: float) -> bool:
        """Whether t is many of the shortest ripple's periods out, and would be fewer but for the resonances."""
        return self.frequency(t / 2) > max(2 * math.pi * _FAR / t, self.frequency(t / 2, resonances=False))

    def only_lattice(self, t: float) -> bool:
        """Whether t is many of the lattice's periods out, and only those still ripple the tail."""
        return t >= _FAR and self.ripples.only_lattice(t / 2 * self.unit)

    def resonances(self, t: float) -> tuple[float, ...]:
        """Those that may last into the octave that ends at t, in turns for each `unit`."""
        return tuple((self.ripples.resonances(t / 2 * self.unit) * self.unit / (2 * math.pi)).tolist())


def solves_cost(n: int) -> int:
    """The operations of n systems of order n, with LAPACK's overhead, which outweighs them below order 30."""
    return n**3 * (n + 30)
