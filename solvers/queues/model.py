"""What `solve` asks of a model."""

from solvers.distributions.frozen import Frozen
from solvers.errors import UnstableQueueError
from solvers.linalg.dense import Array


class Model(Frozen):
    """A stable queue. `offers.py` lists the forms that each kind of model has.

    `rates` counts the customers of each type in a unit of time, and `utilization` is the share of the
    servers' time that they take.
    """

    discrete = False
    utilization: float
    rates: Array

    def _set_load(self, utilization: float) -> None:
        # A load of exactly 1 may have been rounded to just below it.
        if not utilization < 1 - 1e-14:
            raise UnstableQueueError(
                f"The load is {utilization:.6g}, but a queue is stable only at a load below 1. "
                "Lower the arrival rate, or shorten the service."
            )
        self._set(utilization=float(utilization))
