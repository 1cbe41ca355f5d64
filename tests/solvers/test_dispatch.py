"""No method ignores a feature of a queue, and a refusal leads to something that works."""

import gc
import weakref

import pytest

import solvers as sv
from solvers.distributions.derived import FallbackLaw
from solvers.errors import TRY_AUTO

TYPED = sv.with_types(sv.Poisson(0.5), [0.5, 0.5])
BURSTY = sv.correlated_arrivals(mean=2, scv=4, decay=0.5)
FEATURES = {
    "3 servers": {"servers": 3},
    "a buffer": {"buffer": 2},
    "patience": {"patience": sv.Exponential(1)},
    "priority": {"priority": "preemptive"},
}


@pytest.mark.parametrize("method", ["reduced", "schur", "sengupta", "fluid", "dominant_root"])
@pytest.mark.parametrize("feature", FEATURES)
def test_a_method_for_one_plain_server_refuses_any_other_feature(method, feature):
    assert sv.solve(sv.Queue(TYPED, sv.Exponential(1)), method).method == method
    with pytest.raises(sv.UnsupportedError, match=f"does not take {feature}.*would serve:.*simulation"):
        sv.solve(sv.Queue(TYPED, sv.Exponential(1), **FEATURES[feature]), method)


@pytest.mark.parametrize(
    ("queue", "nearest"),
    [
        (sv.Queue(BURSTY, sv.Uniform(1, 2), servers=3), "'levels', is this one with phase-type service"),
        (sv.Queue(BURSTY, sv.Exponential(1), 3, patience=sv.Deterministic(1)), "with exponential patience."),
        (
            sv.Queue(TYPED, [sv.Erlang(2, 1), sv.Erlang(3, 2)], 3),
            "with one phase-type service law for all types.",
        ),
        (
            sv.Queue(BURSTY, sv.Uniform(1, 2), 3, patience=sv.Deterministic(1)),
            "with phase-type service (see fit_distribution) and exponential patience.",
        ),
    ],
)
def test_auto_names_the_nearest_queue_with_an_exact_method_and_the_simulator(queue, nearest):
    with pytest.raises(sv.UnsupportedError, match="would serve: simulation") as refusal:
        sv.solve(queue)
    assert nearest in str(refusal.value)


def test_speed_divides_the_work_and_leaves_the_backlog_in_its_unit():
    solution = sv.solve(sv.Queue(sv.Poisson(2), sv.Exponential(100), speed=400))
    assert (solution.utilization, solution.waiting.mean()) == pytest.approx((0.5, 0.25), rel=1e-12)
    assert solution.backlog.mean() == pytest.approx(100, rel=1e-12)
    assert (solution.loss, solution.abandonment, solution.throughput) == (0, 0, 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"buffer": -1}, "buffer"),
        ({"buffer": 2.5}, "buffer"),
        ({"speed": 0}, "speed"),
        ({"patience": 3}, "patience"),
        ({"priority": "preemtive"}, "Did you mean 'preemptive'"),
    ],
)
def test_a_bad_rule_of_waiting_is_named(arguments, cause):
    with pytest.raises(sv.InvalidModelError, match=cause):
        sv.Queue(TYPED, sv.Exponential(1), **arguments)


def test_under_priority_the_first_unstable_type_is_named():
    three = sv.with_types(sv.Poisson(1.5), [0.4, 0.4, 0.2])
    with pytest.raises(sv.UnstableQueueError, match="Type 1 is not stable"):
        sv.Queue(three, sv.Exponential(1), priority="nonpreemptive")


def test_a_dropped_solution_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        solution = sv.solve(sv.Queue(sv.correlated_arrivals(1, 4, 0.5), sv.Erlang(2, 0.5)))
        solution.waiting.ccdf(3)
        attempts = weakref.ref(solution._attempts)
        del solution
        assert attempts() is None
    finally:
        gc.enable()


def test_auto_does_not_advise_itself_where_no_method_answers():
    class Refusing(sv.Exponential):
        def _moment(self, k):
            raise sv.ConvergenceError(f"Rounding hides it. {TRY_AUTO}")

    with pytest.raises(sv.ConvergenceError, match=r"hides it\. No other exact method gives it either\.$"):
        FallbackLaw(Refusing(1), lambda: iter([Refusing(2)])).moment(2)
