"""`levels` against closed forms, independent values and the methods for one server, and on hard models."""

import math
import tracemalloc

import mpmath
import numpy as np
import pytest
from support import law_interface
from support.closed_forms import close

import solvers as sv
from solvers.methods.levels import reduction

M, E3 = sv.Exponential(mean=1), sv.Erlang(order=3, mean=1)
SHARES = (1 + math.sqrt(3 / 5) * np.array([1, -1])) / 2
H2 = sv.PhaseType(SHARES, np.diag(-2 * SHARES))
VOICE = sv.on_off_sources(count=8, mean_on=0.353, mean_off=0.650, burst=22)
BURSTS = sv.MAP([[-1.6, 0.1], [0.05, -0.35]], [[1.5, 0], [0, 0.3]])
TYPED = sv.MarkedMAP(BURSTS.D0, [[[1.4, 0], [0, 0.1]], [[0.1, 0], [0, 0.2]]])


def solve(*arguments, **rules):
    return sv.solve(sv.Queue(*arguments, **rules), "levels")


def voice(service, servers, **rules):
    return solve(VOICE, service.stretched(0.8 * servers * VOICE.mean()), servers, **rules)


def birth_death(rate, servers, places, impatience=0):
    """M/M/c with a mean service of 1, in numbers that do not underflow."""
    masses = [mpmath.mpf(1)]
    for n in range(1, servers + places + 1):
        masses.append(masses[-1] * rate / (min(n, servers) + max(n - servers, 0) * impatience))
    total = mpmath.fsum(masses)
    return [mass / total for mass in masses]


@pytest.mark.parametrize(
    ("service", "servers", "mean_wait"),
    [
        (M, 4, 0.128746189),
        (M, 64, 0.0898988909),
        (H2, 4, 0.155689331),
        (H2, 16, 0.125116121),
        pytest.param(H2, 64, 0.0756980487, marks=pytest.mark.slow),
    ],
)
def test_the_mean_wait_of_voice_sources(service, servers, mean_wait):
    assert voice(service, servers).waiting.mean() == close(mean_wait)


@pytest.mark.parametrize(
    ("buffer", "loss"), [(49, 0.0261706953), (499, 7.61728311e-7), (4999, 1.0393164e-51)]
)
def test_the_loss_of_voice_sources(buffer, loss):
    assert voice(E3, 1, buffer=buffer).loss == close(loss, 5e-8)  # The last is printed to eight digits.


def test_erlang_intervals_at_five_hyperexponential_servers():
    solution = solve(
        sv.Erlang(order=2, mean=1 / 6), sv.PhaseType([1 / 3, 1 / 2, 1 / 6], np.diag([-2, -1, -6])), 5
    )
    found = [solution.waiting.mean(), solution.queue_length.mean(), solution.waiting.ccdf(0)]
    assert found == close([0.4550240, 6.8968106, 0.5628019], 2e-7)


def test_auto_solves_a_call_centre():
    solution = sv.solve(sv.Queue(sv.Poisson(rate=48), M, 50, patience=sv.Exponential(mean=2)))
    found = [solution.abandonment, solution.waiting.mean(), solution.waiting.ccdf(1 / 3)]
    assert found == close([0.0309122492, 0.0602650040, 0.0269003463])
    assert solution.method == "levels"


@pytest.mark.parametrize(("servers", "abandonment"), [(1000, 1.35847463e-14), (5000, 7.77987861e-56)])
def test_rare_abandonment_keeps_its_digits(servers, abandonment):
    solution = solve(sv.Poisson(rate=0.8 * servers), M, servers, patience=sv.Exponential(mean=2))
    assert solution.abandonment == close(abandonment)


@pytest.mark.parametrize("load", [1e-9, 0.5, 1 - 2**-20])
def test_erlangs_delay_formula_and_its_far_tail(load):
    masses = birth_death(5 * load, 5, 0)
    delayed = float(masses[-1] / (1 - load + load * masses[-1]))
    t = np.array([0, 1, 200]) / (5 * (1 - load))
    assert solve(sv.Poisson(rate=5 * load), M, 5).waiting.ccdf(t) == close(
        delayed * np.exp(-5 * (1 - load) * t)
    )


# Two phases that bring the same rate are a Poisson process, but are solved by elimination.
def disguised_poisson(rate):
    return sv.MAP([[-rate - 1, 1], [2, -rate - 2]], rate * np.eye(2))


@pytest.mark.parametrize("arrivals", [sv.Poisson, disguised_poisson])
@pytest.mark.parametrize(("load", "buffer"), [(1e-9, 8), (0.5, 330), (1, 200), (3, 200), (1e9, 5)])
def test_a_buffer_at_any_load_down_to_1e_100(arrivals, load, buffer):
    solution, masses = solve(arrivals(3 * load), M, 3, buffer=buffer), birth_death(3 * load, 3, buffer)
    served = mpmath.fsum(masses[:-1])
    assert [solution.loss, solution.throughput] == close([float(masses[-1]), float(3 * load * served)])
    assert solution.queue_length.cdf(0) == close(float(masses[0]))
    for t in (0.1, 30, solution.waiting.iccdf(1e-100)):
        tails = [mpmath.gammainc(j + 1, 3 * t, regularized=True) for j in range(buffer)]
        assert solution.waiting.ccdf(t) == close(float(mpmath.fdot(masses[3:-1], tails) / served))


@pytest.mark.parametrize("arrivals", [sv.Poisson, disguised_poisson])
@pytest.mark.parametrize(("rate", "impatience"), [(1e-8, 1), (9, 0.05), (10, 0.5), (25, 0.5), (12, 1e4)])
def test_patience_at_any_load_down_to_1e_100(arrivals, rate, impatience):
    solution = solve(arrivals(rate), M, 10, patience=sv.Exponential(mean=1 / impatience))
    masses = birth_death(rate, 10, 900, impatience)
    abandonment = mpmath.fdot(masses[10:], range(901)) * impatience / rate
    assert solution.abandonment == close(float(abandonment))
    n = int(solution.queue_length.iccdf(1e-150))
    assert solution.queue_length.ccdf(n) == close(float(mpmath.fsum(masses[n + 1 :])))
    # Baccelli and Hébuterne's density of the virtual wait, times exp(-impatience t), is an incomplete gamma function.
    a, x = mpmath.mpf(10) / impatience + 1, mpmath.mpf(rate) / impatience
    for t in (0, solution.waiting.iccdf(1e-100)):
        integral = mpmath.gammainc(a, 0, x * mpmath.exp(-impatience * t)) * mpmath.exp(x) / x**a / impatience
        assert solution.waiting.ccdf(t) == close(float(masses[9] * rate * integral / (1 - abandonment)))


def test_without_a_buffer_the_loss_is_erlangs_for_any_service():
    assert solve(sv.Poisson(rate=7), H2, 12, buffer=0).loss == close(float(birth_death(7, 12, 0)[-1]))


@pytest.mark.parametrize(
    "rules",
    [{}, {"buffer": 10**9}, pytest.param({"patience": sv.Exponential(mean=1e15)}, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("arrivals", [TYPED, sv.BatchPoisson(rate=1, sizes=sv.Geometric(mean=2))])
def test_one_server_with_ample_room_agrees_with_the_other_methods(arrivals, rules):
    ours, theirs = solve(arrivals, E3, 1, 0.5, **rules), sv.solve(sv.Queue(arrivals, E3, 1, 0.5), "fluid")
    for a, b in ((ours, theirs), (ours.by_type[-1], theirs.by_type[-1])):
        for name in ("waiting", "sojourn", "queue_length")[: 3 if a is ours or not rules else 2]:
            x = getattr(b, name).iccdf([0.3, 1e-5, 1e-60])
            assert getattr(a, name).ccdf(x) == close(getattr(b, name).ccdf(x))
            assert getattr(a, name).moment([1, 2]) == close(getattr(b, name).moment([1, 2]))


@pytest.mark.parametrize("switch", [1e-9, 1e-12])
@pytest.mark.parametrize("service", [M, H2])
def test_nearly_reducible_arrivals_act_as_a_fluid(service, switch):
    """The queue grows at 3 - 2 in one phase and falls at 2 - 0.2 in the other, so it is exponential."""
    solution = solve(
        sv.MAP([[-3 - 3 * switch, 3 * switch], [switch, -0.2 - switch]], np.diag([3, 0.2])), service, 2
    )
    decay_rate = (3 / 1 - 1 / 1.8) * switch
    busy = (1 + 1 / 1.8) / 4
    assert solution.queue_length.ccdf(round(20 / decay_rate)) == close(busy * math.exp(-20), 2e-6)
    assert solution.waiting.decay_rate() == close(2 * decay_rate, 1e-7)
    assert solution.waiting.mean() == close(busy / decay_rate / 0.9, 1e-7)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize(("buffer", "patience"), [(None, None), (60, None), (None, 4)])
def test_the_unit_of_time_changes_nothing(buffer, patience, unit):
    def numbers(unit):
        law = patience and sv.Exponential(mean=patience * unit)
        solution = solve(TYPED, H2.stretched(unit), 2, 0.9, buffer=buffer, patience=law).by_type[1]
        return [
            solution.loss,
            solution.abandonment,
            solution.sojourn.iccdf(1e-9) / unit,
            solution.number_waiting.mean(),
        ]

    assert numbers(unit) == close(numbers(1), 1e-10)


def test_levels_beyond_floating_point_are_left_out():
    E50 = sv.Erlang(order=50, mean=1)
    empty = solve(E50, M, 3, 1e-9, patience=M)
    assert (empty.queue_length.mean(), empty.abandonment, empty.waiting.ccdf(0)) == (close(3e-9), 0, 0)
    full = solve(sv.Poisson(rate=1e9), E50, buffer=5)
    assert (full.throughput, full.waiting.mean()) == (close(1), close(5))
    with pytest.raises(sv.ConvergenceError, match="beyond floating point"):
        empty.queue_length.logccdf(3)


def test_geometric_batches_keep_their_tail_under_patience():
    """With patience as long as a service this is M^X/M/∞, whose number is negative binomial."""
    law = solve(sv.BatchPoisson(rate=1, sizes=sv.Geometric(mean=2)), M, 2, patience=M).queue_length
    n = np.array([0, 5, 300])
    assert law.pmf(n) == close((n + 1) / 4 / 2.0**n)
    assert law.decay_rate() == close(math.log(2))


def test_the_backlog_under_patience_is_the_wait_that_an_arrival_would_have():
    solution = solve(sv.Poisson(rate=1.5), E3, patience=sv.Exponential(mean=2))
    t, step = np.linspace(0, 40, 4001, retstep=True)
    stays = np.exp(-(t[1:] - step / 2) / 2) @ np.diff(solution.backlog.cdf(t)) + solution.backlog.cdf(0)
    assert stays == close(1 - solution.abandonment, 1e-5)


def test_matrices_that_were_dropped_to_save_memory_are_computed_again(monkeypatch):
    monkeypatch.setattr(reduction, "_KEPT_ENTRIES", 20_000)
    assert voice(E3, 1, buffer=499).loss == close(7.61728311e-7)


def test_a_wrong_solution_fails_its_certificate(monkeypatch):
    stationary = reduction.stationary
    monkeypatch.setattr(reduction, "stationary", lambda A: stationary(A) * np.linspace(1, 1.001, len(A)))
    with pytest.raises(sv.ConvergenceError, match="balance"):
        solve(BURSTS, E3, 2, 1.1, buffer=9)


@pytest.mark.parametrize(
    ("arguments", "rules", "size"),
    [
        ((VOICE, E3, 64, 0.8), {}, "order 19,305"),
        ((VOICE, E3, 1, 1.2), {"buffer": 10**8}, "100,000,001 levels"),
        ((sv.Poisson(rate=2), M), {"patience": sv.Exponential(mean=1e9)}, "1,000,000,00. levels"),
    ],
)
def test_a_model_too_large_is_refused_with_its_size_before_memory_is_taken(arguments, rules, size):
    tracemalloc.start()
    try:
        with pytest.raises(sv.UnsupportedError, match=size):
            solve(*arguments, **rules)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("service", "rules", "reason"),
    [
        (sv.Deterministic(value=1), {}, "phase-type service"),
        ([M, E3], {}, "one service law"),
        (M, {"patience": E3}, "exponential patience"),
    ],
)
def test_other_laws_are_refused_with_what_can_stand_in(service, rules, reason):
    with pytest.raises(sv.UnsupportedError, match=f"{reason}.*can stand in"):
        solve(TYPED, service, 2, **rules)


def test_a_law_by_type_that_is_too_large_still_has_its_mean():
    solution = solve(TYPED, H2, 3, 1.1, buffer=400)
    assert sum(part.queue_length.mean() for part in solution.by_type) == close(solution.queue_length.mean())
    with pytest.raises(sv.UnsupportedError, match=r"Only the mean.*simulation"):
        solution.by_type[0].queue_length.ccdf(3)


@pytest.mark.slow
@pytest.mark.parametrize("rules", [{}, {"buffer": 35}, {"buffer": 3, "patience": M}, {"patience": M}])
def test_the_laws_keep_the_common_interface(rules):
    solution = solve(TYPED, H2, 2, 0.8, **rules)
    times = [solution.waiting, solution.sojourn]
    counts = [solution.queue_length, solution.seen_on_arrival, solution.number_waiting]
    if "patience" not in rules:
        counts.append(solution.by_type[0].number_waiting)
    for law in times + counts:
        law_interface.assert_quantiles_are_least_solutions(law)
        (
            law_interface.assert_sums_give_the_moments
            if law.discrete
            else law_interface.assert_integrals_give_the_moments
        )(law)
    # With patience alone a count is unbounded and yet falls faster than any geometric law, which this check denies.
    for law in times + counts * (list(rules) != ["patience"]):
        law_interface.assert_edges_and_shapes(law)
    if not rules:
        for law in times + counts:
            law_interface.assert_the_tail_joins_its_asymptote(law)
