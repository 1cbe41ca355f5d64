"""`cluster=allocation`: inside one SLURM job. The batch script's process is driver and scheduler, and `srun`
starts the workers, so that an allocation of any number of tasks gives every one of its cores to solving.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.errors import RunError, SweepError
from sweep.execution.clusters.network import ORPHAN_SECONDS, WORKER_ENVIRONMENT, Hub, hub, last_words
from sweep.execution.interrupts import postponed
from sweep.execution.plan_file import PlanFile
from sweep.execution.pools import Pool, dask_pool
from sweep.execution.settings import Settings

_LEAVING_SECONDS = 3


@contextmanager
def allocation_pool(settings: Settings, plan_file: PlanFile) -> Iterator[Pool]:
    """Run tasks on the cores of the allocation that this process is in."""
    if "SLURM_JOB_ID" not in os.environ:
        raise SweepError(
            "cluster=allocation runs inside a SLURM job. Submit it with `sbatch sweep.sbatch ...` "
            "(`python -m sweep sbatch` prints that script), or use cluster=slurm from a login node."
        )
    with hub(settings, plan_file.path.parent) as scheduler:
        step = _Step(scheduler, plan_file.path.parent / "workers.out")
        try:
            with dask_pool(scheduler.client, plan_file, step.keep) as pool:
                yield pool
        finally:
            with postponed():
                step.stop()


class _Step:
    """The job step that holds the workers."""

    def __init__(self, scheduler: Hub, log: Path) -> None:
        self._scheduler, self._log = scheduler, log
        self._start()

    def keep(self, workers: int) -> str:
        """Start the step again if it has ended, unless it never gave a worker."""
        if self._process.poll() is None:
            self._proven |= workers > 0
        elif self._proven:
            self._start()
        else:
            raise RunError(
                f"srun ended before a worker had connected. Its output ends:\n{last_words(self._log)}"
            )
        return "" if workers else "waiting for srun"

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_LEAVING_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _start(self) -> None:
        cores = os.environ.get("SLURM_CPUS_PER_TASK", "1")
        # The loss of one task or one node must not end the others.
        command = [
            "srun",
            "--export=ALL",
            "--kill-on-bad-exit=0",
            "--no-kill",
            "--wait=0",
            f"--cpus-per-task={cores}",
        ]
        command += [sys.executable, "-m", "distributed.cli.dask_worker", self._scheduler.address]
        command += ["--nworkers", cores, "--nthreads", "1", "--memory-limit", _memory_per_core()]
        command += ["--death-timeout", str(ORPHAN_SECONDS), *self._scheduler.worker_options]
        self._proven = False
        with self._log.open("ab") as log:
            try:
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=os.environ | WORKER_ENVIRONMENT,
                    start_new_session=True,
                )
            except OSError as error:
                raise SweepError(f"srun could not be run: {error.strerror}.") from error


def _memory_per_core() -> str:
    """Return a worker's share of the job's memory, as `dask worker` reads it; 0 if SLURM states none."""
    if megabytes := int(os.environ.get("SLURM_MEM_PER_CPU", 0)):
        return f"{megabytes}MiB"
    megabytes = int(os.environ.get("SLURM_MEM_PER_NODE", 0)) // int(os.environ.get("SLURM_CPUS_ON_NODE", 1))
    return f"{megabytes}MiB" if megabytes else "0"
