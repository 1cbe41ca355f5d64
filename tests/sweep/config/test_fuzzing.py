"""Whatever is typed, the reader gives a sound plan or raises its own error."""

import json
import pickle
from contextlib import contextmanager
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.experiment_files import MM1

from sweep import SweepError
from sweep.config.document import parse
from sweep.config.overrides import apply, read_overrides
from sweep.experiment import load

FULL = (
    MM1.replace("grid:\n", "grid:\n  law: {a: {m: 1}, b: {m: ${axis:rate}}}\n").replace(
        "mean: 1", "mean: ${axis:law.m}\n  load: ${axis:n}"
    )
    + "measures: {waiting: {cdf: [0, 1]}, by_type: true}\nmethod: simulation\noptions: {seed: 1}\n"
    + "search: {name: n, low: 0.1, high: 0.9, delay: 1, probability: 0.1}\n"
)
KEYS = """grid grid.rate grid.rate.0 grid.law grid.law.a grid.law.a.m grid.x model model._target_
    model._args_ model._partial_ model.service model.service.mean model.service._target_ model.arrivals
    method options options.seed measures measures.waiting measures.waiting.cdf measures.sojourn.moment
    measures.by_type search search.name search.low search.delay output overwrite time_limit time_unit
    description cluster cluster.kind cluster.workers defaults x"""
ATOMS = r"""0 1 -1 0.5 1e308 -1e308 5e-324 inf 99999999999999999999999 null true no ??? '' x é [] {}
    solvers.Queue solvers solvers..x builtins.dict x.csv ${axis:rate} ${axis:law} ${axis:law.m} ${axis:n}
    ${axis:} a${axis:rate} ${grid} ${model} ${.x} ${...} ${} ${oc.decode:1} ${linspace:0,1,3}
    ${range:0,inf,1} range(1e308) geomspace(5e-324,1e308,3) linspace(-1e308,1e308,3) range() "\0"
    "${axis:rate" _self_ ../x serial"""
NAMES = ["a", "m", "1", "_target_", "_args_", "file", "as", "name", "kind", "override /cluster", "<<", '""']
PIECES = [
    *"[]{}:,&*!|>'\"#%@`?-=~+.$\\ \t\n\0\x85é\ud800",
    "${",
    ": ",
    "- ",
    "---\n",
    "&a ",
    "*a",
    "<<: ",
    "1",
]

values = st.recursive(
    st.sampled_from(ATOMS.split()),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from(NAMES), inner, max_size=3).map(
            lambda items: "{" + ", ".join(f"{key}: {value}" for key, value in items.items()) + "}"
        )
    ),
    max_leaves=4,
)
noise = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)
keys = st.sampled_from(KEYS.split())
prefixes = st.sampled_from(["", "+", "++", "~"])


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "mine.yaml"


@pytest.fixture(scope="module")
def composed(file):
    file.write_text(FULL, encoding="utf-8")
    assert load.load_plan(file).shape == (2, 2)
    return load.load_config(file, [], [])


@contextmanager
def tally(outcomes):
    try:
        yield
    except SweepError:
        outcomes.add("refused")
    else:
        outcomes.add("accepted")


def both_outcomes(test):
    """A fuzz test shows nothing unless some of its inputs are accepted, and some refused."""

    def run(composed, file):
        outcomes = set()
        test(outcomes, composed, file)
        assert outcomes == {"accepted", "refused"}

    return run


def check(plan):
    json.dumps([plan.resolved, plan.identity, plan.cluster], allow_nan=False)
    assert pickle.loads(pickle.dumps(plan)).shape == plan.shape
    assert isinstance(plan.method((0,) * len(plan.shape)), str)


@both_outcomes
@settings(max_examples=250)
@given(st.lists(st.builds("{}{}={}".format, prefixes, keys, values), min_size=1, max_size=2))
def test_any_value_under_any_key(outcomes, composed, file, overrides):
    with tally(outcomes):
        config = composed.values
        for change in read_overrides(overrides):
            config = apply(config, change)
        check(load.make_plan(replace(composed, values=config), composed.file))


@both_outcomes
@settings(max_examples=20)
@given(st.builds("{}{}={}".format, prefixes, keys | noise, noise | values) | noise)
@example("grid.sources=1,2")
def test_any_override(outcomes, composed, file, override):
    with tally(outcomes):
        check(load.load_plan("voice_mux", [override]))


@both_outcomes
@settings(max_examples=200)
@given(noise, noise)
def test_any_text(outcomes, composed, file, first, second):
    with tally(outcomes):
        json.dumps(parse(f"{first}a: {second}"))
    with tally(outcomes):
        assert read_overrides([f"grid.x={first}"])[0].key == "grid.x"


@both_outcomes
@settings(max_examples=30)
@given(
    st.integers(0, len(FULL)),
    st.integers(0, 12),
    noise.map(lambda text: text.encode(errors="surrogatepass")) | st.binary(max_size=4),
    st.just("") | st.builds("{}: {}".format, st.sampled_from(["defaults", "cluster", "1", "x"]), values),
)
@example(0, 0, b"# \xe9\n", "")
def test_any_damage_to_a_file(outcomes, composed, file, start, length, patch, ending):
    data = (FULL + ending).encode()
    file.write_bytes(data[:start] + patch + data[start + length :])
    with tally(outcomes):
        check(load.load_plan(file))
