"""The methods that a refusal names do solve the model."""

import re

import pytest
from support.paper_models import SWAP, three_types, uniform_intervals

import solvers as sv

D, E = sv.Deterministic, sv.Exponential
MODELS = {
    "D/D/1": sv.Queue(D(2), D(1)),
    "a bounded wait": sv.Queue(sv.SemiMarkov(SWAP, [D(1), D(5)]), D(2)),
    "U/U/1": sv.Queue(sv.Uniform(0, 3), sv.Uniform(0, 2)),
    "D/M/1": sv.Queue(D(2), E(1)),
    "M/D/1": sv.Queue(sv.Poisson(0.5), D(1)),
    "a stand-in": sv.Queue(D(2), sv.pade_deterministic(1, 3)),
    "a trace": sv.Queue(sv.Trace([1, 2, 3] * 200), E(1)),
    "types": three_types(),
    "semi-Markov": uniform_intervals(3),
    "slots, nobody waits": sv.Queue(sv.Discrete([0, 0, 1]), D(2)),
    "two servers in slots": sv.Queue(sv.Geometric(2), D(3), servers=2),
    "an environment": sv.EnvironmentQueue([[-1, 1], [1, -1]], 1, [4, 0]),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_refusal_names_the_methods_that_solve_the_model_and_no_others(model):
    solved, named = set(), []
    for method in sv.method_options().keys() - {"auto"}:
        options = {"customers": 2000} if method == "simulation" and "Trace" not in repr(model) else {}
        try:
            sv.solve(model, method, **options)
            solved.add(method)
        except (sv.UnsupportedError, sv.ConvergenceError) as refusal:
            named.append(set(re.search(r"would serve: (.*)\.", str(refusal))[1].split(", ")))
    assert named
    assert named == [solved] * len(named)
