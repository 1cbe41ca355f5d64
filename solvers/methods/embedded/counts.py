"""The law of a count, from a table of its first probabilities."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.core.law import Law, Scaled, unscaled
from solvers.core.tolerances import UNDERFLOW
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.embedded.poisson import CUTOFF, suffix_sums

# Of a probability that is this far above the events that are left out, no digit is missing.
TRUSTED = 1e17 * CUTOFF
# Thinning costs the square of the table's length.
_LONGEST_THINNED = 50_000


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


class Count(Law):
    """A count of which `table(n)` gives a table that reaches n, or ends earlier with its asymptote.

    `moment` and `decay_rate` are needed only if the table does not hold the whole law.
    """

    discrete = True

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

    def _typical(self) -> float:
        return 1 + self.mean() if self.has_moment(1) else 1.0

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
        if table.decay is None:
            raise UnsupportedError("The tail underflows before it joins its asymptote.")
        last = np.arange(len(tails) - table.period, len(tails))
        weights = np.exp(np.log(tails[last]) + table.decay * last)
        return float(weights[0]) if np.allclose(weights, weights[0], rtol=1e-7, atol=0) else None

    def thinned(self, share: float) -> "Count":
        """The count of those who are kept, each with probability `share`."""
        if share == 1:
            return self

        def moment(k: int) -> float:
            # Thinning multiplies the factorial moment of order j by share^j.
            raw = np.array([self.moment(j) for j in range(k + 1)])
            falling = np.array(
                [np.pad(np.atleast_1d(np.poly(range(j)))[::-1], (0, k - j)) for j in range(k + 1)]
            )
            return float(np.linalg.solve(falling, share ** np.arange(k + 1) * (falling @ raw))[k])

        def decay_rate() -> float:
            return math.log1p(math.expm1(self._rate) / share)

        return Count(lambda n: self._thinned_table(share), moment, decay_rate, self._has, self._bounded)

    def _thinned_table(self, share: float) -> Table:
        """Σ P(X = n) (1 - share + share · z)^n by Horner's rule."""
        bounded = self._bounded
        size = self._upper_end() if bounded else self._upper_quantile(CUTOFF) if self._rate else math.inf
        if size > _LONGEST_THINNED:
            raise UnsupportedError(
                f"The count by type is summed over at most {_LONGEST_THINNED:,} customers in all."
            )
        thinned = np.zeros(int(size) + 1)
        for done, mass in enumerate(self._density(np.arange(size, -1, -1))):
            kept = share * thinned[:done]
            thinned[:done] *= 1 - share
            thinned[1 : done + 1] += kept
            thinned[0] += mass
        return Table(thinned, floor=self._reaching(0)[0].floor if bounded else TRUSTED)


def finite_count(table: Table) -> Count:
    """The law that a table holds whole."""
    return Count(lambda n: table, bounded=True)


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
