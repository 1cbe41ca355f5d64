"""What a user states is immutable, is compared by value, and survives pickling."""

import copy
import pickle

import numpy as np
import pytest
from support.closed_forms import close
from support.stated_objects import ARGUMENTS

import solvers as sv

each_kind = pytest.mark.parametrize("build", ARGUMENTS, ids=lambda build: build.__name__)


def wait(stated):
    if not isinstance(stated, sv.Queue | sv.SemiMarkovQueue):
        stated = sv.Queue(stated, sv.Exponential(1), load=0.5)
    return sv.solve(stated).waiting.mean()


def writable(stated):
    arrays = []
    for name in {*vars(stated), "D0", "D1"} & {name for names in ARGUMENTS.values() for name in names}:
        value = getattr(stated, name, None)
        parts = value.values() if hasattr(value, "values") else value if isinstance(value, tuple) else [value]
        arrays += [name for part in parts if isinstance(part, np.ndarray) and part.flags.writeable]
        arrays += [name] * isinstance(value, list | dict)
    return arrays


@each_kind
def test_nothing_stated_can_be_changed(build):
    stated = build(**ARGUMENTS[build])
    for name in (*ARGUMENTS[build], "anything"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(stated, name, 1)
        with pytest.raises(AttributeError, match="immutable"):
            delattr(stated, name)
    assert not writable(stated)


@each_kind
def test_a_copy_is_equal_and_has_the_same_solution(build):
    stated = build(**ARGUMENTS[build])
    fresh, expected = pickle.dumps(stated), wait(stated)
    for other in (pickle.loads(fresh), pickle.loads(pickle.dumps(stated)), copy.deepcopy(stated)):
        assert other == stated == build(**ARGUMENTS[build])
        assert hash(other) == hash(stated)
        assert wait(other) == close(expected, 1e-13)
        assert not writable(other)


@each_kind
def test_arrays_serve_as_lists_do_and_stay_the_callers_own(build):
    given = {k: np.array(v) if isinstance(v, list) else v for k, v in ARGUMENTS[build].items()}
    stated = build(**given)
    for value in given.values():
        if isinstance(value, np.ndarray):
            value[...] = 0
    assert stated == build(**ARGUMENTS[build])
    assert wait(stated) == close(wait(build(**ARGUMENTS[build])), 1e-13)


def test_different_statements_are_not_equal():
    stated = [build(**arguments) for build, arguments in ARGUMENTS.items()]
    assert len({*stated, sv.Erlang(3, 2.5), sv.Queue(sv.Poisson(0.5), sv.Exponential(1))}) == len(stated) + 2


@pytest.mark.parametrize("method", ["auto", "reduced", "schur", "qbd"])
def test_a_solution_and_its_laws_can_be_pickled(method):
    solution = sv.solve(sv.Queue(sv.Poisson(0.5), sv.Exponential(1)), method)
    assert solution.waiting.ccdf(2) == close(0.5 / np.e)
    assert pickle.loads(pickle.dumps(solution)).waiting.ccdf(2) == close(0.5 / np.e)
    for law, mean in ((solution.waiting, 1), (solution.by_type[0].sojourn, 2), (solution.queue_length, 1)):
        assert pickle.loads(pickle.dumps(law)).mean() == close(mean)
