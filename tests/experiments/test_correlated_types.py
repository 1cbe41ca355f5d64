"""The experiments on correlated and typed traffic, against Addie, Van Houdt (2012) and formulas."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import solvers as sv
from sweep.experiment.load import load_plan

pytestmark = pytest.mark.slow


def test_modulated_arrivals_gives_addies_law(results_of):
    point = results_of("modulated_arrivals").sel(load=9 / 13, run=20)
    weights = np.array([0.5513822033, 0.1277069536, 0.0532587405])
    rates = np.array([0.1607037301, 0.4231008923, 0.5622844483])
    tail = np.exp(-np.outer(point.waiting_ccdf_at, rates)) @ weights
    assert point.solved_by == "wiener_hopf"
    assert point.waiting_ccdf.values == pytest.approx(tail, rel=1e-8)
    assert point.waiting_mean.item() == pytest.approx(3.827602149, rel=1e-9)
    assert point.waiting_moment.item() == pytest.approx(44.46397495, rel=1e-9)
    assert point.waiting_decay_rate.item() == pytest.approx(rates[0], rel=1e-9)
    assert point.waiting_tail_weight.item() == pytest.approx(weights[0], rel=1e-9)
    joint = point.share_by_type * (1 - point.waiting_ccdf_by_type.sel(waiting_ccdf_at=0))
    assert joint.values == pytest.approx([0.1501232725, 0.0800072081, 0.0375216220], rel=1e-8)


def test_modulated_arrivals_wait_longer_as_the_state_persists(results_of):
    assert (results_of("modulated_arrivals").waiting_mean.diff("run") > 0).all()


def test_modulated_arrivals_of_one_rate_are_poisson():
    queue = sv.Queue(sv.catalog.modulated_arrivals([0.5] * 4, run=7), sv.Exponential(1))
    assert sv.solve(queue).waiting.mean() == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize(
    ("builder", "arguments", "message"),
    [
        ("modulated_arrivals", ([1, 2, 3], 1.5), "run is 1.5, but with 3 rates it must be 2 or more"),
        ("modulated_arrivals", ([1, 0], 5), r"rates\[1\]"),
        ("two_regimes", (0.1,), "r is 0.1, but it must be 0.2 or more"),
        ("two_regimes", (100, "no"), "correlated must be true or false"),
    ],
)
def test_a_builder_names_the_argument_at_fault(builder, arguments, message):
    with pytest.raises(sv.InvalidModelError, match=message):
        getattr(sv.catalog, builder)(*arguments)


def test_customer_types_has_the_lengths_that_line_solver_gives(results_of):
    point = results_of("customer_types").sel(types="correlated")
    pmf = point.queue_length_pmf_by_type
    for ours, expected in [
        (point.queue_length_mean_by_type, [1.789832739547, 3.377674990463, 1.260256044019]),
        (point.queue_length_moment_by_type[:, 0], [12.37527381151, 24.91670403678, 6.508815911196]),
        (pmf.sel(queue_length_pmf_at=0), [0.545609282121, 0.193839799970, 0.591731647090]),
        (pmf.sel(queue_length_pmf_at=10), [8.30956758835e-3, 1.63695316118e-2, 3.88407467140e-3]),
        (point.sojourn_mean_by_type, [34.60343296458, 39.18102988937, 36.54742527656]),
    ]:
        assert ours.values == pytest.approx(expected, rel=1e-8)


def test_ignoring_the_types_correlation_adds_over_a_fifth_to_the_queue(results_of):
    results = results_of("customer_types")
    true, ignored = results.sel(types="correlated"), results.sel(types="independent")
    assert true.share_by_type.values == pytest.approx(ignored.share_by_type.values, rel=1e-12)
    assert true.utilization.item() == pytest.approx(ignored.utilization.item(), rel=1e-12)
    assert 1.2 < ignored.queue_length_mean / true.queue_length_mean < 1.25


def test_semi_markov_has_the_lengths_of_an_independent_program(results_of):
    results = results_of("semi_markov").sel(queue="semi_markov")
    assert results.queue_length_mean.values == pytest.approx([4.750314612, 7.088742479], rel=1e-8)
    assert results.queue_length_mean_by_type.values == pytest.approx(
        np.array([[2.558773995, 2.191540618], [2.182090579, 4.906651900]]), rel=1e-8
    )
    assert results.queue_length_ccdf.values[:, 0] == pytest.approx([9.094968432e-4, 1.321631998e-2], rel=1e-8)


def test_the_gi_ph_1_queue_has_the_same_load_and_is_far_too_hopeful(results_of):
    results = results_of("semi_markov")
    true, renewal = results.sel(queue="semi_markov"), results.sel(queue="gi_ph_1")
    assert renewal.utilization.values == pytest.approx(true.utilization.values, rel=1e-12)
    assert (renewal.queue_length_ccdf < true.queue_length_ccdf / 5).all()


def test_the_gi_ph_1_queue_depends_on_r_only_through_rare_changes_of_phase(results_of):
    # As r grows, a customer ends regime 0 with probability 33 / (60r), and regime 1 with 91 / (60r).
    shares = np.array([91, 33]) / 124
    intervals = sv.Mixture(shares, [sv.Uniform(10, 25), sv.Uniform(20, 35)])
    limit = sv.solve(sv.Queue(intervals, sv.Hyperexponential(shares, [1 / 14, 1 / 27]))).queue_length.mean()
    gaps = results_of("semi_markov").queue_length_mean.sel(queue="gi_ph_1").values - limit
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.02)


def test_traffic_mix_has_thousands_of_points():
    assert 2000 <= math.prod(load_plan("traffic_mix", [], []).shape) < 10_000


def test_traffic_mix_has_one_to_four_types_padded_with_nan(results_of):
    results = results_of("traffic_mix")
    for by_type in results.share_by_type, results.waiting_mean_by_type:
        assert (by_type.count("customer_type").transpose(..., "mix") == [1, 2, 3, 4]).all()
    overall = (results.share_by_type * results.waiting_mean_by_type).sum("customer_type")
    assert overall.values == pytest.approx(results.waiting_mean.values, rel=1e-9)


@pytest.mark.parametrize("load", [0.3, 0.9])
def test_traffic_mix_starts_from_the_gi_m_1_queue(results_of, load):
    point = results_of("traffic_mix").sel(load=load, mix="one_type", erlang_order=1, correlation=0)
    p = (1 + np.array([1, -1]) * math.sqrt(3 / 5)) / 2
    rates = 2 * p * load
    busy = brentq(lambda z: p @ (rates / (rates + 1 - z)) - z, 0, 1 - 1e-6, xtol=1e-15)
    assert point.waiting_mean.item() == pytest.approx(busy / (1 - busy), rel=1e-9)
    assert point.waiting_ccdf.values == pytest.approx(
        [busy, busy * math.exp(50 * (busy - 1))], rel=1e-6, abs=0
    )


def test_traffic_mix_agrees_by_type_with_another_method(results_of):
    point = results_of("traffic_mix").sel(load=0.9, mix="four_types", erlang_order=4, correlation=0.9)
    arrivals = sv.with_types(sv.correlated_arrivals(1 / 0.9, 4, 0.9), [0.5, 0.3, 0.15, 0.05], 0.5)
    other = sv.solve(sv.Queue(arrivals, [sv.Erlang(4, mean) for mean in (0.1, 0.5, 2, 10)]), "schur")
    assert point.solved_by != "schur"
    laws = [customers.waiting for customers in other.by_type]
    assert point.waiting_mean_by_type.values == pytest.approx([law.mean() for law in laws], rel=1e-8)
    assert point.waiting_ccdf_by_type.values[:, 1] == pytest.approx([law.ccdf(50) for law in laws], rel=1e-6)
