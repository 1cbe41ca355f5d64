"""The sum of any two laws, against sums that have a closed form."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from support.closed_forms import close

import solvers as sv

D, E, U = sv.Deterministic, sv.Exponential, sv.Uniform


def test_gamma_laws_of_one_scale_add_their_shapes():
    total, expected = sv.Gamma(0.3, 0.3) + sv.Gamma(0.4, 0.4), sv.Gamma(0.7, 0.7)
    x = np.array([1e-6, 0.5, 5, 200])
    for name in ("cdf", "ccdf", "pdf"):
        assert getattr(total, name)(x) == close(getattr(expected, name)(x), 1e-11)
    assert total.icdf(0.9) == close(expected.icdf(0.9), 1e-11)
    assert total.moment([1, 2, 4]) == close(expected.moment([1, 2, 4]))


def test_a_constant_shifts_a_law_however_far():
    total = E(2) + D(1)
    assert total.logccdf([0.5, 3, 10_001]) == close([0, -1, -5000])
    assert (total.decay_rate(), total.tail_weight()) == close((0.5, math.exp(0.5)))
    assert total.pdf([0.5, 3]) == close([0, math.exp(-1) / 2])
    assert sv.solve(sv.Queue(sv.Poisson(0.1), total)).waiting.mean() == close(0.1 * 13 / (2 * 0.7))


def test_three_uniform_times_have_the_law_of_irwin_and_hall():
    assert (U(0, 1) + U(0, 1) + U(0, 1)).cdf([0.5, 1.2]) == close([0.5**3 / 6, (1.2**3 - 3 * 0.2**3) / 6])


def test_a_long_tail_passes_to_the_sum():
    a, b = sv.Pareto(1.5, 3), sv.LogNormal(1, 1)
    total = a + b
    assert (total.mean(), total.variance(), total.decay_rate()) == close((4, math.inf, 0))
    assert total.ccdf(30) == close(b.ccdf(29) + quad(lambda u: b.pdf(u) * a.ccdf(30 - u), 0, 29)[0])
    assert total.ccdf(1e12) == close(1e-18)
    assert total.sample(np.random.default_rng(0), 4000).min() > 1


def test_atoms_add_in_any_unit():
    total = sv.Empirical([0.1, 0.2]) + sv.Mixture([0.5, 0.5], [D(0.2), D(0.1)])
    assert total.ccdf([0.2, 0.3, 0.4]) == close([0.75, 0.25, 0])
    assert list(total.atoms().values()) == close([0.25, 0.5, 0.25])
    assert (D(0.1) + D(0.2)).cdf(0.3) == 1


def test_laws_in_slots_add_in_slots_or_as_times():
    assert (sv.Geometric(4) + sv.Geometric(4) + D(1)).pmf([2, 3, 9]) == close(
        stats.nbinom(2, 0.25, loc=3).pmf([2, 3, 9])
    )
    total = sv.Geometric(2) + U(0, 1)
    assert total.ccdf([1.5, 20]) == close([0.75, 2**-19])
    assert total.decay_rate() == close(math.log(2))


def test_whole_numbers_stay_whole():
    sizes = sv.Mixture([0.5, 0.5], [sv.Empirical([1, 2]) + D(1), D(3)])
    assert sv.BatchPoisson(1, sizes).sizes.pmf([1, 2, 3]) == close([0, 0.25, 0.75])


def test_a_kink_inside_a_density_is_found():
    total = stats.triang(0.5, 0, 2) + U(0, 1)
    assert total.cdf(1.2) == close((1.2**3 - 3 * 0.2**3) / 6)


@pytest.mark.parametrize("service", [D(1), U(0.5, 1.5)], ids=repr)
def test_a_computed_wait_and_the_service_add_up_to_the_sojourn(service):
    solution, x = sv.solve(sv.Queue(sv.Poisson(0.6), service)), [1.2, 2.7]
    total = service + solution.waiting
    assert total.ccdf(x) == close(solution.sojourn.ccdf(x), 1e-6)
    assert total.moment([1, 2]) == close(solution.sojourn.moment([1, 2]))


def test_a_number_is_no_law_to_add():
    with pytest.raises(TypeError):
        E(1) + 1
