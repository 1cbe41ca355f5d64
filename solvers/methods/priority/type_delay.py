"""The wait or the sojourn of one type."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.core.tolerances import SAME_TIME
from solvers.linalg.dense import Array
from solvers.linalg.series import factorials
from solvers.methods.priority import taylor
from solvers.methods.priority.delay import SAME_RATE, Delay
from solvers.methods.priority.graded import exact
from solvers.methods.priority.inversion import Inversion
from solvers.methods.priority.lines import Lines
from solvers.methods.priority.spectrum import slowest_rate
from solvers.methods.priority.tilting import (
    LOG_UNSOUGHT,
    Estimate,
    Kind,
)
from solvers.methods.priority.workloads import Workloads


class TypeDelay(Delay):
    """The wait of type k, or with `served` its sojourn. `lines()` gives its transform, which the mean does not need."""

    def __init__(self, solved: Workloads, k: int, served: bool, lines: Callable[[], Lines]) -> None:
        self._solved, self._k, self._served, self._lines = solved, k, served, lines
        self._moments = {0: 1.0}

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self._lines(), self._served)

    @property
    def _shift(self) -> float:
        return self._lines().transform.parts[self._served].shift

    def _scale(self) -> float:
        return self._lines().longest

    def has_moment(self, k: int) -> bool:
        return self._solved.has_moment(self._k, k)

    @cached_property
    def _mean(self) -> float:
        mean = self._solved.mean_delay(self._k, self._served)
        return self._shift + self._shifted_moment(1) if mean is None else mean

    def _moment(self, k: int) -> float:
        return self.moment_beside(k, 0.0)

    def moment_beside(self, k: int, others: float) -> float:
        """E[X^k], with only the digits that it needs in a sum with `others`."""
        if k == 1:
            return self._mean
        lower = range(k) if self._shift else []
        known = sum(math.comb(k, j) * self._shift ** (k - j) * self._shifted_moment(j) for j in lower)
        return known + self._shifted_moment(k, others)

    def variance(self) -> float:
        if not self.has_moment(2):
            return math.inf
        return max(self._shifted_moment(2) - self._shifted_moment(1) ** 2, 0.0)

    def _shifted_moment(self, k: int, others: float = 0.0) -> float:
        """E[(X - shift)^k], which is k! times a coefficient of the tail's transform."""
        if k in self._moments:
            return self._moments[k]
        with np.errstate(all="ignore"):
            transform, served = self._lines().transform, int(self._served)
            radius, replaced = self._lines().rate * (k + 1) / (k + 5), exact
            if not radius:
                slowest = slowest_rate(self._solved.levels[self._k].X)
                replaced, within = taylor.polynomial_near_zero(transform.works, k + 1, slowest)
                radius = within * (1 - self._solved.form.loads[: self._k].sum()) / 2
            weights = np.eye(k)[-1] * factorials(k)[k]
            total = taylor.coefficients(
                lambda x: transform.at(-x, replaced)[served, 0], weights, radius, others
            )
        if not others:
            self._moments[k] = total
        return total - others

    def estimate(self, x: Array, kind: Kind, scale: Array | float = -math.inf) -> Estimate:
        inversion, shift = self._inversion, self._shift
        t = np.where(np.abs(x - shift) <= SAME_TIME * shift, 0, x - shift)
        start = inversion.beyond_zero if kind == "tail" else inversion.at_zero
        if kind == "density" and not t.all():
            start = inversion.density_at_zero()
        early = t < inversion.lower_end * (1 - SAME_TIME)
        if inversion.lower_end and not inversion.singularities.has_atoms and kind != "density":
            early = t <= inversion.lower_end
        found = Estimate(np.where(t == 0, start, early * (kind == "tail")), *np.zeros((2, len(t))))
        late = (x >= self._upper_end()) | (self.log_bound(x) <= LOG_UNSOUGHT)
        found.values[late] = kind == "cdf"
        if (sought := (t > 0) & ~early & ~late).any():
            scales = np.broadcast_to(scale, len(t))[sought]
            for whole, part in zip(found, inversion.estimate(t[sought], kind, scales), strict=True):
                whole[sought] = part
        return found

    def log_bound(self, x: Array) -> Array:
        # E[exp(c X)] = 1 + c · the tail's transform at -c.
        tilts, logs = self._inversion.tilting.tilts, self._inversion.tilting.logs
        return (np.logaddexp(0, logs + np.log(tilts)) - np.outer(x - self._shift, tilts)).min(
            axis=1, initial=0
        )

    def guess(self, log: float) -> float:
        return self._shift + t if (t := self._inversion.tilting.reaching(log)) else 0.0

    def _jumps(self) -> Array:
        times = np.unique(self._shift + self._inversion.singularities.known_atoms())
        return times[times > 0]

    def _upper_end(self) -> float:
        """Only a type with no work of its own, or before it, waits no longer than a later type's service."""
        if self._solved.form.loads[: self._k + 1].any():
            return math.inf
        return max(law._upper_end() for _, law in self._solved.blocking(self._k))

    def _decay_rate(self) -> float:
        with np.errstate(all="ignore"):
            return self._lines().transform.decay[1]

    def _tail_weight(self) -> float | None:
        """The residue of a simple pole, by extrapolation from its right. A branch point has none."""
        rate, transform = self._decay_rate(), self._lines().transform
        if not 0 < rate < math.inf or transform.decay[0] < transform.work_decay * (1 - SAME_RATE):
            return None
        weight = taylor.residue(lambda s: transform.at(s)[int(self._served), 0], rate)
        return weight and weight * math.exp(rate * self._shift)
