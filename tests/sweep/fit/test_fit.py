import re
import runpy
import shutil
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import solvers as sv
from sweep.cli import main
from sweep.fit import comparison as fit_comparison
from sweep.fit import plot as fit_plot

DATA = Path(__file__).parents[3] / "docs" / "data"


def run(folder, *words):
    with chdir(folder), redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        return main(list(words)), out.getvalue(), err.getvalue()


def replayed_wait(intervals, service):
    wait = total = 0.0
    for interval in intervals:
        total += (wait := max(0.0, wait + service - interval))
    return total / len(intervals)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    shutil.copy(DATA / "synthetic_trace.csv", folder / "café 线 ${x}.csv")
    status, out, err = run(folder, "fit", "café 线 ${x}.csv", "--states", "3", "-o", "my fit.yaml")
    assert (status, err) == (0, "")
    return folder, out


@pytest.fixture(scope="module")
def intervals():
    return np.diff(np.loadtxt(DATA / "synthetic_trace.csv", delimiter=",", skiprows=2)[:, 0])


def test_the_table_holds_the_figures_of_the_trace(fitted, intervals):
    _, out = fitted
    rates = re.search(r"Arrivals per s +(\S+) +(\S+)", out).groups()
    assert list(map(float, rates)) == pytest.approx([1 / intervals.mean()] * 2, rel=1e-3)
    service, replayed, predicted, poisson, _ = map(float, re.search(r"\n +0\.6 (.*)", out)[1].split())
    assert service == pytest.approx(0.6 * intervals.mean(), rel=0.005)
    assert replayed == pytest.approx(replayed_wait(intervals, 0.6 * intervals.mean()), rel=0.005)
    assert poisson == pytest.approx(0.75 * service, rel=0.01)
    assert predicted == pytest.approx(replayed, rel=0.3)


def test_the_written_experiment_runs_and_solves_the_fitted_queue(fitted, intervals):
    folder, _ = fitted
    assert run(folder, "my fit.yaml", "cluster=serial", "output=fit.zarr")[0] == 0
    store = xr.open_zarr(folder / "fit.zarr")
    service = sv.Deterministic(value=store.service_time.values[4])
    expected = sv.solve(sv.Queue(arrivals=sv.fit_arrivals(intervals, states=3), service=service))
    assert store.waiting_mean.values[4] == pytest.approx(expected.waiting.mean(), rel=1e-6)
    assert store.utilization.values == pytest.approx(np.arange(1, 10) / 10, rel=0.005)
    assert np.isfinite(store.waiting_iccdf.values).all()
    assert store.waiting_mean.units == "s"


def test_a_second_fit_replaces_its_own_files_but_not_edited_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(fit_plot, "draw", lambda *_: Figure())  # drawing is the slow part
    (tmp_path / "a.txt").write_text("0.5\n0.25\n2\n1\n")
    experiment = tmp_path / "a_fit.yaml"
    assert [run(tmp_path, "fit", "a.txt")[0] for _ in range(2)] == [0, 0]
    experiment.write_text(edited := experiment.read_text().replace("0.001]", "1e-6]"))
    status, _, err = run(tmp_path, "fit", "a.txt")
    assert (status, experiment.read_text()) == (2, edited)
    assert "--overwrite" in err
    assert run(tmp_path, "fit", "a.txt", "--overwrite")[0] == 0
    assert experiment.read_text() != edited


def test_a_picture_from_elsewhere_is_kept(tmp_path):
    (tmp_path / "a_fit.png").write_bytes(b"\x89PNG of my own")
    assert "a_fit.png exists" in run(tmp_path, "fit", "a.txt")[2]


@pytest.mark.parametrize(
    ("content", "words", "message"),
    [
        ("time\n1\noops\n", [], "line 3"),
        ("1\n2\n4\n", ["--states", "5"], "at least 10"),
        ("1\n2\n4\n", ["--states", "0"], "states"),
        ("1\n2\n4\n", ["-o", "a.txt"], ".yaml"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, content, words, message):
    (tmp_path / "a.txt").write_text(content)
    status, _, err = run(tmp_path, "fit", "a.txt", *words)
    assert status == 2
    assert message in err
    assert [file.name for file in tmp_path.iterdir()] == ["a.txt"]


def doubts_of(intervals, states):
    comparison = fit_comparison.compare(intervals, sv.fit_arrivals(intervals, states=states), [0.5])
    return "\n".join(fit_comparison.doubts(comparison))


def test_too_few_states_are_warned_of_in_every_figure(intervals):
    assert re.search(
        r"(?s)variability.*autocorrelation at lag 1 .*0.5 the fit's mean wait is too low",
        doubts_of(intervals, 1),
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[:200], "too few"),
        (np.round, "are 0"),
        (lambda x: np.insert(x, 1000, 500), "Interval 1,001 alone"),
        (lambda x: x * np.repeat([1, 3], 1000), "twice as busy"),
    ],
)
def test_a_doubtful_trace_is_warned_of(change, message):
    poisson = np.random.default_rng(0).exponential(size=2000)
    assert not doubts_of(poisson, 1)
    assert message in doubts_of(change(poisson), 1)


def test_a_fit_that_cannot_be_solved_keeps_its_other_figures(intervals, monkeypatch):
    def only_simulate(queue, method, solve=sv.solve):
        if method == "auto":
            raise sv.ConvergenceError("too stiff")
        return solve(queue, method)

    monkeypatch.setattr(sv, "solve", only_simulate)
    comparison = fit_comparison.compare(intervals, sv.fit_arrivals(intervals, states=1), [0.5])
    assert re.search(r"\n +0\.5 +[\d.]+ +[\d.]+ +- +[\d.]+ +-", fit_comparison.table(comparison, "s"))
    assert "no exact method" in fit_comparison.doubts(comparison)[-1]


def test_constant_intervals_are_compared_and_drawn():
    intervals = np.full(50, 0.1)
    comparison = fit_comparison.compare(intervals, sv.fit_arrivals(intervals, states=1), [0.2, 0.8])
    assert comparison.data.waits == pytest.approx([0, 0], abs=1e-12)
    assert "nan" not in fit_comparison.table(comparison, None)
    figure = fit_plot.draw(comparison, "steady", None)
    figure.draw_without_rendering()
    assert figure.axes[3].lines[2].get_ydata() == pytest.approx([0.0025, 0.16])


def test_the_synthetic_trace_is_what_its_script_writes(tmp_path):
    runpy.run_path(shutil.copy(DATA / "make_synthetic_trace.py", tmp_path), run_name="__main__")
    assert (tmp_path / "synthetic_trace.csv").read_text() == (DATA / "synthetic_trace.csv").read_text()


def test_a_readers_option_is_named_as_the_command_takes_it(tmp_path):
    (tmp_path / "t.csv").write_text("start,end\n1,2\n3,5\n6,9\n")
    assert "Set the option --column" in run(tmp_path, "fit", "t.csv")[2]
