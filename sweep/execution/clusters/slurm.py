"""`cluster=slurm`: from a login node, workers as SLURM jobs.

dask-jobqueue writes the job script. The jobs are counted here, by asking `squeue`: Dask learns of a job
only from its workers, and would wait for ever on one that is rejected, or ends before they start.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sweep.errors import RunError, SweepError, log
from sweep.execution.clusters.network import ORPHAN_SECONDS, WORKER_ENVIRONMENT, Hub, hub, last_words
from sweep.execution.interrupts import postponed
from sweep.execution.plan_file import PlanFile
from sweep.execution.pools import Pool, dask_pool
from sweep.execution.settings import Settings

_ASK_SECONDS = (1.0, 30.0)  # squeue is asked soon after a change, and ever less often while nothing changes
_COMMAND_SECONDS = 120
_LEAVING_SECONDS = 3
_DEFAULT_MEMORY = 4 * 10**9


@contextmanager
def slurm_pool(settings: Settings, plan_file: PlanFile, chunks: int) -> Iterator[Pool]:
    """Run tasks on jobs that are submitted now, replaced when they end, and cancelled at the end."""
    for command in ("sbatch", "squeue", "scancel"):
        if shutil.which(command) is None:
            raise SweepError(
                f"{command}: command not found. Run cluster=slurm on a login node of a SLURM cluster."
            )
    folder = plan_file.path.parent
    with hub(settings, folder) as scheduler:
        count = min(settings.jobs, -(-chunks // settings.cores))
        jobs = Jobs(job_script(settings, scheduler), count, folder, settings.logs)
        try:
            jobs.start()
            with dask_pool(scheduler.client, plan_file, jobs.keep) as pool:
                yield pool
        finally:
            with postponed():
                jobs.cancel()


def job_script(settings: Settings, scheduler: Hub) -> str:
    """Return the script of one job, which runs a worker for each of its cores."""
    try:
        with postponed():  # importing dask_jobqueue replaces the handler of SIGINT, which this puts back
            from dask_jobqueue.slurm import SLURMJob
    except ImportError as error:
        raise SweepError(
            "cluster=slurm needs dask-jobqueue: install queuesweep with its [slurm] extra."
        ) from error
    own_memory = any(line.startswith(("--mem=", "--mem ", "--mem-per-")) for line in settings.directives)
    exports = [f"export {name}={shlex.quote(value)}" for name, value in WORKER_ENVIRONMENT.items()]
    job = SLURMJob(
        scheduler.address,
        name="$SLURM_JOB_ID",
        queue=settings.partition,
        account=settings.account,
        walltime=settings.time,
        cores=settings.cores,
        processes=settings.cores,
        memory=settings.memory or _DEFAULT_MEMORY,
        python=shlex.quote(sys.executable),
        death_timeout=ORPHAN_SECONDS,
        worker_extra_args=[shlex.quote(option) for option in scheduler.worker_options],
        job_script_prologue=[*settings.setup, *exports],
        job_extra_directives=list(settings.directives),
        job_directives_skip=["--mem="] if own_memory or settings.memory is None else [],
    )
    return job.job_script()


class Jobs:
    """Keeps `count` copies of a job in the queue. Their name stands for the run's folder."""

    def __init__(self, script: str, count: int, folder: Path, logs: str | None) -> None:
        self._script, self._count = script, count
        self._name = f"queuesweep-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]}"
        self._mine = [f"--name={self._name}", f"--user={os.getuid()}"]
        self._logs = folder / "logs" if logs is None else Path(logs).expanduser().absolute()
        self._queue: dict[str, str] = {}
        self._unproven: list[str] = []  # submitted since a worker was last connected
        self._workers = 0
        self._pause = _ASK_SECONDS[0]
        self._asked = time.monotonic()

    def start(self) -> None:
        """Submit the jobs, after cancelling any that a killed run on this store has left."""
        self._logs.mkdir(parents=True, exist_ok=True)
        with suppress(SweepError):
            _command("scancel", *self._mine)
        for _ in range(self._count):
            self._submit()

    def keep(self, workers: int) -> str:
        """Replace the jobs that have ended, and say what the run is waiting for."""
        if workers != self._workers:
            self._workers, self._pause = workers, _ASK_SECONDS[0]
        if workers:
            self._unproven.clear()
        if time.monotonic() - self._asked > self._pause:
            self._pause = min(1.5 * self._pause, _ASK_SECONDS[1])
            self._replace_ended()
            self._asked = time.monotonic()
        reasons = ", ".join(sorted(set(self._queue.values()) - {"None"}))
        return "" if workers else f"waiting for SLURM{f' ({reasons})' if reasons else ''}"

    def cancel(self) -> None:
        """Cancel every job, and give them a moment to leave the queue."""
        try:
            _command("scancel", *self._mine)
            deadline = time.monotonic() + _LEAVING_SECONDS
            while _command("squeue", "--noheader", *self._mine) and time.monotonic() < deadline:
                time.sleep(0.2)
        except SweepError as error:
            if self._queue:
                log.warning("%s\nCancel the workers with: scancel --name=%s", error, self._name)

    def _replace_ended(self) -> None:
        try:
            listing = _command("squeue", "--noheader", "--format=%i %T %r", *self._mine)
        except SweepError:
            return  # a busy controller is asked again later
        rows = [[*line.split(maxsplit=2), "None"] for line in listing.splitlines()]
        self._queue = {row[0]: row[2] for row in rows if row[1] != "COMPLETING"}
        barren = [job for job in self._unproven if job not in self._queue]
        if len(barren) >= self._count + 2:
            raise RunError(
                f"{len(barren)} SLURM jobs in a row ended before a worker of theirs had connected. Check "
                f"cluster.setup and cluster.interface. The output of job {barren[-1]} ends:\n"
                + last_words(self._logs / f"worker-{barren[-1]}.out")
            )
        try:
            while len(self._queue) < self._count:
                self._submit()
        except SweepError as error:
            if not self._queue:
                raise RunError(str(error)) from error

    def _submit(self) -> None:
        output = str(self._logs).replace("%", "%%") + "/worker-%j.out"
        options = ["--parsable", "--no-requeue", f"--job-name={self._name}", f"--output={output}"]
        with postponed():  # a job that is submitted while the others are being cancelled would stay
            reply = _command("sbatch", *options, text=self._script)
        job = reply.splitlines()[-1].split(";")[0] if reply else ""
        if not job.isdigit():
            raise SweepError(f"sbatch gave no job's number: {reply!r}. Check cluster.directives.")
        self._queue[job] = "None"
        self._unproven.append(job)


def _command(*command: str, text: str = "") -> str:
    """Return what a SLURM command prints, or raise `SweepError` with SLURM's own message."""
    # A user's defaults for these, such as SQUEUE_STATES, would hide jobs.
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(("SQUEUE_", "SCANCEL_"))
    }
    try:
        done = subprocess.run(
            command,
            input=text,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=_COMMAND_SECONDS,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SweepError(f"{command[0]} failed: {error}") from error
    if done.returncode:
        raise SweepError(f"SLURM refused {command[0]}:\n{(done.stderr or done.stdout).strip()}")
    return done.stdout.strip()
