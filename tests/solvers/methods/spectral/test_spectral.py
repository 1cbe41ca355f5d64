"""`spectral` against reference values, closed forms, and methods that share none of its algebra."""

import pickle

import numpy as np
import pytest
from support import law_interface
from support.closed_forms import close

import solvers as sv

D = sv.Deterministic


def sources(count):
    return sv.on_off_sources(count, mean_on=0.353, mean_off=0.650, burst=22)


def voice(count, link, order=20):
    mean = 0.353 / 22 / link
    return sv.Queue(sources(count), sv.Erlang(order, mean) if order else D(mean))


def summary(law):
    return [law.cdf(0), law.mean(), law.moment(2)]


def assert_same_delays(queue, method="reduced", levels=(1e-3, 1e-9)):
    ours, theirs = sv.solve(queue, "spectral"), sv.solve(queue, method)
    for a, b in zip(ours.by_type, theirs.by_type, strict=True):
        assert summary(a.waiting) == close(summary(b.waiting), 1e-9)
        times = b.sojourn.iccdf(levels)
        assert a.sojourn.ccdf(times) == close(b.sojourn.ccdf(times), 1e-6)
        assert a.waiting.ccdf(times) == close(b.waiting.ccdf(times), 1e-6)


@pytest.mark.parametrize(
    ("count", "link", "order", "expected", "tolerance"),
    [
        (8, 10, 20, [0.654175466234, 5.00920204189e-4, 1.27561553397e-6], 1e-9),
        (16, 10, 20, [0.37489694782, 2.55880498379e-3, 4.00640294493e-5], 1e-9),
        (28, 10, 20, [0.01005555138, 1.00476382689, 2.14529665585], 1e-9),
        (28, 10, 500, [0.01003986298, 1.00191025925, 2.1338771028], 1e-9),
        (28, 10, None, [0.01003920244, 1.00179125282, 2.13340172746], 1e-9),
        (100, 40, 20, [0.10774692372, 8.7947426386e-3, 4.0848686826e-4], 1e-9),
        (300, 120, 20, [0.115113489217, 1.22697456538e-3, 1.03310346e-5], 1e-8),
        (1000, 400, 20, [0.1185354, 1.847091e-4, 1.025906e-7], 1e-6),
    ],
)
def test_auto_gives_the_reference_moments_of_the_voice_multiplexer(count, link, order, expected, tolerance):
    solution = sv.solve(voice(count, link, order))
    assert (solution.method, solution.exact) == ("spectral", True)
    assert summary(solution.waiting) == close(expected, tolerance)


def test_the_voice_multiplexer_has_the_reference_tail():
    waiting = sv.solve(voice(28, 10), "spectral").waiting
    assert waiting.ccdf([0.01, 0.1, 1]) == close([0.95138201, 0.85729645, 0.36846582], 2e-8)
    assert [waiting.decay_rate(), waiting.tail_weight()] == close([0.93580576, 0.939318], 1e-6)


@pytest.mark.parametrize("load", [1e-6, 0.3, 0.999])
def test_one_source_with_exponential_service_is_a_g_m_1_queue(load):
    # One source is a renewal stream, whose intervals have the transform A(s). σ solves A(μ (1 - σ)) = σ.
    a, b, rate = 0.5, 2.0, 30.0
    mu = rate * a / (a + b) / load
    # With s = μ (1 - σ), that is s² + (a + b + rate - μ) s = μ (a + b) (1 - load).
    middle, last = a + b + rate - mu, mu * (a + b) * (1 - load)
    root = np.sqrt(middle**2 + 4 * last)
    s = 2 * last / (middle + root) if middle > 0 else (root - middle) / 2
    sigma = rate * (s + a) / ((s + a) * (s + rate) + s * b)
    queue = sv.Queue(sv.on_off_sources(1, 1 / b, 1 / a, rate / b), sv.Exponential(1 / mu))
    waiting, times = sv.solve(queue, "spectral").waiting, np.array([0, 0.1, 3, 100]) / s
    assert waiting.ccdf(times) == close(sigma * np.exp(-s * times), 1e-7)
    assert waiting.moment([1, 2, 5]) == close(sigma * np.array([1, 2, 120]) / s ** np.array([1, 2, 5]), 1e-9)


@pytest.mark.parametrize("quantity", ["waiting", "sojourn", "backlog"])
@pytest.mark.parametrize("link", [6, 30])
def test_its_laws_keep_the_interface(quantity, link):
    law = getattr(sv.solve(voice(12, link, order=3), "spectral"), quantity)
    law_interface.assert_edges_and_shapes(law)
    law_interface.assert_quantiles_are_least_solutions(law)


@pytest.mark.parametrize(
    "service",
    [
        D(1),
        sv.Gamma(shape=0.4, mean=1),
        sv.Uniform(0.5, 1.5),
        sv.Mixture([0.3, 0.7], [D(0), sv.Exponential(1)]),
        sv.Weibull(shape=2, mean=1),
        sv.Empirical([1, 2, 2, 7]),
    ],
    ids=lambda law: type(law).__name__,
)
def test_any_service_law_agrees_with_reduced(service):
    assert_same_delays(sv.Queue(sources(6), service, load=0.7))


def test_a_heavy_tailed_service_agrees_with_reduced_and_lacks_the_same_moments():
    queue = sv.Queue(sources(4), sv.Pareto(shape=2.5, mean=1), load=0.7)
    ours, theirs = (sv.solve(queue, method).waiting for method in ("spectral", "reduced"))
    assert (ours.moment(2), ours.decay_rate()) == (np.inf, 0)
    assert ours.mean() == close(theirs.mean(), 1e-9)
    assert ours.ccdf([3, 100, 1e5]) == close(theirs.ccdf([3, 100, 1e5]), 1e-6)


def test_the_density_agrees_with_the_matrix_exponential_law():
    queue, times = voice(10, 7, order=2), [0, 1e-3, 0.02, 0.3]
    ours, theirs = (sv.solve(queue, method) for method in ("spectral", "fluid"))
    assert ours.waiting.pdf(times) == close(theirs.waiting.pdf(times), 1e-7)
    assert ours.sojourn.pdf(times[1:]) == close(theirs.sojourn.pdf(times[1:]), 1e-7)


def test_a_tail_that_rare_overloads_end_keeps_its_digits_before_them():
    queue = voice(60, 45, order=1)
    ours, theirs = (sv.solve(queue, method).waiting for method in ("spectral", "fluid"))
    times = theirs.iccdf([1e-3, 1e-9, 1e-13, 1e-17])
    assert ours.ccdf(times) == close(theirs.ccdf(times), 1e-7)
    assert ours.pdf(times) == close(theirs.pdf(times), 1e-6)


@pytest.mark.parametrize("load", [1e-5, 0.2, 0.6])
def test_high_moments_keep_their_digits_where_the_queue_is_quick_beside_the_sources(load):
    queue = sv.Queue(sv.on_off_sources(20, 1, 2, 5000), sv.Erlang(2, 1), load=load)
    ours, theirs = (sv.solve(queue, method).waiting for method in ("spectral", "reduced"))
    assert ours.moment([2, 3, 4]) == close(theirs.moment([2, 3, 4]), 1e-8)


def test_classes_and_poisson_streams_have_their_own_waits():
    streams = [sv.on_off_sources(3, 1, 4, 30), sv.Poisson(20), sources(5), sv.Poisson(1)]
    laws = [sv.Erlang(3, 2), D(1), sv.Exponential(0.5), sv.Gamma(shape=0.5, mean=4)]
    assert_same_delays(sv.Queue(sv.superpose(streams), laws, load=0.8))


def test_types_that_are_drawn_for_each_customer_are_streams_of_one_class():
    typed = sv.with_types(sources(5), [0.25, 0.75])
    assert_same_delays(
        sv.Queue(sv.superpose([typed, sv.Poisson(9)]), [D(3), D(1), sv.Erlang(2, 2)], load=0.6)
    )


def test_a_class_that_brings_no_work_waits_as_the_backlog():
    queue = sv.Queue(sv.superpose([sources(4), sources(3)]), [sv.Erlang(2, 1), D(0)], load=0.7)
    solution = sv.solve(queue, "spectral")
    alone = sv.solve(sv.Queue(sources(4), sv.Erlang(2, 1), load=0.7), "reduced").backlog
    assert summary(solution.by_type[1].waiting) == close(summary(alone), 1e-10)


@pytest.mark.parametrize("counts", [(2, 3, 4), (30, 30), (250, 2), (9, 8, 7, 1)], ids=str)
def test_equal_sources_wait_the_same_however_they_are_split_into_classes(counts):
    service, whole = sv.Erlang(2, 1), sum(counts)
    split = sv.solve(sv.Queue(sv.superpose([sources(n) for n in counts]), service, load=0.85), "spectral")
    one = sv.solve(sv.Queue(sources(whole), service, load=0.85), "spectral").waiting
    for part in split.by_type:
        assert summary(part.waiting) == close(summary(one), 1e-9)
    if len(counts) < 4:
        assert split.by_type[0].waiting.ccdf(one.iccdf(1e-9)) == close(1e-9, 1e-6)


def random_queue(seed):
    """Any unit of time, a load near 0 or 1 or between, and spells from far shorter than a service to far longer."""
    rng = np.random.default_rng(seed)
    unit, classes = 10 ** rng.uniform(-9, 9), rng.choice([1, 1, 2])
    streams, laws = [], []
    for _ in range(classes):
        on, count = unit * 10 ** rng.uniform(-1.5, 1.5), int(rng.integers(1, 30 if classes == 1 else 5))
        streams.append(sv.on_off_sources(count, on, on * 10 ** rng.uniform(-2, 3), 10 ** rng.uniform(-2, 4)))
    if rng.random() < 0.3:
        streams.append(sv.Poisson(streams[0].rates[0] * 10 ** rng.uniform(-2, 1)))
    for mean in unit * 10 ** rng.uniform(-0.7, 0.7, len(streams)):
        choices = [D(mean), sv.Erlang(5, mean), sv.Gamma(shape=0.6, mean=mean), sv.two_moment(mean, scv=8)]
        laws.append(choices[rng.integers(len(choices))])
    load = rng.choice([10 ** rng.uniform(-6, -1), rng.uniform(0.1, 0.9), 1 - 10 ** rng.uniform(-4, -1)])
    return sv.Queue(sv.superpose(streams), laws, load=load)


@pytest.mark.parametrize(
    "seed", [*range(25), *(pytest.param(n, marks=pytest.mark.slow) for n in range(100, 200))]
)
def test_random_sources_agree_with_reduced(seed):
    queue = random_queue(seed)
    ours, theirs = (sv.solve(queue, method).by_type[0] for method in ("spectral", "reduced"))
    assert summary(ours.waiting) == close(summary(theirs.waiting), 1e-8)
    assert ours.waiting.decay_rate() == close(theirs.waiting.decay_rate(), 1e-9)
    t = 3.3 * theirs.waiting.moment(2) / theirs.waiting.mean()
    assert ours.waiting.ccdf(t) == close(theirs.waiting.ccdf(t), 1e-6)


@pytest.mark.parametrize("excess", [-1e-3, -1e-12, 0, 1e-12, 1e-3])
def test_slow_sources_of_which_a_whole_number_just_fill_the_link(excess):
    service = sv.Exponential((1 + excess) / 3e6)
    assert_same_delays(sv.Queue(sv.on_off_sources(5, 1, 1, 1e6), service), levels=[1e-3])


@pytest.mark.slow
def test_many_sources_at_a_moderate_load_agree_with_reduced_at_one_in_a_billion():
    queue = sv.Queue(sources(300), D(1), load=0.6)
    ours, theirs = (sv.solve(queue, method).waiting for method in ("spectral", "reduced"))
    assert theirs.ccdf(ours.iccdf(1e-9)) == close(1e-9, 1e-6)


@pytest.mark.slow
def test_ten_thousand_sources_conserve_work():
    # Brumelle's formula ties the backlog to the wait, though the two come from different modes.
    queue = voice(10_000, 3650)
    solution, service = sv.solve(queue), queue.service
    waiting = solution.waiting
    brought = queue.rates[0] * (waiting.mean() * service.mean() + service.moment(2) / 2)
    assert solution.backlog.mean() == close(brought, 1e-10)
    # The moments come from the idle vector by a recursion, and the tail by inversion.
    edges = np.append(0, np.geomspace(1e-6, waiting.iccdf(1e-12), 12))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    assert (waiting.ccdf(edges[:-1, None] + half * (1 + nodes)) * half * weights).sum() == close(
        waiting.mean(), 1e-5
    )


def test_auto_hands_over_a_tail_that_is_too_faint_for_it():
    queue = voice(130, 125, order=1)
    with pytest.raises(sv.ConvergenceError, match=r"cannot be certified.*method='auto'"):
        sv.solve(queue, "spectral").waiting.logccdf(1.0)
    solution = sv.solve(queue)
    assert solution.method == "spectral"
    assert solution.waiting.logccdf(1.0) == close(sv.solve(queue, "fluid").waiting.logccdf(1.0), 1e-8)


def test_auto_hands_over_a_source_whose_bursts_swamp_the_link():
    queue = sv.Queue(sv.on_off_sources(1, 1, 1e4, 1e9), sv.Exponential(1), load=0.5)
    with pytest.raises(sv.ConvergenceError, match="finds the server idle"):
        sv.solve(queue, "spectral")
    assert sv.solve(queue).method != "spectral"


def test_auto_still_gives_the_queue_length():
    queue = voice(4, 3, order=2)
    assert sv.solve(queue).queue_length.pmf([0, 5]) == close(sv.solve(queue, "qbd").queue_length.pmf([0, 5]))


@pytest.mark.parametrize(
    ("queue", "reason"),
    [
        (sv.Queue(sv.Poisson(1), D(0.5)), "needs on_off_sources"),
        (sv.Queue(sv.superpose([sources(2), sv.Erlang(2, 1)]), D(1), load=0.5), "needs on_off_sources"),
        (sv.Queue(sv.with_types(sources(2), [0.5, 0.5], 0.9), D(1), load=0.5), "needs on_off_sources"),
        (sv.Queue(sources(2), sv.correlated_arrivals(1, 2, 0.5), load=0.5), "service is a process"),
        (sv.Queue(sources(2), D(1), servers=2, load=0.5), "2 servers"),
        (sv.Queue(sources(2), D(1), load=0.5, buffer=3), "a buffer"),
        (sv.Queue(sources(100_000), D(1), load=0.5), "100,001 states"),
    ],
)
def test_it_refuses_other_queues_with_the_reason(queue, reason):
    with pytest.raises(sv.UnsupportedError, match=reason):
        sv.solve(queue, "spectral")


def test_a_solution_survives_a_pickle():
    solution = pickle.loads(pickle.dumps(sv.solve(voice(28, 10))))
    assert solution.waiting.mean() == close(1.00476382689, 1e-9)


def test_too_many_classes_have_their_moments_but_refuse_a_tail_before_taking_the_memory():
    waiting = sv.solve(sv.Queue(sv.superpose([sources(1)] * 11), D(1), load=0.8), "spectral").waiting
    assert waiting.mean() == close(
        sv.solve(sv.Queue(sources(11), D(1), load=0.8), "reduced").waiting.mean(), 1e-9
    )
    with pytest.raises(sv.QueueError, match="Merge like classes"):
        waiting.ccdf(50.0)
