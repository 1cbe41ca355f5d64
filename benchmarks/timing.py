"""Timing several routines fairly: interleaved, on one thread, by the least CPU time of each."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

Routine = Callable[[], np.ndarray]


def race(routines: dict[str, Routine], seconds: float) -> dict[str, tuple[float, np.ndarray]]:
    """Each routine's best time and its answer. Each runs at least once, and until it has had `seconds` in all."""
    best, spent, answers = dict.fromkeys(routines, np.inf), dict.fromkeys(routines, 0.0), {}
    with threadpool_limits(1):
        while due := [name for name in routines if spent[name] < seconds]:
            for name in due:
                # A quick routine runs in short bursts, so that its data stays in the cache as it would in a sweep.
                burst = spent[name] + seconds / 100
                while spent[name] < burst:
                    start = time.process_time()
                    answers[name] = np.asarray(routines[name](), dtype=float).ravel()
                    taken = time.process_time() - start
                    best[name], spent[name] = min(best[name], taken), spent[name] + taken
    return {name: (best[name], answers[name]) for name in routines}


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
