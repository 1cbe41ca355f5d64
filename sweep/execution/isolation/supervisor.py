"""Solving points in a child process, so that a crash, a hang or a glut of memory costs one point and no more.

Dask cannot stop a running task, and cannot tell a point that kills its worker from a job that SLURM ends.
A child can be killed at any moment, and the count of its answers names the point that it died on.
"""

import io
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil

from sweep.errors import RunError
from sweep.execution.plan_file import PlanFile
from sweep.execution.record import Record, status_values
from sweep.execution.spawning import ONE_THREAD
from sweep.experiment.tree import Index
from sweep.store.layout import Status

# Ctrl-C reaches every process of the terminal, and is for the driver to act on.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from sweep.execution.isolation.child import serve; serve()"
)
_TICK_SECONDS = 0.05
_ATTEMPTS = 2  # a process can be killed from outside, through no fault of its point
_STARTS = 8
_DEATH = (EOFError, OSError, pickle.UnpicklingError)


@dataclass(frozen=True)
class Limits:
    """The wall seconds, and the bytes of resident memory, that one point may take."""

    seconds: float | None = None
    memory: float | None = None


class Supervisor:
    """Solves a plan's points in a child process, which it starts when needed and replaces when it dies."""

    def __init__(self, plan_file: PlanFile, limits: Limits) -> None:
        self.plan_file, self.limits = plan_file, limits
        self._child: _Child | None = None
        self._closed = False

    def records(self, indices: Sequence[Index], seconds: float) -> list[Record]:
        """Solve points in turn until `seconds` have passed, and at least one. A fatal point is `failed`."""
        records: list[Record] = []
        deaths, culprit = 0, -1
        while True:
            child = self._running_child()
            with suppress(*_DEATH):
                child.solve(indices[len(records) :], 0 if deaths else seconds, self.limits, into=records)
                return records
            fate = child.end()
            if self._closed:
                raise RunError("The run has ended.")
            deaths, culprit = (deaths + 1 if culprit == len(records) else 1), len(records)
            if len(records) == len(indices):
                return records
            if child.overdue or deaths == _ATTEMPTS:
                reason = child.reason or f"The point crashed its worker process, which {fate}"
                return [*records, Record(status_values(Status.FAILED, reason), child.waited)]

    def close(self) -> None:
        """Kill the child, whatever it is doing. Any thread may call this."""
        self._closed = True
        if self._child is not None:
            self._child.end()

    def _running_child(self) -> "_Child":
        if self._child is not None and self._child.process.poll() is None:
            return self._child
        for _ in range(_STARTS):
            if self._child is not None:
                self._child.end()
            self._child = child = _Child()
            if self._closed:
                child.end()
                raise RunError("The run has ended.")
            with suppress(*_DEATH):
                child.send(self.plan_file)
                if (trouble := child.receive()) is None:
                    return child
                child.end()
                raise RunError(f"A worker could not load the experiment: {trouble}")
        raise RunError(f"A worker could not start {sys.executable} to solve points: it {child.end()}")


class _Child:
    def __init__(self) -> None:
        environment = (
            os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        )
        # Dask sets this for its workers. It makes every large array cost fresh pages from the system.
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)
        pipe = subprocess.PIPE
        command = [sys.executable, "-P", "-c", _PROGRAM]
        self.process: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)
        self._replies = io.BufferedReader(_BatchedPipe(self.process.stdout), 1 << 16)
        self.reason = ""
        self.waited = 0.0
        self.overdue = False

    def send(self, message: Any) -> None:
        try:
            self.process.stdin.write(pickle.dumps(message))
            self.process.stdin.flush()
        except ValueError as error:
            raise EOFError from error

    def receive(self) -> Any:
        try:
            return pickle.load(self._replies)
        except ValueError as error:  # another thread has closed the pipe
            raise EOFError from error

    def solve(self, indices: Sequence[Index], seconds: float, limits: Limits, into: list[Record]) -> None:
        self.send((indices, seconds))
        with self._watched(limits):
            while (message := self.receive()) is not None:
                self.waited = 0.0
                if message is not True:
                    into.append(Record(*message))

    def end(self) -> str:
        """Kill the process if it lives, and say how it ended."""
        self.process.kill()
        code = self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()
        if code >= 0:
            return f"exited with status {code}."
        hint = " The system does that when memory runs out." if -code == signal.SIGKILL else ""
        return f"died of signal {-code} ({signal.strsignal(-code)}).{hint}"

    @contextmanager
    def _watched(self, limits: Limits) -> Iterator[None]:
        done = threading.Event()
        self.waited = 0.0
        watchdog = threading.Thread(target=self._watch, args=(limits, done), daemon=True)
        watchdog.start()
        try:
            yield
        finally:
            done.set()
            watchdog.join()

    def _watch(self, limits: Limits, done: threading.Event) -> None:
        with suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            while not self.reason and not done.wait(_TICK_SECONDS):
                # Ticks are counted, not the clock, so that time spent suspended is held against no point.
                self.waited += _TICK_SECONDS
                if self.waited > (limits.seconds or math.inf):
                    self.overdue = True
                    self.reason = (
                        f"The point passed the time limit of {limits.seconds:g} s. Raise `time_limit`."
                    )
                elif limits.memory and process.memory_info().rss > limits.memory:
                    self.reason = (
                        f"The point ran out of memory: a worker may take {limits.memory / 1e9:.3g} GB. "
                        "Give each worker more, by `cluster.memory` or by fewer workers."
                    )
            if self.reason:
                self.process.kill()


class _BatchedPipe(io.RawIOBase):
    """A pipe that lets answers gather, as waking for each of many quick points would slow them."""

    def __init__(self, pipe: Any) -> None:
        self._pipe = pipe.raw
        self._trickles = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._trickles:
            time.sleep(0.005)
        count = self._pipe.readinto(buffer) or 0
        self._trickles = count < 1 << 14
        return count
