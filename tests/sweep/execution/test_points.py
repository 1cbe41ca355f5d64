import math
import sys
import time

import numpy as np
import pytest
from support.sweeps import Sweep, assert_is_mm1, statuses

import solvers as sv
from sweep import run
from sweep.execution import tasks
from sweep.execution.estimate import dry_run
from sweep.execution.points import PointSolver
from sweep.store.arrays import Arrays

MM1 = """
model:
  _target_: solvers.Queue
  arrivals: {_target_: solvers.Poisson, rate: %s}
  service: {_target_: solvers.Exponential, mean: 1}
"""

TYPES = """
grid:
  shares: {one: [1.0], three: [0.5, 0.3, 0.2], two: [0.25, 0.75], absent: [1.0, 0.0]}
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.with_types
    arrivals: {_target_: solvers.Poisson, rate: 0.5}
    shares: ${axis:shares}
  service: {_target_: solvers.Exponential, mean: 1}
measures:
  by_type: true
  waiting: {ccdf: [0, 2]}
"""


@pytest.fixture
def solved(tmp_path):
    def solved(text, *overrides):
        file = tmp_path / "experiment.yaml"
        file.write_text(text)
        return run(file, ["cluster=serial", f"output={tmp_path}/out.zarr", *overrides], progress=False)

    return solved


def test_an_unsolved_point_has_its_status_and_message_and_the_rest_go_on(tmp_path):
    sweep = Sweep(tmp_path)
    sweep.order("raise", 0.4)
    dataset = sweep.run("grid.load=[-1,0.4,1.5,0.8]")
    assert statuses(dataset) == ["invalid", "failed", "unstable", "solved"]
    messages = dataset.message.values.ravel()
    assert "-1" in messages[0]
    assert messages[1] == "KeyError: 'no such link'"
    assert "1.5" in messages[2]
    assert dataset.waiting_ccdf[:3].isnull().all()
    assert not dataset.exact[:3].any()
    assert_is_mm1(dataset.sel(load=[0.8]))


def test_a_point_that_is_refused_memory_says_so(tmp_path):
    sweep = Sweep(tmp_path)
    sweep.order("exhaust", 0.4)
    assert sweep.run("grid.load=0.4").message.item() == "The point ran out of memory."


def test_an_experiment_with_no_grid_is_one_point(solved):
    for _ in ("fresh", "resumed"):
        assert solved(MM1 % 0.5).waiting_mean.item() == pytest.approx(1)
    assert solved(MM1 % 0.5, "time_unit=ms").waiting_mean.units == "ms"


def test_a_partial_point_keeps_the_measures_that_could_be_had(solved):
    dataset = solved(MM1 % 0.5 + "measures: {waiting: {pmf: [0, 1], cdf: [0]}}")
    assert statuses(dataset) == ["partial"]
    assert dataset.message.item().startswith("waiting_pmf: ")
    assert dataset.waiting_pmf.isnull().all()
    assert dataset.waiting_cdf.item() == pytest.approx(0.5)


def test_one_argument_out_of_reach_does_not_cost_the_others(tmp_path):
    dataset = Sweep(tmp_path).run("grid.load=0.5", "grid.mean=1e6", "+measures.waiting.moment=[2,90]")
    assert statuses(dataset) == ["partial"]
    np.testing.assert_allclose(dataset.waiting_moment.values.ravel(), [4e12, np.nan])


def test_a_method_that_cannot_take_the_model_is_unsupported(solved):
    constant = MM1.replace("Exponential, mean", "Deterministic, value") % 0.5
    assert statuses(solved(constant, "method=schur")) == ["unsupported"]


def test_measures_by_type_are_padded_to_the_most_types(solved):
    dataset = solved(TYPES)
    nan = math.nan
    assert statuses(dataset) == ["solved", "solved", "solved", "partial"]
    assert dataset.waiting_ccdf_by_type.dims == ("shares", "customer_type", "waiting_ccdf_at")
    shares = [[1, nan, nan], [0.5, 0.3, 0.2], [0.25, 0.75, nan], [1, 0, nan]]
    np.testing.assert_allclose(dataset.share_by_type, shares)
    # Poisson arrivals see time averages, so each type that arrives waits as in M/M/1.
    expected = np.where(np.array(shares) > 0, 0.5 * math.exp(-1), nan)
    np.testing.assert_allclose(dataset.waiting_ccdf_by_type.sel(waiting_ccdf_at=2), expected)
    assert "waiting_mean_by_type[1]" in dataset.message.sel(shares="absent").item()


def test_a_simulated_point_has_an_interval_and_is_not_exact(solved):
    text = (
        MM1 % 0.5
        + "grid: {way: [auto, simulation]}\nmethod: ${axis:way}\noptions: {customers: 50000, seed: 1}"
    )
    dataset = solved(text)
    exact, simulated = (dataset.sel(way=way) for way in ("auto", "simulation"))
    assert dataset.exact.values.tolist() == [True, False]
    assert simulated.solved_by.item() == "simulation"
    assert exact.waiting_mean_halfwidth.isnull()
    assert abs(simulated.waiting_mean - 1) < 3 * simulated.waiting_mean_halfwidth < 0.5


def test_a_search_stores_the_largest_admissible_value_and_the_measures_there(solved):
    search = "search: {name: rate, low: 0.01, high: 2, delay: 3, probability: '${axis:p}'}\n"
    dataset = solved(
        MM1 % "'${axis:rate}'" + search + "grid: {p: [0.01, 0.1]}\nmeasures: {waiting: {ccdf: [3]}}"
    )
    rate = dataset["rate"].values
    np.testing.assert_allclose(rate * np.exp(-3 * (1 - rate)), [0.01, 0.1], rtol=1e-4)
    np.testing.assert_allclose(dataset.waiting_mean, rate / (1 - rate))


def test_cpu_seconds_leave_out_warm_up_and_imports(tmp_path, monkeypatch):
    plan, solve, clock, calls = Sweep(tmp_path).plan(), sv.solve, [0.0], []

    def dear_at_first(model, *arguments, **options):
        calls.append(model)
        clock[0] += 1 + 0.25 * (len(calls) in (1, 4))
        if len(calls) == 4:
            monkeypatch.setitem(sys.modules, "imported_late", math)
        return solve(model, *arguments, **options)

    list(PointSolver(plan).records([(0, 0)], math.inf))
    monkeypatch.setattr(sv, "solve", dear_at_first)
    monkeypatch.setattr(time, "process_time", lambda: clock[0])
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    records = PointSolver(plan).records([(k, 0) for k in range(4)], math.inf)
    assert [record.values["cpu_seconds"] for record in records] == [1, 1, 1, 1]
    assert len(calls) == 6


def test_a_long_chunk_is_saved_in_slices_and_a_failure_is_tried_once(tmp_path, monkeypatch):
    sweep, write, saved = Sweep(tmp_path), Arrays.write, []
    sweep.order("raise", 0.2)
    monkeypatch.setattr(tasks, "SLICE_SECONDS", 0)
    monkeypatch.setattr("sweep.execution.sampling.points_per_chunk", lambda *arguments: 4)
    monkeypatch.setattr(Arrays, "write", lambda *given: (write(*given), saved.append(sweep.solved_so_far())))
    assert statuses(sweep.run()) == ["failed", "solved", "solved", "solved"]
    assert saved == [0, 1, 2, 3]
    assert len(sweep.calls(0.2)) == 1


def test_a_dry_run_tells_points_chunks_size_and_cost_and_writes_nothing(tmp_path):
    sweep = Sweep(tmp_path)
    text = dry_run(sweep.plan("grid.mean=range(1,2501)", "cluster.workers=2"))
    assert "10,000 (4 load × 2,500 mean)" in text
    assert "800 kB" in text  # ten numbers a point
    assert [line.split()[0] for line in text.splitlines()] == ["points", "chunks", "store", "CPU", "sampled"]
    assert "on 2 workers" in text
    assert 1 < len(sweep.calls()) < 50
    assert not list(tmp_path.glob("*.zarr*"))


def test_a_dry_run_counts_what_is_left(tmp_path):
    sweep = Sweep(tmp_path)
    sweep.run()
    assert "4 still to solve" in dry_run(sweep.plan("grid.mean=[1,2]"))
