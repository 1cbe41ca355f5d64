"""A store that a release wrote opens whole, resumes and extends.

The store of 0ab80db holds the grid of its experiment.yaml, and then a run of `grid.service=[8] grid.solver=[auto]`.
So it has types, a search, simulated points, an unstable point and a pending one.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.special import lambertw
from support.sweeps import statuses

import sweep
from sweep.cli import main

RELEASE = Path(__file__).parent / "0ab80db"


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(RELEASE / "store.zip", tmp_path)
    return tmp_path / "store.zarr"


def run(store, **grid):
    settings = {"cluster": "serial", "output": str(store)} | {f"grid.{k}": v for k, v in grid.items()}
    return sweep.run(RELEASE / "experiment.yaml", settings, progress=False)


def admissible_load(service):
    """The root of ρ exp(-(1 - ρ) t / service) = 0.1 at t = 4, for M/M/1."""
    a = 4 / service
    return lambertw(0.1 * a * np.exp(a)).real / a


def test_it_opens_whole(store):
    results = sweep.open_store(store).load()
    xr.testing.assert_equal(results, xr.open_zarr(store).load())
    assert statuses(results) == ["solved"] * 4 + ["unstable", "pending"]
    solved = results.sel(service=[0.5, 1])
    simulated = solved.sel(solver="simulation")
    assert all(np.isfinite(v).all() for v in simulated.data_vars.values() if v.dtype.kind == "f")
    exact = solved.sel(solver="auto")
    load = admissible_load(exact.service.values)
    np.testing.assert_allclose(exact.rate * exact.service, load, rtol=1e-8)
    np.testing.assert_allclose(
        exact.queue_length_mean_by_type, np.outer(load / (1 - load), [0.25, 0.75]), 1e-7
    )


def test_it_is_shown_exported_and_reported(store, capsys):
    assert main(["show", str(store)]) == 0
    assert "6 points: 4 solved, 1 unstable, 1 pending" in capsys.readouterr().out
    assert main(["export", str(store), str(store.with_suffix(".csv"))]) == 0
    assert "1.49680" in store.with_suffix(".csv").read_text(encoding="utf-8-sig")
    assert main(["report", str(store)]) == 0


def test_it_resumes_without_solving_a_finished_point_again(store):
    before = sweep.open_store(store).load()
    after = run(store, service=[0.5, 1, 8])
    assert statuses(after) == ["solved"] * 4 + ["unstable"] * 2
    xr.testing.assert_equal(after.sel(service=[0.5, 1]), before.sel(service=[0.5, 1]))


def test_it_extends(store):
    before = sweep.open_store(store).load()
    added = run(store, service=[0.25], solver=["auto"])
    assert added.utilization.item() == pytest.approx(admissible_load(0.25), rel=1e-8)
    after = sweep.open_store(store).load()
    xr.testing.assert_equal(after.sel(service=before.service), before)
