"""The unit of work: solve the unfinished points of one chunk, and write the chunk."""

import socket
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Protocol

import numpy as np

from sweep.errors import RunError
from sweep.execution.isolation.supervisor import Limits, Supervisor
from sweep.execution.plan_file import PlanFile
from sweep.execution.record import Record, dimensions_for, status_values
from sweep.experiment.plan import Plan
from sweep.experiment.tree import Index
from sweep.store.arrays import Arrays, Block
from sweep.store.chunks import Chunk
from sweep.store.layout import UNFINISHED, Status
from sweep.store.resume import ExistingStore, positions

SLICE_SECONDS = 5.0
"""A task saves its work and hands back the rest after this long, however wrong the guess of its cost was."""

_KILLED_WORKERS = "Every worker that took this point was lost. Does it crash them, or outlast a SLURM job?"


class Solver(Protocol):
    """Solves points in turn until `seconds` have passed, and at least one."""

    def records(self, indices: Sequence[Index], seconds: float) -> Iterable[Record]: ...


@dataclass(frozen=True)
class Job:
    """What all the tasks on one store share. They may write while the file `ticket` exists."""

    store: Path
    ticket: Path
    plan_file: PlanFile
    time_limit: float | None

    def check(self) -> None:
        """Raise `RunError` unless this process may write the store."""
        if not self.ticket.exists():
            raise RunError(
                f"A worker on {socket.gethostname()} cannot see {self.ticket.parent}. Every worker must "
                "share the store's file system: choose an `output` there. (Or has another run taken it over?)"
            )


@dataclass(frozen=True, eq=False)
class Task:
    """The work left in a chunk.

    Attributes
    ----------
    places
        For each axis, where the chunk's labels stand in the plan's axis; -1 for those that the plan lacks.
    count
        The points to solve.
    start
        The points before this one, in C order, have had their turn in this run.
    losses
        How often Dask has given the task up, for its workers kept dying. After once it goes a point at a
        time, and after twice that point is `failed`.
    solved
        Records, by place in the chunk, that wait for the store to be given more dimensions.
    """

    chunk: Chunk
    places: tuple[np.ndarray, ...]
    count: int
    start: int = 0
    losses: int = 0
    solved: tuple[tuple[int, Record], ...] = ()

    def unfinished(self, status: np.ndarray | None) -> np.ndarray:
        """Return, in C order, the places of the points to solve; `status` is None for an unwritten chunk."""
        wanted = np.ones(tuple(map(len, self.places)), bool)
        for span in np.ix_(*self.places):
            wanted &= span >= 0
        if status is None:
            return np.flatnonzero(wanted)
        places = np.flatnonzero(wanted & np.isin(status, UNFINISHED))
        return places[places >= self.start]

    def run(self, job: Job, solver: Solver) -> "Task | None":
        """Do a slice of the work, and return what is left of it."""
        job.check()
        arrays = _open(job.store, job.ticket)
        block = arrays.read(self.chunk)
        unsolved = self.unfinished(None if block is None else block["status"])
        if not len(unsolved):
            return None
        solved = self.solved or tuple(zip(unsolved.tolist(), self._solve(unsolved, solver), strict=False))
        if not arrays.extra.holds(dimensions_for([record for _, record in solved])):
            return replace(self, solved=solved)
        block = block or arrays.blank(self.chunk)
        _fill(block, solved)
        arrays.write(self.chunk, block, job.check)
        start = solved[-1][0] + 1
        left = int(np.count_nonzero(unsolved >= start))
        return Task(self.chunk, self.places, left, start, min(self.losses, 1)) if left else None

    def _solve(self, unsolved: np.ndarray, solver: Solver) -> list[Record]:
        if self.losses > 1:
            return [Record(status_values(Status.FAILED, _KILLED_WORKERS))]
        indices: list[Index] = [()]
        if self.places:
            offsets = np.unravel_index(unsolved, tuple(map(len, self.places)))
            columns = (span[offset].tolist() for span, offset in zip(self.places, offsets, strict=True))
            indices = list(zip(*columns, strict=True))
        return list(solver.records(indices, 0 if self.losses else SLICE_SECONDS))


def unfinished_tasks(plan: Plan, store: ExistingStore, mend: bool = False) -> list[Task]:
    """Return a task for each chunk with points of `plan` to solve. `mend` erases damaged chunks."""
    arrays = store.arrays
    asked = {axis.name: axis.labels for axis in plan.axes}
    places = [positions(store.labels[axis], asked[axis]) for axis in arrays.axes]
    tasks, begun = [], arrays.begun()
    for chunk in arrays.tiling:
        block = arrays.read(chunk) if chunk in begun else None
        if block is None and mend and chunk in begun:
            arrays.erase(chunk)
        task = Task(
            chunk,
            tuple(axis[span] for axis, span in zip(places, arrays.tiling.region(chunk), strict=True)),
            0,
        )
        if count := len(task.unfinished(None if block is None else block["status"])):
            tasks.append(replace(task, count=count))
    return tasks


_supervisors: dict[tuple[str, int], Supervisor] = {}


def solve_chunk(job: Job, task: Task) -> Task | None:
    """Run a task on a Dask worker. Each of the worker's threads keeps one child process for the run."""
    from distributed import get_worker

    key = (job.plan_file.digest, threading.get_ident())
    if key not in _supervisors:
        worker = get_worker()
        memory = (worker.memory_manager.memory_limit or 0) / worker.state.nthreads
        _supervisors[key] = Supervisor(job.plan_file, Limits(job.time_limit, memory))
    return task.run(job, _supervisors[key])


def stop_children(plan_file: PlanFile) -> None:
    """Kill the child processes that this worker keeps for a run, and so end the run's tasks."""
    for key in [key for key in _supervisors.copy() if key[0] == plan_file.digest]:
        if supervisor := _supervisors.pop(key, None):
            supervisor.close()


@lru_cache(maxsize=2)
def _open(store: Path, ticket: Path) -> Arrays:
    """Open a store once for each ticket, as a store that is rebuilt gets a new one."""
    return Arrays(store)


def _fill(block: Block, solved: Sequence[tuple[int, Record]]) -> None:
    grid = block["status"].shape
    rows = {name: values.reshape(-1, *values.shape[len(grid) :]) for name, values in block.items()}
    places = [place for place, _ in solved]
    for values in rows.values():
        values[places] = np.nan if values.dtype.kind == "f" else np.zeros((), values.dtype)
    for place, record in solved:
        for name, value in record.values.items():
            if isinstance(value, list):
                rows[name][place, : len(value)] = value
            else:
                rows[name][place] = value
