"""Timing several routines fairly: interleaved, on one thread, by CPU time."""

import time
import tracemalloc
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

Routine = Callable[[], np.ndarray]


class Laps(NamedTuple):
    """A routine's best CPU time in each round, and its answer."""

    times: list[float]
    answer: np.ndarray

    @property
    def time(self) -> float:
        return median(self.times)

    def over(self, other: "Laps") -> float:
        """The median ratio within a round. A machine's speed drifts, so times from different rounds are not compared."""
        return median(ours / theirs for ours, theirs in zip(self.times, other.times, strict=False))


def race(routines: dict[str, Routine], seconds: float) -> dict[str, Laps]:
    """Run the routines in turn. Each gets at least three rounds, and stays in until it has had `seconds` in all."""
    laps, spent = dict.fromkeys(routines, Laps([], np.zeros(0))), dict.fromkeys(routines, 0.0)
    with threadpool_limits(1):
        while due := [name for name in routines if spent[name] < seconds or len(laps[name].times) < 3]:
            for name in due:
                # A quick routine runs in short bursts, so that its data stays in the cache as it would in a sweep.
                burst: list[float] = []
                while sum(burst) <= seconds / 100:
                    start = time.process_time()
                    answer = np.asarray(routines[name](), dtype=float).ravel()
                    burst.append(time.process_time() - start)
                laps[name] = Laps([*laps[name].times, min(burst)], answer)
                spent[name] += sum(burst)
    return laps


def peak_megabytes(routine: Routine) -> float:
    """The most memory that a routine holds at once, in Python objects and NumPy arrays."""
    tracemalloc.start()
    try:
        with threadpool_limits(1):
            routine()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
