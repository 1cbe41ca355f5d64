import numpy as np
import pytest
from distributed import Client
from support.experiment_files import MM1, write

import sweep


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path / "work/mine.yaml", MM1 + "cluster: serial")


def mean_wait(rates):
    """Of M/M/1 with a mean service of 1."""
    return np.divide(rates, np.subtract(1, rates))


def test_run_returns_the_points_asked_for_in_their_order(experiment):
    first = sweep.run(experiment, {"grid.rate": np.array([0.1, 0.2, 0.3])}, progress=False)
    second = sweep.run(experiment, ["grid.rate=0.4,0.2"], progress=False)
    np.testing.assert_allclose(first.waiting_mean, mean_wait([0.1, 0.2, 0.3]))
    np.testing.assert_allclose(second.waiting_mean, mean_wait([0.4, 0.2]))


def test_a_search_finds_the_highest_rate(experiment):
    search = {"name": "rate", "low": 0.01, "high": 2.0, "delay": "${axis:delay}", "probability": 0.01}
    results = sweep.run(experiment, {"++grid": {"delay": [5, 20]}, "search": search}, progress=False)
    tail = results.rate * np.exp(-(1 - results.rate) * results.delay)
    np.testing.assert_allclose(tail, 0.01, rtol=1e-4)


def test_a_users_function_runs_on_a_client_whose_workers_cannot_import_it(experiment):
    write(
        experiment.with_name("mine.py"),
        "import solvers\ndef half(rate): return solvers.Poisson(rate=rate / 2)",
    )
    with Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        results = sweep.run(experiment, ["model.arrivals._target_=mine.half"], client=client, progress=False)
        assert client.submit(abs, -1).result() == 1
    np.testing.assert_allclose(results.waiting_mean, mean_wait([0.125, 0.25]))


def test_bad_input_raises_the_public_error(experiment):
    with pytest.raises(sweep.SweepError, match="Did you mean 'mine'"):
        sweep.run("mien", config_dir=experiment.parent)


def test_the_public_names_read_a_users_files(experiment):
    assert dir(sweep) == ["SweepError", "open_store", "read_matrix", "read_trace", "read_traffic", "run"]
    assert not hasattr(sweep, "read")
    file = write(experiment.with_name("numbers.txt"), "1\n2\n4")
    assert (sweep.read_trace(file).tolist(), sweep.read_matrix(file).tolist()) == ([1, 2], [1, 2, 4])
    sweep.run(experiment, progress=False)
    np.testing.assert_allclose(sweep.open_store("results/mine.zarr").waiting_mean, mean_wait([0.25, 0.5]))
