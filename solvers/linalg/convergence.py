"""When an iteration stops."""

from typing import NamedTuple


class StoppingRule(NamedTuple):
    """An iteration has converged when its step is below `target`, or has stalled below `noise`.

    A step that is not `progress` times smaller than the last one has stalled: it is made of rounding errors,
    whose size grows with the condition of the equation. `noise` is the largest such error that is accepted.
    Near its limit Newton's method gains far more than the default factor. A linear iteration states 1.

    A NaN passes neither test.
    """

    target: float
    noise: float
    progress: float = 2.0

    def converged(self, step: float, last: float) -> bool:
        """Whether to stop after a step of this size. `last` is the size of the one before, or inf."""
        return bool(step < self.target) or self.stalled(step, last)

    def stalled(self, step: float, last: float) -> bool:
        """Whether the step is within the accepted noise, and no longer shrinks."""
        return bool(last / self.progress <= step < self.noise)
