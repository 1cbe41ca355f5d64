"""What `solve` asks of a model."""

from solvers.core.frozen import Frozen
from solvers.core.method import Feature
from solvers.errors import UnstableQueueError, UnsupportedError
from solvers.linalg.dense import Array

# A load of exactly 1 may have been rounded to just below it.
HIGHEST_STABLE_LOAD = 1 - 1e-14


class Model(Frozen):
    """A queue that has a steady state.

    `rates` counts the arrivals of each type in a unit of time. `utilization` is the share of the servers' time
    that they would take if all were served. `speed` is the work that a server does in a unit of time.
    """

    discrete = False
    speed = 1.0
    utilization: float
    rates: Array

    def features(self) -> dict[Feature, str]:
        """What a builder has to take, each with its name in a message."""
        return {"types": "several customer types"} if len(self.rates) > 1 else {}

    def type_rates(self) -> Array:
        """What arrives of each type in a unit of time. A model whose `rates` are something else says so here."""
        return self.rates

    def check_defined(self, quantity: str) -> None:
        """Refuse a law of the solution that has no meaning in this model."""

    def at_unit_speed(self) -> "Model":
        """The same queue with its service stated as a time. That is what builders see."""
        return self

    def mean_services(self) -> Array:
        """The mean time for which a customer of each type holds a server."""
        raise UnsupportedError(f"A {type(self).__name__} does not state the mean service of each type.")

    def _set_load(self, utilization: float) -> None:
        if not utilization < HIGHEST_STABLE_LOAD:
            raise UnstableQueueError(
                f"The load is {utilization:.6g}, but a queue is stable only at a load below 1. "
                "Lower the arrival rate, or shorten the service."
            )
        self._set(utilization=float(utilization))
