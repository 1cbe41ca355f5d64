"""Waits and sojourn times that have atoms: on them, beside them, and in any unit of time."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import closed_forms as exact
from support.closed_forms import close

import solvers as sv
from solvers.distributions import atoms
from solvers.distributions.totals import RandomTotal, Total, atoms_of

D = sv.Deterministic


def mix(*values):
    return sv.Mixture([1 / len(values)] * len(values), [D(value) for value in values])


def test_three_services_of_a_tenth_end_at_three_tenths():
    sojourn = sv.solve(sv.Queue(sv.BatchPoisson(1, [0, 0, 1]), D(0.1))).sojourn
    assert sojourn.ccdf(0.3) == close(1 - 0.7 / 3 * (1 + math.exp(0.1) + math.exp(0.2)))


def test_the_last_of_four_who_find_the_server_idle_waits_no_longer_than_three_services():
    rate = 0.001 / 0.4
    waiting = sv.solve(sv.Queue(sv.BatchPoisson(rate, [0, 0, 0, 1]), D(0.1))).waiting
    tails = [math.exp(exact.constants_tail([rate], [0.4], t, 10)) for t in (0, 0.1, 0.2, 0.3)]
    assert waiting.ccdf(0.3) == close(np.mean(tails))


SERVICES = {
    "constant": lambda unit: D(3 * unit),
    "two constants": lambda unit: mix(unit, 3 * unit),
    "measured": lambda unit: sv.Empirical(unit * np.array([1, 1, 2, 7])),
    "constant or exponential": lambda unit: sv.Mixture([0.7, 0.3], [D(3 * unit), sv.Exponential(unit)]),
}


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    unit=st.sampled_from([0.1, 0.7, 1e-9, 1 / 3, 1.1e7]),
    service=st.sampled_from(list(SERVICES)),
    sizes=st.sampled_from([[1], [0, 0, 1], [0.5, 0.5], sv.Geometric(1.5)]),
    part=st.sampled_from(["waiting", "sojourn"]),
)
def test_a_law_with_atoms_is_the_same_in_any_unit_of_time(unit, service, sizes, part):
    def law(unit):
        return getattr(sv.solve(sv.Queue(sv.BatchPoisson(0.05 / unit, sizes), SERVICES[service](unit))), part)

    whole, scaled, steps = law(1.0), law(unit), np.arange(10.0)
    # As a user would type them, and not as the model adds them up.
    times = [float(f"{step * unit:.15g}") for step in steps]
    assert scaled.ccdf(times) == close(whole.ccdf(steps), 1e-6)
    assert scaled.cdf(times) == close(whole.cdf(steps), 1e-6)
    assert scaled.median() == close(whole.median() * unit, 1e-6)


def test_a_quantile_on_an_atom_is_that_atom():
    assert sv.solve(sv.Queue(sv.Poisson(0.5), D(1))).sojourn.icdf([1e-9, 0.25, 0.5]).tolist() == [1, 1, 1]
    waiting = sv.solve(sv.Queue(sv.BatchPoisson(0.3 / 18, [0.5, 0, 0.5]), mix(7, 11))).waiting
    assert waiting.cdf(21.999) < 0.85 < waiting.cdf(22)
    assert waiting.icdf(0.85) == waiting.iccdf(0.15) == 22


def lattice_tail(rate, sizes, values, end):
    """P(W > t) at t = 0, ..., end, for Poisson batches whose services are equally likely whole numbers.

    The workload, rounded up and seen once a unit, is the chain V' = (V - 1)⁺ + the work that arrived.
    """
    one, power = np.bincount(values, minlength=end + 2) / len(values), np.eye(1, end + 2)[0]
    work, ahead, mean_size = np.zeros(end + 2), np.zeros(end + 2), sizes @ np.arange(1, len(sizes) + 1)
    for k, chance in enumerate(sizes):
        ahead += sizes[k:].sum() / mean_size * power
        power = np.convolve(power, one)[: end + 2]
        work += chance * power
    arrived = np.append(math.exp(-rate), np.zeros(end + 1))
    for j in range(1, end + 2):
        arrived[j] = rate / j * (np.arange(j + 1) * work[: j + 1]) @ arrived[j::-1]
    more, chain = 1 - arrived.cumsum(), np.append(1 - rate * mean_size * np.mean(values), np.zeros(end + 1))
    for j in range(1, end + 2):
        chain[j] = (chain[0] * more[j - 1] + chain[1:j] @ more[j - 1 : 0 : -1]) / arrived[0]
    return 1 - np.convolve(chain.cumsum(), ahead)[: end + 1]


@pytest.mark.slow
def test_geometric_batches_of_three_packet_sizes_have_the_tail_of_the_chain_on_their_lattice():
    rate, cells = 0.3 / 3 / (529 / 3), np.array([0, 10, 374, 375, 1487, 3120])
    tails = lattice_tail(rate, (2 / 3) ** np.arange(90) / 3, [10, 144, 375], cells[-1])
    waiting = sv.solve(sv.Queue(sv.BatchPoisson(rate / 4, sv.Geometric(3)), mix(40, 576, 1500))).waiting
    assert waiting.ccdf(4 * cells) == close(tails[cells], 1e-6)
    assert waiting.median() == 1500


def test_measured_whole_numbers_have_the_tail_of_the_chain_on_their_lattice():
    samples = np.ceil(np.random.default_rng(1).lognormal(3, 1, 5000)).astype(int)
    rate, times = 0.7 / samples.mean(), np.array([0, 1, 20, 21, 300, 2000])
    tails = lattice_tail(rate, np.ones(1), samples, times[-1])
    solution = sv.solve(sv.Queue(sv.Poisson(rate), sv.Empirical(samples)))
    assert solution.waiting.ccdf(times) == close(tails[times], 1e-6)
    served = [np.where(samples > t, 1, tails[(t - samples).clip(0)]).mean() for t in times]
    assert solution.sojourn.ccdf(times) == close(served, 1e-6)


def test_a_mixture_of_500_constants_starts_as_the_first_terms_of_erlangs_series():
    values = 1 + np.random.default_rng(2).lognormal(0, 1, 500)
    rate = 0.7 / values.mean()
    solution = sv.solve(sv.Queue(sv.Poisson(rate), mix(*values)))

    def cdf(t):
        # Before two services can have ended, P(W ≤ t) = (1 - ρ) (exp(λ t) - λ E[(t - B)⁺ exp(λ (t - B))]).
        left = (t - values).clip(0)
        return 0.3 * (math.exp(rate * t) - rate * np.mean(left * np.exp(rate * left))) * (t >= 0)

    times = [0.5, values.min(), 1.6, 2]
    assert solution.waiting.cdf(times) == close([cdf(t) for t in times], 1e-6)
    assert solution.sojourn.cdf(2.9) == close(np.mean([cdf(2.9 - value) for value in values]), 1e-6)


def test_the_atoms_of_a_random_sum_are_the_same_on_a_lattice_and_off_it():
    count = sv.Geometric(1.5).slots()
    for other in (2.0, math.e):
        listed = atoms_of(RandomTotal(count, mix(1, other)))
        assert (listed.masses.sum(), listed.masses @ listed.values) == close((1, 0.75 * (1 + other)), 1e-12)
        # Two copies, one of each value: 2/9 of the sums have two copies. With a 2, three ones make the same sum.
        assert listed.masses[np.isclose(listed.values, 1 + other)] == close([1 / 9 + (other == 2) / 108])


def test_a_list_of_atoms_that_is_cut_says_so():
    listed = atoms_of(Total(((sv.Empirical(np.random.default_rng(3).random(2000)), 2),)))
    assert not listed.is_whole_law()
    assert listed.unlisted == close(2 / 2000**2)


@pytest.mark.parametrize(
    ("values", "unit"),
    [([0.064, 0.576, 1.5], 0.004), ([0, 0.1, 0.3], 0.1), ([1, math.pi], None), ([0], None)],
)
def test_the_common_unit_is_the_greatest_common_divisor(values, unit):
    assert atoms.common_unit(np.array(values)) == (unit and close(unit))
