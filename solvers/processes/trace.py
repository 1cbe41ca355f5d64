"""Measured traffic."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.processes.process import Process
from solvers.processes.views import Rational


class Trace(Process):
    """Measured intervals, which `simulation` replays in order. `fit_arrivals` makes a model for exact methods.

    Parameters
    ----------
    intervals
        The times between arrivals, not the times of arrival. A zero joins two customers in a batch.

    Examples
    --------
    >>> Trace([1, 3, 1, 3]).autocorrelation(1)
    -0.75
    """

    intervals: Array

    def __init__(self, intervals: ArrayLike) -> None:
        self._state(intervals=checks.array(intervals, "intervals", (None,)))
        if not self.intervals.any():
            raise InvalidModelError("Every interval is zero, but the mean interval must be positive.")

    @cached_property
    def rates(self) -> Array:
        return checks.locked(np.array([1 / self.intervals.mean()]))

    def variance(self) -> float:
        """The variance of the intervals."""
        return float(self.intervals.var())

    def _covariance(self, lag: int) -> float:
        if lag >= len(self.intervals):
            raise InvalidModelError(
                f"A lag of {lag} needs more than the trace's {len(self.intervals)} intervals."
            )
        centred = self.intervals - self.intervals.mean()
        return float(centred[lag:] @ centred[:-lag]) / len(centred)

    def stretched(self, factor: float) -> Process:
        return Trace(self.intervals * factor)

    def rational(self) -> Rational:
        raise UnsupportedError("A Trace can only be replayed. fit_arrivals turns it into a model.")
