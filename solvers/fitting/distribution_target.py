"""What `fit_distribution` aims at: a law's tail and mean excess on a grid, in units of its mean."""

import math
from typing import NamedTuple

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.linalg.dense import Array

# The grid starts at this quantile, but not below this share of the mean, and has at most so many octaves.
_FIRST_QUANTILE, _SHORTEST, _MOST_OCTAVES = 0.01, 1e-4, 40
# A mean excess counts by its relative error down to about this. An error of the tail counts as one of a sample's
# would, over sqrt(p (1 - p)), with this added to p (1 - p).
_EXCESS_FLOOR, _TAIL_FLOOR = 1e-5, 1e-3
# The weights of the relative errors of the mean and of the second moment.
_MOMENT_WEIGHTS = np.array([100.0, 10.0])
# The second moment is aimed at only if the grid holds this share of it.
_COVERED = 0.9
_MOST_SLOTS = 100_000


class Target(NamedTuple):
    """P(X > x) and E[max(X - x, 0)] at the points x, and two moments, of which the second may be NaN."""

    x: Array
    per_octave: int
    tail: Array
    excess: Array
    moments: Array

    @property
    def median(self) -> float:
        return float(self.x[np.argmax(self.tail <= 0.5)])

    @property
    def reach(self) -> float:
        """The time up to which the fit follows the tail."""
        return float(self.x[max(int(np.count_nonzero(self.excess > 10 * _EXCESS_FLOOR)) - 1, 0)])

    def residuals(self, values: Array) -> Array:
        """The weighted errors of a fit's tail, mean excess and moments, which stand in this order on the last axis."""
        tail, excess, moments = np.split(values, [len(self.x), 2 * len(self.x)], axis=-1)
        body = (tail - self.tail) / np.sqrt(self.tail * (1 - self.tail) + _TAIL_FLOOR)
        # The fourth root lets the far tail count, but not at the cost of the near one.
        far = (
            np.log((excess + _EXCESS_FLOOR) / (self.excess + _EXCESS_FLOOR))
            * (self.excess + _EXCESS_FLOOR) ** 0.25
        )
        aimed = np.isfinite(self.moments)
        whole = np.log(moments[..., aimed] / self.moments[aimed]) * _MOMENT_WEIGHTS[aimed]
        return np.concatenate((body / 2, 2 * far, whole), axis=-1)


def target_of(law: Distribution, phases: int) -> Target:
    """The target for a fit with so many phases. More of them can follow a steeper tail, and get a finer grid."""
    mean, per_octave = law.mean(), max(4, round(1.5 * math.sqrt(phases)))
    first = min(max(law.icdf(_FIRST_QUANTILE) / mean, _SHORTEST), 0.25)
    x = first * 2 ** (np.arange(_MOST_OCTAVES * per_octave) / per_octave)
    excess, half_square = _integrals(law, x)
    # The grid goes on for an octave or two beyond the law, where the fit must have ended too.
    count = (np.count_nonzero(excess > _EXCESS_FLOOR / 10) // per_octave + 2) * per_octave
    x, excess, second = x[:count], excess[:count], law.moment(2) / mean**2
    covered = 2 * half_square[len(x) - 1] > _COVERED * second
    return Target(x, per_octave, law.ccdf(x * mean), excess, np.array([1, second if covered else math.nan]))


def _integrals(law: Distribution, x: Array) -> tuple[Array, Array]:
    """∫ P(X > t) dt from each x on, and ∫ t P(X > t) dt up to it, by Gauss's rule between the points and the jumps."""
    mean = law.mean()
    jumps = np.arange(min(law._upper_end(), _MOST_SLOTS)) if law.discrete else law._jumps()
    kinks = np.append(jumps, [law._lower_end(), law._upper_end()]) / mean
    edges = np.unique(np.concatenate(([0], x, kinks[kinks < x[-1]])))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    t = edges[:-1, None] + half * (1 + nodes)
    terms, places = law.ccdf(t * mean) * half * weights, np.searchsorted(edges, x)
    pieces = terms.sum(axis=1)
    beyond = max(1 - pieces.sum(), 0) if law.ccdf(x[-1] * mean) else 0
    return np.append(pieces[::-1].cumsum()[::-1], 0)[places] + beyond, (terms * t).sum(axis=1).cumsum()[
        places - 1
    ]
