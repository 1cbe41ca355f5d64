"""Keeping jobs in the queue of a SLURM that misbehaves. Its commands are mocks, which read files of the test."""

import time

import pytest
from support.sweeps import wait_until

from sweep.errors import RunError
from sweep.execution.clusters import slurm_jobs

# Jobs are lines of the file `queue`, or of `queue-other` with --clusters=other.
START = """#!/bin/sh
cd "$(dirname "$0")"
echo "$(basename "$0") $*" >> calls
case "$*" in *--clusters=other*|*"-M other"*) queue=queue-other; cluster=";other";; *) queue=queue;; esac
touch $queue
"""
COMMANDS = {
    "sbatch": """
job=$(grep -c ^sbatch calls)
if [ -e lost-$job ] || [ -e late-$job ] || [ -e down ]; then
  [ -e late-$job ] && echo "$job PENDING Priority" >> $queue
  echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation" >&2; exit 1
fi
echo "$job PENDING Priority" >> $queue; echo "$job$cluster"
""",
    "squeue": """
while [ -e slow ]; do sleep 0.02; done
[ -n "$cluster" ] && echo "CLUSTER: other"
[ -e blind ] || cat $queue
""",
    "scancel": ": > $queue",
}


class Site:
    def __init__(self, folder):
        self.folder, self.workers, self.jobs = folder, [], None

    def start(self, *faults, options=(), count=1):
        for fault in faults:
            (self.folder / fault).touch()
        self.jobs = slurm_jobs.Jobs("", list(options), count, self.folder, None, lambda: self.workers)
        self.jobs.start()
        return self.jobs

    def calls(self, command):
        return [line for line in (self.folder / "calls").read_text().splitlines() if line.startswith(command)]

    def queue(self, name="queue"):
        return [line.split()[0] for line in (self.folder / name).read_text().splitlines()]

    def after_some_listings(self):
        enough = len(self.calls("squeue")) + 8
        wait_until(lambda: len(self.calls("squeue")) >= enough)

    def failure(self):
        with pytest.raises(RunError) as error:
            wait_until(lambda: self.jobs.keep(0) is None, seconds=30)
        return str(error.value)


@pytest.fixture
def site(tmp_path, monkeypatch):
    for name, text in COMMANDS.items():
        (tmp_path / name).write_text(START + text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:/usr/bin:/bin")
    monkeypatch.setattr(slurm_jobs, "_ASK_SECONDS", (0.01, 0.02))
    monkeypatch.setattr(slurm_jobs, "_UNCONFIRMED_SECONDS", 0.0)
    site = Site(tmp_path)
    yield site
    (tmp_path / "slow").unlink(missing_ok=True)
    site.jobs.cancel()


def test_jobs_that_nothing_confirms_are_not_submitted_without_end(site):
    site.start("blind")
    assert "squeue never listed them" in site.failure()
    assert site.queue() == ["1", "2", "3"]


def test_a_worker_confirms_a_job_that_squeue_does_not_list(site):
    site.workers = ["1-0", "1-1"]
    site.start("blind", count=2)
    wait_until(lambda: len(site.queue()) == 5)  # that job, the other that is wanted, and three in its place
    site.after_some_listings()
    assert (len(site.queue()), site.jobs.keep(2)) == (5, "")


@pytest.mark.parametrize(("faults", "job"), [(["lost-1", "lost-2", "lost-3"], "4"), (["late-1"], "1")])
def test_a_submission_that_timed_out_is_repeated_unless_it_went_through(site, faults, job):
    site.start(*faults)
    site.after_some_listings()
    assert (site.queue(), site.jobs.keep(0)) == ([job], "waiting for SLURM (Priority)")


def test_a_controller_that_stays_down_ends_the_run_with_its_message(site):
    site.start("down")
    assert "Socket timed out" in site.failure()


def test_a_job_that_has_ended_is_replaced(site):
    site.start()
    (site.folder / "queue").write_text("1 TIMEOUT TimeLimit\n")
    site.after_some_listings()
    assert site.queue() == ["1", "2"]


def test_the_run_goes_on_while_squeue_hangs(site):
    site.start("slow")
    wait_until(lambda: site.calls("squeue"))
    for _ in range(5):
        time.sleep(0.03)
        assert site.jobs.keep(1) == ""
    assert len(site.calls("squeue")) == 1


@pytest.mark.parametrize("options", [["--clusters=other"], ["-M", "other"]])
def test_jobs_on_another_cluster_are_seen_and_cancelled(site, options):
    site.start(options=options)
    site.after_some_listings()
    assert site.queue("queue-other") == ["1"]
    site.jobs.cancel()
    assert site.queue("queue-other") == []
