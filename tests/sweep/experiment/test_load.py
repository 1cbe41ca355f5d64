import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from support.experiment_files import MM1, labels, plan_of, refusal

from sweep.experiment.plan import Measure
from sweep.store.identity import differences

# `dict` shows just what a function is given.
ECHO = "model: {_target_: builtins.dict, x: ${axis:x}}\n"
SEARCH = "search: {name: n, low: 1, high: 9, delay: 0.5, probability: 1e-3}\n"
CASES = """
grid:
  order: [2, 3]
  mix:
    one: {shares: [1], law: {_target_: builtins.dict, mean: ${axis:mix.shares.0}}}
    two: {shares: [0.3, 0.7], law: {_target_: builtins.dict, order: ${axis:order}}}
model:
  _target_: builtins.dict
  shares: ${axis:mix.shares}
  law: ${axis:mix.law}
"""


@pytest.mark.parametrize(
    ("axis", "expected", "last"),
    [
        ("[3, 1.5]", [3, 1.5], 1.5),
        ("7", [7], 7),
        ("word", ["word"], "word"),
        ("${linspace:0,1,3}", [0, 0.5, 1], 1.0),
        ("${geomspace:1,100,3}", [1, 10, 100], 100),
        ("${range:2,8,2}", [2, 4, 6], 6),
        ("{low: 1, off: [2]}", ["low", "off"], [2]),
        ("{10: a, 2.5: b}", [10, 2.5], "b"),
        ("[null, 1, true]", ["null", "1", "true"], True),
        ("[[1], [0.5, 0.5]]", ["[1]", "[0.5, 0.5]"], [0.5, 0.5]),
    ],
)
def test_every_form_of_axis(tmp_path, axis, expected, last):
    plan = plan_of(tmp_path, f"grid:\n  x: {axis}\n{ECHO}")
    assert labels(plan) == {"x": expected}
    assert repr(plan.model((len(expected) - 1,))) == repr({"x": last})


def test_a_case_has_fields_and_uses_other_axes(tmp_path):
    plan = plan_of(tmp_path, CASES)
    assert plan.model((1, 0)) == {"shares": [1], "law": {"mean": 1}}
    assert plan.model((1, 1)) == {"shares": [0.3, 0.7], "law": {"order": 3}}


def test_choosing_a_case_may_leave_an_axis_idle(tmp_path):
    assert plan_of(tmp_path, CASES, "grid.mix=one").shape == (2, 1)


def test_an_axis_stands_in_text_in_a_target_and_in_positional_arguments(tmp_path):
    plan = plan_of(
        tmp_path,
        """
        grid: {f: [add, mul], x: [3, 4]}
        model:
          _target_: builtins.dict
          text: ${axis:f}-${axis:x}
          value: {_target_: "operator.${axis:f}", _args_: [${axis:x}, 10]}
          later: {_target_: operator.sub, _args_: [${axis:x}], _partial_: true}
        """,
    )
    model = plan.model((1, 0))
    assert (model["text"], model["value"], model["later"](1)) == ("mul-3", 30, 2)


def test_an_experiment_with_no_grid_is_one_point(tmp_path):
    plan = plan_of(
        tmp_path, "speed: 4\n_own: &a 5\nmodel: {_target_: builtins.dict, x: ${speed}, y: *a}", "speed=6"
    )
    assert (plan.shape, plan.model(())) == ((), {"x": 6, "y": 5})


def test_a_part_that_uses_no_axis_is_built_once_in_a_process(tmp_path):
    plan = plan_of(
        tmp_path, "grid: {x: [1, 2]}\n" + ECHO, "model.fixed={_target_:builtins.list}", "model.rows=[[1]]"
    )
    first, second = plan.model((0,)), pickle.loads(pickle.dumps(plan)).model((1,))
    assert first["fixed"] is second["fixed"]
    assert first["rows"][0] is not second["rows"][0]


def test_the_model_itself_is_built_anew_for_each_point(tmp_path):
    plan = plan_of(tmp_path, "model: {_target_: builtins.dict}")
    assert plan.model(()) is not plan.model(())


def test_a_worker_builds_models_without_hydra_or_xarray(tmp_path):
    script = "import pickle, sys; pickle.load(sys.stdin.buffer).model((0,)); print(*sys.modules)"
    plan = pickle.dumps(plan_of(tmp_path, MM1))
    modules = subprocess.run(
        [sys.executable, "-c", script], input=plan, capture_output=True, check=True
    ).stdout
    assert {b"solvers", b"hydra", b"omegaconf", b"xarray", b"yaml"} & set(modules.split()) == {b"solvers"}


def test_every_form_of_measure(tmp_path):
    plan = plan_of(
        tmp_path,
        MM1
        + "measures:\n  by_type: yes\n"
        + "  waiting: {ccdf: ${linspace:0,1,3}, moment: 2.0, decay_rate: true, variance: no}\n"
        + "  sojourn:\n  queue_length: {pmf: range(2)}",
    )
    assert plan.by_type
    assert plan.measures == (
        Measure("waiting", "mean"),
        Measure("waiting", "ccdf", (0, 0.5, 1)),
        Measure("waiting", "moment", (2,)),
        Measure("waiting", "decay_rate"),
        Measure("sojourn", "mean"),
        Measure("queue_length", "mean"),
        Measure("queue_length", "pmf", (0, 1)),
    )
    assert plan_of(tmp_path, MM1).measures == (Measure("waiting", "mean"),)


def test_options_go_to_the_methods_that_take_them(tmp_path):
    overrides = (
        "+grid.how=schur,simulation",
        "+grid.seed=4,5",
        "method=${axis:how}",
        "options.seed=${axis:seed}",
    )
    plan = plan_of(tmp_path, MM1, *overrides)
    assert [(plan.method((0, i, 1)), plan.options((0, i, 1))) for i in (0, 1)] == [
        ("schur", {}),
        ("simulation", {"seed": 5}),
    ]


def test_a_search_binds_its_name_and_follows_the_axes(tmp_path):
    text = SEARCH + "grid: {target: [0.1, 0.2]}\nmodel: {_target_: builtins.dict, count: [${axis:n}]}"
    plan = plan_of(tmp_path, text, "search.delay=${axis:target}")
    assert (plan.search.name, plan.model((0,), n=4)) == ("n", {"count": [4]})
    assert plan.search_arguments((1,)) == {"low": 1, "high": 9, "delay": 0.2, "probability": 1e-3}


def test_settings(tmp_path):
    plan = plan_of(tmp_path, MM1 + "overwrite: no\ntime_unit: ms", "output=~/é.zarr", "time_limit=90")
    assert (plan.overwrite, plan.time_unit, plan.output, plan.time_limit) == (
        False,
        "ms",
        Path.home() / "é.zarr",
        90,
    )


def test_identity_ignores_labels_and_where_the_sweep_runs(tmp_path):
    overrides = "grid.rate=0.1", "cluster=serial", "output=x", "description=Other", "time_limit=5"
    assert plan_of(tmp_path, MM1, *overrides).identity == plan_of(tmp_path, MM1).identity


@pytest.mark.parametrize(
    "override",
    [
        "model.more=1",
        "method=schur",
        "measures.waiting.cdf=1",
        "measures.by_type=true",
        "grid.mix.two.shares.0=0.2",
    ],
)
def test_identity_changes_with_whatever_changes_the_numbers(tmp_path, override):
    assert plan_of(tmp_path, CASES, override).identity != plan_of(tmp_path, CASES).identity


def test_identity_tells_apart_what_equal_labels_and_bounds_can_hide(tmp_path):
    def identity(text, *overrides):
        return plan_of(tmp_path, ECHO + text, *overrides).identity

    assert identity("grid: {x: {1: 5}}") == identity("grid: {x: {1.0: 5}}")
    assert differences(identity("grid: {x: {1: 5}}"), identity("grid: {x: [1]}"))
    assert differences(identity(SEARCH, "search.name=x"), identity(SEARCH, "search.name=x", "search.low=1.0"))


def test_a_field_of_a_case_that_nothing_uses_is_warned_of(tmp_path, caplog):
    plan_of(tmp_path, CASES)
    assert not caplog.text
    plan_of(tmp_path, CASES, "+grid.mix.two.load=0.9")
    assert "nothing uses ${axis:mix.load}" in caplog.text


def test_the_attributes_are_strict_json(tmp_path):
    plan = plan_of(tmp_path, "grid: {x: {1: inf}}\n" + ECHO)
    for data in (plan.resolved, plan.identity):
        assert json.loads(json.dumps(data, allow_nan=False)) == data


@pytest.mark.parametrize(
    ("text", "overrides", "said"),
    [
        (MM1 + "mesures: {}", [], "mesures: there is no such key. Did you mean 'measures'?"),
        (MM1, ["ouput=x"], "Did you mean 'output'?"),
        (
            MM1.replace("mean:", "meen:"),
            [],
            "model.service.meen: solvers.Exponential takes no such argument. Did",
        ),
        (MM1, ["~model.service.mean"], "model.service: solvers.Exponential takes (mean): missing"),
        (
            MM1.replace("Poisson\n", "Poison\n"),
            [],
            "model.arrivals._target_: solvers has no 'Poison'. Did you mean",
        ),
        (MM1.replace("solvers.Poisson", "Poisson"), [], "Did you mean 'solvers.Poisson'?"),
        (MM1.replace("solvers.Poisson", "solver.Poisson"), [], "Did you mean 'solvers'?"),
        (
            MM1.replace("    _target_", "    target"),
            [],
            "model.arrivals.target: there is no such key. Did you mean",
        ),
        (MM1, ["model._target_=math.pi"], "not a function"),
        ("grid: {}", [], "model: needs a _target_"),
        (MM1, ["model.service.mean=1:30"], "model.service.mean: '1:30' is text"),
        (MM1.replace("mean: 1", "mean: 0,5"), [], "Write one plain number"),
        (MM1.replace("0.25", "1/4"), [], "grid.rate: '1/4' is text, which rate does not take"),
        (MM1.replace("${axis:rate}", "$rate"), [], "Did you mean ${axis:rate}?"),
        ("model: {_target_: builtins.dict, x: no}", [], 'model.x: no is ambiguous. Write false, or "no"'),
        (MM1, ["method=shur"], "method: there is no method 'shur'. Did you mean 'schur'?"),
        (MM1, ["options.sead=1"], "Did you mean 'seed'?"),
        (MM1, ["method=schur", "options.seed=1"], "options.seed: is an option of simulation"),
        (MM1, ["measures.wating={}"], "Did you mean 'waiting'?"),
        (MM1, ["measures.waiting.ccfd=1"], "measures.waiting.ccfd: there is no such measure. Did you mean"),
        (MM1, ["measures.waiting.ccdf=true"], "needs a list"),
        (MM1, ["measures.waiting.ccdf=1,1.0"], "repeated"),
        (MM1, ["measures.waiting.ccdf=${axis:rate}"], "cannot follow an axis"),
        (MM1, ["measures.waiting.icdf=99"], "99 is not a probability"),
        (MM1, ["measures.waiting.moment=1.5"], "1.5 is not a whole number"),
        (MM1, ["measures.waiting.variance=[1]"], "must be true or false"),
        (MM1, ["grid.rate=[]"], "grid.rate: the axis is empty"),
        (MM1, ["grid.rate=range(5,1,1)"], "grid.rate: the axis is empty"),
        (MM1, ["grid.rate=1,0.5,1.0"], "grid.rate: the value 1 is repeated"),
        (MM1.replace("[0.25, 0.5]", "0.25, 0.5"), [], "Write a list in brackets"),
        (MM1, ["grid.rate=[{a:1}]"], "sub-trees need names"),
        (MM1, ["+grid.spare=1"], "grid.spare: the axis is unused"),
        (
            MM1.replace("axis:rate", "axis:rates"),
            [],
            "'rates' is not defined in the grid. Did you mean 'rate'?",
        ),
        (MM1, ["+grid.status=1"], "grid.status: the store has a variable"),
        (MM1, ["+grid.waiting_cdf_at=1", "measures.waiting.cdf=1"], "the store has a variable"),
        (MM1, ["method=simulation", "options.customers=-5"], "options.customers: customers is -5"),
        (MM1, ["method=simulation", "+grid.s=1,0.5", "options.seed=${axis:s}"], "options.seed: seed is 0.5"),
        (MM1, ["method=simulation", "options.truncate=[1]"], "options.truncate: "),
        (MM1, ["method=sengupta", "options.iteration=newtn"], "options.iteration: There is no iteration"),
        (MM1, ["+grid.Status=1"], "the store has a variable"),
        (MM1, ["+grid.loss=1", "measures.loss=true"], "grid.loss: the store has a variable"),
        (MM1, ["measures.waiting.loss=true"], "Write loss directly under measures"),
        (MM1, ["measures.served_within=true"], "needs a list of the values"),
        (MM1, ["+grid.a/b=1"], "a name is up to 64 letters"),
        (MM1.replace("0.25", ".nan"), [], "line 3, grid.rate.0"),
        (
            MM1,
            ["grid.rate=range(0,1,1e-6)", "+grid.b=range(1000)"],
            "1,000,000,000 points (1,000,000 x 1,000)",
        ),
        (CASES, ["~grid.mix.one.shares"], "grid.mix.one: has no field 'shares', which model.shares asks for"),
        (CASES, ["grid.mix.one.shares=${axis:mix.shares}"], "refers back to itself"),
        (MM1 + SEARCH, [], "never uses ${axis:n}"),
        (MM1 + SEARCH, ["search.name=rate"], "is an axis too"),
        (MM1 + SEARCH, ["~search.delay"], "lacks delay"),
        (MM1 + SEARCH, ["~search.delay", "search.loss=0.1"], "lacks delay"),
        (MM1 + SEARCH, ["search.find=smalest"], "Did you mean 'smallest'?"),
        (MM1 + SEARCH, ["model.service.mean=${axis:n}", "search.loss=0"], "0 is not a probability"),
        (MM1 + SEARCH, ["model.service.mean=${axis:n}", "search.quantity=wait"], "is not waiting or sojourn"),
        (
            MM1 + SEARCH,
            ["model.service.mean=${axis:n}", "search.types=[-1]"],
            "is not a list of customer types",
        ),
        (MM1 + SEARCH, ["model.service.mean=${axis:n}", "search.probability=2"], "2 is not a probability"),
        (MM1 + SEARCH, ["model.service.mean=${axis:n}", "search.low=10"], "above high"),
        (MM1, ["cluster.wokers=2"], "Did you mean 'workers'?"),
        (MM1, ["cluster.address=x"], "It goes with cluster=existing"),
        (MM1 + "cluster: slrum", [], "Did you mean 'slurm'?"),
        (MM1, ["overwrite=maybe"], "overwrite: must be true or false"),
        (MM1, ["time_limit=1:30"], "time_limit: must be a positive number of seconds"),
        (MM1, ["output="], "output: must be a path"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_refused_with_its_file_its_key_and_the_mend(tmp_path, text, overrides, said):
    message = refusal(tmp_path, text, *overrides)
    assert "mine.yaml: " in message
    assert said in message


def test_axes_that_nest_without_end_are_refused(tmp_path):
    axes = "".join(f"  a{n}: {{x: [{', '.join([f'${{axis:a{n + 1}}}'] * 9)}]}}\n" for n in range(12))
    text = f"grid:\n{axes}  a12: {{x: {[0] * 1000}}}\nmodel: {{_target_: builtins.dict, x: ${{axis:a0}}}}"
    assert "too large" in refusal(tmp_path, text)
