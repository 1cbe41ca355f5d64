"""Continuous-time queues of every kind, by every method that takes them, against formulas and equal models."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.closed_forms import close, gi_m_1_root, takacs_moments
from support.paper_models import EXACT, SWAP, solutions

import solvers as sv

D, E = sv.Deterministic, sv.Exponential
D0, D1 = np.array([[-3.0, 1], [0.5, -1]]), np.array([[1.5, 0.5], [0.2, 0.3]])
BASIS = np.array([[1.6, -0.6], [-0.9, 1.9]])
BURSTY = sv.MAP(D0, D1)
RAP = sv.RAP(*(BASIS @ M @ np.linalg.inv(BASIS) for M in (D0, D1)))
WAVY = sv.MatrixExponential([2, -2, 0], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]], [1, 1, 0])
# Sylvester's iteration converges linearly, so near load 1 it may only refuse.
QUADRATIC = ("auto", *(method for method in EXACT if method != "sylvester"))


def with_zeros(p, law):
    return sv.Mixture([p, 1 - p], [D(0), law])


def summary(solution, unit=1.0):
    values = []
    for law in (solution.waiting, solution.sojourn):
        values += [law.cdf(0) + 1, law.mean() / unit, law.moment(3) / unit**3, law.decay_rate() * unit]
        values += [*law.ccdf(np.array([0.7, 9]) * unit), law.tail_weight()]
    return [*values, solution.queue_length.mean()]


@pytest.mark.parametrize(
    "service",
    [
        *(E(1), sv.Erlang(7, 2), sv.two_moment(1, 30), WAVY, with_zeros(0.4, E(1)), D(3)),
        *(sv.Uniform(0.5, 2), sv.Gamma(0.01, 1), sv.Gamma(7.25, 1), with_zeros(0.9, sv.Uniform(0, 1))),
    ],
    ids=repr,
)
@pytest.mark.parametrize("load", [1e-6, 0.8])
def test_m_g_1_has_takacs_moments(service, load):
    rate = load / service.mean()
    for method, solution in solutions(sv.Queue(sv.Poisson(rate), service)).items():
        waiting, sojourn = solution.waiting, solution.sojourn
        assert waiting.moment(range(1, 6)) == close(takacs_moments(rate, service.moment(range(1, 7)))), method
        assert (waiting.cdf(0), waiting.ccdf(0)) == close((1 - load, load)), method
        assert sojourn.variance() == close(waiting.variance() + service.variance()), method
        assert sojourn.cdf(0) == close((1 - load) * service.cdf(0)), method


@given(st.sampled_from([0, 0.3, 0.9]), st.sampled_from([0, 0.2, 0.8]), st.floats(0.05, 0.95), st.booleans())
def test_atoms_at_zero_on_either_side_or_both(a, b, load, as_kernels):
    # Those who bring work come in geometric batches, so the work found is 0 or exponential with this rate.
    rate = load * (1 - a) / (1 - b)
    theta = (1 - load) * (1 - a) / (1 - a * b)
    parts = with_zeros(a, E(1 / rate)), with_zeros(b, E(1))
    if as_kernels:
        parts = [sv.MarkovRenewal([[1 - d]], [[-r]], [[r]], [[d]]) for d, r in ((a, rate), (b, 1))]
    x = np.array([0, 1, 40])
    for method, solution in solutions(sv.Queue(*parts), least=6).items():
        assert solution.waiting.ccdf(x) == close((1 - theta) * np.exp(-theta * x)), method
        assert solution.sojourn.ccdf(x) == close((1 - b * theta) * np.exp(-theta * x)), method
        assert solution.queue_length.mean() == close(rate / (1 - a) * (1 - b * theta) / theta), method


PAIR = sv.Erlang(2, 0.5)
BATCHES = sv.BatchPoisson(0.3, [0.25, 0.5, 0.25])
# The paper's quadruple for those batches: the state is the customer's place in the batch.
QUADRUPLE = sv.MarkovRenewal([[0.25], [2 / 3], [1]], [[-0.3]], [[0.3, 0, 0]], np.diag([0.75, 1 / 3], 1))
ERLANG_MAP = sv.MAP([[-4, 4], [0, -4]], [[0, 0], [4, 0]])
# Each model, and a plainer statement of it.
EQUAL = {
    "RAP arrivals": ((RAP, PAIR), (BURSTY, PAIR)),
    "kernel with constant service": ((sv.MarkovRenewal(np.eye(2), D0, D1), D(0.5)), (BURSTY, D(0.5))),
    "RAP service": ((sv.Poisson(0.7), RAP), (sv.Poisson(0.7), BURSTY)),
    "RAP on both sides": ((RAP, RAP, 1, 0.8), (BURSTY, BURSTY, 1, 0.8)),
    "kernel service": ((D(1.5), sv.MarkovRenewal(np.eye(2), D0, D1)), (D(1.5), BURSTY)),
    "renewal MAP service": ((BURSTY, ERLANG_MAP), (BURSTY, PAIR)),
    "quadruple": ((QUADRUPLE, PAIR), (BATCHES, PAIR)),
    "BMAP": ((sv.BMAP([[-0.3]], [[[0.075]], [[0.15]], [[0.075]]]), PAIR), (BATCHES, PAIR)),
    "phase-type batches": (
        (sv.BatchPoisson(0.3, sv.DiscretePhaseType([1, 0, 0], np.diag([0.75, 1 / 3], 1))), PAIR),
        (BATCHES, PAIR),
    ),
    "batches of one": ((sv.BatchPoisson(1, D(1)), PAIR), (sv.Poisson(1), PAIR)),
    "geometric batches": ((sv.BatchPoisson(0.2, sv.Geometric(4)), PAIR), (with_zeros(0.75, E(5)), PAIR)),
    "periodic arrivals": ((sv.SemiMarkov(np.roll(np.eye(3), 1, 1), [E(1)] * 3), PAIR), (E(1), PAIR)),
    "periodic service": ((BURSTY, sv.SemiMarkov(SWAP, [PAIR, PAIR])), (BURSTY, PAIR)),
    "coprime periods": (
        (sv.SemiMarkov(np.roll(np.eye(3), 1, 1), [E(1)] * 3), sv.SemiMarkov(SWAP, [PAIR, PAIR])),
        (E(1), PAIR),
    ),
    "slow transient phase": ((sv.MAP([[-50.001, 1e-3], [0, -1]], np.diag([50, 1])), PAIR), (E(1), PAIR)),
    "transient state": ((sv.SemiMarkov([[0.9, 0.1], [0, 1]], [E(1e-3), E(1)]), PAIR), (E(1), PAIR)),
    "transient slow service": ((E(1), sv.SemiMarkov([[0.9, 0.1], [0, 1]], [E(50), PAIR])), (E(1), PAIR)),
    "transient slow MAP service": (
        (E(2), sv.MAP([[-0.02, 0.01], [0, -1]], np.diag([0.01, 1]))),
        (E(2), E(1)),
    ),
    "unreachable slow phase": ((E(2), sv.PhaseType([1, 0], [[-1, 0], [1e-3, -2e-3]])), (E(2), E(1))),
    "redundant on both sides": (
        (sv.MAP([[-3, 2], [7, -8]], [[0.5, 0.5], [0, 1]]), sv.PhaseType([0.3, 0.7], [[-4, 2], [5, -7]])),
        (E(1), E(0.5)),
    ),
    "redundant and stiff": ((sv.MAP([[-1 - 1e-4, 1e-4], [1e4, -1 - 1e4]], np.eye(2)), PAIR), (E(1), PAIR)),
    "cancelled slow mode": (
        (E(1), sv.MatrixExponential([1, 1, -1], np.diag([-2, -0.1, -0.1]), [2, 1, 1])),
        (E(1), E(0.5)),
    ),
    "types that do not matter": ((sv.with_types(BURSTY, [0.2, 0.8], 0.9), [PAIR, PAIR]), (BURSTY, PAIR)),
    "independent types": (
        (sv.with_types(BURSTY, [0.2, 0.8]), [E(1), PAIR]),
        (BURSTY, sv.Mixture([0.2, 0.8], [E(1), PAIR])),
    ),
    "persistent types": (
        (sv.with_types(sv.Uniform(0, 3), [0.5, 0.5], 0.8), [E(1), PAIR]),
        (sv.Uniform(0, 3), sv.SemiMarkov([[0.9, 0.1], [0.1, 0.9]], [E(1), PAIR])),
    ),
    "one source": (
        (sv.on_off_sources(1, 2, 4, 6), PAIR),
        (sv.MAP([[-3.5, 0.5], [0.25, -0.25]], np.diag([3, 0])), PAIR),
    ),
    "no correlation": ((sv.correlated_arrivals(1, 5, 0), PAIR), (sv.two_moment(1, 5), PAIR)),
}


@pytest.mark.parametrize(("stated", "plain"), EQUAL.values(), ids=EQUAL)
def test_two_statements_of_one_queue_have_one_solution(stated, plain):
    expected = summary(sv.solve(sv.Queue(*plain)))
    for method, solution in solutions(sv.Queue(*stated)).items():
        assert summary(solution) == close(expected), method


@pytest.mark.parametrize("service", [D(1), sv.Erlang(500, 1), sv.Uniform(0, 2)], ids=repr)
@pytest.mark.parametrize("sizes", [sv.Geometric(6), sv.Discrete([0.5, 0, 0, 0.5]), D(40)], ids=repr)
def test_batch_poisson_arrivals_have_the_classical_mean_wait(sizes, service):
    solution = sv.solve(sv.Queue(sv.BatchPoisson(0.8 / sizes.mean(), sizes), service))
    ahead = (sizes.moment(2) / sizes.mean() - 1) / 2
    assert solution.method == "reduced"
    assert solution.waiting.mean() == close((0.8 * service.moment(2) / 2 + ahead) / 0.2)
    assert solution.waiting.cdf(0) == close(0.2 / sizes.mean())


def test_a_mixed_batch_is_served_in_the_order_given():
    arrivals = sv.MarkedMAP([[-0.1]], {"2,0,1": [[0.1]]})
    for laws in ([E(1), E(2), E(3)], [D(1), D(2), D(3)]):
        work = 0.1 * (36 + sum(law.variance() for law in laws)) / 2 / 0.4
        for method, solution in solutions(sv.Queue(arrivals, laws)).items():
            assert [part.waiting.mean() for part in solution.by_type] == close(work + np.array([3, 4, 0]))
            assert [part.waiting.cdf(0) for part in solution.by_type] == pytest.approx([0, 0, 0.4]), method


def test_a_rap_that_is_no_map_has_the_root_of_its_transform():
    sigma, theta = gi_m_1_root(lambda s: 2 / (s + 1) / ((s + 1) ** 2 + 1))
    scale = np.linalg.solve(-WAVY.T, WAVY.h)
    T, v = WAVY.T * scale / scale[:, None], WAVY.v * scale
    for arrivals in (WAVY, sv.RAP(T, np.outer(-T.sum(axis=1), v))):
        for method, solution in solutions(sv.Queue(arrivals, E(1)), least=3).items():
            assert solution.waiting.ccdf([0, 50]) == close([sigma, sigma * np.exp(-50 * theta)]), method
            assert solution.queue_length.ccdf(3) == close(0.5 * sigma**3), method


IN_UNITS = {
    "voice": lambda u: (sv.on_off_sources(4, 3 * u, 6 * u, 5), sv.Erlang(3, 0.35 * u)),
    "constant service": lambda u: (sv.correlated_arrivals(u, 4, 0.5), D(0.7 * u)),
    "gamma service": lambda u: (sv.BatchPoisson(0.3 / u, [0.5, 0.5]), sv.Gamma(1.5, u)),
    "uniform intervals": lambda u: (sv.Uniform(u, 2 * u), sv.two_moment(u, 3)),
    "gamma intervals": lambda u: (sv.Gamma(0.5, 2 * u), sv.MAP(D0 / u, D1 / u)),
    "rational": lambda u: (
        sv.RAP(RAP.D0 / u, RAP.D1 / u),
        sv.MatrixExponential(WAVY.v, WAVY.T * 3 / u, WAVY.h * 3 / u),
    ),
    "companion form": lambda u: (
        E(2 * u),
        sv.MatrixExponential([4 / u**2, 0], [[0, 1], [-4 / u**2, -4 / u]], [0, 1]),
    ),
    "atoms": lambda u: (with_zeros(0.3, E(2 * u)), with_zeros(0.2, sv.Erlang(2, u))),
    "Padé": lambda u: (sv.Poisson(0.8 / u), sv.pade_deterministic(u, 8)),
}


@pytest.mark.parametrize("unit", [1e-9, 1e9, 1 / 31_557_600])
@pytest.mark.parametrize("parts", IN_UNITS.values(), ids=IN_UNITS)
def test_the_unit_of_time_changes_nothing(parts, unit):
    for method, plain in solutions(sv.Queue(*parts(1.0))).items():
        assert summary(sv.solve(sv.Queue(*parts(unit)), method), unit) == close(summary(plain), 1e-9), method


@pytest.mark.parametrize("method", QUADRATIC)
def test_m_e3_1_is_right_at_a_load_of_1_minus_1e_8(method):
    load = 1 - 1e-8
    solution = sv.solve(sv.Queue(sv.Poisson(load), sv.Erlang(3, 1)), method)
    wait = load * (2 / 3) / (1 - load)
    assert (solution.waiting.mean(), solution.waiting.cdf(0)) == close((wait, 1 - load), 1e-6)
    assert (solution.waiting.ccdf(wait), solution.queue_length.mean()) == close((np.exp(-1), wait), 1e-6)


def test_sylvesters_iteration_refuses_rather_than_stop_early():
    with pytest.raises(sv.ConvergenceError, match=r"would serve.*fluid"):
        sv.solve(sv.Queue(sv.Poisson(1 - 1e-8), sv.Erlang(3, 1)), "sylvester")


@pytest.mark.parametrize("method", [m for m in QUADRATIC if m != "householder"])
def test_rates_spread_over_eight_decades(method):
    p, rates = np.array([0.9, 0.09999, 1e-5]), np.array([1e4, 1, 1e-4])
    law = sv.Hyperexponential(p, rates)
    waiting = sv.solve(sv.Queue(sv.Poisson(3), law), method).waiting
    assert waiting.moment([1, 2]) == close(takacs_moments(3, law.moment([1, 2, 3])))
    sigma, theta = gi_m_1_root(lambda s: sum(q * r / (r + 10 * s) for q, r in zip(p, rates, strict=True)))
    waiting = sv.solve(sv.Queue(law, E(0.1)), method).waiting
    assert (waiting.cdf(0), waiting.mean()) == close((theta, 0.1 * sigma / theta))


@pytest.mark.parametrize(
    "arrivals", [BURSTY, RAP, BATCHES, QUADRUPLE, sv.Uniform(1, 2), EQUAL["persistent types"][0][0]]
)
def test_load_stretches_the_arrivals_and_keeps_their_shape(arrivals):
    queue = sv.Queue(arrivals, E(7), load=0.35)
    assert (queue.utilization, queue.arrivals.mean()) == close((0.35, 20))
    assert queue.arrivals.variance() / 400 == close(arrivals.variance() / arrivals.mean() ** 2)
    solution = sv.solve(queue)
    assert (solution.sojourn.mean() - solution.waiting.mean(), solution.queue_length.ccdf(0)) == close(
        (7, 0.35)
    )


def test_rows_typed_to_six_digits_are_ordinary_input():
    typed = sv.MAP([[-1, 0.333333], [0.142857, -0.428571]], [[0.666666, 0], [0, 0.285714]])
    exact = sv.MAP([[-1, 1 / 3], [1 / 7, -3 / 7]], [[2 / 3, 0], [0, 2 / 7]])
    assert summary(sv.solve(sv.Queue(typed, E(1)))) == close(summary(sv.solve(sv.Queue(exact, E(1)))), 1e-4)


@given(st.integers(0, 10**6), st.sampled_from([1e-6, 0.01, 0.5, 0.9999]))
def test_cyclic_phases_in_any_basis_give_what_fluid_gives(seed, load):
    rng = np.random.default_rng(seed)
    S = np.roll(np.eye(3), 1, axis=1) * rng.uniform(1, 3, 3)
    v, exits = rng.dirichlet([1, 1, 1]), rng.uniform(0.1, 1, 3)
    S -= np.diag(S.sum(axis=1) + exits)
    B = np.eye(3) + rng.uniform(-0.3, 0.3, (3, 3))
    law = sv.PhaseType(v, S)
    other = sv.MatrixExponential(v @ B, np.linalg.solve(B, S @ B), np.linalg.solve(B, exits))
    expected = summary(sv.solve(sv.Queue(BURSTY, law, load=load), "fluid"))
    for parts in ((BURSTY, law), (BURSTY, other), (RAP, law)):
        assert summary(sv.solve(sv.Queue(*parts, load=load))) == close(expected, 1e-6)
