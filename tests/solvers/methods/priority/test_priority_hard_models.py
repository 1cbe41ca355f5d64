"""Priority where double precision is short: slow states, rare types, and loads near 0 or 1."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy.special import gammainc
from support.priority_oracles import poisson_types

import solvers as sv

DIGITS = 70


def modulated(switches, *rates):
    """Each type has a Poisson rate in each of two states."""
    marks = {(k,): np.diag(np.array(own, dtype=float)) for k, own in enumerate(rates)}
    moves = np.array([[0, switches[0]], [switches[1], 0]])
    return sv.MarkedMAP(moves - np.diag(sum(marks.values(), moves).sum(axis=1)), marks)


class SecondSojourn:
    """That of the second of two `modulated` types with exponential services and preemption, in many digits.

    The eigenvalues of the passage, and of the idle chain, are the leftmost roots of a determinant.
    """

    def __init__(self, switches, rates, means):
        self.switches, self.rates, self.means = (np.vectorize(mp.mpf)(x) for x in (switches, rates, means))
        self.shares = self.switches[::-1] / self.switches.sum()
        (_, v), _ = self._modes(2, 0)
        self.idle = np.array([v[1], -v[0]]) / (v[1] - v[0]) * (1 - self.means @ self.rates @ self.shares)

    def _diagonal(self, types, z):
        gains = self.means[:types] * z / (1 - self.means[:types] * z)
        return gains @ self.rates[:types] - self.switches - z

    def _modes(self, types, s):
        def polynomial(z):
            first, second = self._diagonal(types, z) - s
            return (first * second - self.switches.prod()) * (1 - self.means[:types] * z).prod() ** 2

        points = [mp.mpf(-i) for i in range(2 * types + 3)]
        powers = mp.matrix([[x**j for j in reversed(range(len(points)))] for x in points])
        leading, *others = mp.lu_solve(powers, list(map(polynomial, points)))
        companion = [[-c / leading for c in others], *np.eye(len(others) - 1, len(others)).tolist()]
        roots = mp.eig(mp.matrix(companion), right=False)
        return [
            (z, np.array([self.switches[0], s - self._diagonal(types, z)[0]]))
            for z in sorted(roots, key=mp.re)[:2]
        ]

    def transform(self, s):
        (a, b), modes, total = self.switches, self._modes(1, s), 0
        weights = mp.lu_solve(mp.matrix([list(v) for _, v in modes]).T, [1, 1])
        for (z, v), weight in zip(modes, weights, strict=True):
            first, second = self._diagonal(2, z)
            work = -z * (self.idle @ np.array([[second, -a], [-b, first]])) / (first * second - a * b)
            total += (work * self.rates[1]) @ v * weight / (1 - self.means[1] * z)
        return total / (self.shares @ self.rates[1])

    def moments(self, step):
        right, left = self.transform(mp.mpf(step)), self.transform(mp.mpf(-step))
        return float(mp.re(left - right) / 2 / step), float(mp.re(left + right - 2) / step / step)


def tail_of(transform, t, terms):
    """By Euler's summation, which gives 0.6 digits for each of the `terms` (Abate and Whitt, 2006)."""
    weights = (
        [0.5]
        + [1] * terms
        + [sum(math.comb(terms, i) for i in range(j)) / 2**terms for j in range(terms, 0, -1)]
    )
    points = [(terms * mp.log(10) / 3 + 1j * mp.pi * j) / t for j in range(len(weights))]
    total = sum(
        (-1) ** j * w * mp.re((1 - transform(s)) / s)
        for j, (w, s) in enumerate(zip(weights, points, strict=True))
    )
    return float(total * mp.mpf(10) ** (mp.mpf(terms) / 3) / t)


def second_sojourn(switches, rates, means):
    queue = sv.Queue(modulated(switches, *rates), [sv.Exponential(m) for m in means], priority="preemptive")
    return sv.solve(queue).by_type[1].sojourn, 1 - queue.utilization


HARD = {
    "slow states": ((1e-8, 2e-8), [(0.25, 1.25), (0.125, 0.25)], (1, 2)),
    "slow states near load 1": ((2.0**-24, 2.0**-24), [(0.25, 1.25), (0.25, 0.25 - 2.0**-15)], (1, 1)),
    "a rare type near load 1": ((1, 1), [(0.5, 1.5 - 2.0**-20), (1e-9, 0)], (1, 2)),
}


@pytest.mark.parametrize("name", HARD)
def test_the_moments_of_a_hard_model_are_those_in_many_digits(name):
    law, spare = second_sojourn(*HARD[name])
    with mp.workdps(DIGITS + 40):
        moments = SecondSojourn(*HARD[name]).moments(1e-8 * law.decay_rate())
    assert (law.mean(), law.moment(2)) == pytest.approx(moments, rel=1e-9 + 1e-14 / spare)


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_the_tail_of_a_hard_model_is_that_in_many_digits(name):
    law, _ = second_sojourn(*HARD[name])
    with mp.workdps(DIGITS):
        assert tail_of(SecondSojourn(*HARD[name]).transform, law.iccdf(1e-6), 24) == pytest.approx(
            1e-6, rel=1e-6
        )


def poisson_delay(rates, laws, own):
    """The transform of the second type's time until its service starts, or with `own` ends, under preemption.

    `laws` are the services' transforms. The work found is that of Pollaczek and Khinchine.
    """
    means = [-mp.diff(law, 0) for law in laws]
    spare = 1 - mp.fdot(rates, means)

    def transform(s):
        z = mp.findroot(
            lambda z: (s + rates[0] * (1 - laws[0](z))) / z - 1,
            s / (1 - rates[0] * means[0]),
            solver="newton",
        )
        return spare * z / (z - mp.fdot(rates, [1 - law(z) for law in laws])) * (laws[1](z) if own else 1)

    return transform


def test_the_few_who_are_held_up_under_a_light_load_keep_their_digits():
    queue = sv.Queue(
        poisson_types(1e-10, 1e-10), [sv.Exponential(1), sv.Exponential(1e-4)], priority="preemptive"
    )
    with mp.workdps(40):
        exact = poisson_delay([1e-10, 1e-10], [lambda z: 1 / (1 + z), lambda z: 1 / (1 + 1e-4 * z)], own=True)
        tails = [tail_of(exact, t, 34) for t in (2.3e-3, 0.01)]
    assert sv.solve(queue).by_type[1].sojourn.ccdf([2.3e-3, 0.01]) == pytest.approx(tails, rel=1e-7, abs=0)


@pytest.mark.parametrize("longer", [2.5, math.e])
def test_a_tail_a_million_constant_services_out_is_smooth(longer):
    first = sv.Mixture([0.5, 0.5], [sv.Deterministic(1), sv.Deterministic(longer)])
    rates = [0.5 / first.mean(), 0.5 - 1e-6]
    queue = sv.Queue(poisson_types(*rates), [first, sv.Exponential(1)], priority="preemptive")
    with mp.workdps(40):
        laws = [lambda z: (mp.exp(-z) + mp.exp(-longer * z)) / 2, lambda z: 1 / (1 + z)]
        tail = tail_of(poisson_delay(rates, laws, own=False), 5e6, 20)
    assert sv.solve(queue).by_type[1].waiting.ccdf(5e6) == pytest.approx(tail, rel=1e-7)


def test_a_wait_within_one_long_service_is_the_rest_of_that_service():
    # The first type's own work is too little to show in the eighth digit.
    laws = [sv.Exponential(1e-4), sv.Deterministic(1e4)]
    waiting = sv.solve(sv.Queue(poisson_types(1e-6, 5e-5), laws, priority="nonpreemptive")).by_type[0].waiting
    assert waiting.ccdf([1e3, 6e3]) == pytest.approx([0.45, 0.2], rel=1e-7)


def test_a_low_quantile_lies_just_beyond_the_start_of_a_uniform_service():
    # Only those are so quick who find the server idle and are never interrupted.
    queue = sv.Queue(poisson_types(0.2, 0.1), [sv.Exponential(1), sv.Uniform(1, 3)], priority="preemptive")
    density = (1 - 0.4) * math.exp(-0.2) / 2
    assert sv.solve(queue).by_type[1].sojourn.icdf(1e-5) - 1 == pytest.approx(1e-5 / density, rel=1e-4)


def test_cobhams_mean_holds_behind_a_service_that_outlasts_a_billion_changes_of_state():
    rates, means = np.array([0.5, 2.5e-10]), np.array([1, 1e9])
    arrivals = modulated((1, 0.003), *np.transpose([rates, rates]))
    solution = sv.solve(sv.Queue(arrivals, [sv.Exponential(m) for m in means], priority="nonpreemptive"))
    assert solution.by_type[0].waiting.mean() == pytest.approx(rates @ means**2 / (1 - 0.5), rel=1e-11)


def test_the_first_types_count_under_a_light_load_is_geometric_with_erlang_intervals():
    rate = 1e-9
    marks = {(0,): np.array([[0, 0], [2 * rate, 0]]), (1,): np.diag([rate, 0])}
    arrivals = sv.MarkedMAP(np.array([[-3 * rate, 2 * rate], [0, -2 * rate]]), marks)
    count = (
        sv.solve(sv.Queue(arrivals, [sv.Exponential(1)] * 2, priority="preemptive")).by_type[0].queue_length
    )
    # The root of GI/M/1, to 17 digits.
    ratio = (2 * rate / (1 + 2 * rate)) ** 2
    assert count.ccdf([0, 1, 2]) == pytest.approx(rate * ratio ** np.arange(3), rel=1e-6, abs=0)


def test_a_low_quantile_of_all_types_counts_a_first_type_whose_tail_is_long_past():
    # The second type waits some 1e10 services, so the search for this quantile starts far beyond the first's tail.
    arrivals = sv.with_types(sv.Poisson(1), [0.5, 0.5])
    solution = sv.solve(sv.Queue(arrivals, sv.Gamma(2.5, 1), load=1 - 1e-10, priority="nonpreemptive"))
    quantile = solution.waiting.icdf(1e-3)
    assert quantile == pytest.approx(solution.by_type[0].waiting.icdf(2e-3), rel=1e-6)


@pytest.mark.parametrize("order", [4, 8])
def test_nearly_regular_arrivals_under_a_light_load_wait_only_for_the_service_in_progress(order):
    arrivals = sv.with_types(sv.Erlang(order, 1000), [0.5, 0.5])
    solution = sv.solve(sv.Queue(arrivals, sv.Deterministic(1), priority="nonpreemptive"))
    t = np.array([0, 0.3])
    np.testing.assert_allclose(
        solution.by_type[1].waiting.ccdf(t), gammainc(order, order * (1 - t) / 1000), 1e-7
    )
