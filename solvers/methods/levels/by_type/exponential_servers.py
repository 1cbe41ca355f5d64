"""The number of some types at several exponential servers with a buffer and no patience, derived here.

Whichever service ends first, it is that of any busy server with equal probability. So when a customer joins the
queue, it can be drawn at once whose server it will take. Let the configuration be the types in service as they will
be when the last one in the queue has started. A customer then finds, on arrival, the very configuration that it
will see from the head of the queue, and `cohort` adds those behind it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.linalg.dense import Array, kron
from solvers.methods.levels.by_type.cohort import behind_first, check_cohort
from solvers.methods.levels.by_type.typed_station import TypedStation, counted_masses, typed_rows
from solvers.methods.levels.form import Blocks
from solvers.methods.levels.limits import check_size
from solvers.methods.levels.occupancy import Occupancy


@dataclass(frozen=True)
class _ReplacedOnArrival(TypedStation):
    @cached_property
    def turnover(self) -> Array:
        return self.servers / self.service.mean * np.eye(self.servers + 1)

    def blocks(self, level: int) -> Blocks:
        if level < self.servers:
            return super().blocks(level)
        down, local, _ = super().blocks(level) if level == self.servers else self.repeating
        return Blocks(down, local, self._replacing)

    @cached_property
    def _replacing(self) -> Array:
        rates = np.sum(
            [kron(D, A) for D, A in zip(self.arrivals.marks, self._turnovers, strict=True)], axis=0
        )
        return rates * self.service.mean / self.servers


def in_system(found: Occupancy, typed: TypedStation) -> Array:
    """The masses of the number of counted customers in the system."""
    c = typed.servers
    form = _ReplacedOnArrival(typed.arrivals, typed.service, c, typed.buffer, 0.0)
    check_size(form)
    check_cohort(form, found.top - c)
    rows = typed_rows(form, found.top)
    joint = behind_first(Occupancy(form, rows, found.logs), form.arrivals, c)
    behind, own, configuration = np.indices(joint.shape)
    counts = behind + own + form.counted(c)[configuration]
    masses = np.bincount(counts.ravel(), joint.ravel(), found.top + 1).astype(float)
    masses[: c + 1] += counted_masses(found, form, rows[: c + 1])
    return masses
