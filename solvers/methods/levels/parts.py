"""The laws and shares of one solution."""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Types
from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.algebra import in_series, law_of
from solvers.distributions.distribution import Phases
from solvers.linalg.dense import Array
from solvers.methods.levels import occupancy
from solvers.methods.levels.by_type import laws as by_type
from solvers.methods.levels.by_type.typed_station import TypedStation
from solvers.methods.levels.counts import level_law
from solvers.methods.levels.form import Station
from solvers.methods.levels.lazy_laws import MeanFirst, TruncatedLaw
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.positions import Positions
from solvers.methods.levels.reduction import log_sum
from solvers.methods.levels.virtual_wait import VirtualWait

# A chain with no end is cut at a mass of exp(-depth). These depths serve for probabilities down to 1e-13, to
# 1e-104, and to underflow.
_DEPTHS = (60.0, 270.0, 775.0)
_NO_WAIT = Phases(np.zeros(0), np.zeros((0, 0)), np.zeros(0), 1.0)


class Parts:
    """Each part is a function of the types that are meant."""

    def __init__(self, form: Station) -> None:
        self._form, self._arrivals, self._clock = form, form.arrivals, form.arrivals.clock
        self._depths = _DEPTHS if form.impatience and form.buffer is None else _DEPTHS[-1:]
        self._at = cache(partial(occupancy.solve, form))
        self.found = self._at(self._depths[0])

    def waiting(self, types: Types) -> Law:
        if self.found.geometric:
            return law_of(self._virtual_wait.seen(self._rates(types)))
        if self._form.buffer == 0:
            return law_of(_NO_WAIT)
        return self._law(lambda found: Positions.seen(found, self._rates(types)).waiting())

    def sojourn(self, types: Types) -> Law:
        service = self._form.service.phases
        if self.found.geometric:
            return law_of(in_series(self._virtual_wait.seen(self._rates(types)), service))
        if self._form.buffer == 0:
            return law_of(service)
        return self._law(lambda found: Positions.seen(found, self._rates(types)).sojourn())

    def backlog(self, types: Types) -> Law:
        """The work that will be done: those who will give up bring none."""
        if self._arrivals.not_of(types).any():
            whole = partial(self._law, self._typed(by_type.backlog, types))
            return MeanFirst(partial(self._mean_backlog, types), whole, discrete=False)
        if self.found.geometric:
            return law_of(self._virtual_wait.seen(self._clock))
        return self._law(lambda found: Positions.seen(found, self._clock, virtual=True).waiting())

    def queue_length(self, types: Types) -> Law:
        if self._arrivals.not_of(types).any():
            whole = partial(self._count, self._typed(by_type.queue_length, types), types)
            return MeanFirst(partial(self._mean_present, types), whole, discrete=True)
        return self._level(self._clock)

    def number_waiting(self, types: Types) -> Law:
        c = self._form.servers
        if self._arrivals.not_of(types).any():
            whole = partial(self._count, self._typed(by_type.number_waiting, types), types, c)
            return MeanFirst(partial(self._mean_waiting, types), whole, discrete=True)
        return self._level(self._clock, c)

    def seen_on_arrival(self, types: Types) -> Law:
        return self._level(self._rates(types))

    def loss(self, types: Types) -> float:
        logs = self.found.log_masses(self._rates(types))
        return math.exp(logs[-1] - log_sum(logs)) if self.found.top == self._form.capacity else 0.0

    def abandonment(self, types: Types) -> float:
        return Positions.seen(self.found, self._rates(types)).abandonment() if self._form.impatience else 0.0

    def served(self, types: Types) -> float:
        if self._form.impatience:
            return min(Positions.seen(self.found, self._rates(types)).served(), 1.0)
        if self.found.top < self._form.capacity:
            return 1.0
        logs = self.found.log_masses(self._rates(types))
        return min(math.exp(log_sum(logs[:-1]) - log_sum(logs)), 1.0)

    def utilization(self) -> float:
        busy = np.minimum(np.arange(self.found.top + 1) / self._form.servers, 1)
        return min(float(np.exp(self.found.log_masses(self._clock)) @ busy), 1.0)

    @cached_property
    def _virtual_wait(self) -> VirtualWait:
        return VirtualWait(self.found)

    def _rates(self, types: Types) -> Array:
        return self._arrivals.of(types).sum(axis=1)

    def _typed(
        self, of: Callable[[Occupancy, TypedStation], Law], types: Types
    ) -> Callable[[Occupancy], Law]:
        typed = TypedStation.of(self._form, types)
        return lambda found: of(found, typed)

    def _level(self, weights: Array, above: int = 0) -> Law:
        of = partial(level_law, weights=weights, above=above)
        # This law is kept in logarithms, so underflow does not cut it.
        whole = self.found.top == self._form.capacity
        return of(self.found) if whole else self._count(of, tuple(range(len(self._arrivals.marks))), above)

    def _count(self, of: Callable[[Occupancy], Law], types: Types, above: int = 0) -> Law:
        # With patience, only a single batch can fill the queue with no more than geometric rarity.
        decay_rate = self._arrivals.batch_decay_rate(types) if self._form.buffer is None else math.inf
        return self._law(of, self._form.capacity - above, decay_rate)

    def _law(
        self, of: Callable[[Occupancy], Law], end: float = math.inf, decay_rate: float | None = None
    ) -> Law:
        """The law from the chain as it is, unless that was cut short, by us or by underflow."""
        found = self.found
        if found.geometric or (found.top == self._form.capacity and found.logs[-1] > math.log(UNDERFLOW)):
            return of(found)
        return TruncatedLaw(of, self._at, self._depths, end, decay_rate)

    def _throughput(self, types: Types) -> float:
        return self._arrivals.rate(types) * self.served(types)

    def _mean_waiting(self, types: Types) -> float:
        if self._form.impatience:
            return self._arrivals.rate(types) * self.abandonment(types) / self._form.impatience
        return self._throughput(types) * self.waiting(types).mean()

    def _mean_present(self, types: Types) -> float:
        return self._mean_waiting(types) + self._throughput(types) * self._form.service.mean

    def _mean_backlog(self, types: Types) -> float:
        """Brumelle's formula (Journal of Applied Probability 8, 1971)."""
        service = law_of(self._form.service.phases)
        return self._throughput(types) * (self.waiting(types).mean() * service.mean() + service.moment(2) / 2)
