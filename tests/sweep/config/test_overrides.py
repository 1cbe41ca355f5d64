from pathlib import Path

import numpy as np
import pytest

from sweep import SweepError
from sweep.config.document import parse
from sweep.config.overrides import apply, read_overrides

CONFIG = """
grid:
  load: [0.5]
  law: {fast: {mean: 1}, slow: {mean: 2}, no: {mean: 3}}
model:
  _target_: f
  first: &shared {_target_: g, x: 1, y: [[1, 2], [3, 4]]}
  second: *shared
"""


def changed(*overrides):
    config = parse(CONFIG)
    for change in read_overrides(overrides):
        config = apply(config, change)
    return config


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("grid.x=[8,16]", [8, 16]),
        ("grid.x=[ 8, 16 ]", [8, 16]),
        ("grid.x=0.1,-.5,1e-3,010", [0.1, -0.5, 1e-3, 10]),
        ("grid.x=choice(a,b)", ["a", "b"]),
        ("grid.x=[1,2],[3,4]", [[1, 2], [3, 4]]),
        ("grid.x=range(1,9,2)", "range(1,9,2)"),
        ("grid.x=${linspace:0,1,5}", "${linspace:0,1,5}"),
        ("grid.x=7", 7),
        ("grid.x=sort(3,1,2,reverse=true)", [3, 2, 1]),
        ("grid.x=int(1e3,2.0)", [1000, 2]),
        (r"grid.x=a\,b,c", ["a,b", "c"]),
        ("grid.x=[1,2,]", [1, 2]),
        ("grid.x=8,", [8]),
        (
            "grid.x=[débit (1).csv, it's, ~/a#1, '007', _hidden0_]",
            ["débit (1).csv", "it's", "~/a#1", "007", "_hidden0_"],
        ),
        ('model.x={"0,2":[[1]], 1:a, true:b}', {"0,2": [[1]], 1: "a", "true": "b"}),
        ("model.x=[${oc.decode:${oc.env:N,1}},range(1,3)]", ["${oc.decode:${oc.env:N,1}}", "range(1,3)"]),
        ("cluster.account=0123", "0123"),
        ("cluster.account=12.10", "12.10"),
        ("cluster={account:0123,jobs:010}", {"account": "0123", "jobs": 10}),
        ("model.x={a:1,b:{c:'d:e, f:g'},m:${axis:m}}", {"a": 1, "b": {"c": "d:e, f:g"}, "m": "${axis:m}"}),
        ("model.x='1,2'", "1,2"),
        ("output=~/résultats/a b=c.zarr", "~/résultats/a b=c.zarr"),
        ("description=2, [or] so: #1", "2, [or] so: #1"),
        ("cluster.time=1:30:00", "1:30:00"),
        ("cluster.partition=short,long", "short,long"),
        ("cluster.directives=[--qos=low,--gres=gpu:1]", ["--qos=low", "--gres=gpu:1"]),
    ],
)
def test_an_override_needs_no_quotes(text, value):
    assert read_overrides([text])[0].value == value


def test_python_values_become_plain_data():
    given = {"a": np.arange(2), "+b": (np.float64(0.5), range(2)), "c": Path("x")}
    assert [(o.prefix, o.value) for o in read_overrides(given)] == [
        ("", [0, 1]),
        ("+", [0.5, [0, 1]]),
        ("", "x"),
    ]


@pytest.mark.parametrize("value", [np.nan, [1, np.nan], object(), 1j])
def test_other_python_values_are_refused(value):
    with pytest.raises(SweepError, match=r"grid\.x"):
        read_overrides({"grid.x": value})


def test_an_override_leaves_an_alias_alone():
    model = changed("model.first.y[1].0=9")["model"]
    assert (model["first"]["y"], model["second"]["y"]) == ([[1, 2], [9, 4]], [[1, 2], [3, 4]])


def test_a_mapping_merges_unless_it_calls_another_function_or_is_forced():
    assert set(changed("model.first={z:1}")["model"]["first"]) == {"_target_", "x", "y", "z"}
    assert changed("model.first={_target_:h,z:1}")["model"]["first"] == {"_target_": "h", "z": 1}
    assert changed("++model.first={z:1}")["model"]["first"] == {"z": 1}


def test_a_mapping_replaces_a_list():
    assert changed("grid.load={low:0.1}")["grid"]["load"] == {"low": 0.1}


def test_names_choose_among_the_cases_of_an_axis():
    assert list(changed("grid.law=no,fast")["grid"]["law"].items()) == [
        ("no", {"mean": 3}),
        ("fast", {"mean": 1}),
    ]
    assert changed("grid.law=slow")["grid"]["law"] == {"slow": {"mean": 2}}


def test_keys_are_added_and_removed():
    assert changed("~grid.law", "+grid.n=3")["grid"] == {"load": [0.5], "n": 3}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("grid.laod=1", r"Did you mean 'load'\? To add it, put \+"),
        ("grid.law.fast.maen=1", "Did you mean 'mean'"),
        ("grid.law=fsat", "Did you mean 'fast'"),
        ("grid.law=fast,fast", "repeated"),
        ("~model.third", "model has no 'third'"),
        ("model.first.x.z=1", "has no part 'z'"),
        ("model.first.y.2=1", "has no '2'"),
        ("model.first.x=1,2", "only an axis is swept"),
        ("grid.load=[1,", "grid.load"),
        ("grid.load=.nan", "not a number"),
        ("grid.load=[1,nan]", "not a number"),
        ("grid.load=1,1e999", "too large"),
        ("grid.load=interval(0,1)", "needs its values listed"),
        ("grid.load", "not an override"),
    ],
)
def test_a_bad_override_is_refused(text, said):
    with pytest.raises(SweepError, match=said):
        changed(text)
