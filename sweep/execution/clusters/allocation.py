"""`cluster=allocation`: inside one SLURM job. The batch script's process is driver and scheduler, and `srun`
starts the workers, so that an allocation gives every one of its cores to solving, however it was asked for.
"""

import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.errors import RunError, SweepError
from sweep.execution.clusters.network import WORKER_ENVIRONMENT, Scheduler, end_of_log, open_scheduler
from sweep.execution.interrupts import postponed
from sweep.execution.plan_file import PlanFile
from sweep.execution.pools import Pool, dask_pool
from sweep.execution.settings import Settings, allocated_cores

_LEAVING_SECONDS = 3
# How the job's cores were cut into tasks, which srun would take for its own options.
_OF_THE_TASKS = re.compile(
    r"S(LURM|RUN)_(CPUS_PER_TASK|TRES_PER_TASK|NTASKS_PER_|CPU_BIND|DISTRIBUTION|EXACT|EXCLUSIVE)"
)


@contextmanager
def allocation_pool(settings: Settings, plan_file: PlanFile) -> Iterator[Pool]:
    """Run tasks on the cores of the allocation that this process is in."""
    if "SLURM_JOB_ID" not in os.environ:
        raise SweepError(
            "cluster=allocation runs inside a SLURM job. Submit it with `sbatch sweep.sbatch ...` "
            "(`python -m sweep sbatch` prints that script), or use cluster=slurm from a login node."
        )
    with open_scheduler(settings, plan_file.path.parent) as scheduler:
        step = _Step(scheduler, plan_file.path.parent / "workers.out")
        try:
            with dask_pool(scheduler.client, plan_file, step.keep) as pool:
                yield pool
        finally:
            with postponed():
                step.stop()


class _Step:
    """The job step that holds the workers."""

    def __init__(self, scheduler: Scheduler, log: Path) -> None:
        self._scheduler, self._log = scheduler, log
        self._start()

    def keep(self, workers: int) -> str:
        """Start the step again if it has ended, unless it never gave a worker."""
        if self._process.poll() is None:
            self._had_a_worker |= workers > 0
        elif self._had_a_worker:
            self._start()
        else:
            raise RunError(
                f"srun ended before a worker had connected. Its output ends:\n{end_of_log(self._log)}"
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
        nodes = len(allocated_cores())
        # One task on each node takes all the job's cores there, even those of an `srun` shell that this runs in.
        command = [
            "srun",
            f"--nodes={nodes}",
            f"--ntasks={nodes}",
            "--ntasks-per-node=1",
            "--whole",
            "--overlap",
        ]
        # The loss of one node must not end the others.
        command += ["--cpu-bind=none", "--export=ALL", "--kill-on-bad-exit=0", "--no-kill", "--wait=0"]
        workers = self._scheduler.worker_command('"$SLURM_CPUS_ON_NODE"', _memory_per_core())
        command += ["/bin/sh", "-c", f"exec {workers}"]
        environment = {name: value for name, value in os.environ.items() if not _OF_THE_TASKS.match(name)}
        self._had_a_worker = False
        with self._log.open("ab") as log:
            try:
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=environment | WORKER_ENVIRONMENT,
                    start_new_session=True,
                )
            except OSError as error:
                raise SweepError(f"srun could not be run: {error.strerror}.") from error


def _memory_per_core() -> int:
    """Return a worker's share of the job's memory, in bytes; 0 if SLURM states none."""
    megabytes = int(os.environ.get("SLURM_MEM_PER_CPU", 0))
    return 2**20 * (megabytes or int(os.environ.get("SLURM_MEM_PER_NODE", 0)) // max(allocated_cores()))
