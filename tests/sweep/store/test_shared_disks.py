"""A store on a disk that remembers failed look-ups or ignores case, and under a job that is requeued."""

import itertools
from pathlib import Path

import pytest
from support.sweeps import Sweep, assert_is_mm1

from sweep import SweepError
from sweep.execution import pools
from sweep.store import arrays
from sweep.store.lock import StoreLock


@pytest.fixture
def sweep(tmp_path):
    return Sweep(tmp_path)


class NegativeCache:
    """The driver's view of NFS: a chunk's file that it once found missing stays so for 30 s of a mock clock."""

    def __init__(self, monkeypatch):
        self.missing, self.now, self.on_worker = {}, 0, False
        exists, submit = Path.exists, pools.SerialPool.submit

        def cached(path, **options):
            if self.on_worker or not path.name.startswith("c."):
                return exists(path, **options)
            if self.now < self.missing.get(path, 0):
                return False
            if not (found := exists(path, **options)):
                self.missing[path] = self.now + 30
            return found

        def on_another_node(*arguments):
            self.on_worker = True
            submit(*arguments)
            self.on_worker = False

        monkeypatch.setattr(Path, "exists", cached)
        monkeypatch.setattr(pools.SerialPool, "submit", on_another_node)
        monkeypatch.setattr(arrays, "time", self)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def test_the_driver_looks_up_no_chunk_before_it_is_written(sweep, monkeypatch):
    cache = NegativeCache(monkeypatch)
    assert_is_mm1(sweep.run())
    assert (cache.missing, cache.now) == ({}, 0)


def test_a_rebuild_waits_for_the_chunks_that_the_driver_cannot_see_yet(sweep, monkeypatch):
    cache = NegativeCache(monkeypatch)
    # As after a `show` on the driver's node.
    cache.missing = {
        sweep.store / "status" / f"c.{i}.0.{j}": 30 for i, j in itertools.product(range(4), range(2))
    }
    simulated = ["+grid.solver=auto,simulation", "method=${axis:solver}", "options.customers=20000"]
    results = sweep.run(*simulated)
    assert cache.now >= 30
    assert_is_mm1(results.sel(solver="auto"))


def test_names_that_differ_only_in_case_are_refused_where_they_would_collide(sweep, monkeypatch, caplog):
    both = [
        "+grid.K=1,2",
        "+grid.k=3",
        "model.mean={_target_:operator.mul,_args_:[${axis:K},${axis:k}]}",
        "~grid.mean",
    ]
    with monkeypatch.context() as patch:
        patch.setattr(StoreLock, "ignores_case", lambda self: True)
        with pytest.raises(SweepError, match="'K' and 'k' differ only in case"):
            sweep.run(*both)
    assert not sweep.store.exists()
    assert sweep.run(*both).waiting_mean.sel(load=0.2, K=2, k=3).item() == pytest.approx(1.5)
    assert "cannot be copied" in caplog.text


def test_a_job_requeued_before_it_replaced_the_store_still_replaces_it(sweep, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    sweep.run()
    monkeypatch.setenv("SLURM_JOB_ID", "8")
    for restarts, solved in [("1", [0.2, 0.4, 0.6, 0.8]), ("2", [])]:
        monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
        sweep.run("overwrite=true")
        assert sweep.loads_solved() == solved
