"""A link fed with Gaussian autoregressive work (Addie and Zukerman, §5.2)."""

import numpy as np

from solvers.core import checks
from solvers.errors import InvalidModelError
from solvers.models.model import Model


class AutoregressiveQueue(Model):
    """A queue that receives AR(1) work X in each frame, and serves `capacity` of it at the frame's end.

    `waiting` is the backlog W' = max(W + X - capacity, 0), in units of work. No exact method is known: solve it
    by "dominant_root" or "simulation".

    Parameters
    ----------
    mean, variance
        Of the work in a frame, in the steady state.
    correlation
        Between the work of one frame and of the next.
    capacity
        The work served in a frame.

    Examples
    --------
    >>> import solvers as sv
    >>> link = AutoregressiveQueue(mean=8, variance=4, correlation=0.6, capacity=10)
    >>> round(sv.solve(link, "dominant_root").waiting.decay_rate(), 12)
    0.25
    """

    mean: float
    variance: float
    correlation: float
    capacity: float

    def __init__(self, mean: float, variance: float, correlation: float, capacity: float) -> None:
        mean, variance = checks.positive(mean, "mean"), checks.positive(variance, "variance")
        correlation, capacity = (
            checks.number(correlation, "correlation"),
            checks.positive(capacity, "capacity"),
        )
        if not -1 < correlation < 1:
            raise InvalidModelError(
                f"correlation is {correlation:g}, but it must lie strictly between -1 and 1."
            )
        self._state(mean=mean, variance=variance, correlation=correlation, capacity=capacity)
        self._set(rates=np.ones(1))
        self._set_load(mean / capacity)
