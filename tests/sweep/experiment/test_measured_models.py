"""Experiments whose laws and traffic come from measurements."""

import numpy as np
import pytest
import scipy.stats
from support.experiment_files import plan_of, refusal, write

import solvers as sv
import sweep

POISSON = "{_target_: solvers.Poisson, rate: 0.25}"


def queue(service, arrivals=POISSON, more=""):
    return f"model: {{_target_: solvers.Queue, arrivals: {arrivals}, service: {service}{more}}}"


@pytest.fixture
def log(tmp_path):
    """Write log.csv, and return the time and the size of each arrival but the first."""
    rng = np.random.default_rng(0)
    times, sizes = np.cumsum(rng.exponential(1, 400)).round(6), rng.integers(1, 100, 400)
    write(
        tmp_path / "log.csv",
        "time,bytes\n" + "".join(f"{t},{x}\n" for t, x in zip(times, sizes, strict=True)),
    )
    return times[1:], sizes[1:]


def replayed_waits(times, services, servers, buffer):
    """The waits of those who get in, each served by the server that is free first."""
    free, starts, waits = [0.0] * servers, [], []
    for time, service in zip(times, services, strict=True):
        start = max(time, min(free))
        if start == time or sum(earlier > time for earlier in starts) < buffer:
            free[free.index(min(free))] = start + service
            starts.append(start)
            waits.append(start - time)
    return waits


@pytest.mark.slow
def test_a_sweep_replays_a_log_over_speeds_servers_and_buffers(tmp_path, log):
    rules = ", speed: '${axis:speed}', servers: '${axis:servers}', buffer: '${axis:buffer}'"
    text = "grid: {speed: [40, 80], servers: [1, 2], buffer: [2, 50]}\nmethod: simulation\n"
    text += "measures: {loss: true, waiting: {mean: true}}\n" + queue(
        "{file: log.csv, size: bytes}", "log.csv", rules
    )
    settings = {"cluster": "serial", "output": str(tmp_path / "out.zarr")}
    results = sweep.run(write(tmp_path / "replay.yaml", text), settings, progress=False)
    times, sizes = log
    for speed, servers, buffer in [(40, 1, 2), (80, 1, 50), (40, 2, 2), (80, 2, 50)]:
        waits = replayed_waits(times, sizes / speed, servers, buffer)
        point = results.sel(speed=speed, servers=servers, buffer=buffer)
        assert point.waiting_mean.item() == pytest.approx(np.mean(waits), rel=1e-9)
        assert point.loss.item() == pytest.approx(1 - len(waits) / len(times), abs=1e-12)


@pytest.mark.parametrize(
    ("law", "mean", "second_moment"),
    [
        ("{_target_: solvers.LogNormal, mean: 2, scv: 3}", 2, 16),
        ("{_target_: solvers.Weibull, shape: 0.5, mean: 2}", 2, 24),
        ("{_target_: solvers.Pareto, shape: 3, mean: 1.5}", 1.5, 3),
        ("{_target_: scipy.stats.gamma, a: 2, scale: 0.5}", 1, 1.5),
        ("{_target_: solvers.Empirical, samples: [1, 2, 6]}", 3, 41 / 3),
        ("{_target_: solvers.Empirical, samples: plain.txt}", 3, 41 / 3),
        ("{_target_: solvers.Empirical, samples: calls.csv}", 3, 41 / 3),
        ("{_target_: solvers.Empirical, samples: {file: calls.csv, column: hold}}", 2, 14 / 3),
        ("{_target_: solvers.Empirical, samples: {file: calls.csv, size: talk}}", 3, 41 / 3),
    ],
)
def test_a_law_from_yaml_gives_the_wait_of_pollaczek_and_khinchine(tmp_path, law, mean, second_moment):
    write(tmp_path / "plain.txt", "1\n2\n6\n")
    write(tmp_path / "calls.csv", "id,hold,talk\n7,3,0:00:01\n9,1,0:00:02\n12,2,0:00:06\n")
    solution = sv.solve(plan_of(tmp_path, queue(law)).model(()))
    assert solution.waiting.mean() == pytest.approx(0.25 * second_moment / 2 / (1 - 0.25 * mean), rel=1e-8)


def test_samples_that_may_be_in_several_columns_are_asked_for(tmp_path):
    write(tmp_path / "two.csv", "a,b\n1,2\n5,1\n")
    said = refusal(tmp_path, queue("{_target_: solvers.Empirical, samples: two.csv}"))
    assert "Write it as {file: two.csv, column: ...}" in said


def test_a_law_is_fitted_to_a_file_or_to_another_law(tmp_path, log):
    fit = "model: {{_target_: solvers.fit_distribution, law_or_samples: {}, phases: 3}}".format
    sizes = np.loadtxt(tmp_path / "log.csv", delimiter=",", skiprows=1)[:, 1]
    assert plan_of(tmp_path, fit("log.csv")).model(()).mean() == pytest.approx(sizes.mean())
    law = plan_of(tmp_path, fit("{_target_: scipy.stats.lognorm, s: 1}")).model(())
    assert law.mean() == pytest.approx(scipy.stats.lognorm(1).mean())


def test_streams_are_superposed_and_the_rules_of_waiting_reach_the_queue(tmp_path):
    law = "{_target_: solvers.Exponential, mean: 2}"
    arrivals = f"{{_target_: solvers.superpose, _args_: [[{POISSON}, {POISSON}]]}}"
    rules = f", speed: 4, buffer: 3, priority: preemptive, patience: {law}"
    model = plan_of(tmp_path, queue(f"[{law}, {law}]", arrivals, rules)).model(())
    assert model.rates.tolist() == pytest.approx([0.25, 0.25])
    assert (model.speed, model.buffer, model.priority, model.patience.mean()) == (4, 3, "preemptive", 2)


@pytest.mark.slow
def test_one_fit_of_a_log_gives_the_arrivals_and_the_service(tmp_path, log, monkeypatch):
    text = """\
        _fit:
          _target_: solvers.fit_traffic
          intervals: {file: log.csv, size: bytes}
          sizes: {file: log.csv, size: bytes}
          states: 1
        """
    plan = plan_of(tmp_path, text + queue("'${_fit}'", "'${_fit}'", ", speed: 100"))
    fits, fit_traffic = [], sv.fit_traffic
    monkeypatch.setattr(sv, "fit_traffic", lambda **given: fits.append(given) or fit_traffic(**given))
    times, sizes = log
    assert plan.model(()).utilization == pytest.approx(sizes.mean() / 100 / np.diff(times).mean(), rel=0.01)
    assert [given["sizes"].tolist() for given in fits] == [sizes.tolist()]
