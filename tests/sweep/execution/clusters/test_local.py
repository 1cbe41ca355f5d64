"""The command on a real local cluster, and what is left when it is stopped."""

import asyncio
import os
import signal
import subprocess
import sys

import psutil
import pytest
import xarray as xr
from distributed import Security, rpc
from support.sweeps import Sweep, assert_is_mm1, is_running, statuses, wait_until

from sweep.errors import SweepError
from sweep.execution.clusters import local
from sweep.execution.plan_file import PlanFile
from sweep.execution.run import execute
from sweep.execution.settings import Settings
from sweep.output.table import show


@pytest.fixture
def sweep(tmp_path):
    return Sweep(tmp_path)


def test_a_killed_worker_is_replaced_in_a_run_that_is_quiet_readable_locked_and_on_loopback(sweep):
    hold = sweep.order("hold", 0.4)
    sweep.order("chatter", 0.2)
    with sweep.started("cluster.workers=2") as driver:
        wait_until(lambda: sweep.calls(0.4) and sweep.solved_so_far() == 3)
        assert "1 pending" in show(sweep.store)
        with pytest.raises(SweepError, match=f"in use by process {driver.pid}"):
            execute(sweep.plan())
        family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
        listening = {at.laddr.ip for one in family for at in one.net_connections() if at.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
        solver = psutil.Process(sweep.calls(0.4)[0].pid)
        assert solver.environ()["OPENBLAS_NUM_THREADS"] == "1"
        solver.parent().kill()
        wait_until(lambda: not is_running(solver))
        hold.unlink()
        out, err = driver.communicate(timeout=120)
    assert driver.returncode == 0
    assert "4 solved" in out
    assert "a user's print" not in out
    assert "4/4 points" in err
    noise = [line for line in err.replace("a user's print", "").splitlines() if line and " left" not in line]
    assert noise == []
    on_dask = sweep.results().drop_vars("cpu_seconds")
    assert_is_mm1(on_dask)
    xr.testing.assert_equal(on_dask, sweep.run("overwrite=true").drop_vars("cpu_seconds"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cluster", "send", "number"),
    [
        ("cluster.workers=1", os.killpg, signal.SIGINT),
        ("cluster.workers=1", os.kill, signal.SIGTERM),
        ("cluster.workers=1", os.kill, signal.SIGKILL),
        ("cluster=serial", os.killpg, signal.SIGINT),
    ],
)
def test_a_stopped_run_leaves_no_process_and_resumes(sweep, cluster, send, number):
    order = sweep.order("hold" if "serial" in cluster else "freeze", 0.6)
    with sweep.started(cluster) as driver:
        wait_until(lambda: sweep.calls(0.6))
        family = psutil.Process(driver.pid).children(recursive=True)
        send(driver.pid, number)
        _, err = driver.communicate(timeout=60)
    wait_until(lambda: not any(map(is_running, family)), seconds=30)
    if number != signal.SIGKILL:
        assert driver.returncode == 130
        assert "resume" in err
        assert "Traceback" not in err
        assert not list(sweep.folder.glob(".*"))
    assert statuses(sweep.results()) == ["solved", "solved", "pending", "pending"]
    order.unlink()
    assert_is_mm1(sweep.run())
    assert sweep.loads_solved() == [0.6, 0.8]


async def identity(address, security):
    async with rpc(address, connection_args=security.get_connection_args("client"), timeout=1) as remote:
        return await remote.identity()


def test_a_client_with_no_keys_is_turned_away_by_the_scheduler_the_workers_and_the_nannies(tmp_path):
    with local.local_pool(Settings(workers=1), PlanFile(tmp_path / "plan", "", ()), chunks=1) as pool:
        cluster = pool._client.cluster
        nanny, stranger = cluster.workers[0], Security.temporary()
        stranger.tls_ca_file = cluster.security.tls_ca_file  # it trusts them, and they must not trust it
        for address in (cluster.scheduler_address, nanny.address, nanny.worker_address):
            assert asyncio.run(identity(address, cluster.security))["type"] in (
                "Scheduler",
                "Nanny",
                "Worker",
            )
            for attempt in [(address, stranger), (address.replace("tls", "tcp"), Security())]:
                with pytest.raises(OSError):  # noqa: PT011
                    asyncio.run(identity(*attempt))


def test_a_worker_whose_nanny_has_given_up_is_replaced(sweep, monkeypatch):
    dask_pool = local.dask_pool

    def after_the_nanny_has_closed(client, *arguments):
        client.cluster.sync(client.cluster.workers[0].close)
        return dask_pool(client, *arguments)

    monkeypatch.setattr(local, "dask_pool", after_the_nanny_has_closed)
    execute(sweep.plan("cluster.workers=1"), progress=False)
    assert_is_mm1(sweep.results())


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_keeps_its_environment(sweep):
    script = sweep.folder / "script.py"
    script.write_text(
        "import os, sweep\n"
        "os.environ.pop('OMP_NUM_THREADS', None)\n"
        "sweep.run('mm1.yaml', ['cluster.workers=1'], progress=False)\n"
        "print(os.environ.get('OMP_NUM_THREADS'))\n"
    )
    done = subprocess.run(
        [sys.executable, script], cwd=sweep.folder, capture_output=True, text=True, timeout=120
    )
    assert (done.stdout, done.stderr) == ("None\n", "")
    assert_is_mm1(sweep.results())
