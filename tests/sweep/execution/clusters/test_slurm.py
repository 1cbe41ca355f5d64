"""Both ways of running on SLURM, as an ordinary user, on a real cluster of two nodes in namespaces of its own."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest
from support.sweeps import Sweep, assert_is_mm1, statuses, wait_until

pytestmark = [pytest.mark.slurm, pytest.mark.slow]

ROOT = Path(__file__).parents[4]
PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare", "nsenter", "setpriv")
LOOPBACK = "cluster.host=127.0.0.1"
WORKERS = ("cluster=slurm", LOOPBACK, "cluster.jobs=1", "cluster.memory=1GB", "cluster.time=10")


@dataclass
class Slurm:
    prefix: list[str]
    env: dict[str, str]

    def __call__(self, *command, cwd=None):
        options = {"env": self.env, "cwd": cwd or "/", "capture_output": True, "text": True, "timeout": 120}
        return subprocess.run([*self.prefix, *map(str, command)], check=True, **options).stdout.strip()

    def queue(self):
        return self("squeue", "--noheader", "--all", "--format=%i").split()

    def started(self, sweep, *overrides, **variables):
        return sweep.started(*WORKERS, *overrides, prefix=self.prefix, env=self.env | variables)

    def submit(self, sweep, *options):
        script = ROOT / "slurm" / "sweep.sbatch"
        return self("sbatch", "--parsable", *options, script, sweep.file, LOOPBACK, cwd=sweep.folder)


def do_without(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must run the SLURM tests, but {reason}")
    pytest.skip(f"the SLURM tests are skipped: {reason}")


@pytest.fixture(scope="module")
def cluster():
    if missing := [program for program in PROGRAMS if shutil.which(program) is None]:
        do_without(f"this machine has no {', '.join(missing)}")
    if os.geteuid() != 0:
        do_without("only root can start a private cluster")
    env = {name: value for name, value in os.environ.items() if not name.startswith(("SLURM_", "SBATCH_"))}
    env |= {"VIRTUAL_ENV": sys.prefix, "TMPDIR": "/tmp"}
    command = [ROOT / ".ci" / "with-slurm", "bash", "-c", 'echo "$$ $SLURM_CONF $HOME"; read -r; true']
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env
    ) as process:
        if not (ready := process.stdout.readline().split()):
            do_without("the private cluster did not come up")
        env |= {"SLURM_CONF": ready[1], "HOME": ready[2]}
        enter = ["nsenter", f"--target={ready[0]}", "--net", "--mount", "--wd=."]
        yield Slurm([*enter, "setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"], env)


@pytest.fixture
def slurm(cluster):
    yield cluster
    cluster("scancel", "--user=nobody")
    wait_until(lambda: not cluster.queue())


@pytest.fixture
def sweep():
    with tempfile.TemporaryDirectory(prefix="my results ", dir="/tmp") as folder:
        shutil.chown(folder, "nobody")
        yield Sweep(Path(folder))


def test_a_cancelled_worker_job_is_replaced_and_its_chunk_redone(slurm, sweep):
    hold = sweep.order("hold", 0.6)
    with slurm.started(sweep, "cluster.cores=2") as driver:
        first = wait_until(lambda: sweep.calls(0.6))[0].job
        assert "tls://127.0.0.1" in slurm("scontrol", "write", "batch_script", first, "-")
        slurm("scancel", first)
        wait_until(lambda: sweep.calls(0.6)[-1].job != first)
        hold.unlink()
        _, err = driver.communicate(timeout=120)
    assert driver.returncode == 0, err
    assert [line for line in err.splitlines() if line and " left" not in line] == []
    assert_is_mm1(sweep.results())
    assert not list(sweep.folder.glob(".*"))


def test_ctrl_c_cancels_the_running_jobs_and_the_waiting_ones(slurm, sweep):
    sweep.order("freeze", 0.4)
    with slurm.started(sweep, "cluster.jobs=2", "cluster.directives=[--exclusive,-w node1]") as driver:
        wait_until(lambda: sweep.calls(0.4))
        assert len(slurm.queue()) == 2
        os.killpg(driver.pid, signal.SIGINT)
        _, err = driver.communicate(timeout=60)
    assert driver.returncode == 130
    assert "resume" in err
    assert slurm("squeue", "--noheader", "--states=PENDING,RUNNING") == ""
    wait_until(lambda: not slurm.queue())
    assert statuses(sweep.results()) == ["solved", "pending", "pending", "pending"]


def test_a_rejected_submission_ends_the_run_with_slurms_own_message(slurm, sweep):
    with slurm.started(sweep, "cluster.partition=nowhere") as driver:
        _, err = driver.communicate(timeout=120)
    assert driver.returncode == 2
    assert "invalid partition" in err.lower()
    assert "Traceback" not in err
    assert not list(sweep.folder.glob("*.zarr*"))


def test_jobs_that_die_before_they_connect_end_the_run_with_their_output(slurm, sweep):
    with slurm.started(sweep, "cluster.setup=['echo no such module','exit 1']") as driver:
        _, err = driver.communicate(timeout=120)
    assert driver.returncode == 1
    assert "no such module" in err


def test_an_allocation_of_one_task_resumes_on_two_after_a_cancel_and_after_a_requeue(slurm, sweep):
    holds = [sweep.order("hold", load) for load in (0.4, 0.8)]
    job = slurm.submit(sweep, "--ntasks=1")
    wait_until(lambda: sweep.calls(0.4))
    slurm("scancel", job)
    wait_until(lambda: not slurm.queue())
    assert statuses(sweep.results()) == ["solved", "pending", "pending", "pending"]

    job = slurm.submit(sweep, "--ntasks=2")
    wait_until(lambda: sweep.calls(0.8))  # one worker is held at 0.4, so this is the other
    slurm("scontrol", "requeue", job)
    wait_until(lambda: slurm("squeue", "--noheader", "--format=%T") == "PENDING")
    assert statuses(sweep.results()) == ["solved", "pending", "solved", "pending"]

    for file in (*holds, sweep.folder / "calls"):
        file.unlink()
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now")
    wait_until(lambda: not slurm.queue())
    assert "ExitCode=0:0" in slurm("scontrol", "show", "job", job)
    assert "4 solved" in (sweep.folder / f"slurm-{job}.out").read_text()
    assert sweep.loads_solved() == [0.4, 0.8]
    assert_is_mm1(sweep.results())


def test_on_a_hidden_partition_one_job_runs_as_the_settings_say_whatever_the_environment(slurm, sweep):
    hold = sweep.order("hold", 0.4)
    (sweep.folder / "jobqueue.yaml").write_text(
        "jobqueue: {slurm: {job-cpu: 36, job-mem: 180GB, queue: gpu}}"
    )
    variables = {"SBATCH_PARTITION": "batch", "SBATCH_ACCOUNT": "other", "SBATCH_TIMELIMIT": "99"}
    settings = ("cluster.partition=secret", "cluster.account=0123")
    with slurm.started(
        sweep, *settings, DASK_CONFIG=str(sweep.folder / "jobqueue.yaml"), **variables
    ) as driver:
        wait_until(lambda: sweep.calls(0.4))
        assert slurm("squeue", "--noheader") == ""
        assert slurm("squeue", "--noheader", "--all", "--format=%P %a %l %C %m") == "secret 0123 10:00 1 954M"
        hold.unlink()
        _, err = driver.communicate(timeout=120)
    assert driver.returncode == 0, err
    assert slurm("squeue", "--noheader", "--all", "--states=PENDING,RUNNING") == ""


def test_a_job_that_reaches_its_time_limit_is_replaced(slurm, sweep):
    hold = sweep.order("hold", 0.6)
    with slurm.started(sweep) as driver:
        first = wait_until(lambda: sweep.calls(0.6))[0].job
        slurm("scontrol", "update", f"JobId={first}", "EndTime=now+1")
        wait_until(lambda: sweep.calls(0.6)[-1].job != first)
        hold.unlink()
        _, err = driver.communicate(timeout=120)
    assert driver.returncode == 0, err
    assert "JobState=TIMEOUT" in slurm("scontrol", "show", "job", first)
    assert_is_mm1(sweep.results())


@pytest.mark.parametrize(
    ("options", "cores"),
    [
        (["--exclusive", "--mem=8G", "--nodelist=node2"], {"node2": 8}),
        (["--nodes=2", "--ntasks-per-node=1", "--cpus-per-task=2"], {"node1": 2, "node2": 2}),
    ],
)
def test_every_core_of_an_allocation_gets_a_worker(slurm, sweep, options, cores):
    hold = sweep.order("hold", 0.2)
    sweep.file.write_text(
        sweep.file.read_text().replace(", 0.4, 0.6, 0.8]", "]").replace("[1]", "range(1,10)")
    )
    job = slurm.submit(sweep, *options)
    wait_until(lambda: len(sweep.calls()) >= sum(cores.values()), seconds=240)
    assert Counter(call.node for call in sweep.calls()) == cores
    hold.unlink()
    wait_until(lambda: not slurm.queue())
    assert "9 solved" in (sweep.folder / f"slurm-{job}.out").read_text()
    assert_is_mm1(sweep.results())


def test_an_allocation_works_inside_an_srun_shell(slurm, sweep):
    command = (sys.executable, "-m", "sweep", sweep.file, "cluster=allocation", LOOPBACK)
    assert "4 solved" in slurm("srun", "--cpus-per-task=2", *command, cwd=sweep.folder)
