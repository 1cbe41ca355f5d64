"""The method `levels`."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.distributions.algebra import in_series, law_of
from solvers.distributions.distribution import Phases
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.levels import occupancy
from solvers.methods.levels.counts import level_law
from solvers.methods.levels.form import Station
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.positions import Positions
from solvers.methods.levels.reduction import Reduction, log_sum
from solvers.methods.levels.truncated_law import TruncatedLaw
from solvers.methods.levels.virtual_wait import VirtualWait

# A chain with no end is cut at a mass of exp(-depth). These depths serve for probabilities down to 1e-13, to
# 1e-104, and to underflow.
_DEPTHS = (60.0, 270.0, 775.0)


def levels(form: Station) -> Outcome:
    """Solve MAP/PH/c as a quasi-birth-death process whose level is the number in the system.

    Use it for several servers, a buffer, or exponential patience, in any combination and at any load that has a
    steady state. It needs Markovian arrivals, perhaps in batches, and one phase-type service law for all types.

    With n arrival phases and p service phases a level has m = n C(c + p - 1, c) phases. The time grows as m³ for
    each server and each waiting place; unlimited room without patience costs as much as some thirty places.

    The levels are eliminated one by one (Gaver, Jacobs and Latouche, Advances in Applied Probability 16, 1984).
    The residual is the relative error in the balance of flows and in the law of the arrival phase.
    """
    parts = _Parts(form)
    found = parts.found
    laws = {
        "waiting": parts.waiting,
        "sojourn": parts.sojourn,
        "queue_length": parts.queue_length,
        "number_waiting": parts.number_waiting,
        "seen_on_arrival": parts.seen_on_arrival,
    }
    return Outcome(
        laws | ({"backlog": parts.backlog} if form.servers == 1 else {}),
        found.residual,
        found.geometric.passage.iterations if found.geometric else found.top,
        shares={"loss": parts.loss, "abandonment": parts.abandonment, "served": parts.served},
        utilization=parts.utilization,
    )


def has_large_levels(form: Station) -> bool:
    """Whether a method that does not count the service phases, if there is one, would be far quicker."""
    return form.service.count(form.servers) > 100


class _Parts:
    """The parts of one solution, each a function of the types that are meant."""

    def __init__(self, form: Station) -> None:
        self._form, self._clock = form, form.arrivals.clock
        self._reduction: Reduction | None = Reduction(form)
        self._depths = _DEPTHS if form.impatience and form.buffer is None else _DEPTHS[-1:]
        self._solved: dict[float, Occupancy] = {}
        self.found = self._at(self._depths[0])

    def _at(self, depth: float) -> Occupancy:
        if depth not in self._solved:
            self._solved[depth] = occupancy.solve(self._form, self._reduction or Reduction(self._form), depth)
            # Its matrices are large, and seldom needed again.
            self._reduction = None
        return self._solved[depth]

    def _law(self, of: Callable[[Occupancy], Law], end: float = math.inf) -> Law:
        found = self.found
        if found.geometric or found.top == self._form.capacity:
            return of(found)
        return TruncatedLaw(lambda depth: of(self._at(depth)), self._depths, end)

    def _rates(self, types: Types) -> Array:
        return self._form.arrivals.of(types).sum(axis=1)

    def _is_everybody(self, types: Types) -> bool:
        return not np.delete(self._form.arrivals.marks, types, axis=0).any()

    @cached_property
    def _virtual_wait(self) -> VirtualWait:
        return VirtualWait(self.found)

    def waiting(self, types: Types) -> Law:
        if self.found.geometric:
            return law_of(self._virtual_wait.seen(self._rates(types)))
        if self._form.buffer == 0:
            return law_of(Phases(np.zeros(0), np.zeros((0, 0)), np.zeros(0), 1.0))
        return self._law(lambda found: Positions(found, self._rates(types)).waiting())

    def sojourn(self, types: Types) -> Law:
        service = self._form.service.phases
        if self.found.geometric:
            return law_of(in_series(self._virtual_wait.seen(self._rates(types)), service))
        if self._form.buffer == 0:
            return law_of(service)
        return self._law(lambda found: Positions(found, self._rates(types)).sojourn())

    def backlog(self, types: Types) -> Law:
        if not self._is_everybody(types):
            raise UnsupportedError("It does not give backlog by type.")
        if self.found.geometric:
            return law_of(self._virtual_wait.seen(self._clock))
        return self._law(lambda found: Positions(found, self._clock, virtual=True).waiting())

    def queue_length(self, types: Types) -> Law:
        if not self._is_everybody(types):
            raise UnsupportedError("It does not give queue_length by type.")
        return self._law(partial(level_law, weights=self._clock), self._form.capacity)

    def number_waiting(self, types: Types) -> Law:
        if not self._is_everybody(types):
            raise UnsupportedError("It does not give number_waiting by type.")
        c = self._form.servers
        return self._law(partial(level_law, weights=self._clock, above=c), self._form.capacity - c)

    def seen_on_arrival(self, types: Types) -> Law:
        return self._law(partial(level_law, weights=self._rates(types)), self._form.capacity)

    def loss(self, types: Types) -> float:
        if self.found.top < self._form.capacity:
            return 0.0
        logs = self.found.log_masses(self._rates(types))
        return math.exp(logs[-1] - log_sum(logs))

    def abandonment(self, types: Types) -> float:
        return Positions(self.found, self._rates(types)).abandonment() if self._form.impatience else 0.0

    def served(self, types: Types) -> float:
        if self._form.impatience:
            return min(Positions(self.found, self._rates(types)).served(), 1.0)
        logs = self.found.log_masses(self._rates(types))
        return (
            min(math.exp(log_sum(logs[:-1]) - log_sum(logs)), 1.0) if self._form.buffer is not None else 1.0
        )

    def utilization(self) -> float:
        busy = np.minimum(np.arange(self.found.top + 1) / self._form.servers, 1)
        return min(float(np.exp(self.found.log_masses(self._clock)) @ busy), 1.0)
