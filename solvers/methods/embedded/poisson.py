"""The number of events of a Poisson process in a random time. It is all that uniformisation needs of a law."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.tolerances import SAME_TIME, SAME_VALUE
from solvers.distributions import legendre
from solvers.distributions.bounded import Deterministic
from solvers.distributions.distribution import Distribution
from solvers.distributions.empirical import Atomic
from solvers.distributions.panels import Panels
from solvers.distributions.quadrature import QuadratureLaw
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.poisson import log_poisson

# Events of less than this probability are left out. Answers are promised down to 1e-100.
CUTOFF = 1e-135
# A Poisson law's standard deviation is 1/2 on the scale of √mean, so Gauss's rule resolves it on panels this wide.
PANEL = 1.5
# On that scale, a count this far below the mean has a probability of exp(-400) at most.
_SURE = 20
# The octaves, from the mean, over which a law is followed.
_OCTAVES = np.arange(-70, 200)
# A part of a moment that is more than this share of the whole keeps its digits in a subtraction.
_SUBTRACTED = 1e-4
# The density of a nearly constant law is a quotient of huge numbers, and has about this error.
_MASS_ERROR = 1e-8
# A smaller share of the mean than this is the error of the nodes, and not a tail beyond them.
_MISSING = 1e-12
_NODES_AT_ONCE = 240


def reach(mean: float) -> tuple[int, int]:
    """The range outside which a Poisson law has less than `CUTOFF`, by Bernstein's inequality."""
    spread = 25 * math.sqrt(mean)
    return max(int(mean - spread), 0), int(mean + spread) + 210


def suffix_sums(terms: Array) -> Array:
    """terms[i] + terms[i + 1] + ..., along the first axis."""
    return terms[::-1].cumsum(axis=0)[::-1]


class Split(NamedTuple):
    """For a time t: P(L ≤ t, j events in L), P(L > t, j events by t), and the law of L - t where that is positive."""

    before: Array
    crossing: Array
    excess: Distribution


class MixedPoisson:
    """The number N of events, at `rate`, in a time of the given law. `most` is found to within `cutoff`."""

    def __init__(self, law: Distribution, rate: float, cutoff: float = CUTOFF) -> None:
        self.law, self.rate, self.cutoff = law, rate, cutoff
        self._grid = law.mean() * 2.0**_OCTAVES

    @cached_property
    def end(self) -> float:
        """A time that the law hardly ever exceeds."""
        if (end := self.law._upper_end()) < math.inf:
            return end
        for times in np.array_split(self._grid[_OCTAVES >= 0], 40):
            if (rare := self.law.ccdf(times) < self.cutoff).any():
                near = times[rare.argmax()] * np.linspace(0.5, 1, 17)
                return float(near[(self.law.ccdf(near) < self.cutoff).argmax()])
        return float(self._grid[-1])

    @cached_property
    def few_atoms(self) -> Array | None:
        """The values and the masses of a law that has no more of them than Gauss's rule has nodes."""
        atoms = self.law.atoms()
        few = len(atoms) <= legendre.ORDER and sum(atoms.values()) > 1 - SAME_VALUE
        return np.array(list(atoms.items())).T if few else None

    @property
    def most(self) -> int:
        """A number that N hardly ever reaches. For a heavy tail it is enormous."""
        mean = self.rate * self.end
        return reach(mean)[1] if mean > 1 else min(reach(mean)[1], 2 + int(311 / max(-math.log(mean), 1)))

    def weights(self, count: int, degree: int = 1) -> tuple[Array, Array]:
        """P(N = j) for j < count, and E[C(N - count, i); N ≥ count] for i = 0, ..., degree."""
        near = self._surely_reached(count)
        times, masses = self._rule(near)
        far = times > near * (1 + SAME_TIME)
        weights = _mixed(self.rate * times[~far], masses[~far], count)
        over = np.arange(len(weights) - count)
        rest = np.array([weights[count:] @ binomial(over, i) for i in range(degree + 1)])
        if near < self.end:
            # Beyond `near` N ≥ count is certain, and Vandermonde's identity moves E[C(N, i)] to count.
            series = [self.far_series(times, masses, far, i) * self.rate**i for i in range(degree + 1)]
            shift = np.array([binomial(np.array(-count), i) for i in range(degree + 1)])
            rest += np.convolve(series, shift)[: degree + 1]
        return weights[:count], rest

    def split(self, count: int) -> "Split":
        """The law on either side of a time by which N has surely reached `count`."""
        near = self._surely_reached(count)
        times, masses = self._rule(near)
        far, size = times > near * (1 + SAME_TIME), reach(self.rate * near)[1]
        before = _mixed(self.rate * times[~far], masses[~far], size)[:size]
        crossing = _mixed(np.array([self.rate * near]), masses[far].sum(keepdims=True), size)
        if far.any():
            # The last node takes on the part of the mean that a power tail leaves beyond it.
            missing = self.far_series(times, masses, far, 1) - masses[far] @ times[far]
            masses[-1] += (
                missing / times[-1]
                if missing > _MISSING * self.law.mean() and not self.law.has_moment(2)
                else 0
            )
        excess, same = np.unique(times[far] - near, return_inverse=True)
        return Split(
            before,
            crossing,
            Atomic(excess, np.bincount(same, masses[far])) if far.any() else Deterministic(0),
        )

    def _surely_reached(self, count: int) -> float:
        return min((math.sqrt(count) + _SURE) ** 2 / self.rate, self.end)

    def far_series(self, times: Array, masses: Array, far: Array, k: int) -> float:
        """E[L^k]/k! over the far nodes, and over what a power tail leaves beyond the last of them."""
        terms, whole = masses * (times / self.law.mean()) ** k, self.law.moment(k) / self.law.mean() ** k
        left = whole - terms[~far].sum()
        return (
            float(left if left > _SUBTRACTED * whole else terms[far].sum())
            * self.law.mean() ** k
            / math.factorial(k)
        )

    def _rule(self, near: float) -> tuple[Array, Array]:
        """The law as a mixture of constants, in order, finely enough for the Poisson probabilities up to `near`."""
        return self.nodes(
            np.append(np.arange(PANEL, math.sqrt(self.rate * near), PANEL) ** 2 / self.rate, near)
        )

    def nodes(self, edges: Array) -> tuple[Array, Array]:
        """The times, in order, and the masses of a rule that is exact for polynomials between the edges."""
        parts = [(p, *self._nodes(law, edges)) for p, law in self.law.components()]
        times = np.concatenate([times for _, times, _ in parts])
        masses = np.concatenate([p * masses for p, _, masses in parts])
        order = times.argsort()
        order = order[masses[order] > 0]
        return times[order], masses[order] / masses.sum()

    def _nodes(self, law: Distribution, edges: Array) -> tuple[Array, Array]:
        if isinstance(law, QuadratureLaw):
            return law.quadrature(edges)
        values, masses = np.array(list(law.atoms().items())).reshape(-1, 2).T
        if masses.sum() > 1 - SAME_TIME:
            return values, masses

        def between(left: Array, right: Array) -> Array:
            atoms = ((left[:, None] < values) & (values <= right[:, None])) @ masses
            below = law.cdf(left)
            return (
                np.where(below < 0.5, law.cdf(right) - below, law.ccdf(left) - law.ccdf(right)) - atoms
            ).clip(0)

        # A narrow peak lies within some standard deviations of the mean.
        peak = law.mean() + law.std() * np.arange(-8, 9, 2) if law.has_moment(2) else np.zeros(0)
        low, high = max(law._lower_end(), self._grid[0]), min(law._upper_end(), self.end)
        cuts = np.unique(np.concatenate((self._grid, peak, values)).clip(low, high))
        panels = Panels(lambda x: np.log(x * law.pdf(x)), between, cuts)
        times, weights = panels.quadrature(np.concatenate(([0], edges, [math.inf])))
        first = between(np.zeros(1), cuts[:1])
        if not abs(weights.sum() + masses.sum() + first[0] - 1) < _MASS_ERROR:
            raise UnsupportedError(
                f"The density of {law!r} cannot be integrated. Use Empirical on draws from it."
            )
        return np.concatenate((values, cuts[:1], times)), np.concatenate((masses, first, weights))


def binomial(x: Array, k: int) -> Array:
    """C(x, k), for any real x."""
    return math.prod(((x - i) / (i + 1) for i in range(k)), start=np.ones(np.shape(x)))


def _mixed(means: Array, masses: Array, count: int) -> Array:
    """Σ masses · Poisson(means), for sorted means. The result has at least `count` entries."""
    total = np.zeros(max(reach(means.max(initial=0))[1], count))
    for start in range(0, len(means), _NODES_AT_ONCE):
        some = slice(start, start + _NODES_AT_ONCE)
        low, high = reach(means[some][0])[0], reach(means[some][-1])[1]
        rows = np.exp(log_poisson(means[some], np.arange(low, high)))
        total[low:high] += masses[some] / rows.sum(axis=1) @ rows
    return total
