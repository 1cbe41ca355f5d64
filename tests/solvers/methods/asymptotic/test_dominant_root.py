"""The dominant root, against closed forms, roots in high precision, and the exact methods' decay rates."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.closed_forms import close

import solvers as sv
from solvers.methods.asymptotic.one_term import OneTerm

D, Exp = sv.Deterministic, sv.Exponential
LOADS = [1e-6, 1e-3, 0.5, 0.99, 1 - 1e-6]
SWAP = [[0, 1], [1, 0]]


def one_term(model):
    return sv.solve(model, "dominant_root")


def precise_root(log_radius, guess):
    """The root of a function of mpmath numbers, by bisection near the guess."""
    with mp.workdps(60):
        low, high = mp.mpf(guess) * (1 - mp.mpf("1e-7")), mp.mpf(guess) * (1 + mp.mpf("1e-7"))
        assert log_radius(low) < 0 < log_radius(high)
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (middle, high) if log_radius(middle) < 0 else (low, middle)
        return float(low)


def erlang(k, s):
    return -k * mp.log(1 - s / k) if s < k else mp.inf


def on_off(s):
    """Three sources, each of rate 1 when on, for half of the time: the growth of the count's transform."""
    return 3 * (s - 2 + mp.sqrt(s * s + 4)) / 2


# A model, whose service has mean 1; and log sp H(θ), or a number of that sign, for the mean interval a.
KERNELS = {
    "M/D/1": (sv.Poisson(1), D(1), lambda s, a: s + erlang(1, -a * s)),
    "M/E3/1": (sv.Poisson(1), sv.Erlang(3, 1), lambda s, a: erlang(3, s) + erlang(1, -a * s)),
    "E200/D/1": (sv.Erlang(200, 1), D(1), lambda s, a: s + erlang(200, -a * s)),
    "D/E4/1": (D(1), sv.Erlang(4, 1), lambda s, a: erlang(4, s) - a * s),
    "U/U/1": (
        sv.Uniform(0, 2),
        sv.Uniform(0, 2),
        lambda s, a: mp.log(mp.expm1(2 * s) * -mp.expm1(-2 * a * s) / (4 * a * s * s)),
    ),
    "PH/D/1": (sv.PhaseType([1, 0], [[-2, 2], [0, -2]]), D(1), lambda s, a: s + erlang(2, -a * s)),
    "turns": (
        sv.SemiMarkov(SWAP, [sv.Erlang(100, 1.5), Exp(0.5)]),
        sv.SemiMarkov(np.roll(np.eye(3), 1, axis=1), [D(0.2), D(1), D(1.8)]),
        lambda s, a: 2 * s + erlang(100, -1.5 * a * s) + erlang(1, -a * s / 2),
    ),
    "MAP service": (
        sv.Poisson(1),
        sv.MAP([[-2, 2], [0, -2]], [[0, 0], [2, 0]]),
        lambda s, a: erlang(2, s) + erlang(1, -a * s),
    ),
    "sources": (sv.on_off_sources(3, 1, 1, 1), D(1), lambda s, a: on_off(mp.expm1(s)) - 1.5 * a * s),
    "pairs": (sv.BatchPoisson(1, [0, 1]), D(1), lambda s, a: 2 * s + erlang(1, -2 * a * s)),
}


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize(("arrivals", "service", "log_radius"), KERNELS.values(), ids=KERNELS)
def test_the_root_has_nine_digits_at_any_load(arrivals, service, log_radius, load):
    theta = one_term(sv.Queue(arrivals, service, load=load)).waiting.decay_rate()
    assert theta == pytest.approx(
        precise_root(lambda s: log_radius(s, 1 / mp.mpf(load)), theta), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("load", LOADS)
def test_mm1_comes_out_exact(load):
    queue = sv.Queue(sv.Poisson(load), Exp(1))
    for model in (queue, sv.SemiMarkovQueue([[-1]], sv.Poisson(load)), sv.EnvironmentQueue([[0]], load, 1)):
        solution, x = one_term(model), np.array([0, 1, 5])
        assert solution.waiting.ccdf(x) == pytest.approx(load * np.exp((load - 1) * x), rel=1e-8, abs=0)
        assert solution.sojourn.mean() == close(1 / (1 - load))
        assert solution.queue_length.pmf(x) == pytest.approx((1 - load) * load**x, rel=1e-8, abs=0)
        assert (solution.method, solution.exact) == ("dominant_root", False)


def test_the_weight_is_one_less_the_zero_over_the_pole():
    wait = one_term(sv.Queue(sv.Poisson(0.7), sv.Erlang(3, 1))).waiting
    assert wait.tail_weight() == close(1 - wait.decay_rate() / 3)
    assert one_term(sv.Queue(sv.Poisson(0.7), D(1))).waiting.tail_weight() == 1


def test_geometric_slots_and_geometric_batches_come_out_exact():
    for arrivals in (sv.Geometric(4), sv.DiscreteMAP([[0.75]], [[0.25]])):
        for service in (sv.Geometric(2), sv.DiscreteMAP([[0.5]], [[0.5]])):
            slotted = one_term(sv.Queue(arrivals, service))
            assert slotted.waiting.ccdf([0, 3]) == close([1 / 3, 8 / 81])
            assert slotted.sojourn.mean() == close(3)
    batched = one_term(sv.Queue(sv.BatchPoisson(0.125, sv.Geometric(4)), Exp(1)))
    assert (batched.waiting.mean(), batched.queue_length.mean()) == close((7, 4))


def test_the_queue_length_of_one_type_of_mm1_is_thinned():
    solution = one_term(sv.Queue(sv.with_types(sv.Poisson(0.5), [0.25, 0.75, 0]), Exp(1)))
    assert solution.of_types([0, 2]).queue_length.mean() == close(0.25)
    assert solution.of_types([1, 2]).sojourn.mean() == close(2)


def random_model(seed):
    rng = np.random.default_rng(seed)
    n, load = int(rng.integers(2, 5)), rng.uniform(0.2, 0.95)
    D0, D1, D2 = rng.exponential(size=(3, n, n)) ** 2
    P = D1 / D1.sum(axis=1)[:, None]
    chain = D0 - np.diag((D0 + D1 + D2).sum(axis=1))
    slots = np.array([4 * D0 + 1, D1, D2]) / (4 * D0 + 1 + D1 + D2).sum(axis=1)[:, None] / 4
    slots[0] += 0.75 * np.eye(n)
    laws = [sv.Erlang(2, 1), sv.Hyperexponential([0.3, 0.7], [1, 4])]
    holding = [sv.Uniform(0, 2 + 3 * u) for u in rng.random(n)]
    return [
        lambda: sv.Queue(sv.MarkedMAP(chain, [D1, D2]), laws, load=load),
        lambda: sv.Queue(sv.SemiMarkov(P, holding, np.arange(n) % 2), laws, load=load),
        lambda: sv.Queue(sv.correlated_arrivals(1, 4, 0.5), sv.MAP(chain, D1 + D2), load=load),
        lambda: sv.SemiMarkovQueue(
            D0 - np.diag(D0.sum(axis=1) + 1.5), sv.SemiMarkov(P, holding), np.arange(n) % 2
        ),
        lambda: sv.Queue(sv.DiscreteMarkedMAP(slots[0], list(slots[1:])), [D(2), sv.Geometric(3)]),
        lambda: sv.SemiMarkovQueue(
            0.6 * P.T / P.T.sum(axis=1)[:, None], sv.DiscreteMAP(slots[0], slots[1] + slots[2]), discrete=True
        ),
    ][seed % 6]()


@given(st.integers(0, 10**6))
def test_every_decay_rate_is_the_exact_one(seed):
    model = random_model(seed)
    rough, exact = one_term(model).by_type[-1], sv.solve(model).by_type[-1]
    for quantity in ("waiting", "sojourn", "queue_length"):
        assert getattr(rough, quantity).decay_rate() == close(getattr(exact, quantity).decay_rate(), 1e-7)


@pytest.mark.parametrize("load", [0.5, 1 - 1e-6])
def test_a_nearly_reducible_chain_keeps_nine_digits(load):
    rare, service = 2.0**-30, 2 * load
    arrivals = sv.SemiMarkov([[1 - rare, rare], [rare, 1 - rare]], [Exp(1), Exp(3)])
    theta = one_term(sv.Queue(arrivals, D(service))).waiting.decay_rate()

    def log_radius(s):
        a, b = (mp.exp(s * service) / (1 + mean * s) for mean in (1, 3))
        half = (1 - mp.mpf(rare)) * (a + b) / 2
        return mp.log(half + mp.sqrt(half**2 - (1 - 2 * mp.mpf(rare)) * a * b))

    assert theta == pytest.approx(precise_root(log_radius, theta), rel=1e-9, abs=0)


def test_a_rational_process_with_negative_entries_has_its_root():
    queue = sv.Queue(sv.RAP([[-1, -1], [0, -2]], [[1, 1], [1, 1]]), sv.Erlang(2, 0.3))
    assert one_term(queue).waiting.decay_rate() == close(sv.solve(queue, "schur").waiting.decay_rate())


def test_a_thousand_sources_have_the_root_of_one_with_its_share_of_the_link():
    theta = one_term(sv.Queue(sv.on_off_sources(1000, 1, 1, 1), D(0.001))).waiting.decay_rate()
    assert theta == close(precise_root(lambda s: on_off(mp.expm1(s / 1000)) * 1000 / 3 - s, theta), 1e-9)


@pytest.mark.parametrize(
    ("queue", "reason"),
    [
        (sv.Queue(D(2), sv.Uniform(0, 2)), "bounded"),
        (sv.Queue(sv.SemiMarkov(SWAP, [D(0.5), D(3)]), D(1)), "bounded"),
        (sv.Queue(sv.DiscreteMAP([[0.5]], [[0.5]]), D(1)), "bounded"),
        (sv.Queue(sv.Geometric(2), D(1)), "bounded"),
        (sv.Queue(sv.Geometric(2), D(3), servers=2), "2 servers"),
        (sv.Queue(sv.Trace([1, 2]), D(1)), "replayed"),
    ],
)
def test_a_model_with_no_root_is_refused(queue, reason):
    with pytest.raises(sv.UnsupportedError, match=reason):
        one_term(queue)


def test_a_weight_that_rounding_hides_is_refused():
    wait = one_term(sv.Queue(D(100), Exp(1))).waiting
    assert wait.decay_rate() == close(1, 1e-14)
    with pytest.raises(sv.ConvergenceError, match="within rounding of the pole"):
        wait.ccdf(0)


@pytest.mark.parametrize("weight", [0.3, 1, 40])
def test_a_one_term_law_is_a_whole_law(weight):
    n, x = np.arange(400), np.linspace(0, 200, 400_001)
    counts, times = (OneTerm(0.25, math.log(weight), discrete) for discrete in (True, False))
    assert counts.pmf(n).cumsum() == close(counts.cdf(n))
    assert counts.moment([1, 3]) == close([counts.pmf(n) @ n, counts.pmf(n) @ n**3])
    assert counts.iccdf(1e-3) == np.argmax(counts.ccdf(n) <= 1e-3)
    assert times.moment(2) == close(np.trapezoid(2 * x * times.ccdf(x), x))
    assert np.trapezoid(times.pdf(x), x) == close(times.ccdf(0), 1e-3)
    assert times.ccdf(times.iccdf(1e-50)) == pytest.approx(1e-50, rel=1e-12, abs=0)
