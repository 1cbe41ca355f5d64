"""Points that crash, hang or hog, on a client that is passed in and on cluster=existing."""

import logging
import socket
import time
from dataclasses import replace
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client, KilledWorker, LocalCluster
from support.sweeps import Sweep, assert_is_mm1, is_running, statuses, wait_until

from sweep.errors import RunError, SweepError
from sweep.execution import pools
from sweep.execution.clusters import existing
from sweep.execution.plan_file import PlanFile
from sweep.execution.run import execute
from sweep.execution.tasks import Task
from sweep.store.arrays import Arrays

pytestmark = pytest.mark.slow


def threaded_cluster(threads):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    options |= {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
    return LocalCluster(n_workers=1, threads_per_worker=threads, processes=False, memory_limit=0, **options)


@pytest.fixture(scope="module")
def client():
    """One worker of two threads, with no nanny to replace it, and 500 MB for each thread."""
    with threaded_cluster(threads=2) as cluster:
        cluster.workers[0].memory_manager.memory_limit = 10**9
        with Client(cluster, set_as_default=False) as client:
            yield client


@pytest.fixture
def sweep(tmp_path):
    return Sweep(tmp_path)


@pytest.fixture
def one_chunk(monkeypatch):
    monkeypatch.setattr("sweep.execution.sampling.points_per_chunk", lambda points, *others: points)


@pytest.mark.usefixtures("one_chunk")
def test_a_point_that_crashes_or_hogs_fails_with_the_reason_and_its_chunk_is_solved(sweep, client):
    for fault, load in {"exit": 0.1, "die_once": 0.3, "die": 0.4, "hog": 0.6}.items():
        sweep.order(fault, load)
    dataset = sweep.run("grid.load=[0.1,0.2,0.3,0.4,0.5,0.6,0.7]", client=client)
    assert Arrays(sweep.store).tiling.chunk_shape == (7, 1)
    failed = dataset.sel(load=[0.1, 0.4, 0.6], mean=1)
    assert statuses(failed) == ["failed"] * 3
    for message, reason in zip(failed.message.values, ["status 3", "signal 9", "out of memory"], strict=True):
        assert reason in message
    assert_is_mm1(dataset.sel(load=[0.2, 0.3, 0.5, 0.7]))


@pytest.mark.usefixtures("one_chunk")
@pytest.mark.parametrize("serial", [True, False])
def test_the_time_limit_stops_a_point_even_inside_compiled_code(sweep, client, serial):
    sweep.order("freeze", 0.4)
    if serial:
        sweep.order("import_slowly", 0.8)  # longer than the limit, but not the point's own work
    dataset = sweep.run("time_limit=2", client=None if serial else client)
    assert statuses(dataset) == ["solved", "failed", "solved", "solved"]
    assert "time limit of 2 s" in dataset.message.sel(load=0.4).item()
    assert len(sweep.calls(0.4)) == 1


@pytest.mark.usefixtures("one_chunk")
def test_a_point_whose_workers_keep_dying_fails_alone(sweep, client, monkeypatch):
    run = Task.run

    def fatal_at_the_third_point(task, *arguments):
        if task.losses == 0 or (task.losses == 1 and task.start == 2):
            raise KilledWorker("chunk", SimpleNamespace(address="here"), 3)
        return run(task, *arguments)

    monkeypatch.setattr(Task, "run", fatal_at_the_third_point)
    dataset = sweep.run(client=client)
    assert statuses(dataset) == ["solved", "solved", "failed", "solved"]
    assert "worker" in dataset.message.sel(load=0.6).item()


def test_a_result_that_is_lost_with_the_last_worker_does_not_keep_it_from_being_replaced(sweep, monkeypatch):
    submit, lost = pools.DaskPool.submit, []

    def then_lose_the_worker(pool, job, task):
        submit(pool, job, task)
        if not lost:
            wait_until(lambda: not pool._done.empty())
            lost.append(cluster.sync(cluster.workers[0].close))
            pool._next_poll = time.monotonic() + 0.3  # so that the result is asked for first

    def keeper(workers):
        if not workers:
            cluster.scale(2)
        return ""

    monkeypatch.setattr(pools.DaskPool, "submit", then_lose_the_worker)
    monkeypatch.setattr(pools, "_FETCH_SECONDS", 0.5)
    monkeypatch.setattr(pools, "waiting_note", keeper)
    with threaded_cluster(threads=1) as cluster, Client(cluster, set_as_default=False) as client:
        assert_is_mm1(sweep.run("grid.load=0.2", client=client))


def test_an_existing_cluster_is_joined_and_left_running_with_none_of_our_processes(sweep, client):
    execute(sweep.plan("cluster=existing", f"cluster.address={client.scheduler.address}"), progress=False)
    assert_is_mm1(sweep.results())
    assert client.submit(sum, [1, 2]).result() == 3
    ours = {call.pid for call in sweep.calls()}
    assert not [child for child in psutil.Process().children() if child.pid in ours and is_running(child)]


def test_a_larger_grid_is_cut_by_the_cost_of_sampled_points(sweep, client, monkeypatch):
    costs = []
    monkeypatch.setattr(
        "sweep.execution.sampling.points_per_chunk", lambda *given: costs.extend(given[-1]) or 40
    )
    assert_is_mm1(sweep.run("grid.mean=range(1,41)", client=client))
    assert Arrays(sweep.store).tiling.chunk_shape == (1, 40)
    assert min(costs) > 0


def test_a_plan_that_a_worker_cannot_trust_stops_the_run_and_marks_no_point(sweep, client, monkeypatch):
    write = PlanFile.write
    monkeypatch.setattr(PlanFile, "write", lambda *given: replace(write(*given), digest="another"))
    with pytest.raises(RunError, match="not the plan that this run wrote"):
        sweep.run(client=client)
    assert set(statuses(sweep.results())) == {"pending"}


def test_an_address_with_no_scheduler_is_refused_and_nothing_is_written(sweep, monkeypatch):
    monkeypatch.setattr(existing, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(SweepError, match=f"Cannot join the Dask scheduler at {address}"):
            execute(sweep.plan("cluster=existing", f"cluster.address={address}"))
    assert not list(sweep.folder.glob("*.zarr*"))
