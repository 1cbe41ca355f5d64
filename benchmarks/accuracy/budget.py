"""A limit on the CPU time of a computation."""

import math
import signal
import time
from collections.abc import Callable
from typing import Any


class OutOfTime(BaseException):
    """No `except Exception` in the library may catch it."""


def _interrupt(*_: Any) -> None:
    raise OutOfTime


class Budget:
    """Seconds of CPU, which several calls share."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self.spent = seconds, 0.0

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's result. Raises `OutOfTime` once the budget is spent."""
        if self.spent >= self.seconds:
            raise OutOfTime
        start, timed = time.process_time(), self.seconds < math.inf
        try:
            if timed:
                signal.signal(signal.SIGPROF, _interrupt)
                signal.setitimer(signal.ITIMER_PROF, self.seconds - self.spent)
            return function(*arguments)
        except OutOfTime:
            # What was interrupted may be left half done, so it is not asked again.
            self.spent = self.seconds
            raise
        finally:
            if timed:
                signal.setitimer(signal.ITIMER_PROF, 0)
            self.spent = min(self.spent + time.process_time() - start, self.seconds)
