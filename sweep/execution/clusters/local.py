"""A Dask scheduler in this process, and `cluster=local`, which gives it workers on this machine."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from sweep.errors import RunError, SweepError
from sweep.execution.interrupts import postponed
from sweep.execution.plan_file import PlanFile
from sweep.execution.pools import Pool, dask_pool, waiting_note
from sweep.execution.settings import Settings
from sweep.execution.spawning import START_METHOD, environment_restored, main_module_hidden, sigint_blocked

LOOPBACK = "127.0.0.1"

WORKER_CONFIG = {
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # A worker keeps no data. Its memory limit is held against the child that solves its points.
    **{f"distributed.worker.memory.{step}": False for step in ("target", "spill", "pause", "terminate")},
}
_CONFIG = WORKER_CONFIG | {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.multiprocessing-method": START_METHOD,
    # Without these two, a cluster whose workers are killed can hang.
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.deploy.lost-worker-timeout": "1000d",
}


@contextmanager
def own_cluster(**options: Any) -> Iterator[Client]:
    """Start a quiet `LocalCluster` with no dashboard, give a client of it, and stop both."""
    stack = ExitStack()
    try:
        with postponed(), sigint_blocked():
            stack.enter_context(dask.config.set(_CONFIG))
            stack.enter_context(environment_restored())
            stack.enter_context(main_module_hidden())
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
def local_pool(settings: Settings, plan_file: PlanFile, chunks: int) -> Iterator[Pool]:
    """Run tasks on processes of this machine: no more of them than there are `chunks`."""
    workers = min(settings.expected_workers, chunks)
    options = {"host": LOOPBACK, "n_workers": workers, "memory_limit": settings.memory or 1 / workers}
    # Loopback keeps out other machines, but not the other users of this one.
    options |= {"protocol": "tls://", "security": Security.temporary()}
    options["env"] = dict(os.environ)  # a fork server that an earlier sweep started has an older one
    with (
        own_cluster(**options) as client,
        dask_pool(client, plan_file, _Nannies(client.cluster).keep) as pool,
    ):
        yield pool


class _Nannies:
    """A nanny restarts its worker, but closes for good if one restart fails. This replaces such nannies."""

    def __init__(self, cluster: Any) -> None:
        self._cluster, self._count = cluster, len(cluster.workers)
        self._closed = self._closed_before = 0

    def keep(self, workers: int) -> str:
        closed = sum(
            nanny.status.name in ("closed", "failed") for nanny in list(self._cluster.workers.values())
        )
        if closed - self._closed_before > 4 * self._count:
            raise RunError(
                "The local workers keep failing to start. Is the machine out of memory or processes?"
            )
        if closed > self._closed:
            self._closed = closed
            self._cluster.scale(self._count + closed)
        if workers:
            self._closed_before = closed
        return waiting_note(workers)
