"""The laws and shares of one solution."""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Types
from solvers.distributions.algebra import in_series, law_of
from solvers.distributions.distribution import Phases
from solvers.errors import UnsupportedError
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
        self._form, self._clock = form, form.arrivals.clock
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
        if self._others(types).any():
            return self._by_type(by_type.backlog, types, self._mean_backlog, math.inf, discrete=False)
        if self.found.geometric:
            return law_of(self._virtual_wait.seen(self._clock))
        return self._law(lambda found: Positions.seen(found, self._clock, virtual=True).waiting())

    def queue_length(self, types: Types) -> Law:
        if self._others(types).any():
            return self._by_type(by_type.queue_length, types, self._mean_present, self._form.capacity)
        return self._law(partial(level_law, weights=self._clock), self._form.capacity)

    def number_waiting(self, types: Types) -> Law:
        c = self._form.servers
        if self._others(types).any():
            return self._by_type(by_type.number_waiting, types, self._mean_waiting, self._form.capacity - c)
        return self._law(partial(level_law, weights=self._clock, above=c), self._form.capacity - c)

    def seen_on_arrival(self, types: Types) -> Law:
        return self._law(partial(level_law, weights=self._rates(types)), self._form.capacity)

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
        return self._form.arrivals.of(types).sum(axis=1)

    def _others(self, types: Types) -> Array:
        return np.delete(self._form.arrivals.marks, types, axis=0).sum(axis=0)

    def _law(self, of: Callable[[Occupancy], Law], end: float = math.inf) -> Law:
        if self.found.geometric or self.found.top == self._form.capacity:
            return of(self.found)
        return TruncatedLaw(lambda depth: of(self._at(depth)), self._depths, end)

    def _by_type(
        self,
        of: Callable[[Occupancy, TypedStation], Law],
        types: Types,
        mean: Callable[[Types], float],
        end: float,
        *,
        discrete: bool = True,
    ) -> Law:
        """A law whose mean comes from Little's law. The rest, which is costly, is computed if it is asked for."""

        @cache
        def whole() -> Law:
            typed = TypedStation.of(self._form, self._form.arrivals.of(types), self._others(types))
            try:
                return self._law(partial(of, typed=typed), end)
            except UnsupportedError as refusal:
                raise UnsupportedError(
                    f"Only the mean of this law is known. {refusal} Try method='simulation'."
                ) from None

        return MeanFirst(partial(mean, types), whole, discrete)

    def _throughput(self, types: Types) -> float:
        return self._form.arrivals.rate(types) * self.served(types)

    def _mean_waiting(self, types: Types) -> float:
        if self._form.impatience:
            return self._form.arrivals.rate(types) * self.abandonment(types) / self._form.impatience
        return self._throughput(types) * self.waiting(types).mean()

    def _mean_present(self, types: Types) -> float:
        return self._mean_waiting(types) + self._throughput(types) * self._form.service.mean

    def _mean_backlog(self, types: Types) -> float:
        """Brumelle's formula (Journal of Applied Probability 8, 1971)."""
        service = law_of(self._form.service.phases)
        return self._throughput(types) * (self.waiting(types).mean() * service.mean() + service.moment(2) / 2)
