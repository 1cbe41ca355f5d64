"""The method `priority` against closed forms and published values."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.closed_forms import close
from support.priority_oracles import poisson_types, unit_service_tail

import solvers as sv

both = pytest.mark.parametrize("priority", ["preemptive", "nonpreemptive"])
MIXED = [sv.Deterministic(1), sv.Gamma(0.5, 2), sv.Uniform(0, 3), sv.Erlang(500, 0.5)]
HEAVY = [sv.Pareto(3.5, 1), sv.Exponential(2), sv.LogNormal(1, 2), sv.Deterministic(1)]


def cobham(rates, laws, priority):
    """E[W] (Cobham, 1954) and E[W²] (Kesten and Runnenburg, 1957) of each type."""
    first, second, third = np.array([law.moment([1, 2, 3]) for law in laws]).T * rates
    for k in range(len(laws)):
        a, b = 1 - first[:k].sum(), 1 - first[: k + 1].sum()
        seen = slice(k + 1 if priority == "preemptive" else None)
        R2, R3 = second[seen].sum(), third[seen].sum()
        square = R3 / (3 * a**2 * b) + R2 * second[: k + 1].sum() / (2 * a**2 * b**2)
        yield [R2 / (2 * a * b), square + R2 * second[:k].sum() / (2 * a**3 * b)]


@both
@pytest.mark.parametrize(
    ("laws", "load"), [(MIXED, 1e-9), (MIXED, 0.6), (MIXED, 0.9999), (HEAVY, 0.01), (HEAVY, 0.9)]
)
def test_poisson_types_have_the_moments_of_cobham(priority, laws, load):
    queue = sv.Queue(poisson_types(4, 1, 2, 3), laws, load=load, priority=priority)
    solution, before = sv.solve(queue), np.cumsum([0, *queue.rates * queue.mean_services()])
    assert solution.method == "priority"
    assert solution.residual < 1e-12
    for k, expected in enumerate(cobham(queue.rates, laws, priority)):
        part = solution.by_type[k]
        sojourn = expected[0] + laws[k].mean() / (1 - before[k] * (priority == "preemptive"))
        assert part.waiting.moment([1, 2]) == close(expected)
        assert part.sojourn.mean() == close(sojourn)
        assert part.queue_length.mean() == close(queue.rates[k] * sojourn)


@both
def test_a_count_has_the_factorial_moments_of_the_distributional_law_of_little(priority):
    queue = sv.Queue(poisson_types(1, 1), HEAVY[:2], load=0.7, priority=priority)
    for part, rate in zip(sv.solve(queue).by_type, queue.rates, strict=True):
        N = part.queue_length
        assert N.moment(2) - N.mean() == close(rate**2 * part.sojourn.moment(2), 1e-7)


def test_a_moment_needs_the_next_one_of_every_service_that_holds_the_type_back():
    laws = [sv.Exponential(1), sv.Pareto(1.5, 1)]
    preempting, patient = (
        sv.solve(sv.Queue(poisson_types(0.3, 0.3), laws, priority=p)) for p in ("preemptive", "nonpreemptive")
    )
    assert preempting.by_type[0].waiting.mean() == close(0.3 / 0.7)
    assert preempting.by_type[1].waiting.mean() == patient.by_type[0].waiting.mean() == math.inf
    assert patient.by_type[0].queue_length.mean() == patient.number_waiting.mean() == math.inf
    assert patient.by_type[0].waiting.decay_rate() == 0


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(0.01, 0.99), st.sampled_from([1e-9, 1, 1e7]))
def test_the_work_is_conserved_whatever_the_order_of_service(seed, load, unit):
    rng = np.random.default_rng(seed)
    D0, *marks = rng.random((5, 3, 3)) ** 4
    D0 -= np.diag((D0 + sum(marks)).sum(axis=1))
    arrivals = sv.MarkedMAP(D0, dict(zip([(0,), (1,), (2,), (2, 0, 2)], marks, strict=True)))
    laws = [MIXED[i].stretched(unit) for i in rng.permutation(4)[:3]]
    in_order = sv.solve(sv.Queue(arrivals, laws, load=load), "reduced").backlog
    queue = sv.Queue(arrivals, laws, load=load, priority="nonpreemptive")
    solution = sv.solve(queue)
    parts = zip(solution.by_type, queue.rates, laws, strict=True)
    work = sum(rate * (part.waiting.mean() * law.mean() + law.moment(2) / 2) for part, rate, law in parts)
    assert work == close(in_order.mean())
    # The last type first starts when the server has nothing else to do, with preemption or without.
    preempted = sv.solve(queue.replaced(priority="preemptive"))
    assert preempted.by_type[2].waiting.moment([1, 2]) == close(solution.by_type[2].waiting.moment([1, 2]))
    for each in (solution, preempted):
        assert sum(part.backlog.mean() for part in each.by_type) == close(work)
        assert each.backlog.ccdf(work) == close(in_order.ccdf(work))


def test_the_work_is_conserved_beside_a_rare_type_with_a_very_long_service():
    arrivals = sv.with_types(sv.correlated_arrivals(mean=3, scv=4, decay=0.9), [1 - 1e-12, 1e-12])
    queue = sv.Queue(arrivals, [sv.Exponential(1), sv.Erlang(2, 1e7)], priority="nonpreemptive")
    solution, in_order = sv.solve(queue), sv.solve(queue.replaced(priority=None), "reduced")
    assert sum(part.backlog.mean() for part in solution.by_type) == close(in_order.backlog.mean())
    stretched = sv.solve(sv.Queue(arrivals.stretched(7), queue.service, speed=1 / 7, priority=queue.priority))
    assert stretched.waiting.mean() == close(7 * solution.waiting.mean())


@both
def test_equal_exponential_services_leave_the_total_count_geometric(priority):
    solution = sv.solve(sv.Queue(poisson_types(0.5, 0.1, 0.2), sv.Exponential(1), priority=priority))
    n = np.array([0, 1, 7, 120, 2000])
    assert solution.queue_length.ccdf(n) == close(0.8 ** (n + 1.0))
    assert solution.queue_length.logccdf(50_000) == pytest.approx(50_001 * math.log(0.8), abs=1e-6)
    assert solution.number_waiting.tail_weight() == close(0.64, 1e-6)


@pytest.mark.parametrize(
    ("high", "gaps"), [(0.2, [(1e-3, 1e-2), (0, 1e-5)]), (0.8, [(0.99, 1), (0, 1e-3)])], ids=str
)
def test_table_6_of_akar_and_sohraby_nears_the_true_queue_as_its_room_grows(high, gaps):
    # Their service process stands still without low jobs, so the two meet only as the load nears 1 too.
    low = 1 - high - 1e-5
    queue = sv.Queue(poisson_types(high, low), sv.Exponential(1), priority="nonpreemptive")
    true = sv.solve(queue).by_type[1].waiting.mean()
    assert true == close((high + low) / (1 - high) / 1e-5)
    for room, (least, most) in zip((10, 100), gaps, strict=True):
        table = sv.solve(sv.Queue(sv.Poisson(low), sv.catalog.priority_service(high, room))).waiting.mean()
        assert least < 1 - table / true < most


@mp.workdps(30)
def exponential_tail(high, low, t):
    """P(W > t) of the second type in M/M/1, as the branch cut's integral plus the pole (Abate and Whitt, 1997)."""
    high, low = mp.mpf(high), mp.mpf(low)
    load, root = high + low, mp.sqrt(high)

    def on_cut(angle):
        busy, rate = mp.expj(angle) / root, 1 + high - 2 * root * mp.cos(angle)
        law = (1 - load) * load * busy / (1 - load * busy)
        return law.imag * mp.exp(-rate * t) / rate * 2 * root * mp.sin(angle) / mp.pi

    pole = (load**2 - high) / low * mp.exp(-low * (1 - load) / load * t) if load**2 > high else 0
    return float(mp.quad(on_cut, [0, 0.01, 0.03, 0.1, 0.3, 1, mp.pi]) + pole)


@pytest.mark.parametrize(("high", "low"), [(0.5, 0.1), (0.25, 0.25), (0.1, 0.8), (0.97, 0.01), (1e-4, 1e-4)])
def test_the_second_type_has_the_tail_of_the_pole_and_the_branch_cut(high, low):
    queue = sv.Queue(poisson_types(high, low), sv.Exponential(1), priority="nonpreemptive")
    wait, load = sv.solve(queue).by_type[1].waiting, high + low
    levels = np.array([1e-5, 1e-12, 1e-18])
    assert [exponential_tail(high, low, t) for t in wait.iccdf(levels)] == close(levels, 1e-7)
    if load**2 > high:
        assert wait.decay_rate() == close(low * (1 - load) / load)
        assert wait.tail_weight() == close((load**2 - high) / low, 1e-6)
    else:
        assert wait.decay_rate() == close((1 - math.sqrt(high)) ** 2)
        with pytest.raises(sv.UnsupportedError, match="no weight"):
            wait.tail_weight()


@pytest.mark.parametrize("served", [False, True])
@pytest.mark.parametrize(
    ("high", "low", "unit", "far"),
    [
        (0.3, 0.4, 1, 71),
        (0.3, 0.05, 1e-9, 48),
        (0.01, 0.01, 3e7, 7),
        (1e-6, 1e-6, 0.1, 3),
        (0.2, 1e-9, 1, 31),
        pytest.param(0.6, 0.05, 1, 205, marks=pytest.mark.slow),
    ],
)
def test_constant_service_has_the_tail_of_the_ballot_theorem_on_its_kinks_and_beside_them(
    high, low, unit, far, served
):
    queue = sv.Queue(poisson_types(high / unit, low / unit), sv.Deterministic(unit), priority="preemptive")
    part = sv.solve(queue).by_type[1]
    times = np.array([0, 1, 1.0001, 1.999, 2, 2.5, far - 1e-4, far, far + 0.01])
    expected = [unit_service_tail(high, low, t, served) for t in times]
    assert expected[-1] < 1e-11
    assert (part.sojourn if served else part.waiting).ccdf(times * unit) == close(expected, 1e-6)


def test_a_preempted_constant_sojourn_has_the_atoms_of_borel_and_its_quantiles_stay_on_them():
    queue = sv.Queue(poisson_types(3, 1), sv.Deterministic(0.1), priority="preemptive")
    sojourn = sv.solve(queue).by_type[1].sojourn
    for n in (1, 2, 3):
        before, on = sojourn.cdf([n * 0.1 - 1e-11, n * 0.1])
        assert on - before == close(0.6 * math.exp(-0.3 * n) * (0.3 * n) ** (n - 1) / math.factorial(n), 1e-6)
        assert sojourn.icdf((before + on) / 2) == close(n * 0.1, 1e-14)


def test_the_first_type_has_the_steep_tail_beyond_a_long_constant_service():
    # Its wait is that of M/D/1 for its own load, plus with some probability the rest of a long service.
    laws = [sv.Deterministic(1), sv.Deterministic(25)]
    wait = sv.solve(sv.Queue(poisson_types(0.1, 0.03), laws, priority="nonpreemptive")).by_type[0].waiting
    alone = sv.solve(sv.Queue(sv.Poisson(0.1), laws[0])).waiting
    nodes, weights = np.polynomial.legendre.leggauss(12)
    for t in (10, 25, 26, 33):
        rests = (np.arange(25)[:, None] + (1 + nodes) / 2).ravel()
        expected = 0.15 * alone.ccdf(t) + 0.03 * np.tile(weights / 2, 25) @ alone.ccdf(t - rests)
        assert wait.ccdf(t) == close(expected / 0.9, 1e-6)


def test_those_who_wait_under_a_light_load_keep_their_digits():
    solution = sv.solve(sv.Queue(poisson_types(1e-10, 1e-10), sv.Exponential(1), priority="preemptive"))
    assert solution.number_waiting.mean() == close(4e-20)


def test_a_heavy_tailed_count_is_that_of_the_embedded_chain():
    service, n = sv.Pareto(2.5, 1), [0, 5, 100]
    first = sv.solve(sv.Queue(poisson_types(0.5, 0.1), service, priority="preemptive")).by_type[0]
    alone = sv.solve(sv.Queue(sv.Poisson(0.5), service), "embedded")
    assert first.queue_length.pmf(n) == close(alone.queue_length.pmf(n), 1e-6)


def test_a_heavy_tail_is_the_integral_along_the_cut_of_its_transform():
    # The first type's service is exponential, so its busy period has a closed form.
    high, low, shape = mp.mpf("0.3"), mp.mpf("0.4"), mp.mpf("2.5")
    queue = sv.Queue(
        poisson_types(0.3, 0.4), [sv.Exponential(1), sv.Pareto(2.5, 1)], priority="nonpreemptive"
    )
    least = (shape - 1) / shape

    def tail(s):
        z = (s + high - 1 + mp.sqrt(s + (1 - mp.sqrt(high)) ** 2) * mp.sqrt(s + (1 + mp.sqrt(high)) ** 2)) / 2
        lacking = high * z / (1 + z) + low * (1 - shape * mp.expint(shape + 1, z * least))
        return (1 - (1 - high - low) * z / (z - lacking)) / s

    def along_the_cut(t):
        # So far out only the cut's first stretch counts, on which s = -y² / t.
        return (
            mp.quad(
                lambda y: -tail(mp.mpc(-y * y / t, 1e-40)).imag * mp.exp(-y * y) * 2 * y,
                [0, 2, 7],
                method="gauss-legendre",
                maxdegree=4,
            )
            / t
            / mp.pi
        )

    times = [2000, 1e5]
    with mp.workdps(30):
        expected = [float(along_the_cut(t)) for t in times]
    wait = sv.solve(queue).by_type[1].waiting
    assert wait.ccdf(times) == close(expected, 1e-6)
    with pytest.raises(sv.ConvergenceError, match="six digits"):
        wait.ccdf(1e12)
