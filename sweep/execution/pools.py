"""The two things that run tasks: this process, or the workers behind a Dask client."""

import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol
from uuid import uuid4

from sweep.errors import RunError
from sweep.execution.interrupts import postponed
from sweep.execution.isolation.supervisor import Limits, Supervisor
from sweep.execution.plan_file import PlanFile
from sweep.execution.tasks import Job, Solver, Task, solve_chunk, stop_children
from sweep.experiment.plan import Plan

Finished = tuple[Task, Task | None]
"""A task, and what is left of it."""

Keeper = Callable[[int], str]
"""Given the number of workers now connected, replaces lost ones and says what the run is waiting for."""

_POLL_SECONDS = 0.25
_FETCH_SECONDS = 5.0
_STOP_SECONDS = 3


class Pool(Protocol):
    """Runs tasks, `capacity` at a time. `note` says what it is waiting for, if anything."""

    capacity: int
    note: str

    def submit(self, job: Job, task: Task) -> None:
        """Start a task."""

    def wait(self) -> Finished | None:
        """Return a finished task, or None if there is none after a moment."""


class SerialPool:
    """Runs each task when it is submitted."""

    capacity = 1
    note = ""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._finished: list[Finished] = []

    def submit(self, job: Job, task: Task) -> None:
        self._finished.append((task, task.run(job, self._solver)))

    def wait(self) -> Finished | None:
        return self._finished.pop()


@contextmanager
def serial_pool(plan: Plan, plan_file: PlanFile) -> Iterator[Pool]:
    """Solve in this process; or, with a time limit, in one child, which can be stopped for sure."""
    if plan.time_limit is not None:
        supervisor = Supervisor(plan_file, Limits(plan.time_limit))
        try:
            yield SerialPool(supervisor)
        finally:
            supervisor.close()
        return
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    from sweep.execution.points import PointSolver

    with threadpool_limits(1):
        yield SerialPool(PointSolver(plan))


class DaskPool:
    """Keeps `depth` tasks in flight for each thread of a Dask cluster."""

    def __init__(self, client: Any, keeper: Keeper, depth: int) -> None:
        self.capacity, self.note = 1, ""
        self._client, self._keeper, self._depth = client, keeper, depth
        self._running: dict[Any, Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._next_poll = 0.0
        self._poll()

    def submit(self, job: Job, task: Task) -> None:
        with _dask_errors(self._client):
            future = self._client.submit(partial(solve_chunk, job, task), key=f"chunk-{uuid4().hex}")
        self._running[future] = task
        future.add_done_callback(self._done.put)

    def wait(self) -> Finished | None:
        from distributed import KilledWorker

        if time.monotonic() >= self._next_poll and self._poll():
            return None
        try:
            future = self._done.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None
        task = self._running[future]
        with _dask_errors(self._client):
            try:
                rest = future.result(timeout=_FETCH_SECONDS)
            except KilledWorker:
                rest = replace(task, losses=task.losses + 1)
            except TimeoutError:
                if future.status == "error":
                    raise
                # The result was lost with its worker. Waiting here would keep that from being replaced.
                future.add_done_callback(self._done.put)
                return None
        del self._running[future]
        future.release()
        return task, rest

    def close(self, plan_file: PlanFile) -> None:
        """Withdraw the tasks, and end their processes. The cluster may be gone already."""
        for future in self._running:
            future.release()
        with suppress(Exception):
            self._client.run(stop_children, plan_file, on_error="ignore", callback_timeout=_STOP_SECONDS)

    def _poll(self) -> bool:
        """Count the workers, and tell whether there is room for more tasks than before."""
        self._next_poll = time.monotonic() + _POLL_SECONDS
        with _dask_errors(self._client):
            threads = sum(self._client.nthreads().values())
        self.note = self._keeper(threads)
        before, self.capacity = self.capacity, max(1, threads * self._depth)
        return self.capacity > before


@contextmanager
def dask_pool(client: Any, plan_file: PlanFile, keeper: Keeper | None = None) -> Iterator[Pool]:
    """Run tasks on a client's workers, and leave the cluster as it was.

    A cluster of our own, which has a keeper, gets one task a thread, so that none waits behind a slow one.
    Another gets a backlog, by which an adaptive cluster knows to grow.
    """
    pool = DaskPool(client, keeper or waiting_note, depth=1 if keeper else 2)
    try:
        yield pool
    finally:
        with postponed():
            pool.close(plan_file)


def waiting_note(workers: int) -> str:
    """The keeper of a cluster that replaces its own workers."""
    return "" if workers else "waiting for workers"


@contextmanager
def _dask_errors(client: Any) -> Iterator[None]:
    from distributed.comm import CommClosedError

    try:
        yield
    except RunError:
        raise
    except Exception as error:
        if client.status != "running" or isinstance(error, CommClosedError | CancelledError):
            raise RunError(
                "The Dask scheduler is gone, or has cancelled the tasks. Run the sweep again to resume."
            ) from error
        if isinstance(error, OSError):
            raise
        raise RunError(
            f"A task could not run: {type(error).__name__}: {error}. "
            "The scheduler and the workers need the same queuesweep as this process."
        ) from error
