"""How `solve` chooses a method, turns to another, and refuses."""

import dataclasses
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
from support import paper_models as papers
from support.closed_forms import close

import solvers as sv
from solvers import dispatch as attempts
from solvers.registry import METHODS

D, E = sv.Deterministic, sv.Exponential
MM1 = sv.Queue(sv.Poisson(0.5), E(1))
BURSTY = sv.correlated_arrivals(1, 3, 0.5)
RATIONAL = {"schur", "wiener_hopf", "sengupta"}
PHASES = RATIONAL | {"fluid", "fluid_newton", "sylvester"}
# Each model, and the exact methods that take it.
TAKERS = {
    "M/M/1": (MM1, set(papers.EXACT)),
    "MAP/D/1": (sv.Queue(BURSTY, D(0.5)), {"reduced"}),
    "D/M/1": (sv.Queue(D(2), E(1)), {"sengupta"}),
    "MAP/MAP/1": (sv.Queue(BURSTY, BURSTY, load=0.5), PHASES | {"qbd"}),
    "types": (papers.three_types(), PHASES | {"reduced"}),
    "Padé intervals": (sv.Queue(sv.pade_deterministic(2, 3), E(1)), RATIONAL),
    "semi-Markov": (papers.uniform_intervals(100), {"sengupta"}),
}


def serving(error):
    return set(re.search(r"would serve: (.*)\.$", str(error)).group(1).split(", "))


@pytest.mark.parametrize(("model", "takers"), TAKERS.values(), ids=TAKERS)
def test_a_named_method_runs_or_names_those_that_would(model, takers):
    for method in papers.EXACT:
        if method in takers:
            solution = sv.solve(model, method)
            assert (solution.method, solution.exact) == (method, True)
            assert 0 <= solution.residual < 1e-10
        else:
            with pytest.raises(sv.UnsupportedError, match=f"'{method}'") as refusal:
                sv.solve(model, method)
            assert serving(refusal.value) & set(papers.EXACT) == takers
    assert sv.solve(model).method in takers


def test_auto_never_approximates_unasked():
    with pytest.raises(sv.UnsupportedError, match="No exact method") as refusal:
        sv.solve(sv.Queue(sv.Uniform(1, 3), sv.Uniform(0, 2)))
    assert "simulation" in serving(refusal.value)


def test_auto_turns_to_another_method_for_a_quantity_and_still_describes_its_first_solve():
    solution = sv.solve(MM1)
    before = solution.method, solution.residual, solution.iterations
    assert solution.method == "reduced"
    assert solution.queue_length.pmf([0, 3]) == close([0.5, 0.0625])
    assert (solution.T.item(), solution.R.item(), solution.waiting.T.item()) == close((-0.5, 0.5, -0.5))
    assert (solution.method, solution.residual, solution.iterations) == before


def test_a_named_method_does_not_turn_to_another():
    solution = sv.solve(MM1, "reduced")
    assert solution.queue_length.mean() == close(1)
    for ask in (lambda: solution.queue_length.pmf(0), lambda: solution.R, lambda: solution.factors):
        with pytest.raises(sv.UnsupportedError, match=r"'reduced'.*auto"):
            ask()


def failing(names, error):
    def run(form):
        raise error

    return tuple(dataclasses.replace(m, run=run) if m.name in names else m for m in attempts.METHODS)


@pytest.mark.parametrize("error", [sv.ConvergenceError("No certificate."), np.linalg.LinAlgError("Singular")])
def test_auto_turns_to_another_method_when_the_first_fails(error, monkeypatch):
    monkeypatch.setattr(attempts, "METHODS", failing({"reduced"}, error))
    solution = sv.solve(MM1)
    assert solution.method != "reduced"
    assert (solution.exact, solution.waiting.mean()) == (True, close(1))
    with pytest.raises(sv.ConvergenceError, match=str(error)):
        sv.solve(MM1, "reduced")
    monkeypatch.setattr(attempts, "METHODS", failing({"embedded"}, error))
    with pytest.raises(sv.ConvergenceError, match=str(error)):
        sv.solve(sv.Queue(sv.Poisson(0.5), D(1)))


def test_householder_needs_no_schur_form(monkeypatch):
    for name in ("schur", "eig"):
        monkeypatch.delattr(scipy.linalg, name)
    queue = sv.Queue(sv.BatchPoisson(0.04, [0.25, 0.5, 0.25]), sv.Erlang(10, 5))
    assert sv.solve(queue, "householder").waiting.mean() == close(169 / 24)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "cause"),
    [
        ((MM1, "shur"), {}, sv.UnsupportedError, "Did you mean 'schur'"),
        ((MM1, None), {}, sv.UnsupportedError, "no method None"),
        ((MM1,), {"seed": 1}, sv.UnsupportedError, "belongs to: simulation"),
        ((MM1, "sengupta"), {"iterations": "newton"}, sv.UnsupportedError, "Did you mean 'iteration'"),
        ((MM1, "sengupta"), {"iteration": "fixed"}, sv.UnsupportedError, "fixed_point"),
        ((E(1),), {}, sv.InvalidModelError, "takes a model"),
    ],
)
def test_a_wrong_call_is_told_its_mend(arguments, options, error, cause):
    with pytest.raises(error, match=cause):
        sv.solve(*arguments, **options)


def test_every_method_is_listed_with_its_options():
    options = sv.method_options()
    assert options.keys() >= {"auto", "dominant_root", "simulation", "no_wait", *papers.EXACT}
    assert all(method.checks.keys() == set(method.options) for method in METHODS)
    assert {"customers", "seed"} <= set(options["simulation"])


def test_importing_the_library_loads_only_the_linear_algebra_of_scipy():
    code = "import sys, scipy.linalg; before = set(sys.modules); import solvers; print(*set(sys.modules) - before)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "solvers.registry" in loaded
    assert [name for name in loaded if name.startswith("scipy")] == []
