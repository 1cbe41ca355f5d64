"""A Dask scheduler in this process, and `cluster=local`, which gives it workers on this machine."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from distributed import Client, LocalCluster

from sweep.errors import SweepError
from sweep.execution.interrupts import deaf_offspring, postponed
from sweep.execution.order import Order
from sweep.execution.pools import Pool, dask_pool, waiting_note
from sweep.execution.settings import Settings

LOOPBACK = "127.0.0.1"

WORKER_CONFIG = {
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # A worker keeps no data. Its memory limit is held against the child that solves its points.
    **{f"distributed.worker.memory.{step}": False for step in ("target", "spill", "pause", "terminate")},
}
_CONFIG = WORKER_CONFIG | {
    "distributed.scheduler.http.routes": [],
    # Without these two, a cluster whose workers are killed can hang.
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.deploy.lost-worker-timeout": "1000d",
}


@contextmanager
def own_cluster(**options: Any) -> Iterator[Client]:
    """Start a quiet `LocalCluster` with no dashboard, give a client of it, and stop both."""
    stack = ExitStack()
    try:
        with postponed(), deaf_offspring():
            stack.enter_context(dask.config.set(_CONFIG))
            stack.enter_context(_process_left_as_found())
            try:
                cluster = LocalCluster(
                    threads_per_worker=1,
                    processes=True,
                    dashboard_address=f"{LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                    **options,
                )
            except (RuntimeError, OSError) as error:
                raise SweepError(f"Dask could not start: {error}") from error
            stack.callback(cluster.close)
            client = Client(cluster, set_as_default=False)
            stack.callback(client.close)
        yield client
    finally:
        with postponed():
            stack.close()


@contextmanager
def local_pool(settings: Settings, order: Order, chunks: int) -> Iterator[Pool]:
    """Run tasks on processes of this machine: no more of them than there are `chunks`."""
    workers = min(settings.expected_workers, chunks)
    options = {"host": LOOPBACK, "n_workers": workers, "memory_limit": settings.memory or 1 / workers}
    with own_cluster(**options) as client, dask_pool(client, order, waiting_note) as pool:
        yield pool


@contextmanager
def _process_left_as_found() -> Iterator[None]:
    """Keep new workers from running the user's script again, and undo what Dask sets in the environment."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    names = [*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"]
    unset = [name for name in names if name not in os.environ]
    # multiprocessing imports the parent's main module in each child, unless it goes by this name.
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
        for name in unset:
            os.environ.pop(name, None)
