"""`cluster=slurm`: from a login node, workers as SLURM jobs."""

import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from sweep.errors import SweepError
from sweep.execution.clusters.network import WORKER_ENVIRONMENT, Scheduler, open_scheduler
from sweep.execution.clusters.slurm_jobs import Jobs
from sweep.execution.interrupts import postponed
from sweep.execution.plan_file import PlanFile
from sweep.execution.pools import Pool, dask_pool
from sweep.execution.settings import Settings


@contextmanager
def slurm_pool(settings: Settings, plan_file: PlanFile, chunks: int) -> Iterator[Pool]:
    """Run tasks on jobs that are submitted now, replaced when they end, and cancelled at the end."""
    for command in ("sbatch", "squeue", "scancel"):
        if shutil.which(command) is None:
            raise SweepError(
                f"{command}: command not found. Run cluster=slurm on a login node of a SLURM cluster."
            )
    folder, options = plan_file.path.parent, sbatch_options(settings)
    with open_scheduler(settings, folder) as scheduler:
        count = min(settings.jobs, -(-chunks // settings.cores))
        jobs = Jobs(
            job_script(settings, scheduler), options, count, folder, settings.logs, scheduler.worker_names
        )
        try:
            jobs.start()
            with dask_pool(scheduler.client, plan_file, jobs.keep) as pool:
                yield pool
        finally:
            with postponed():
                jobs.cancel()


def sbatch_options(settings: Settings) -> list[str]:
    """Return what a job asks for. It goes on sbatch's command line, as SBATCH_* variables beat a script's lines."""
    try:
        directives = [word for line in settings.directives for word in shlex.split(line, comments=True)]
    except ValueError as error:
        raise SweepError(f"cluster.directives: {error}. Write each as on sbatch's command line.") from None
    own_memory = any(
        word.partition("=")[0] == "--mem" or word.startswith("--mem-per-") for word in directives
    )
    asked = {
        "partition": settings.partition,
        "account": settings.account,
        "time": settings.time,
        "ntasks": 1,
        "cpus-per-task": settings.cores,
        "mem": None if own_memory or settings.memory is None else f"{-(-settings.memory // 2**20)}M",
    }
    return [*(f"--{name}={value}" for name, value in asked.items() if value is not None), *directives]


def job_script(settings: Settings, scheduler: Scheduler) -> str:
    """Return the script of one job, which runs a worker for each of its cores, named after the job."""
    exports = [f"export {name}={shlex.quote(value)}" for name, value in WORKER_ENVIRONMENT.items()]
    workers = scheduler.worker_command(str(settings.cores), (settings.memory or 0) // settings.cores)
    return "\n".join(
        ["#!/usr/bin/env bash", *settings.setup, *exports, f'{workers} --name "$SLURM_JOB_ID"', ""]
    )
