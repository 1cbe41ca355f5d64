"""Sengupta's equation with any interval laws, and his semi-Markov queue."""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.special import lambertw
from support import paper_models as papers
from support.closed_forms import close
from support.paper_models import solutions

import solvers as sv

D, E = sv.Deterministic, sv.Exponential
S = np.array([[-3.0, 1], [0.5, -1]])


@pytest.mark.parametrize(("order", "load"), [(20, 0.5), (100, 0.7), (100, 0.9), (100, 0.9999)])
def test_d_erlang_1_has_the_wait_that_its_roots_give(order, load):
    # The roots inside the unit circle of z^k = exp(-k (1 - z) / load). W is a sum over them, of rates k (1 - z).
    unity = np.exp(2j * np.pi * np.arange(order) / order)
    z = -load * lambertw(-unity * np.exp(-1 / load) / load)
    waiting = sv.solve(sv.Queue(D(1 / load), sv.Erlang(order, 1))).waiting
    assert waiting.cdf(0) == close(np.prod(1 - z).real, 1e-7)
    assert waiting.mean() == close((z / (1 - z)).sum().real / order, 1e-7)
    assert waiting.decay_rate() == close(order * (1 - z[0].real), 1e-7)


@pytest.mark.parametrize("iteration", ["newton", "fixed_point"])
@pytest.mark.parametrize(
    "law",
    [
        sv.Uniform(1, 3),
        sv.Gamma(2.5, 2),
        sv.two_moment(2, 3),
        sv.Mixture([0.3, 0.7], [D(1), sv.Uniform(0, 5)]),
    ],
    ids=repr,
)
def test_t_solves_equation_13_and_is_stable(law, iteration):
    start = np.array([0.3, 0.7])
    T = sv.solve(sv.Queue(law, sv.PhaseType(start, S)), "sengupta", iteration=iteration).T
    # E[exp(T A)] = I + T ∫ exp(T u) P(A > u) du.
    integral = quad_vec(lambda u: expm(T * u) * law.ccdf(u), 0, law.iccdf(1e-13), points=[1], epsrel=1e-10)[0]
    assert T == close(S + (np.eye(2) + T @ integral) @ np.outer(-S.sum(axis=1), start))
    assert np.linalg.eigvals(T).real.max() < -0.01


def test_iteration_18_takes_many_more_steps_to_the_same_t():
    model = papers.uniform_intervals(100)
    newton, plain = (sv.solve(model, "sengupta", iteration=name) for name in ("newton", "fixed_point"))
    assert plain.T == close(newton.T)
    assert plain.iterations > 10 * newton.iterations
    assert sv.solve(model, "sengupta").iterations == newton.iterations


def measures(part):
    return [part.share, *part.waiting.ccdf([0, 3]), part.sojourn.moment(2), *part.queue_length.pmf([0, 1, 8])]


@pytest.mark.parametrize("law", [sv.Uniform(1, 3), sv.Erlang(2, 2)], ids=repr)
def test_gi_ph_1_is_a_semi_markov_queue(law):
    model = sv.SemiMarkovQueue(S, sv.SemiMarkov([[0.3, 0.7]] * 2, [law, law]))
    expected = measures(sv.solve(sv.Queue(law, sv.PhaseType([0.3, 0.7], S))))
    for method, solution in solutions(model).items():
        assert measures(solution) == close(expected), method


def test_sm_k_ph_k_1_is_a_semi_markov_queue():
    P, laws = [[0.9, 0.1], [0.4, 0.6]], [[D(1), sv.Uniform(0, 4)], [sv.Gamma(0.5, 3), E(2)]]
    stated = sv.solve(sv.Queue(sv.SemiMarkov(P, laws, types=[1, 0]), [E(2), E(0.5)]))
    model = sv.solve(sv.SemiMarkovQueue(np.diag([-2, -0.5]), sv.SemiMarkov(P, laws), types=[1, 0]))
    for part, other in zip(stated.by_type, model.by_type, strict=True):
        assert measures(part) == close(measures(other))
    assert stated.by_type[1].share == close(0.8)


def test_a_map_starts_its_interval_in_the_phase_that_ended_the_service():
    rates, P = np.array([0.3, 0.8]), np.array([[0.2, 0.8], [0.6, 0.4]])
    by_laws = sv.SemiMarkovQueue(S, sv.SemiMarkov(P, [E(1 / rate) for rate in rates]), types=[0, 1])
    by_map = sv.SemiMarkovQueue(S, sv.MAP(np.diag(-rates), rates[:, None] * P), types=[0, 1])
    expected = [measures(part) for part in sv.solve(by_laws, "sengupta").by_type]
    for method, solution in solutions(by_map, least=6).items():
        assert [measures(part) for part in solution.by_type] == [close(row) for row in expected], method


def test_a_constant_pause_that_always_empties_the_queue_acts_like_any_other_such_pause():
    def waiting(pause, method):
        arrivals = sv.SemiMarkov([[0.7, 0.3], [0.2, 0.8]], [sv.Erlang(2, 2), pause], types=[0, 1])
        services = [sv.Erlang(2, 1), sv.Hyperexponential([0.5, 0.5], [1, 3])]
        return sv.solve(sv.Queue(arrivals, services), method).waiting

    ours, rational = waiting(sv.Deterministic(1e4), "sengupta"), waiting(sv.Erlang(3, 1e9), "fluid")
    assert ours.moment([1, 2]) == close(rational.moment([1, 2]), 1e-10)
