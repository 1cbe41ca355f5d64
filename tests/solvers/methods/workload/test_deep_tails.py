"""Tails from `auto`, to 1e-6 relative at any depth, against closed forms in high precision."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import brentq
from support import closed_forms as exact
from support.closed_forms import close

import solvers as sv

D = sv.Deterministic
LOADS = [1e-9, 1e-3, 0.05, 0.5, 0.9, 0.999]


def assert_tail(law, times, logs):
    assert law.logccdf(times) == pytest.approx(logs, abs=1e-6)
    assert law.ccdf(times) == pytest.approx(np.exp(logs), rel=1e-6, abs=1e-300)


def m_g_1(load, service):
    return sv.solve(sv.Queue(sv.Poisson(load / service.mean()), service))


def test_m_d_1_has_the_reference_tail():
    tails = [0.35798729166, 0.17563936465, 0.10200316878, 0.053039403446, 1.2357297308e-3, 2.3098787093e-6]
    waiting = m_g_1(0.5, D(1)).waiting
    assert waiting.ccdf([0.5, 1, 1.5, 2, 5, 10, 150]) == close([*tails, 9.35469099e-83], 1e-6)


@pytest.mark.parametrize("load", LOADS)
def test_m_d_1_is_right_at_and_between_its_kinks(load):
    solution = m_g_1(load, D(1))
    times = np.array([2**-30, 0.5, 1 - 2**-20, 1, 1 + 2**-20, 2, 2.5, 3, 4 - 2**-10, 7, 9.75, 20, 33.25])
    logs = [exact.constants_tail([load], [1], t, depth=400) for t in times]
    assert_tail(solution.waiting, times, logs)
    assert_tail(solution.sojourn, times + 1, logs)
    assert solution.sojourn.ccdf([0, 1 - 1e-12, 1]) == close([1, 1, load])


@pytest.mark.parametrize(("load", "t"), [(1e-9, 60.5), (1e-3, 120), (0.05, 200.25)])
def test_m_d_1_goes_on_past_underflow(load, t):
    waiting, log = m_g_1(load, D(1)).waiting, exact.constants_tail([load], [1], t, depth=700)
    assert log < -800
    assert waiting.ccdf(t) == 0
    assert waiting.logccdf(t) == close(log)


@pytest.mark.parametrize("load", LOADS)
def test_m_d_1_has_cramers_asymptote(load):
    theta = float(-mp.lambertw(-load * mp.exp(-mp.mpf(load)), -1).real - load)
    weight = (1 - load) / (theta + load - 1)
    solution = m_g_1(load, D(1))
    assert (solution.waiting.decay_rate(), solution.waiting.tail_weight()) == close((theta, weight))
    assert solution.sojourn.tail_weight() == close(weight * math.exp(theta))
    assert solution.waiting.logccdf(1e5 / theta) == close(math.log(weight) - 1e5)


@pytest.mark.parametrize("load", [1e-9, 1e-3, 0.5])
def test_the_quantiles_of_m_d_1_invert_erlangs_series(load):
    levels = [load / 2, load * 1e-9, 1e-100]
    times = m_g_1(load, D(1)).waiting.iccdf(levels)
    # At a low load the tail falls by nine decades just before each kink, so it is the time that is judged.
    for p, t in zip(levels, times, strict=True):
        before, after = (exact.constants_tail([load], [1], t * (1 + step)) for step in (-1e-9, 1e-9))
        assert before > math.log(p) > after


@pytest.mark.parametrize("load", LOADS)
def test_m_m_1_is_exponential_at_every_depth(load):
    solution, depths = m_g_1(load, sv.Exponential(1)), np.array([0, 1e-9, 0.1, 1, 20, 230, 700, 5000])
    assert_tail(solution.waiting, depths / (1 - load), math.log(load) - depths)
    assert_tail(solution.sojourn, depths / (1 - load), -depths)
    levels = np.array([1e-10, 1e-100, 1e-300])
    assert solution.waiting.iccdf(levels) == close(np.log(load / levels) / (1 - load))
    counts = np.array([0, 1, 7, 100, 10**4, 10**6])
    assert solution.queue_length.logccdf(counts) == close((counts + 1) * math.log(load))


@pytest.mark.parametrize("order", [2, 20, 100, 500])
@pytest.mark.parametrize("load", LOADS)
def test_m_erlang_1_is_right_down_to_1e_minus_100(load, order):
    solution, theta = m_g_1(load, sv.Erlang(order, 1)), exact.erlang_decay(load, order)
    times = [0.01, 0.9, 1, 1.1, 2, 3.05, 20 / theta, 100 / theta, 230 / theta]
    assert solution.waiting.decay_rate() == close(theta)
    assert_tail(solution.waiting, times, exact.erlang_tails(load, order, times))
    assert_tail(solution.sojourn, times, exact.erlang_tails(load, order, times, served=True))
    deep = solution.waiting.iccdf(1e-100)
    assert exact.erlang_tails(load, order, [deep]) == pytest.approx([math.log(1e-100)], abs=1e-6)


INTERVALS = {
    "constant": (D, lambda s: mp.exp(-s)),
    "uniform": (lambda m: sv.Uniform(m / 2, 1.5 * m), lambda s: (mp.exp(-s / 2) - mp.exp(-1.5 * s)) / s),
    "gamma": (lambda m: sv.Gamma(0.375, m), lambda s: (1 + s / 0.375) ** -0.375),
    "erlang": (lambda m: sv.Erlang(30, m), lambda s: (1 + s / 30) ** -30),
    "with zeros": (
        lambda m: sv.Mixture([0.5, 0.5], [D(0), D(2 * m)]),
        lambda s: (1 + mp.exp(-2 * s)) / 2,
    ),
}


@pytest.mark.parametrize("load", [0.01, 0.5, 0.999])
@pytest.mark.parametrize(("law", "laplace"), INTERVALS.values(), ids=INTERVALS)
def test_gi_m_1_is_exponential_and_geometric_at_every_depth(law, laplace, load):
    sigma, theta = exact.gi_m_1_root(lambda s: laplace(s / load))
    solution = sv.solve(sv.Queue(law(1 / load), sv.Exponential(1)))
    depths, counts = np.array([0, 1, 20, 230, 2000]), np.array([0, 1, 5, 300])
    assert_tail(solution.waiting, depths / theta, math.log(sigma) - depths)
    assert_tail(solution.sojourn, depths / theta, -depths)
    assert_tail(solution.queue_length, counts, math.log(load) + counts * math.log(sigma))
    assert (solution.waiting.decay_rate(), solution.waiting.tail_weight()) == close((theta, sigma))
    assert solution.waiting.iccdf(1e-100) == close(math.log(sigma / 1e-100) / theta)


NARROW = (1 - 2**-7, 1 + 2**-7)
UNIFORM = [(0, 2), (0.5, 1.5), NARROW]
# Here the tail falls by many decades within one service time.
STEEP = [(0, 2, 1e-9), (0.5, 1.5, 1e-9), (*NARROW, 1e-9), (*NARROW, 1e-3)]


@pytest.mark.slow
@pytest.mark.parametrize(("low", "high", "load"), STEEP)
def test_uniform_service_at_a_very_low_load_is_right_at_its_kinks_too(low, high, load):
    waiting, times = m_g_1(load, sv.Uniform(low, high)).waiting, sorted({0.25, 1, high, 2, 2 * high, 6.5})
    assert_tail(waiting, times, [exact.uniform_tail(load, low, high, t, 90, False) for t in times])


@pytest.mark.parametrize(
    ("low", "high", "load"),
    [case for ends in UNIFORM for load in (1e-3, 0.5, 0.95) if (case := (*ends, load)) not in STEEP],
)
def test_uniform_service_is_right_at_its_kinks(low, high, load):
    solution, times = m_g_1(load, sv.Uniform(low, high)), [0.25, 1, high, 2, 2 * high, 6.5]
    for law, served in ((solution.waiting, False), (solution.sojourn, True)):
        assert_tail(law, times, [exact.uniform_tail(load, low, high, t, 90, served) for t in times])


@pytest.mark.parametrize("load", [1e-9, 1e-3, 0.5, 0.95])
@pytest.mark.parametrize("shape", [0.05, 0.5, 2.5, 60.5])
def test_gamma_service_is_right_from_the_origin_on(shape, load):
    solution, times = m_g_1(load, sv.Gamma(shape, 1)), [1e-6, 0.3, 1, 4, 12]
    for law, served in ((solution.waiting, False), (solution.sojourn, True)):
        assert_tail(law, times, [exact.gamma_tail(load, shape, t, 120, served) for t in times])


@pytest.mark.parametrize(("shape", "load", "t"), [(0.5, 1e-3, 440), (2.5, 1e-9, 90), (2.5, 0.1, 140)])
def test_gamma_service_is_right_near_1e_minus_100(shape, load, t):
    assert_tail(m_g_1(load, sv.Gamma(shape, 1)).waiting, [t], [exact.gamma_tail(load, shape, t, 130)])


@pytest.mark.parametrize("load", [1e-6, 0.01, 0.7])
@pytest.mark.parametrize("values", [(1, 2.5), (1, math.sqrt(2)), (0.064, 0.576, 1.5)], ids=str)
def test_several_constant_services_are_right_by_type(values, load):
    shares = np.arange(len(values), 0, -1) / sum(range(len(values) + 1))
    rates = shares * load / (shares @ values)
    arrivals = sv.with_types(sv.Poisson(rates.sum()), shares)
    solution = sv.solve(sv.Queue(arrivals, [D(v) for v in values]))
    times = np.array([0.03, *values, values[0] + values[-1], 2 * values[-1], 2.7 * values[-1]])
    logs = [exact.constants_tail(rates, values, t, depth=30) for t in times]
    for value, customers in zip(values, solution.by_type, strict=True):
        assert_tail(customers.waiting, times, logs)
        assert_tail(customers.sojourn, times + value, logs)


@pytest.mark.parametrize("load", [1e-6, 0.1])
def test_incommensurate_constants_are_right_deep_in_the_tail(load):
    values, times = (1, math.pi), [12.0, 10 + 3 * math.pi, 45.0]
    rates = [load / (1 + math.pi)] * 2
    waiting = m_g_1(load, sv.Mixture([0.5, 0.5], [D(v) for v in values])).waiting
    assert_tail(waiting, times, [exact.constants_tail(rates, values, t) for t in times])


@pytest.mark.parametrize("load", [1e-4, 0.6])
@pytest.mark.parametrize("geometric", [False, True])
def test_batches_with_constant_service_wait_for_the_work_and_for_those_ahead(geometric, load):
    # A batch of over 6 outlasts these times, so only the mean size of such batches, 8, matters.
    sizes = 0.5 ** np.arange(1, 8) if geometric else np.array([0.25, 0.5, 0.25, 0, 0, 0, 0])
    rate = load / 2
    more = 1 - np.append(0, sizes.cumsum())
    rates, values = [*rate * sizes[:6], rate * more[6]], [1, 2, 3, 4, 5, 6, 8]
    waiting = sv.solve(
        sv.Queue(sv.BatchPoisson(rate, sv.Geometric(2) if geometric else sizes[:3]), D(1))
    ).waiting
    times = [0, 0.5, 1, 2, 2.75, 4]

    def above(t):
        ahead = range(int(t) + 1)
        work = sum(more[k] / 2 * math.exp(exact.constants_tail(rates, values, t - k, 10)) for k in ahead)
        return work + (0.5 ** len(ahead) if geometric else more[len(ahead) :].sum() / 2)

    assert_tail(waiting, times, np.log([above(t) for t in times]))


@pytest.mark.parametrize("load", [1e-9, 0.5, 0.999])
@pytest.mark.parametrize("size", [1.5, 1000])
def test_geometric_batches_with_exponential_service_have_an_exponential_sojourn(size, load):
    solution = sv.solve(sv.Queue(sv.BatchPoisson(load / size, sv.Geometric(size)), sv.Exponential(1)))
    theta, depths = (1 - load) / size, np.array([0, 1e-3, 1, 20, 230, 2000])
    assert_tail(solution.sojourn, depths / theta, -depths)
    assert_tail(solution.waiting, depths / theta, math.log1p(-theta) - depths)
    assert (solution.waiting.decay_rate(), solution.waiting.tail_weight()) == close((theta, 1 - theta))
    assert solution.queue_length.ccdf([0, 10]) == close([load, load * (1 - theta) ** 10])


@pytest.mark.parametrize(("count", "link"), [(28, 24), (60, 45), (100, 80)])
def test_a_large_multiplexer_at_a_low_load_has_the_tail_that_fluid_gives(count, link):
    # The tail is set by states of probability 1e-20 and less, in which the sources overload the link.
    queue = sv.Queue(sv.on_off_sources(count, 0.353, 0.65, 22), sv.Exponential(0.353 / 22 / link))
    truth = sv.solve(queue, "fluid").waiting
    times = truth.iccdf([1e-3, 1e-9, 1e-15, 1e-25, 1e-50, 1e-100])
    for method in ("auto", "reduced"):
        waiting = sv.solve(queue, method).waiting
        assert_tail(waiting, times, truth.logccdf(times))
        assert (waiting.decay_rate(), waiting.tail_weight()) == close(
            (truth.decay_rate(), truth.tail_weight()), 1e-6
        )


def test_a_queue_in_which_waiting_underflows_is_not_called_bounded():
    # For this D/M/1 queue σ is exp(-1000). The true logarithms are finite, and beyond reach.
    length = sv.solve(sv.Queue(D(1000), sv.Exponential(1))).queue_length
    assert length.ccdf([0, 1]).tolist() == [close(1e-3), 0]
    for ask in (length.decay_rate, lambda: length.logccdf(2)):
        with pytest.raises(sv.ConvergenceError, match="floating point"):
            ask()


@pytest.mark.slow
def test_a_multiplexer_whose_tail_hangs_on_states_of_probability_1e_minus_20_agrees_with_fluid():
    queue = sv.Queue(sv.on_off_sources(100, 0.353, 0.65, 22), sv.Erlang(3, 0.353 / 22 / 80))
    reduced, fluid = (sv.solve(queue, method) for method in ("reduced", "fluid"))
    times = [1e-3, 1e-2, 0.1]
    assert_tail(reduced.waiting, times, fluid.waiting.logccdf(times))
    assert_tail(reduced.sojourn, times, fluid.sojourn.logccdf(times))


def test_a_rare_type_with_long_service_sets_the_decay_rate():
    laws, rates = [sv.Exponential(1), D(500)], np.array([0.01, 1e-12])
    D0 = np.array([[-1, 1], [2, -2]]) - rates.sum() * np.eye(2)
    queue = sv.Queue(sv.MarkedMAP(D0, [r * np.eye(2) for r in rates]), laws)
    # Both states bring the same Poisson streams, so θ solves Σ λ (E[exp(θ B)] - 1) = θ.
    theta = mp.findroot(
        lambda x: rates[0] / (1 - x) + rates[1] * mp.expm1(500 * x) / x - 1, (0.04, 0.06), "anderson"
    )
    assert sv.solve(queue, "reduced").waiting.decay_rate() == close(float(theta))


def erlang_pair_decay(arrivals, service, load):
    """θ with A*(θ) B*(-θ) = 1, for Erlang laws of these orders. None is a constant, and service has the mean 1."""

    def cumulant(order, z):
        return z if order is None else -order * math.log1p(-z / order)

    top = (service or 1e4) * (1 - 1e-15)
    return brentq(lambda z: cumulant(arrivals, -z / load) + cumulant(service, z), 1e-3, top, rtol=1e-15)


@pytest.mark.parametrize(
    ("order", "load"), [(5, 0.2), (20, 0.5), (20, 0.2), (20, 0.05), (50, 0.5), (50, 0.2)]
)
def test_regular_arrivals_with_constant_service_have_the_tail_of_m_d_k(order, load):
    waiting = sv.solve(sv.Queue(sv.Erlang(order, 1 / load), D(1))).waiting
    times = [0, 0.01, 0.4, 1, 1.3]
    assert waiting.decay_rate() == close(erlang_pair_decay(order, None, load), 1e-12)
    assert waiting.ccdf(times) == close(exact.erlang_constant_tails(order, load, times), 1e-6)


@pytest.mark.slow
def test_a_tail_too_steep_for_reduced_is_refused_by_it_and_answered_by_another_method():
    queue = sv.Queue(sv.Erlang(60, 50), D(1))
    with pytest.raises(sv.ConvergenceError, match="floating point"):
        sv.solve(queue, "reduced").waiting.logccdf(0.09)
    # So rare a wait is that for the one before, who came less than 0.91 earlier.
    assert sv.solve(queue).waiting.logccdf(0.09) == close(
        float(mp.log(mp.gammainc(60, 0, 1.2 * 0.91, regularized=True)))
    )


@pytest.mark.parametrize(
    ("arrivals", "service", "load", "method"),
    [
        (60, 100, 0.5, "schur"),
        (15, 100, 0.02, "fluid_newton"),
        (60, 30, 0.02, "fluid"),
        (None, 30, 0.2, "auto"),
        (None, 100, 0.2, "auto"),
    ],
)
def test_the_decay_rate_of_two_nearly_constant_times_solves_cramers_equation(arrivals, service, load, method):
    intervals = sv.Erlang(arrivals, 1 / load) if arrivals else D(1 / load)
    waiting = sv.solve(sv.Queue(intervals, sv.Erlang(service, 1)), method).waiting
    assert waiting.decay_rate() == close(erlang_pair_decay(arrivals, service, load), 1e-9)


def test_a_weight_beyond_floating_point_is_refused():
    sojourn = sv.solve(sv.Queue(D(20), sv.Erlang(40, 1))).sojourn
    assert sojourn.decay_rate() == close(erlang_pair_decay(None, 40, 0.05))
    with pytest.raises(sv.ConvergenceError, match="beyond floating point"):
        sojourn.tail_weight()


@pytest.mark.parametrize("rare", [1e-6, 1e-9])
@pytest.mark.parametrize(
    ("common", "laplace"),
    [(D(0.25), lambda s: mp.exp(-s / 4)), (sv.Uniform(0, 0.5), lambda s: -mp.expm1(-s / 2) * 2 / s)],
    ids=["constant", "uniform"],
)
def test_a_rare_slow_job_decides_the_far_tail(common, laplace, rare):
    service = sv.Mixture([1 - rare, rare], [common, sv.Exponential(1)])
    times, load = np.array([12.0, 60.0]), 0.4 * service.mean()
    with mp.workdps(50):
        # Pollaczek-Khinchine's denominator, times 1 + s. Its other zeros lie left of -14.
        def cleared(s):
            return (1 + s) * (s - 0.4 + 0.4 * (1 - mp.mpf(rare)) * laplace(s)) + 0.4 * mp.mpf(rare)

        pole = mp.findroot(cleared, -1)
        logs = [float(mp.log(-(1 - load) * (1 + pole) / mp.diff(cleared, pole)) + pole * t) for t in times]
    assert_tail(sv.solve(sv.Queue(sv.Poisson(0.4), service)).waiting, times, logs)


def test_a_stiff_chain_near_full_load_with_constant_service_has_the_early_tail_of_erlang_service():
    D0 = [[-491.026, 0, 0], [0, -5880390690, 0], [0, 2797423439, -5720441759]]
    D1 = [[0, 396.365, 94.661], [487, 5025089140, 855301063], [763, 0, 2923017557]]
    constant, erlang = (sv.Queue(sv.MAP(D0, D1), law, load=0.9999) for law in (D(1), sv.Erlang(20, 1)))
    # Nearly everybody comes in a long overload, whose waits do not depend on the service's shape.
    t = 2 * 0.9999 / constant.arrivals.rates.sum()
    assert sv.solve(constant, "reduced").waiting.ccdf(t) == close(
        sv.solve(erlang, "fluid").waiting.ccdf(t), 1e-7
    )
