"""Waits and sojourn times: the workload found on arrival, plus the work ahead in the batch, plus own service.

Arrivals by the transitions D find the workload V with the law P(V ∈ dx, state) · D1 / rate (Lucantoni, Stochastic
Models 7, 1991), and the other terms are independent of it. The backlog is the same with a column of ones.
"""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from solvers.core.law import Law, Scaled, scaled_sum, unscaled
from solvers.core.lazy import cached_property
from solvers.core.outcome import Types
from solvers.core.quantiles import sure_excess
from solvers.core.tolerances import SAME_VALUE
from solvers.distributions.bounded import Deterministic
from solvers.distributions.derived import MeanOnly
from solvers.distributions.distribution import Distribution
from solvers.distributions.empirical import Atomic
from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.linalg.roots import secant
from solvers.methods.workload.form import Position
from solvers.methods.workload.small_cdf import cdf_of_sum
from solvers.methods.workload.tail import values
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.tail.law import WorkloadTail

# Each position comes with the column of the rates at which its customers arrive in each state.
Positions = list[tuple[Array, Position]]
# Below this, 1 - P(X > x) may have lost its sixth digit.
_SMALL_CDF = 0.01
# A mixture of more laws than this is inverted whole, and not law by law.
_MOST_COMPONENTS = 16
_NOTHING, _NO_WORK = Deterministic(0), Total()


def delay_laws(cache: WorkloadCache, positions: Positions) -> dict[str, Callable[[Types], Law]]:
    """The laws of an `Outcome`, from a solved workload."""

    def of(types: Types) -> Positions:
        return [pair for pair in positions if pair[1].type in types]

    def backlog(types: Types) -> Law:
        if all(position.type in types or not column.any() for column, position in positions):
            return Delay(cache, [(cache.solved.u, positions[0][1]._replace(ahead=Total()))], served=False)
        reason = "Of the backlog of only some types, this method gives no more."
        return MeanOnly(lambda: _mean_backlog(cache, of(types)), reason, discrete=False)

    return {
        "waiting": lambda types: Delay(cache, of(types), served=False),
        "sojourn": lambda types: Delay(cache, of(types), served=True),
        "backlog": backlog,
    }


def _mean_backlog(cache: WorkloadCache, positions: Positions) -> float:
    """Σ λ E[W B + B²/2], which is Brumelle's formula (Journal of Applied Probability 8, 1971)."""
    total = 0.0
    for column, position in positions:
        if (rate := float(cache.solved.u @ column)) and (mean := position.service.mean()):
            wait = Delay(cache, [(column, position)], served=False).mean()
            total += rate * (wait * mean + position.service.moment(2) / 2)
    return total


class Delay(Law):
    """The wait of the customers in some positions, or with `served` their sojourn time."""

    # The tail has 9 to 12 digits, so more of a quantile's would be noise.
    _quantile_tolerance = 1e-11

    def __init__(self, cache: WorkloadCache, positions: Positions, served: bool) -> None:
        workload = self._workload = cache.solved
        self._cache, self._served, self.signed = cache, served, workload.signed
        total, added = positions[0][0], served or positions[0][1].ahead.parts
        for column, position in positions[1:]:
            total, added = total + column, added or position.ahead.parts
        rate = float(workload.u.dot(total))
        self._given, self._rate, self._column = positions, rate, total / rate
        # With nothing added, the wait is the workload that the column finds.
        self._is_workload = not added

    @cached_property
    def _positions(self) -> Positions:
        return [
            (column / self._rate, position) for column, position in self._given if np.count_nonzero(column)
        ]

    def _added(self, position: Position) -> Total:
        return Total((*position.ahead.parts, (position.service, 1))) if self._served else position.ahead

    def has_moment(self, k: int) -> bool:
        return self._workload.has_moment(k)

    def _moment(self, k: int) -> float:
        rows, total = self._workload.moments(k), 0.0
        if self._is_workload:
            return rows[k].dot(self._column) * math.factorial(k)
        for column, position in self._positions:
            added = self._added(position)
            total += np.dot(rows, column) @ added.series(k)[::-1] if added.parts else rows[k].dot(column)
        return total * math.factorial(k)

    def variance(self) -> float:
        """The variances within the positions and that between them, so that a constant term cancels nothing."""
        if not self.has_moment(2):
            return math.inf
        rows, mean, total = self._workload.moments(2), self.mean(), 0.0
        for column, position in self._positions:
            share, first, half_square = np.dot(rows, column).tolist()
            added = self._added(position)
            apart = first / share + added.series(1)[1] - mean
            total += 2 * half_square - first * first / share + share * (added.variance() + apart * apart)
        if not math.isfinite(total):
            raise ConvergenceError("The variance is beyond floating point here.")
        return float(total)

    @cached_property
    def _parts(self) -> list[tuple[float, WorkloadTail]]:
        """The law as a mixture, with each part's constant shift taken out: a jump is no task for inversion."""
        if self._is_workload:
            return [(0.0, WorkloadTail(self._cache, self._column, _NO_WORK))]
        columns: dict[tuple[float, Total], Array] = {}
        for column, position in self._positions:
            for weight, own in _components(position.service) if self._served else [(1.0, _NOTHING)]:
                parts = (*position.ahead.parts, (own, 1))
                shift = math.fsum(law.value * n for law, n in parts if isinstance(law, Deterministic))
                rest = Total(tuple(part for part in parts if not isinstance(part[0], Deterministic)))
                columns[shift, rest] = columns.get((shift, rest), 0) + weight * column
        return [(shift, WorkloadTail(self._cache, column, rest)) for (shift, rest), column in columns.items()]

    def _each_part(self, x: Array) -> list[tuple[WorkloadTail, Array]]:
        return [(part, part.after(x, shift)) for shift, part in self._parts]

    def _tail(self, x: Array) -> Scaled:
        return values.tail(self._each_part(x))

    def _density(self, x: Array) -> Array:
        return unscaled(scaled_sum([values.density(part, t) for part, t in self._each_part(x)]))

    def _cdf(self, x: Array) -> Array:
        if len(x) == 1 and not x.item():
            return np.array([self._at_zero()])
        cdf = np.full(len(x), self._at_zero())
        if np.count_nonzero(x):
            cdf[x > 0] = 1 - unscaled(values.tail(self._each_part(x[x > 0]), math.log(values.UNSEEN_IN_CDF)))
            if not self.signed and (small := (x > 0) & (cdf < _SMALL_CDF)).any():
                cdf[small] = self._small_cdf(x[small])
        return cdf

    def _at_zero(self) -> float:
        if self._is_workload:
            return float(self._workload.idle.dot(self._column))
        return math.fsum(part.at_zero for shift, part in self._parts if not shift)

    def _estimated_cdf(self, x: Array) -> Array:
        """The cdf, and its absolute errors."""
        return np.sum([values.cdf(part, t) for part, t in self._each_part(x)], axis=0)

    def _small_cdf(self, x: Array) -> Array:
        cdf, errors = self._estimated_cdf(x)
        rough = ~(errors <= self._parts[0][1].tolerance * cdf + values.CDF_ERROR * (not self._served))
        if rough.any() and not self._served:
            raise ConvergenceError(
                f"The cdf near {x[rough][0]:g} cannot be certified: it is too small beside the tail, and has too many "
                "kinks for numerical inversion. Ask for a later time, or for ccdf."
            )
        if rough.any():
            terms = [share * cdf_of_sum(wait, law, x[rough]) for share, wait, law in self._waits_by_service]
            cdf[rough] = np.sum(terms, axis=0)
        return cdf

    def _log_shortfall(self, x: float, target: float) -> float:
        """From the estimate alone, where it is surely on one side of the target."""
        if x > 0 and not self.signed:
            cdf, error = self._estimated_cdf(np.array([x])).ravel().tolist()
            if error and (excess := sure_excess(cdf, error, math.log(target))):
                return -excess
        return super()._log_shortfall(x, target)

    @cached_property
    def _waits_by_service(self) -> list[tuple[float, "Delay", Distribution]]:
        groups: dict[Distribution, Positions] = defaultdict(list)
        for pair in self._positions:
            groups[pair[1].service].append(pair)
        return [
            (
                math.fsum(self._workload.u @ column for column, _ in group),
                Delay(self._cache, group, False),
                law,
            )
            for law, group in groups.items()
        ]

    def _jumps(self) -> Array:
        places = np.concatenate([shift + part.atoms.values for shift, part in self._parts])
        return places[places > 0]

    def _typical(self) -> float:
        return super()._typical() if self.has_moment(2) else self._workload.longest

    def _lower_quantile(self, p: float) -> float:
        if p < _SMALL_CDF or p * (1 - SAME_VALUE) <= self.cdf(0):
            return super()._lower_quantile(p)
        return self._upper_quantile(1 - p)

    def _upper_quantile(self, p: float) -> float:
        if 0 < p < 1 and not self.signed and (x := self._from_asymptote(math.log(p))):
            return x
        return super()._upper_quantile(p)

    def _from_asymptote(self, target: float) -> float | None:
        """The quantile by the secant method, if the asymptote puts it well past the last atom."""
        (shift, part), *others = self._parts
        terms = None if shift or others else part.exponentials
        if terms and (x := terms.quantile(target, part.target)):
            return x
        rate, residues = self._cache.pole.rate, [(shift, part.residue) for shift, part in self._parts]
        logs = [math.log(residue) + rate * shift for shift, residue in residues if residue and residue > 0]
        if not logs:
            return None
        start, last = (float(np.logaddexp.reduce(logs)) - target) / rate, self._jumps().max(initial=0)
        if not start > 2 * last:
            return None
        x = secant(lambda x: self._log_excess(x, target), start, -rate, self._quantile_tolerance)
        return x if x and x > 1.5 * last else None

    def _log_excess(self, x: float, target: float) -> float:
        """From the quick estimates alone, where they have their digits or are surely on one side of the target."""
        if x > 0 and not self.signed:
            found = [values.quick_tail(part, t) for part, t in self._each_part(np.array([x]))]
            value, log = (part.item() for part in scaled_sum([(e.values, e.logs) for e in found]))
            spreads = [(abs(e.values.item()) * e.errors.item(), e.logs.item()) for e in found]
            error = sum(spread and spread * math.exp(min(own - log, 700)) for spread, own in spreads)
            if 0 < value < math.inf and error <= self._parts[0][1].target * value:
                return math.log(value) + log - target
            if excess := sure_excess(value, error, target - log):
                return excess
        value, log = (part.item() for part in values.tail(self._each_part(np.array([x])), target))
        return math.log(value) + log - target if value > 0 else -math.inf

    def _decay_rate(self) -> float:
        if self.signed:
            return min(part.rational.decay_rate() for _, part in self._parts)
        return self._cache.pole.rate

    def _tail_weight(self) -> float | None:
        total = 0.0
        for shift, part in self._parts:
            if (weight := part.weight()) is None:
                return None
            total += weight * np.exp(self._decay_rate() * shift) if shift else weight
        return float(total)


def _components(law: Distribution) -> list[tuple[float, Distribution]]:
    if isinstance(law, Atomic) and len(law.values) <= _MOST_COMPONENTS:
        return [(mass, Deterministic(value)) for value, mass in law.atoms().items()]
    parts = law.components()
    return parts if len(parts) <= _MOST_COMPONENTS else [(1.0, law)]
