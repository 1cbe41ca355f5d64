"""The reverse question, against closed forms and a search through every value."""

import math
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import poisson

import solvers as sv


def mm1(rate):
    return sv.Queue(sv.Poisson(rate), sv.Exponential(0.001))


def mm1_limit(delay, probability):
    return brentq(lambda x: math.log(x / 1000 / probability) - (1000 - x) * delay, 1e-12, 1000, xtol=1e-300)


def counted(build):
    def counting(x):
        counting.tried.append(x)
        return build(x)

    counting.tried = []
    return counting


@settings(max_examples=12)
@given(st.floats(0.003, 10), st.floats(-12, -2), st.sampled_from([1000.0, 1e4, 1e9]))
def test_a_rate_is_found_to_nine_digits_in_a_handful_of_solves(delay, exponent, high):
    build = counted(mm1)
    found = sv.largest_admissible(build, 1e-10, high, delay=delay, probability=10**exponent)
    assert found == pytest.approx(mm1_limit(delay, 10**exponent), rel=2e-9, abs=0)
    assert sv.solve(mm1(found)).waiting.ccdf(delay) <= 10**exponent * (1 + 1e-13)
    assert len(build.tried) <= 14


@given(st.floats(0.02, 10), st.floats(-9, -2), st.integers(1, 10**6))
def test_whole_bounds_give_a_whole_answer(delay, exponent, high):
    build = counted(mm1)
    found = sv.largest_admissible(build, 1, high, delay=delay, probability=10**exponent)
    assert found == min(math.floor(mm1_limit(delay, 10**exponent)), high)
    assert {type(x) for x in [found, *build.tried]} == {int}
    assert len(set(build.tried)) == len(build.tried) <= 8


@pytest.mark.parametrize(("delay", "probability"), [(0.05, 1e-6), (0.02, 1e-3), (5, 1e-9), (1000, 0.1)])
def test_the_most_voice_sources(delay, probability):
    def voice(count):
        return sv.Queue(sv.on_off_sources(count, 0.353, 0.65, 22), sv.Erlang(4, 0.353 / 220))

    build = counted(voice)
    found = sv.largest_admissible(build, 1, 1000, delay=delay, probability=probability)
    assert sv.solve(voice(found)).waiting.ccdf(delay) <= probability
    assert found == 28 or sv.solve(voice(found + 1)).waiting.ccdf(delay) > probability
    assert len(build.tried) <= 7


def test_a_load_of_zero_is_never_built():
    def loaded(load):
        return sv.Queue(sv.Poisson(1), sv.Exponential(0.001), load=load)

    for delay in (0.05, 0.001):
        found = sv.largest_admissible(loaded, 0, 1.0, delay=delay, probability=1e-6)
        assert found == pytest.approx(mm1_limit(delay, 1e-6) / 1000, rel=2e-9, abs=0)


def test_a_jump_from_no_wait_to_unstable_is_found():
    def regular(work):
        return sv.Queue(sv.Deterministic(7.5), sv.Deterministic(work))

    assert sv.largest_admissible(regular, 1, 100, 0, 0.01, "simulation", customers=100) == 7


def test_a_model_that_only_solve_finds_unstable_is_too_large():
    def link(mean):
        return sv.AutoregressiveQueue(mean, 100, 0, 10)

    options = {"customers": 2000, "truncate": [9.9, 1000]}
    with pytest.raises(sv.UnstableQueueError, match="even at low = 1"):
        sv.largest_admissible(link, 1, 9, 5, 0.5, "simulation", **options)


def test_the_method_is_the_one_asked_for():
    def link(mean):
        return sv.AutoregressiveQueue(mean, 4, 0, 10)

    found = sv.largest_admissible(link, 1.0, 20, delay=10, probability=1e-6, method="dominant_root")
    assert found == pytest.approx(10 + math.log(1e-6) / 5)


def test_a_target_that_even_low_misses_is_an_error():
    with pytest.raises(sv.InvalidModelError, match=r"even at low = 900, P\(W > 0.01\) is 0.331"):
        sv.largest_admissible(mm1, 900, 2000, delay=0.01, probability=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [("low", 50), ("high", math.inf), ("delay", -1), ("probability", 0), ("probability", 1), ("build", 3)],
)
def test_a_bad_argument_is_named(name, value):
    arguments = {"build": mm1, "low": 1, "high": 9, "delay": 1, "probability": 0.1}
    with pytest.raises(sv.InvalidModelError, match=name):
        sv.largest_admissible(**arguments | {name: value})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "no target"),
        ({"delay": 1}, "probability is missing"),
        ({"probability": 0.1, "loss": 0.1}, "delay is missing"),
        ({"loss": 1}, "loss is 1"),
        ({"loss": 0.1, "quantity": "sojurn"}, "Did you mean 'sojourn'"),
        ({"delay": 1, "probability": 0.1, "types": [1]}, "no type 1"),
    ],
)
def test_a_bad_target_is_named(arguments, words):
    with pytest.raises(sv.InvalidModelError, match=words):
        sv.smallest_sufficient(mm1, 1, 9, **arguments)


def test_the_wrong_kind_of_bounds_is_pointed_out():
    with pytest.raises(sv.InvalidModelError, match=r"over whole numbers.* 0\.0 and 1\.0"):
        sv.largest_admissible(lambda x: sv.Queue(sv.Poisson(1), sv.Exponential(1), load=x), 0, 1, 5, 0.1)
    with pytest.raises(sv.InvalidModelError, match="both bounds as integers"):
        sv.smallest_sufficient(lambda x: sv.Queue(sv.Poisson(1), sv.Exponential(1), x), 1, 9.0, 5, 0.1)


def link(speed):
    return sv.Queue(sv.Poisson(700), sv.Exponential(1), speed=speed)


def recorded(search, build, *arguments, **options):
    """The answer of a search, and the number of its solves."""
    with mock.patch("solvers.sizing.family.solve", wraps=sv.solve) as solve:
        return search(build, *arguments, **options), solve.call_count


@given(st.floats(1e-4, 10), st.floats(-12, -1), st.sampled_from([0, 1, 700]), st.sampled_from([1e6, 1e12]))
def test_the_least_speed_for_a_sojourn_is_that_of_the_formula(delay, exponent, low, high):
    expected = 700 - math.log(10**exponent) / delay
    target = {"delay": delay, "probability": 10**exponent, "quantity": "sojourn"}
    found, solves = recorded(sv.smallest_sufficient, link, low, high, **target)
    assert expected * (1 - 1e-12) <= found <= expected * (1 + 2e-9)
    whole, whole_solves = recorded(sv.smallest_sufficient, link, low, int(high), **target)
    assert (type(whole), whole) == (int, math.ceil(expected))
    assert max(solves, whole_solves) <= 7


def test_the_ends_of_a_search_for_the_smallest():
    assert sv.smallest_sufficient(link, 5000, 9000, 0.05, 1e-6) == 5000
    assert sv.smallest_sufficient(lambda x: link(1e4 * x), 0, 9, 0.05, 1e-6) == 1
    with pytest.raises(sv.UnstableQueueError, match="even at high = 700"):
        sv.smallest_sufficient(link, 1, 700, 0.05, 1e-6)
    with pytest.raises(sv.InvalidModelError, match=r"even at high = 800, P\(W > 0.05\) is 0.0059"):
        sv.smallest_sufficient(link, 1, 800, 0.05, 1e-6)


def test_types_choose_whose_delay_is_meant():
    def shared(speed):
        arrivals = sv.with_types(sv.Poisson(1), [0.5, 0.5])
        return sv.Queue(arrivals, [sv.Exponential(0.1), sv.Exponential(2)], speed=speed)

    found = sv.smallest_sufficient(shared, 0, 99.0, 1, 0.01, quantity="sojourn", types=iter([0]))
    assert sv.solve(shared(found)).by_type[0].sojourn.ccdf(1) == pytest.approx(0.01)
    assert sv.solve(shared(found)).sojourn.ccdf(1) > 0.02


def test_a_search_by_simulation_survives_a_probe_with_no_late_customer():
    found = sv.largest_admissible(mm1, 1, 2000, 0.01, 0.01, "simulation", customers=50_000)
    assert found == pytest.approx(mm1_limit(0.01, 0.01), rel=0.05)


def test_a_run_too_short_for_the_target_is_refused():
    with pytest.raises(sv.UnsupportedError, match="takes 3,000,000 at least"):
        sv.largest_admissible(mm1, 1, 2000, 0.05, 1e-6, "simulation", customers=1000)


def erlang_b(servers, offered):
    return poisson.pmf(servers, offered) / poisson.cdf(servers, offered)


@pytest.mark.parametrize("offered", [0.3, 10, 48, 500])
def test_the_agents_and_the_lines_are_erlangs(offered):
    def late(c):
        loss = erlang_b(c, offered)
        return loss / (1 - offered / c * (1 - loss)) * math.exp((offered - c) / 9)

    def centre(servers, **rules):
        return sv.Queue(sv.Poisson(offered), sv.Exponential(1), servers, **rules)

    enough = range(math.floor(offered) + 1, 999)
    agents, solves = recorded(sv.smallest_sufficient, centre, 1, 10**6, delay=1 / 9, probability=0.2)
    assert agents == next(c for c in enough if late(c) <= 0.2)
    lines, more = recorded(sv.smallest_sufficient, lambda c: centre(c, buffer=0), 0, 10**6, loss=1e-6)
    assert lines == next(c for c in enough if erlang_b(c, offered) <= 1e-6)
    assert max(solves, more) <= 6


def buffered(places, load=0.9):
    return sv.Queue(sv.Poisson(load), sv.Exponential(1), buffer=places)


def mm1k(places, load=0.9):
    """The law of the number that an arrival finds."""
    weights = [load**n for n in range(places + 2)]
    total = sum(weights)
    return [w / total for w in weights]


@pytest.mark.parametrize(
    ("load", "loss", "most"),
    [(0.9, 1e-9, 7), (0.5, 1e-30, 7), (0.1, 0.2, 7), (1, 0.0011, 9), (1.2, 0.17, 11)],
)
def test_the_buffer_for_a_loss_is_that_of_mm1k(load, loss, most):
    found, solves = recorded(sv.smallest_sufficient, lambda k: buffered(k, load), 0, 10**9, loss=loss)
    assert found == next(k for k in range(999) if mm1k(k, load)[-1] <= loss)
    # From load 1 on the loss no longer falls geometrically, which interpolation does not foresee.
    assert solves <= most


@pytest.mark.parametrize(("probability", "loss"), [(0.024, None), (0.05, None), (0.03, 0.015), (0.024, 0.1)])
def test_a_buffer_is_found_between_too_much_loss_and_too_much_delay(probability, loss):
    def meets(places):
        *entering, lost = mm1k(places)
        late = lost + sum(p * poisson.cdf(n - 1, 25) for n, p in enumerate(entering))
        return late <= probability and lost <= (loss or 1)

    assert not meets(200)
    found = sv.smallest_sufficient(buffered, 0, 200, 25, probability, loss=loss)
    assert found == next(filter(meets, range(200)))


def test_a_caller_who_gives_up_is_late():
    def centre(servers):
        return sv.Queue(sv.Poisson(48), sv.Exponential(1), servers, patience=sv.Exponential(0.2))

    found = sv.smallest_sufficient(centre, 1, 500, delay=1, probability=0.05)
    assert sv.solve(centre(found)).served_within(1) >= 0.95 > sv.solve(centre(found - 1)).served_within(1)
    with pytest.raises(sv.InvalidModelError, match="no buffer"):
        sv.smallest_sufficient(centre, 1, 500, loss=0.05)


def test_the_most_traffic_for_a_loss():
    def lines(rate):
        return sv.Queue(sv.Poisson(rate), sv.Exponential(1), 10, buffer=0)

    assert erlang_b(10, sv.largest_admissible(lines, 0, 1e3, loss=0.01)) == pytest.approx(0.01)


def test_the_buffer_for_a_trace_is_found_by_replay():
    def replay(places):
        return sv.Queue(sv.Trace([20, 0, 0, 0, 0, 9]), sv.Deterministic(1), buffer=places)

    assert sv.smallest_sufficient(replay, 0, 99, loss=1e-9, method="simulation") == 4


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 400), st.floats(-30, -0.5))
def test_a_search_for_the_most_traffic_stays_clear_of_a_generous_bound(places, exponent):
    build = counted(lambda n: buffered(places, n / 100))
    bound = max(10**exponent, 1.1 * mm1k(places, 0.01)[-1])
    found = sv.largest_admissible(build, 1, 10**6, loss=bound)
    assert mm1k(places, found / 100)[-1] <= bound * (1 + 1e-9) < mm1k(places, (found + 1) / 100)[-1]
    assert max(build.tried) <= 400


def test_a_boundary_at_zero_is_found():
    assert sv.largest_admissible(lambda x: mm1(2000 if x else 1), 0, 1.0, delay=1, probability=0.1) == 0
