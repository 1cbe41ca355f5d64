from unittest import mock

import pytest
from support.experiment_files import MM1, plan_of, refusal, write

ERLANG = "model.service={_target_: solvers.Erlang, order: '${axis:k}', mean: %s}"
UNIFORM = "model.service={_target_: solvers.Uniform, low: %s, high: '${axis:k}'}"
SOURCES = (
    "model.arrivals={_target_: solvers.on_off_sources, count: 10000000, mean_on: 1, mean_off: 1, burst: 2}"
)
SEARCH = "search={name: rate, low: 0.1, high: 0.9, delay: 1, probability: 0.1}"


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        (["model.service.mean=-1"], "mine.yaml: model.service.mean: mean is -1"),
        (["model.service.mean=[1,2]"], "model.service.mean: mean must be a number"),
        (["model.service=3"], "model.service: service must be a distribution"),
        (["model.servers=0"], "model.servers: servers is 0"),
        (["model.service=[{_target_: solvers.Exponential, mean: 0}]"], "model.service.0.mean:"),
        (["+grid.k=1,2,3", ERLANG % -1], "model.service.mean: mean is -1"),
        (["grid.rate=-1,0.5", "model.service.mean=-1"], "model.service.mean:"),
        (["~grid", SEARCH, "model.service.mean=-1"], "model.service.mean:"),
        (["~grid", SOURCES], "model.arrivals.count: count is 10,000,000"),
        (["model.service={_target_: solvers.MAP, D0: [[-1]], D1: [[2]]}"], "model.service: Row 0"),
    ],
)
def test_a_constant_that_spoils_every_point_is_refused_by_its_key(tmp_path, overrides, said):
    assert said in refusal(tmp_path, MM1, *overrides)


@pytest.mark.parametrize(
    ("overrides", "shape"),
    [
        (["grid.rate=2,3"], (2,)),
        (["grid.rate=-1,-2"], (2,)),
        (["grid.rate=-1"], (1,)),
        (["~grid", "model.arrivals.rate=2"], ()),
        (["+grid.k=0,2", ERLANG % 1], (2, 2)),
        (["+grid.k=1,3,0.5", UNIFORM % 2], (2, 3)),
        (["+grid.law={bad: {_target_: solvers.Exponential, mean: -1}}", "model.service=${axis:law}"], (2, 1)),
    ],
)
def test_a_fault_along_an_axis_or_an_unstable_queue_is_left_to_its_points(tmp_path, overrides, shape):
    assert plan_of(tmp_path, MM1, *overrides).shape == shape


def test_neither_a_users_function_nor_a_fit_is_run_to_check_it(tmp_path):
    write(
        tmp_path / "mine.py", "from pathlib import Path\ndef law(): Path(__file__).with_name('ran').touch()"
    )
    fit = "model.arrivals={_target_: solvers.fit_arrivals, intervals: [1, 2, 3], states: 1}"
    with mock.patch("solvers.fit_arrivals") as fitting:
        plan_of(tmp_path, MM1, "~grid", fit, "model.service={_target_: mine.law}")
    assert not fitting.called
    assert not (tmp_path / "ran").exists()
