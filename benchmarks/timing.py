"""Timing several routines fairly: interleaved, on one thread, by mean CPU time."""

import multiprocessing
import time
import tracemalloc
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

Routine = Callable[[], object]


class Burst(NamedTuple):
    """Calls of one routine in a row: their CPU time in all, their number, and the answer."""

    seconds: float
    calls: int
    answer: np.ndarray


# Runs a routine again and again for at least so many seconds, here or in another process.
Runner = Callable[[float], Burst]


def burst(routine: Routine, seconds: float) -> Burst:
    """A quick routine runs several times in a row, so that its data stays in the cache as it would in a sweep."""
    start, calls = time.process_time(), 0
    while True:
        answer, calls = routine(), calls + 1
        if (spent := time.process_time() - start) >= seconds:
            return Burst(spent, calls, np.asarray(answer, dtype=float).ravel())


class Laps(NamedTuple):
    """A routine's burst in each round."""

    bursts: list[Burst]

    @property
    def answer(self) -> np.ndarray:
        return self.bursts[-1].answer

    @property
    def time(self) -> float:
        """The mean time of a call."""
        return sum(burst.seconds for burst in self.bursts) / sum(burst.calls for burst in self.bursts)

    def over(self, other: "Laps") -> float:
        """The ratio of the mean times, over the rounds that both ran: a machine's speed drifts."""
        rounds = min(len(self.bursts), len(other.bursts))
        return Laps(self.bursts[:rounds]).time / Laps(other.bursts[:rounds]).time


def race(runners: dict[str, Runner], seconds: float) -> dict[str, Laps]:
    """Run the routines in turn, each until it has had `seconds`, after a call to warm it up if it is quick."""
    laps = {name: Laps([]) for name in runners}
    with threadpool_limits(1):
        for name, run in runners.items():
            if (first := run(0)).seconds > seconds:
                laps[name].bursts.append(first)
        while due := [name for name in runners if sum(b.seconds for b in laps[name].bursts) < seconds]:
            for name in due:
                laps[name].bursts.append(runners[name](seconds / 10))
    return laps


def capped_try(routine: Routine, seconds: float) -> Burst | None:
    """Call a routine once in a child process. Give None if it fails, or has not finished in `seconds`."""
    reader, writer = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_try, args=(routine, writer))
    child.start()
    writer.close()
    try:
        return reader.recv() if reader.poll(seconds) else None
    finally:
        child.kill()
        child.join()


def _try(routine: Routine, writer: Connection) -> None:
    try:
        with threadpool_limits(1):
            writer.send(burst(routine, 0))
    except Exception:  # a peer may raise anything
        writer.send(None)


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
