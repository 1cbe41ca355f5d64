import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from sweep.fit import plot

DATA = Path(__file__).parents[3] / "docs" / "data"


def replayed(intervals, services):
    waits, left = [], 0.0
    for interval, service in np.broadcast(intervals, services):
        waits.append(left := max(0.0, left - interval))
        left += service
    return np.array(waits)


def rows_at(load, out):
    """The rows of the mean wait, of the 99th percentile and of the halves."""
    rows = re.findall(rf"\n +{re.escape(str(load))} (.*)", out)
    return [[np.nan if cell == "-" else float(cell) for cell in row.split()] for row in rows]


@pytest.fixture
def _no_drawing(monkeypatch):
    monkeypatch.setattr(plot, "draw", lambda *_: Figure())


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, run):
    folder = tmp_path_factory.mktemp("fit")
    shutil.copy(DATA / "synthetic_trace.csv", folder / "café 线 ${x}.csv")
    status, out, err = run(
        folder, "fit", "café 线 ${x}.csv", "--size", "bytes", "--states", "3", "-o", "my fit.yaml"
    )
    assert status == 0
    assert "off by" not in err
    return folder, out


def test_the_tables_hold_the_waits_of_the_trace_with_its_own_sizes(fitted):
    times, sizes = np.loadtxt(DATA / "synthetic_trace.csv", delimiter=",", skiprows=2).T
    intervals, sizes = np.diff(times), sizes[1:]
    speed = sizes.sum() / intervals.sum() / 0.6
    services, (_, out) = sizes / speed, fitted
    waits = replayed(intervals, services)
    halves = [replayed(intervals[part], services[part]).mean() for part in (slice(2499), slice(2499, None))]
    poisson = np.mean(services**2) / intervals.mean() / (2 * 0.4)
    rates = re.search(r"Arrivals per s +(\S+) +(\S+)", out).groups()
    assert list(map(float, rates)) == pytest.approx([1 / intervals.mean()] * 2, rel=1e-3)
    mean, tail, by_half = rows_at(0.6, out)
    assert [mean[0], mean[1], mean[3]] == pytest.approx([services.mean(), waits.mean(), poisson], rel=0.005)
    assert tail[:2] == pytest.approx([speed, np.quantile(waits, 0.99)], rel=0.01)
    assert by_half[:2] == pytest.approx(halves, rel=0.005)
    assert [mean[2], tail[2]] == pytest.approx([mean[1], tail[1]], rel=0.3)
    assert "tuned at other loads" in out


def test_the_written_experiment_runs_and_solves_the_fitted_queue(fitted, run):
    folder, out = fitted
    assert run(folder, "my fit.yaml", "cluster=serial", "output=fit.zarr")[0] == 0
    store = xr.open_zarr(folder / "fit.zarr")
    assert store.utilization.values == pytest.approx(np.arange(9, 0, -1) / 10, rel=0.005)
    assert store.waiting_mean.values[3] == pytest.approx(rows_at(0.6, out)[0][2], rel=0.02)
    assert np.isfinite(store.waiting_iccdf.values).all()
    assert store.waiting_mean.units == "s"


@pytest.mark.usefixtures("_no_drawing")
def test_true_batches_are_fitted_as_batches_and_swept_over_service_times(tmp_path, run):
    times = np.cumsum(np.random.default_rng(0).exponential(size=3000)).repeat(4)
    np.savetxt(tmp_path / "a.csv", times, "%.6f", header="time_s", comments="")
    status, out, _ = run(tmp_path, "fit", "a.csv", "--loads", "0.2", "--states", "1")
    service, replay, fit, _, _ = rows_at(0.2, out)[0]
    assert status == 0
    assert "batches of up to 4" in out
    # In M^X/D/1 a customer waits for the batches ahead, and for 1.5 others of its own.
    assert [replay, fit] == pytest.approx([service * (4 * 0.2 / 1.6 + 1.5)] * 2, rel=0.05)
    assert run(tmp_path, "a_fit.yaml", "grid.service_time=0.05", "cluster=serial", "output=a.zarr")[0] == 0
    assert xr.open_zarr(tmp_path / "a.zarr").waiting_mean.values.item() == pytest.approx(0.1, rel=0.05)


@pytest.mark.usefixtures("_no_drawing")
def test_a_second_fit_replaces_its_own_files_but_not_edited_ones(tmp_path, run):
    np.savetxt(tmp_path / "a.txt", [0.5, 0.25, 2, 1])
    experiment, words = tmp_path / "a_fit.yaml", ["fit", "a.txt", "--phases", "1", "--loads", "0.5"]
    assert [run(tmp_path, *words)[0] for _ in range(2)] == [0, 0]
    experiment.write_text(edited := experiment.read_text().replace("0.001]", "1e-6]"))
    status, _, err = run(tmp_path, *words)
    assert (status, experiment.read_text()) == (2, edited)
    assert "--overwrite" in err
    assert run(tmp_path, *words, "--overwrite")[0] == 0
    assert experiment.read_text() != edited


def test_a_picture_from_elsewhere_is_kept(tmp_path, run):
    (tmp_path / "a_fit.png").write_bytes(b"\x89PNG of my own")
    assert "a_fit.png exists" in run(tmp_path, "fit", "a.txt")[2]


@pytest.mark.parametrize(
    ("content", "words", "message"),
    [
        ("time\n1\noops\n", [], "line 3"),
        ("1\n2\n4\n", ["--states", "5"], "at least 10"),
        ("1\n2\n4\n", ["--states", "0"], "states"),
        ("1\n2\n4\n", ["-o", "a.txt"], ".yaml"),
        ("1\n2\n4\n", ["--loads", "0.5,1"], "between 0 and 1"),
        ("1\n2\n4\n", ["--busiest", "1h"], "--unit"),
        ("time\n1\n2\n4\n", ["--busiest", "0.1"], "Lengthen --busiest"),
        ("time,bytes\n1,0\n2,0\n4,0\n", ["--size", "bytes"], "0"),
        ("start,end\n1,2\n3,5\n6,9\n", [], "the option --column"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, run, content, words, message):
    (tmp_path / "a.txt").write_text(content)
    status, _, err = run(tmp_path, "fit", "a.txt", *words)
    assert status == 2
    assert message in err
    assert [file.name for file in tmp_path.iterdir()] == ["a.txt"]


@pytest.mark.parametrize(
    ("script", "file"),
    [("make_synthetic_trace.py", "synthetic_trace.csv"), ("make_access_log.py", "access.log")],
)
def test_a_made_up_trace_is_what_its_script_writes(tmp_path, script, file):
    runpy.run_path(shutil.copy(DATA / script, tmp_path), run_name="__main__")
    assert (tmp_path / file).read_text() == (DATA / file).read_text()
