"""The exact methods for a fluid queue, against closed forms and spectral expansions in many digits."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from support import law_interface
from support.fluid_references import Spectral, anick_mitra_sondhi, random_fluid

import solvers as sv
from solvers.linalg.stationary import stationary
from solvers.methods.fluid import strip, unlimited

TURNING_ON = 0.353 / 0.650
THREE = [[-1, 0.5, 0.5], [2, -3, 1], [0.3, 1, -1.3]]


def sources(count, buffer=None, load=0.8):
    mean = count * TURNING_ON / (1 + TURNING_ON)
    return sv.catalog.on_off_fluid(count, 1, 1 / TURNING_ON, 1, mean / load, buffer)


@pytest.mark.parametrize("method", ["spectral", "fluid"])
def test_fifty_sources_have_the_reference_backlog(method):
    backlog = sv.solve(sources(50), method).backlog
    assert backlog.mean() == pytest.approx(0.158812763, rel=1e-8)
    assert_allclose(backlog.ccdf([0, 5, 40]), [0.186027521, 0.00377685631, 1.40304079e-11], rtol=1e-8)


@pytest.mark.parametrize(("buffer", "loss"), [(1, 0.0033221622), (40, 1.01929687e-12), (100, 4.46402838e-27)])
def test_fifty_sources_have_the_reference_loss(buffer, loss):
    assert_allclose(sv.solve(sources(50, buffer)).loss, loss, rtol=1e-8)


@pytest.mark.parametrize("method", ["spectral", "fluid"])
@pytest.mark.parametrize(
    ("count", "load"),
    [(1, 0.5), (8, 0.9999), (50, 0.4), (50, 0.8), pytest.param(500, 0.8, marks=pytest.mark.slow)],
)
def test_the_tail_is_that_of_anick_mitra_and_sondhi_down_to_1e_100(count, load, method):
    model = sources(count, load=load)
    solution = sv.solve(model, method)
    levels = np.array([0, 0.01, 0.1, 1]) * solution.backlog.iccdf(1e-100)
    expected = np.array(anick_mitra_sondhi(count, TURNING_ON, model.capacity, levels))
    assert_allclose(expected[-1], 1e-100, rtol=1e-7)
    assert_allclose(solution.backlog.ccdf(levels), expected, rtol=1e-7)
    assert_allclose(solution.waiting.ccdf(levels / model.capacity), expected / load, rtol=1e-7)


@pytest.mark.parametrize(("count", "capacity"), [(10, 4), (10, 5), (10, 7), (9, 4.5), (2, 1), (30, 29.5)])
def test_the_closed_form_agrees_with_cyclic_reduction_in_any_units(count, capacity):
    model = sv.catalog.on_off_fluid(count, 3e-7, 6e-7, 1e9, capacity * 1e9)
    closed, reduced = sv.solve(model), sv.solve(model, "fluid")
    assert closed.method == "spectral"
    for name in ("backlog", "waiting"):
        laws = getattr(closed, name), getattr(reduced, name)
        x = np.array([0, 0.01, 1, 200]) / laws[1].decay_rate()
        numbers = [
            [*law.moment([1, 3]), law.decay_rate(), law.tail_weight(), *law.ccdf(x), *law.cdf(x), *law.pdf(x)]
            for law in laws
        ]
        assert_allclose(*numbers, rtol=1e-9)


def test_auto_leaves_the_closed_form_where_that_cannot_serve():
    assert sv.solve(sources(50, load=1 - 1e-9)).method == "fluid"
    link = sources(3)
    assert sv.solve(sv.FluidQueue(link.generator, [0, 1, 2, 3.001], link.capacity)).method == "fluid"
    with pytest.raises(sv.UnsupportedError, match=r"no buffer.*would serve: fluid"):
        sv.solve(sources(3, buffer=1), "spectral")


def check_against_many_digits(seed):
    rng = np.random.default_rng(seed)
    time, amount = 10.0 ** rng.integers(-12, 12, 2)
    Q, rates, capacity = random_fluid(rng, decades=[2, 8, 16][seed % 3], varying=seed % 2)
    Q, rates, capacity = Q * time, rates * time * amount, capacity * time * amount
    stable = bool(stationary(Q) @ (rates - capacity) < 0)
    scale = 1 / sv.solve(sv.FluidQueue(Q, *(rates, capacity)[:: 1 if stable else -1])).backlog.decay_rate()
    for buffer in [None] * stable + [scale * 10 ** rng.uniform(-6, 1), scale * 230]:
        model = sv.FluidQueue(Q, rates, capacity, buffer)
        solution, reference = sv.solve(model, "fluid"), Spectral(model)
        backlog, waiting = solution.backlog, solution.waiting
        pairs = [(solution.loss, reference.loss()), (backlog.moment([1, 2]), reference.moments())]
        pairs.append((waiting.mean() * solution.throughput, reference.moments()[0]))
        for x in np.array([0, 1e-9, 0.013, 0.999]) * (buffer or 230 * scale):
            pairs.append(((backlog.cdf(x), backlog.ccdf(x), backlog.pdf(x)), reference.backlog(x)))
            if not seed % 2:
                pairs.append(
                    ((waiting.cdf(x / capacity[0]), waiting.ccdf(x / capacity[0])), reference.found(x))
                )
        for ours, expected in pairs:
            assert_allclose(ours, expected, rtol=1e-8, atol=1e-200)


@pytest.mark.parametrize(
    "seed", [*range(18), *(pytest.param(s, marks=pytest.mark.slow) for s in range(18, 120))]
)
def test_stiff_queues_in_any_units_keep_the_digits_of_their_rarest_events(seed):
    check_against_many_digits(seed)


@pytest.mark.parametrize("buffer", [1e-9, 3, 1e6])
def test_with_no_mean_drift_the_backlog_is_uniform_between_two_atoms(buffer):
    solution = sv.solve(sv.FluidQueue([[-1, 1], [1, -1]], [0, 2], 1, buffer))
    backlog, atom, x = solution.backlog, 0.5 / (1 + buffer), np.array([0, 0.3, 0.9]) * buffer
    assert_allclose(
        [solution.loss, backlog.mean(), solution.utilization], [atom, buffer / 2, 1 - atom], rtol=1e-9
    )
    assert_allclose([backlog.cdf(x), backlog.pdf(x)], [atom * (1 + 2 * x), [2 * atom] * 3], rtol=1e-9)
    assert (backlog.ccdf(buffer), backlog.iccdf(atom / 2), backlog.icdf(atom / 2)) == (0, buffer, 0)
    assert backlog.decay_rate() == math.inf


def test_a_vast_buffer_is_as_good_as_none():
    vast, none = sv.solve(sources(8, buffer=1e15), "fluid"), sv.solve(sources(8))
    assert vast.loss == 0
    assert_allclose(vast.backlog.ccdf([0, 1e-3, 300]), none.backlog.ccdf([0, 1e-3, 300]), rtol=1e-10)
    assert_allclose(vast.waiting.moment([1, 2, 4]), none.waiting.moment([1, 2, 4]), rtol=1e-10)
    with pytest.raises(sv.ConvergenceError, match="too small for floating point"):
        vast.backlog.logccdf(1e9)


def test_a_vast_buffer_that_is_nearly_full_keeps_its_variance():
    full = sv.solve(sv.FluidQueue(THREE, [0, 9, 2], 2, buffer=1e12))
    room = sv.solve(sv.FluidQueue(THREE, 2, [0, 9, 2])).backlog
    assert_allclose(full.backlog.variance(), room.variance(), rtol=1e-10)
    small = sv.solve(sv.FluidQueue(THREE, [0, 9, 2], 2, buffer=3)).waiting
    assert_allclose(small.variance(), small.moment(2) - small.mean() ** 2, rtol=1e-10)


@pytest.mark.parametrize("buffer", [None, 0, 5])
@pytest.mark.parametrize("rates", [[0, 0.2, 0.1], [0, 3 * 0.1, 0.3], 0.3])
def test_a_queue_that_never_fills_is_empty(rates, buffer):
    model = sv.FluidQueue(THREE, rates, 0.3, buffer)
    solution = sv.solve(model)
    assert (solution.backlog.ccdf(0), solution.waiting.iccdf(1e-9), solution.loss) == (0, 0, 0)
    assert_allclose([solution.served_within(0), solution.utilization], [1, model.utilization])


def test_a_long_stay_where_the_rate_equals_the_capacity_does_not_make_a_queue_unstable():
    model = sv.FluidQueue([[-2, 1, 1], [2, -2, 0], [1e-20, 0, -1e-20]], [0, 2, 1], 1)
    assert model.utilization == 1
    assert_allclose(sv.solve(model).backlog.ccdf(50), Spectral(model).backlog(50)[1], rtol=1e-10)


def test_a_queue_that_never_drains_is_full():
    solution = sv.solve(sv.FluidQueue([[-1, 1], [1, -1]], [2, 6], 2, buffer=5))
    assert (solution.backlog.icdf(1e-9), solution.waiting.mean(), solution.backlog.std()) == (5, 2.5, 0)
    assert_allclose([solution.loss, solution.throughput, solution.utilization], [0.5, 2, 1])
    assert_allclose(solution.served_within([2.4, 2.5]), [0, 0.5])


def test_with_a_buffer_of_0_whatever_exceeds_the_capacity_is_lost():
    solution = sv.solve(sv.FluidQueue([[-1, 1], [3, -3]], [1, 9], [2, 4], buffer=0))
    assert_allclose([solution.loss, solution.throughput, solution.utilization], [5 / 12, 7 / 4, 0.7])
    assert solution.backlog.mean() == solution.waiting.mean() == 0


def test_a_tiny_share_that_gets_in_keeps_its_digits():
    solution = sv.solve(sv.FluidQueue([[-1, 1], [1, -1]], [1e30, 0.5], 1, buffer=100))
    assert_allclose([solution.throughput, solution.waiting.mean()], [1, solution.backlog.mean()], rtol=1e-9)


def test_transient_states_and_a_sparse_generator_change_nothing():
    Q = sparse.csr_array([[-1, 1, 0], [2, -2, 0], [1, 1, -2]])
    whole, part = sv.FluidQueue(Q, [0, 2, 99], 1, 5), sv.FluidQueue([[-1, 1], [2, -2]], [0, 2], 1, 5)
    assert_allclose([sv.solve(model).loss for model in (whole, part)], Spectral(part).loss(), rtol=1e-12)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(1e-3, 30))
def test_the_free_room_is_the_backlog_of_the_queue_with_rates_and_capacity_swapped(seed, buffer):
    Q, rates, capacity = random_fluid(np.random.default_rng(seed), decades=3, varying=True)
    queue, mirror = (
        sv.solve(sv.FluidQueue(Q, *pair, buffer)) for pair in ((rates, capacity), (capacity, rates))
    )
    x = np.array([0.1, 0.5, 0.8]) * buffer
    assert_allclose(queue.backlog.ccdf(x), mirror.backlog.cdf(buffer - x), rtol=1e-8, atol=1e-250)
    assert_allclose(queue.throughput, mirror.throughput, rtol=1e-10)


@pytest.mark.parametrize("name", ["backlog", "waiting"])
@pytest.mark.parametrize(("method", "buffer"), [("spectral", None), ("fluid", None), ("fluid", 20)])
def test_the_laws_keep_the_common_interface(method, buffer, name):
    law = getattr(sv.solve(sources(8, buffer), method), name)
    law_interface.assert_edges_and_shapes(law)
    law_interface.assert_quantiles_are_least_solutions(law)


def test_the_certificates_catch_a_wrong_matrix(monkeypatch):
    solver = unlimited.by_cyclic_reduction
    monkeypatch.setattr(
        unlimited, "by_cyclic_reduction", lambda equation: (solver(equation)[0] * 1.000001, 1)
    )
    doubled = strip.two_levels_as_one
    monkeypatch.setattr(strip, "two_levels_as_one", lambda A, E, L, D: doubled(A * 1.000001, E, L, D))
    for buffer in (None, 3):
        with pytest.raises(sv.ConvergenceError, match="balance only to"):
            sv.solve(sources(8, buffer), "fluid")


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize("part", ["queue_length", "number_waiting", "seen_on_arrival"])
def test_a_fluid_has_no_counts(part, method):
    solution = sv.solve(sources(2), method, **({} if method == "auto" else {"customers": 1000}))
    with pytest.raises(sv.UnsupportedError, match=f"has no {part}. Use backlog"):
        getattr(solution, part)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"rates": [0, 3]}, sv.UnstableQueueError, "load is 1, .* give a buffer"),
        ({"rates": [0, 1, 2]}, sv.InvalidModelError, r"rates has shape \(3,\)"),
        ({"rates": [-1, 2]}, sv.InvalidModelError, r"rates\[0\] is -1"),
        ({"rates": 0}, sv.InvalidModelError, "No fluid comes in"),
        ({"capacity": [0, 0], "buffer": 1}, sv.InvalidModelError, "No fluid leaves"),
        ({"capacity": None}, sv.InvalidModelError, "capacity must be a number"),
        ({"buffer": -1}, sv.InvalidModelError, "buffer is -1"),
        ({"generator": [[-1, 1], [2, -1]]}, sv.InvalidModelError, "Row 1 of generator"),
        ({"generator": np.zeros((2, 2))}, sv.InvalidModelError, "reducible"),
        ({"generator": sparse.eye_array(10**5)}, sv.UnsupportedError, "order 100,000"),
    ],
)
def test_a_bad_model_is_refused_with_its_fault(changes, error, words):
    with pytest.raises(error, match=words):
        sv.FluidQueue(**{"generator": [[-1, 1], [2, -2]], "rates": [0, 2], "capacity": 1} | changes)


def test_the_model_is_a_value_that_keeps_its_arguments():
    model = sv.FluidQueue(THREE, [0, 2, 1], 1, math.inf)
    assert (model.rates.tolist(), model.capacity, model.buffer) == ([0, 2, 1], 1, None)
    assert pickle.loads(pickle.dumps(model)) == model == sv.FluidQueue(THREE, [0, 2, 1], [1, 1, 1])
    assert pickle.loads(pickle.dumps(sv.solve(model))).backlog.mean() == sv.solve(model).backlog.mean()


@pytest.mark.parametrize("buffer", [1e6, 1e10, 1e14])
def test_at_load_one_a_vast_buffer_is_filled_evenly(buffer):
    # The backlog has no drift, and the atoms at its ends weigh about 1 / buffer.
    queue = sv.FluidQueue([[-1, 1], [3, -3]], [0, 4], 1, buffer)
    backlog = sv.solve(queue).backlog
    assert_allclose([backlog.mean(), backlog.ccdf(0.9 * buffer)], [buffer / 2, 0.1], 1e-11 + 10 / buffer)
