"""The law of a count, from a table of its first probabilities."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.core.tolerances import UNDERFLOW
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.embedded.poisson import CUTOFF, suffix_sums

# Of a probability that is this far above the events that are left out, no digit is missing.
TRUSTED = 1e17 * CUTOFF


class Table(NamedTuple):
    """P(X = n) for n < len(masses), and the probability `beyond` these.

    If `decay` is known, P(X = n + period) = exp(-decay · period) P(X = n) from the table's last period on.
    A probability below `floor` has lost its digits, and is given as 0.
    """

    masses: Array
    beyond: float = 0.0
    decay: float | None = None
    period: int = 1
    floor: float = UNDERFLOW

    def less(self, shift: int) -> "Table":
        """The table of max(X - shift, 0)."""
        return self._replace(masses=np.append(self.masses[: shift + 1].sum(), self.masses[shift + 1 :]))


def floor_of(masses: Array, band: int) -> float:
    """The floor of a chain whose jumps of over `band` levels are left out. They matter if it falls as fast."""
    earlier = masses[(np.arange(len(masses)) - band).clip(0)]
    return TRUSTED if ((masses < TRUSTED * earlier) & (earlier > UNDERFLOW / TRUSTED)).any() else UNDERFLOW


class FlooredCount(Law):
    """A count whose least probabilities are given as 0, so that their logarithms must be refused."""

    discrete = True

    def _log_tail(self, x: Array) -> Array:
        logs = super()._log_tail(x)
        if ((logs == -math.inf) & (x < self._upper_end())).any():
            raise ConvergenceError("The tail is too small here: the chain is not solved so far.")
        return logs

    def _typical(self) -> float:
        return 1 + self.mean() if self.has_moment(1) else 1.0


class Count(FlooredCount):
    """A count of which `table(n)` gives a table that reaches n, or ends earlier with its asymptote.

    `moment` and `decay_rate` are needed only if the table does not hold the whole law.
    """

    def __init__(
        self,
        table: Callable[[float], Table],
        moment: Callable[[int], float] | None = None,
        decay_rate: Callable[[], float] = lambda: math.inf,
        has_moment: Callable[[int], bool] = lambda k: True,
        bounded: bool = False,
    ) -> None:
        self._table, self._known_moment, self._known_rate, self._has = table, moment, decay_rate, has_moment
        self._bounded = bounded
        self._last: tuple[Table, Array] | None = None

    def has_moment(self, k: int) -> bool:
        return self._has(k)

    def _reaching(self, n: float) -> tuple[Table, Array]:
        """The table, and P(X > n) along it."""
        last = self._last
        if last is None or (last[0].beyond and last[0].decay is None and n >= len(last[0].masses)):
            table = self._table(n)
            last = self._last = table, suffix_sums(np.append(table.masses[1:], table.beyond))
        return last

    def _read(self, x: Array, tail: bool) -> Scaled:
        table, tails = self._reaching(x.max())
        column, size = tails if tail else table.masses, len(tails)
        if table.decay is None or not table.beyond:
            values, logs = np.append(column, 0)[x.clip(0, size).astype(int)], np.zeros(len(x))
        else:
            back = np.ceil((x - size + 1).clip(0) / table.period) * table.period
            values, logs = column[(x - back).clip(0, size - 1).astype(int)], -table.decay * back
        return values * (values >= table.floor), logs

    def _tail(self, x: Array) -> Scaled:
        return self._read(x, tail=True)

    def _density(self, x: Array) -> Array:
        return unscaled(self._read(x, tail=False))

    def _cdf(self, x: Array) -> Array:
        masses = self._reaching(x.max())[0].masses
        sums = masses.cumsum()[x.clip(0, len(masses) - 1).astype(int)]
        return np.where((x < len(masses)) & (sums < 0.5), sums, super()._cdf(x))

    def _moment(self, k: int) -> float:
        if self._known_moment:
            return self._known_moment(k) if self.has_moment(k) else math.inf
        table = self._reaching(0)[0]
        masses, size = table.masses, len(table.masses)
        total = float(masses @ np.arange(size, dtype=float) ** k)
        if table.beyond and table.decay is not None:
            last = np.arange(size - table.period, size, dtype=float)
            total += float(masses[-table.period :] @ geometric_sum(last, table.period, table.decay, k))
        return total

    def _upper_end(self) -> float:
        return float(len(self._reaching(0)[0].masses) - 1) if self._bounded else math.inf

    def _decay_rate(self) -> float:
        return self._rate

    @cached_property
    def _rate(self) -> float:
        return self._known_rate()

    def _tail_weight(self) -> float | None:
        if not 0 < self._rate < math.inf:
            return None
        table, tails = self._reaching(math.inf)
        last = np.arange(len(tails) - table.period, len(tails))
        if table.decay is None or not tails[last].all():
            raise UnsupportedError("The tail underflows before it joins its asymptote.")
        weights = np.exp(np.log(tails[last]) + table.decay * last)
        return float(weights[0]) if np.allclose(weights, weights[0], rtol=1e-7, atol=0) else None


def finite_count(table: Table) -> Count:
    """The law that a table holds whole."""
    return Count(lambda n: table, bounded=True)


def onto(j: int, i: int) -> int:
    """The number of maps from j things onto i."""
    return sum((-1) ** (i - m) * math.comb(i, m) * m**j for m in range(i + 1))


def geometric_sum(start: Array, step: float, decay: float, power: int) -> Array:
    """Σ exp(-decay · step · i) (start + step · i)^power over i ≥ 1, for start ≥ 0."""
    odds = 1 / math.expm1(min(decay * step, 700))
    sums: list[float] = []
    for k in range(power + 1):
        # S_k = Σ r^i i^k obeys S_k = r (1 + Σ_{j ≤ k} C(k, j) S_j).
        sums.append(odds * (1 + sum(math.comb(k, j) * sums[j] for j in range(k))))
    return sum(
        (math.comb(power, k) * start ** (power - k) * step**k * sums[k] for k in range(power + 1)), 0 * start
    )
