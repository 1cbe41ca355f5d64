"""Keeping a number of worker jobs in SLURM's queue.

Dask learns of a job only from its workers, and would wait for ever on one that is rejected, or ends before they
start. So the jobs are counted here, from two sources, of which either can fail: `squeue`, and the workers' names.
"""

import hashlib
import os
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweep.errors import RunError, SweepError, log
from sweep.execution.clusters.network import end_of_log
from sweep.execution.clusters.slurm_commands import BusyError, slurm_command
from sweep.execution.interrupts import postponed

# SLURM is asked soon after a change, and ever less often while nothing changes or it does not answer.
_ASK_SECONDS = (1.0, 30.0)
_BACK_OFF = 1.5
# A job that nothing has confirmed yet is taken to be alive for this long: time for its workers to connect.
_UNCONFIRMED_SECONDS = 20.0
# Beyond the wanted number, this many jobs may come to nothing before the run gives up.
_SPARE_JOBS = 2
# Submissions in a row that may fail: for a busy controller these take four minutes, for a refusal seconds.
_MOST_FAILURES = {BusyError: 15, SweepError: 3}
_LEAVING_SECONDS = 3
_ENDED = re.compile("COMPLET|CANCELLED|.*FAIL|TIMEOUT|PREEMPTED|DEADLINE|OUT_OF_MEMORY|REVOKED|SPECIAL_EXIT")


class Jobs:
    """Keeps `count` copies of a job in the queue, from a thread of its own, so that a slow SLURM holds up no task.

    The jobs' name stands for the run's folder. `workers()` gives the names of the connected workers, each of
    which starts with its job's number.
    """

    def __init__(
        self,
        script: str,
        options: list[str],
        count: int,
        folder: Path,
        logs: str | None,
        workers: Callable[[], Iterable[str]],
    ) -> None:
        self._script, self._options, self._count, self._workers = script, options, count, workers
        self._name = f"queuesweep-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]}"
        self._logs = folder / "logs" if logs is None else Path(logs).expanduser().absolute()
        self._clusters = _named_clusters(options)
        self._queue: dict[str, str] = {}  # the jobs that are alive, and why each waits
        self._unconfirmed: dict[
            str, float
        ] = {}  # those that no listing and no worker has shown, and since when
        self._fruitless: list[str] = []  # those submitted since a worker was last connected
        self._failures = self._connected = 0
        self._pause = _ASK_SECONDS[0]
        self._error: Exception | None = None
        self._stopping, self._submitting = threading.Event(), threading.Lock()

    def start(self) -> None:
        """Submit the jobs, after cancelling any that a killed run on this store has left."""
        self._logs.mkdir(parents=True, exist_ok=True)
        with suppress(SweepError):
            self._ask("scancel")
        try:
            with postponed():  # A job that is submitted during the cancelling would stay.
                self._submit()
        except BusyError:
            self._failures = 1
        threading.Thread(target=self._watch, daemon=True).start()

    def keep(self, workers: int) -> str:
        """Raise what has ended the watch, if anything, and say what the run is waiting for."""
        if self._error is not None:
            raise self._error
        if workers != self._connected:
            self._connected, self._pause = workers, _ASK_SECONDS[0]
        reasons = ", ".join(sorted(set(self._queue.copy().values()) - {"None"}))
        return "" if workers else f"waiting for SLURM{f' ({reasons})' if reasons else ''}"

    def cancel(self) -> None:
        """Cancel every job, and give them a moment to leave the queue."""
        self._stopping.set()
        try:
            with self._submitting:
                self._ask("scancel")
        except SweepError as error:
            if self._queue or isinstance(error, BusyError):
                log.warning("%s\nCancel the workers with: scancel --name=%s", error, self._name)
            return
        deadline = time.monotonic() + _LEAVING_SECONDS
        with suppress(SweepError):
            while time.monotonic() < deadline and self._listing(seconds=_LEAVING_SECONDS):
                time.sleep(0.2)

    def _watch(self) -> None:
        try:
            if not self._failures:
                self._top_up()
            asked = time.monotonic()
            while not self._stopping.wait(_ASK_SECONDS[0] / 4):
                if time.monotonic() - asked > self._pause:
                    self._pause = min(_BACK_OFF * self._pause, _ASK_SECONDS[1])
                    # Nothing is submitted without a listing, as a submission that timed out may have gone through.
                    if self._recount():
                        self._check_progress()
                        self._top_up()
                    asked = time.monotonic()
        except Exception as error:
            self._error = error

    def _recount(self) -> bool:
        try:
            listed = self._listing("--states=all")
        except SweepError as error:
            self._give_up_if_hopeless(error)
            return False
        connected = {name.partition("-")[0] for name in self._workers()}
        if connected:
            self._fruitless.clear()
        self._unconfirmed = {
            job: at for job, at in self._unconfirmed.items() if job not in {*listed, *connected}
        }
        recent = (
            job for job, at in self._unconfirmed.items() if time.monotonic() - at < _UNCONFIRMED_SECONDS
        )
        alive = {job: reason for job, (state, reason) in listed.items() if not _ENDED.match(state)}
        self._queue = dict.fromkeys([*recent, *(connected - listed.keys())], "None") | alive
        if len(self._queue) >= self._count:
            self._failures = 0
        return True

    def _check_progress(self) -> None:
        gone = [job for job in self._fruitless if job not in self._queue]
        if len(gone) >= self._count + _SPARE_JOBS or (not self._queue and self._at_cap()):
            job = (gone or list(self._unconfirmed))[-1]
            unseen = ", and squeue never listed them" * (job in self._unconfirmed)
            raise RunError(
                f"SLURM jobs keep ending before a worker of theirs has connected{unseen}. Check cluster.setup and "
                f"cluster.interface. The output of job {job} ends:\n"
                + end_of_log(self._logs / f"worker-{job}.out")
            )

    def _at_cap(self) -> bool:
        return len(self._unconfirmed) >= self._count + _SPARE_JOBS

    def _top_up(self) -> None:
        try:
            while len(self._queue) < self._count and not self._at_cap() and not self._stopping.is_set():
                self._submit()
        except SweepError as error:
            self._give_up_if_hopeless(error)

    def _give_up_if_hopeless(self, error: SweepError) -> None:
        self._failures += 1
        if not self._queue and self._failures >= _MOST_FAILURES[type(error)]:
            raise RunError(str(error)) from error

    def _submit(self) -> None:
        output = str(self._logs).replace("%", "%%") + "/worker-%j.out"
        ours = ["--parsable", "--no-requeue", f"--job-name={self._name}", f"--output={output}"]
        with self._submitting:
            if self._stopping.is_set():
                return
            reply = slurm_command("sbatch", *self._options, *ours, text=self._script)
            job, _, cluster = (reply.splitlines() or [""])[-1].partition(";")
            if not job.isdigit():
                raise SweepError(f"sbatch gave no job's number: {reply!r}. Check cluster.directives.")
            if cluster and self._clusters:
                self._clusters = self._clusters - {"all"} | {cluster}
        self._queue[job], self._unconfirmed[job], self._failures = "None", time.monotonic(), 0
        self._fruitless.append(job)

    def _listing(self, *options: str, **limit: Any) -> dict[str, tuple[str, str]]:
        """The state of each job and the reason for it. Without --all, a hidden partition's jobs are left out."""
        lines = self._ask(
            "squeue", "--noheader", "--all", "--format=%i %T %r", *options, **limit
        ).splitlines()
        rows = ([*line.split(maxsplit=2), "None", "None"] for line in lines)
        return {row[0]: (row[1], row[2]) for row in rows if row[0].isdigit()}

    def _ask(self, *command: str, **limit: Any) -> str:
        """Run a command for our jobs, on each cluster that they may be on."""
        mine = [f"--name={self._name}", f"--user={os.getuid()}"]
        places = [[f"--clusters={name}"] for name in sorted(self._clusters)] or [[]]
        return "\n".join(slurm_command(*command, *mine, *place, **limit) for place in places)


def _named_clusters(options: list[str]) -> set[str]:
    """The clusters to which sbatch is told to submit; none if it is the local one."""
    named = re.findall(r"(?:^| )(?:-M ?|--clusters?[= ])(\S+)", " ".join(options))
    names = named[-1] if named else os.environ.get("SBATCH_CLUSTERS", os.environ.get("SLURM_CLUSTERS", ""))
    return set(filter(None, names.split(",")))
