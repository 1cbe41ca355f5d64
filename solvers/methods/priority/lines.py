"""A type's transforms on the lines of the Fourier series, and how many terms those need and may have."""

import math
from functools import cached_property

import numpy as np

from solvers.distributions.density import DensityLaw
from solvers.distributions.totals import Duration
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.linalg.inversion import Line
from solvers.methods.priority import breaks
from solvers.methods.priority.decay import passage_decay
from solvers.methods.priority.transform import TypeTransform

# A series may cost about so many operations, but always has between so many terms. A point costs at least the last.
_MOST_WORK, _LEAST_TERMS, _MOST_TERMS, _OVERHEAD = 1.5e9, 1200, 300_000, 1000
# Newton's method and its eigenvectors cost as much as so many solves of U's transform.
_NEWTON_COST = 10
# A term that is this far below a value, in logarithms, does not show in its eighth digit.
UNSEEN = 26.0
# A law with a larger squared coefficient of variation causes no ripples. Others do, for at least so many services.
_SMOOTH, _RIPPLES = 0.2, 30
# From so many periods on, the transform matters only close to their harmonics.
_FAR = 256
# A transform by quadrature costs about so many operations at each point.
_QUADRATURE_COST = 50_000
# Transform values that are kept for later questions: some 100 MB.
_KEPT_POINTS = 1_500_000


class Lines:
    """The series count time in `unit`. Where that is the transform's lattice, their points repeat its period."""

    def __init__(self, transform: TypeTransform) -> None:
        self.transform, self._kept = transform, dict[tuple[Line, float, int], Array]()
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

    def at(self, line: Line, tilt: float, harmonics: range = range(1)) -> tuple[Array, Array]:
        """The points s, in a row for each harmonic of the lattice; and `TypeTransform.at` there, or else NaN."""
        s = (line.nodes() + 2j * math.pi * np.array(harmonics)[:, None]) / self.unit - tilt
        if sum(known.terms for known, *_ in self._kept) > _KEPT_POINTS:
            self._kept.clear()
        if new := [i for i, h in enumerate(harmonics) if (line, tilt, h) not in self._kept]:
            try:
                values = self.transform.at(s[new].ravel())
            except (ConvergenceError, np.linalg.LinAlgError):
                values = np.full((2, 2, s[new].size), np.nan + 0j)
            for i, row in zip(new, np.split(values, len(new), axis=2), strict=True):
                self._kept[line, tilt, harmonics[i]] = row
        return s, np.stack([self._kept[line, tilt, h] for h in harmonics], axis=2)

    @cached_property
    def rate(self) -> float:
        """The largest tilt."""
        rate = self.transform.decay[1]
        return rate if rate < math.inf else 0.0

    @cached_property
    def _ripples(self) -> list[tuple[float, float]]:
        """The lengths of the nearly constant services, and the times until which the tail ripples with them."""
        transform = self.transform
        tilt = transform.decay[0] if self.rate else 0.0
        found = [
            (x, x * (_RIPPLES + 2 * (tilt * x) ** 2)) for work in transform.works for x, _ in _steady(work)
        ]
        if steady := [pair for _, work in transform.passage.jobs for pair in _steady(work)]:
            # Those of earlier types last while their busy period has a say in the tail, and until their spread adds up.
            faster = passage_decay(transform.passage, math.inf)[1] - self.rate
            until = UNSEEN / faster if faster > 0 else math.inf
            found += [(x, min(until, x * (_RIPPLES + 1 / scv) if scv else math.inf)) for x, scv in steady]
        return found

    def frequency(self, t: float) -> float:
        """The highest angular frequency of the ripples at t, both in `unit`."""
        return 2 * math.pi * self.unit / min(self._lengths(t), default=math.inf)

    def _lengths(self, t: float) -> set[float]:
        return {x for x, until in self._ripples if t * self.unit < until}

    def only_lattice(self, t: float) -> bool:
        """Whether t is many of the lattice's periods out, and only those still ripple the tail."""
        return t >= _FAR and self._lengths(t / 2) == {self.transform.lattice}


def solves_cost(n: int) -> int:
    """The operations of n systems of order n, with LAPACK's overhead, which outweighs them below order 30."""
    return n**3 * (n + 30)


def _steady(work: Duration) -> list[tuple[float, float]]:
    """The mean and the squared coefficient of variation of each nearly constant component of a time."""
    found = []
    for law in set(breaks.laws_in(work)):
        for _, part in breaks.components(law):
            if 0 < len(atoms := part.atoms()) <= breaks.MOST_COMPONENTS:
                found += [(x, 0.0) for x in atoms if x]
            elif part.variance() < _SMOOTH * part.mean() ** 2:
                found.append((part.mean(), part.variance() / part.mean() ** 2))
    return found
