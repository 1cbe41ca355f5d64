"""Every kind of computed law has the whole interface, and its methods agree with each other."""

from functools import cache

import numpy as np
import pytest
from support import law_interface
from support import paper_models as papers
from support.closed_forms import close

import solvers as sv

D, E = sv.Deterministic, sv.Exponential
BURSTY = sv.correlated_arrivals(1, 3, 0.5)
WAVY = sv.MatrixExponential([2, -2, 0], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]], [1, 1, 0])
CYCLE = sv.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [1.5, 0, -3]])
ZEROS = sv.Mixture([0.3, 0.7], [D(0), sv.Erlang(2, 1)])
MARKED = sv.MarkedMAP([[-0.5, 0.1], [0.2, -0.3]], {(0,): np.diag([0.3, 0]), (0, 1): np.diag([0.1, 0.1])})
# Each model, and the method that solves it. The laws are those of its last type.
CASES = {
    "reduced": (sv.Queue(BURSTY, sv.Erlang(3, 0.6)), "reduced"),
    "constant": (sv.Queue(BURSTY, D(1), load=0.6), "auto"),
    "constants in batches": (sv.Queue(MARKED, [D(1), D(2)]), "auto"),
    "gamma": (sv.Queue(BURSTY, sv.Gamma(2.5, 0.6)), "auto"),
    "uniform": (sv.Queue(BURSTY, sv.Uniform(0, 1)), "auto"),
    "constant or exponential": (sv.Queue(MARKED, [E(1), D(1)]), "auto"),
    "geometric batches": (sv.Queue(sv.BatchPoisson(0.2, sv.Geometric(3)), sv.Erlang(2, 1)), "auto"),
    "cyclic phases": (sv.Queue(sv.Poisson(0.25), CYCLE), "auto"),
    "zeros": (sv.Queue(BURSTY, ZEROS), "auto"),
    "zeros on both sides": (sv.Queue(ZEROS, ZEROS, load=0.6), "schur"),
    "matrix-exponential": (sv.Queue(BURSTY, WAVY, load=0.6), "auto"),
    "householder": (sv.Queue(sv.Poisson(0.3), WAVY), "householder"),
    "types": (papers.three_types(), "fluid"),
    "mixed batches": (sv.Queue(MARKED, [E(1), sv.Erlang(2, 2)]), "wiener_hopf"),
    "qbd": (sv.Queue(BURSTY, BURSTY, load=0.6), "qbd"),
    "sengupta": (papers.uniform_intervals(3), "sengupta"),
}
COUNTED = list(CASES)[6:]


@cache
def customers(name):
    return sv.solve(*CASES[name]).by_type[-1]


@pytest.mark.parametrize("quantity", ["waiting", "sojourn"])
@pytest.mark.parametrize("name", CASES)
def test_a_computed_time_is_coherent(name, quantity):
    law = getattr(customers(name), quantity)
    law_interface.assert_edges_and_shapes(law)
    law_interface.assert_quantiles_are_least_solutions(law)
    law_interface.assert_integrals_give_the_moments(law, kinks=range(1, 16))
    law_interface.assert_the_tail_joins_its_asymptote(law)
    with pytest.raises(sv.UnsupportedError, match="pdf"):
        law.pmf(0)


@pytest.mark.parametrize("name", COUNTED)
def test_a_computed_count_is_coherent(name):
    law = customers(name).queue_length
    law_interface.assert_edges_and_shapes(law)
    law_interface.assert_quantiles_are_least_solutions(law)
    law_interface.assert_sums_give_the_moments(law)
    law_interface.assert_the_tail_joins_its_asymptote(law)
    assert law.iccdf(law.ccdf([0, 1, 5, 30])).tolist() == [0, 1, 5, 30]
    assert law.icdf(law.cdf([0, 1, 5])).tolist() == [0, 1, 5]
    with pytest.raises(sv.UnsupportedError, match="pmf"):
        law.pdf(0)


def test_the_quantiles_of_a_sojourn_stay_on_the_atom_of_constant_service():
    sojourn = sv.solve(sv.Queue(sv.Poisson(0.25), D(2))).sojourn
    assert sojourn.icdf([1e-9, 0.25, 0.5]) == close([2, 2, 2], 1e-10)
    assert sojourn.cdf(sojourn.icdf(0.25)) == close(0.5)
    assert sojourn.icdf(0.6) == close(2 + np.log(1.2) / 0.25)


def test_the_density_of_m_d_1_drops_at_the_service_time():
    waiting, t = (
        sv.solve(sv.Queue(sv.Poisson(0.5), D(1))).waiting,
        np.array([0, 0.5, 1 - 1e-9, 1 + 1e-9, 1.5]),
    )
    later = (t > 1) * np.exp((t - 1) / 2) * (1 + (t - 1) / 2)
    assert waiting.pdf(t) == close(0.25 * (np.exp(t / 2) - later), 1e-6)


@pytest.mark.parametrize("quantity", ["waiting", "sojourn"])
def test_the_results_of_schur_can_be_read_and_stated_again(quantity):
    queue = sv.Queue(sv.Erlang(7, 1), sv.Erlang(5, 0.8))
    law, x = getattr(sv.solve(queue, "schur"), quantity), [0, 1, 30]
    assert isinstance(law, sv.MatrixExponential)
    assert (law.v.shape, law.T.shape, law.h.shape) == ((5,), (5, 5), (5,))
    assert sv.MatrixExponential(law.v, law.T, law.h, law.d).ccdf(x) == close(law.ccdf(x))
    assert getattr(sv.solve(queue, "reduced"), quantity).ccdf(x) == close(law.ccdf(x))


@pytest.mark.parametrize(
    "service",
    [
        sv.Uniform(0, 2),
        sv.Gamma(2.5, 1),
        sv.Mixture([0.5, 0.5], [D(1), E(1)]),
        sv.Mixture([0.5, 0.5], [D(0.5), sv.Uniform(1, 2)]),
    ],
    ids=["uniform", "gamma", "constant or exponential", "constant or uniform"],
)
def test_the_density_of_m_g_1_balances_level_crossings_at_round_numbers(service):
    solution, t = sv.solve(sv.Queue(sv.Poisson(0.5), service)), np.arange(0, 4, 0.5)
    upward = 0.5 * (solution.sojourn.ccdf(t) - solution.waiting.ccdf(t))
    assert solution.waiting.pdf(t) == close(upward, 1e-5)


def test_a_wait_from_auto_obeys_lindleys_recursion_in_the_algebra():
    intervals, service = sv.Erlang(2, 1.5), sv.Erlang(3, 1)
    solution = sv.solve(sv.Queue(intervals, service))
    waiting, t = solution.waiting, [0, 0.5, 4]
    assert (service + waiting).ccdf(t) == close(solution.sojourn.ccdf(t))
    assert sv.positive_part(waiting + service, intervals).ccdf(t) == close(waiting.ccdf(t))
    assert sv.positive_part(solution.sojourn, intervals).ccdf(t) == close(waiting.ccdf(t))


def test_a_wait_that_is_not_matrix_exponential_serves_in_a_sum():
    total = sv.solve(sv.Queue(sv.Poisson(0.5), sv.Deterministic(1))).waiting + sv.Exponential(1)
    # Below 1, P(W ≤ x) = exp(x / 2) / 2.
    assert (total.mean(), total.cdf(0.5)) == close((1.5, (np.exp(0.25) - np.exp(-0.5)) / 3))
