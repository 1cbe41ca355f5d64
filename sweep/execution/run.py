"""Running a sweep from start to finish, or from where an earlier run stopped."""

import errno
import math
import sys
from collections import deque
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sweep.errors import RunError
from sweep.execution.interrupts import stoppable
from sweep.execution.plan_file import PlanFile
from sweep.execution.pools import Pool, dask_pool, serial_pool
from sweep.execution.record import Record, dimensions_for
from sweep.execution.sampling import choose_tiling, sample
from sweep.execution.settings import Settings, read_settings
from sweep.execution.spawning import start_fork_server
from sweep.execution.tasks import Job, Task, unfinished_tasks
from sweep.experiment.plan import Plan
from sweep.store.chunks import SMALL_GRID, Chunk
from sweep.store.header import rewrite_header
from sweep.store.layout import check_case
from sweep.store.lock import StoreLock, lock_store
from sweep.store.resume import ExistingStore, find_existing, joint_header, joint_layout, rebuild

_SAMPLING_SECONDS = 2.0


def execute(plan: Plan, client: Any = None, progress: bool = True) -> Path:
    """Solve the points of `plan` that its store lacks, and return the store's path.

    Parameters
    ----------
    client
        A Dask client whose workers are to do the work, in place of `plan.cluster`.
    progress
        Whether to show a progress bar on standard error.

    Raises
    ------
    SweepError
        If the run cannot start; its subclass `RunError` if it stops half way.
    KeyboardInterrupt
        On SIGINT, SIGTERM or SIGHUP, after the cluster has been stopped.
    """
    settings = read_settings(plan.cluster) if client is None else Settings(kind="existing")
    try:
        with stoppable(), lock_store(plan.output) as lock:
            _Run(plan, lock, settings).complete(client, progress)
    except OSError as error:
        mend = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
        raise RunError(
            f"The sweep into {plan.output} stopped: {error}. {mend}, and run it again to resume."
        ) from error
    return plan.output


class _Run:
    """One run on one store. `store` is None until there is one that the plan can use."""

    def __init__(self, plan: Plan, lock: StoreLock, settings: Settings) -> None:
        self.plan, self.lock, self.settings = plan, lock, settings
        self.store = find_existing(plan, lock.store)
        self.layout = joint_layout(plan, self.store)
        check_case(self.layout, lock.ignores_case())
        self.written: set[Chunk] = set()
        self.plan_file = PlanFile.write(plan, lock.folder)

    def complete(self, client: Any, progress: bool) -> None:
        workers = self.settings.expected_workers
        tasks = None if self.store is None else self._resume(self.store, workers)
        if tasks == []:
            return
        if self.settings.kind == "local":
            start_fork_server()
            if tasks is None:
                tasks = unfinished_tasks(self.plan, self._reshape(workers))
        records = self._sample() if tasks is None else []
        # Other clusters can refuse to start, and must then leave nothing written: their store is made after.
        with self._pool(client, math.prod(self.plan.shape) if tasks is None else len(tasks)) as pool:
            if tasks is None:
                tasks = unfinished_tasks(self.plan, self._reshape(max(workers, pool.capacity), records))
            with _progress_bar(self.plan, tasks, progress) as bar:
                self._work(deque(tasks), pool, bar)
        self._await_chunks()

    def _resume(self, store: ExistingStore, workers: int) -> list[Task]:
        if store.has(self.layout):
            rewrite_header(self.lock.store, joint_header(self.layout, store))
            store.arrays.erase_drafts()
        else:
            store = self._reshape(workers)
        return unfinished_tasks(self.plan, store, mend=True)

    def _sample(self) -> list[Record]:
        """Try a few points, where their cost bears on how the grid is cut."""
        if math.prod(self.layout.shape) <= SMALL_GRID or self.settings.kind == "serial":
            return []
        held = self.store.holds(self.plan) if self.store else None
        return sample(self.plan, self.plan_file, _SAMPLING_SECONDS, held)

    def _reshape(self, workers: int, records: list[Record] | None = None) -> ExistingStore:
        """Make the store, or copy it into the shape that the layout has."""
        store = self.store
        if store is not None and store.arrays.tiling.shape == self.layout.shape:
            tiling = store.arrays.tiling
        else:
            records = self._sample() if records is None else records
            self.layout = replace(self.layout, extra=self.layout.extra | dimensions_for(records))
            tiling = choose_tiling(self.layout, workers, records)
        self.store = rebuild(self.lock, self.layout, tiling, store)
        return self.store

    def _work(self, tasks: deque[Task], pool: Pool, bar: tqdm) -> None:
        """Keep the pool full. When a point needs dimensions that the store lacks, drain it and rebuild."""
        note = ""
        while tasks:
            job = Job(self.lock.store, self.lock.new_ticket(), self.plan_file, self.plan.time_limit)
            extra, running = self.layout.extra, 0
            while running or (tasks and extra == self.layout.extra):
                while tasks and running < pool.capacity and extra == self.layout.extra:
                    pool.submit(job, tasks.popleft())
                    running += 1
                _load_xarray()
                if finished := pool.wait():
                    running -= 1
                    task, rest = finished
                    if rest is None or rest.start:
                        self.written.add(task.chunk)
                    if rest is not None:
                        tasks.appendleft(rest)
                        extra |= dimensions_for([record for _, record in rest.solved])
                    bar.update(task.count - (rest.count if rest else 0))
                if pool.note != note:
                    bar.set_postfix_str(note := pool.note)
                bar.update(0)
            if extra != self.layout.extra:
                self.layout = replace(self.layout, extra=extra)
                self._await_chunks()
                self._reshape(pool.capacity)

    def _await_chunks(self) -> None:
        """Wait until this node sees what the workers have written."""
        assert self.store is not None
        self.store.arrays.begun(self.written)
        self.written.clear()

    def _pool(self, client: Any, chunks: int) -> AbstractContextManager[Pool]:
        """Start the cluster. Each kind is imported only when asked for, as Dask takes a while to load."""
        settings, plan_file = self.settings, self.plan_file
        if client is not None:
            return dask_pool(client, plan_file)
        if settings.kind == "serial":
            return serial_pool(self.plan, plan_file)
        if settings.kind == "slurm":
            from sweep.execution.clusters.slurm import slurm_pool

            return slurm_pool(settings, plan_file, chunks)
        if settings.kind == "allocation":
            from sweep.execution.clusters.allocation import allocation_pool

            return allocation_pool(settings, plan_file)
        if settings.kind == "existing":
            from sweep.execution.clusters.existing import existing_pool

            return existing_pool(settings, plan_file)
        from sweep.execution.clusters.local import local_pool

        return local_pool(settings, plan_file, chunks)


@cache
def _load_xarray() -> None:
    """Do, while the workers start, the half second of imports that reading the results will need."""
    import xarray

    xarray.Variable((), 0)


def _progress_bar(plan: Plan, tasks: list[Task], shown: bool) -> tqdm:
    points = math.prod(plan.shape)
    return tqdm(
        desc=plan.name,
        total=points,
        initial=points - sum(task.count for task in tasks),
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} points, {remaining} left{postfix}",
        file=sys.stderr,
        disable=not shown,
        mininterval=0.2 if sys.stderr.isatty() else 30,  # a log file needs few lines
        miniters=0,
        smoothing=0,
        dynamic_ncols=True,
    )
