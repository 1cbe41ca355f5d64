"""The benchmark of hard models: its referees catch a small error, and what it once found stays mended."""

import numpy as np
import pytest

import solvers as sv
from benchmarks.accuracy.families import FAMILIES, CaseDrawer
from benchmarks.accuracy.identities import Simulator, heavy_traffic, in_another_unit
from benchmarks.accuracy.questions import TIMES, Case, Question, shift_of_quantile
from benchmarks.accuracy.verdict import judge


def case_of(family, seed):
    return FAMILIES[family](CaseDrawer(seed))


def assert_answered_in_full(family, seed):
    verdict = judge(case_of(family, seed), seed)
    assert (verdict.wrong, verdict.refused, verdict.checks["unchecked"]) == ([], [], 0)
    assert verdict.checks.total() > 10


@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (3, 4, 5))])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_hard_model_of_each_family_is_answered_in_full(family, seed):
    assert_answered_in_full(family, seed)


SERVICE, TWO_TYPES = sv.Erlang(2, 1), sv.with_types(sv.Poisson(1), [0.3, 0.7])
BURSTS = sv.MAP([[-3, 1], [1, -1]], [[2, 0], [0, 0]])
TWO_BURSTY = sv.with_types(BURSTS, [0.5, 0.5])
MODELS = {
    "erlang_b": lambda load: sv.Queue(sv.Poisson(1), sv.Uniform(0, 1), 3, load, buffer=0),
    "lattice": lambda load: sv.Queue(sv.BatchPoisson(1, [0, 1]), sv.Deterministic(0.1), load=load),
    "pollaczek_cobham": lambda load: sv.Queue(TWO_TYPES, SERVICE, load=load, priority="preemptive"),
    "station_referee": lambda load: sv.Queue(BURSTS, SERVICE, 2, load, buffer=3, patience=sv.Exponential(1)),
    "fluid_referee": lambda load: sv.FluidQueue([[-1, 1], [2, -2]], [0, 3 * load], 1, buffer=2),
    "one of the servers": lambda load: sv.Queue(BURSTS, sv.Deterministic(1), 2, load),
    "the first type alone": lambda load: sv.Queue(TWO_BURSTY, SERVICE, load=load, priority="preemptive"),
    "a large buffer": lambda load: sv.Queue(BURSTS, SERVICE, 2, load / 3),
    "the unit 0.0371": lambda load: sv.Queue(BURSTS, sv.Uniform(0, 1), load=load, buffer=0),
}


@pytest.mark.parametrize("referee", MODELS)
def test_each_referee_catches_a_load_that_is_off_in_its_fifth_digit(referee):
    model = MODELS[referee]
    case = Case(model(0.6), TIMES, TIMES, *[TIMES] * (referee == "fluid_referee"))
    # This seed asks about the first type.
    assert judge(case, 2).wrong == []
    doubts = judge(case, 2, solve=lambda _: sv.solve(model(0.60001))).wrong
    assert any(f"{referee} differs" in doubt for doubt in doubts)


def test_the_simulator_and_the_identities_catch_a_wrong_load():
    def queue(load):
        return sv.Queue(sv.Poisson(1), sv.Exponential(1), load=load, patience=sv.Uniform(0, 2))

    doubts = judge(Case(queue(0.6), (), (), mixes=True), 0, solve=lambda _: sv.solve(queue(0.7))).wrong
    assert all(any(words in doubt for doubt in doubts) for words in ("The fates", "the simulator gives"))


@pytest.mark.parametrize(("ask", "p"), [("icdf", 0.7), ("iccdf", 0.3)])
def test_the_simulator_judges_a_quantile(ask, p):
    simulator = Simulator(sv.Queue(sv.Poisson(0.5), sv.Exponential(1)), seed=0)
    question, truth = Question(None, "sojourn", ask, p), -2 * np.log(0.3)
    doubts = [simulator.doubt(question, factor * truth) for factor in (0.6, 1, 1.6)]
    assert [doubt[:19] for doubt in doubts] == ["the simulator gives", "", "the simulator gives"]


def test_a_quantile_is_judged_by_that_of_another_unit():
    queue, truth = sv.Queue(sv.Poisson(0.5), sv.Exponential(1)), -2 * np.log(1e-6)
    case, question = Case(queue, TIMES, TIMES), Question(None, "sojourn", "iccdf", 1e-6)
    right, wrong = (
        shift_of_quantile(case, question, x, in_another_unit(queue, 0.0371))
        for x in (truth, truth * 1.000001)
    )
    assert right < 1 < 2 < wrong


def test_the_heavy_traffic_limit_has_the_tails_of_mm1_and_no_opinion_at_their_start():
    load = 1 - 1e-6
    referee = heavy_traffic(Case(sv.Queue(sv.Poisson(load), sv.Exponential(1)), TIMES, TIMES))
    assert referee(Question(None, "waiting", "ccdf", 10)) is None
    tails = [referee(Question(None, name, "ccdf", 3e6)) for name in ("waiting", "queue_length")]
    assert tails == pytest.approx([load * np.exp(-(1 - load) * 3e6), load ** (3e6 + 1)], rel=1e-8)


def test_the_conservation_law_catches_a_wrong_load():
    def queue(load):
        return sv.Queue(TWO_BURSTY, SERVICE, load=load, priority="nonpreemptive")

    doubts = judge(Case(queue(0.6), (), ()), 0, solve=lambda _: sv.solve(queue(0.60001))).wrong
    assert any("The conservation law" in doubt for doubt in doubts)


def test_an_answer_that_takes_too_long_is_interrupted():
    def for_ever(_):
        while True:
            pass

    assert judge(case_of("buffer", 0), 0, cap=0.01, solve=for_ever).interrupted == "solve"


def test_a_phase_type_law_of_many_phases_keeps_the_digits_of_a_tiny_cdf_and_density():
    law, erlang = sv.PhaseType(np.eye(20)[0], np.eye(20, k=1) - np.eye(20)), sv.Erlang(20, 20)
    x = [1e-3, 0.05, 0.3, 1, 2, 8]
    np.testing.assert_allclose([law.cdf(x), law.pdf(x)], [erlang.cdf(x), erlang.pdf(x)], 1e-11)


@pytest.mark.parametrize("law", [sv.Pareto(2.5, 1), sv.LogNormal(1, 0.1), sv.Empirical([0.3, 1, 1.7])])
@pytest.mark.parametrize("load", [0.01, 0.001])
def test_a_tiny_probability_of_waiting_keeps_its_digits_with_any_intervals(law, load):
    # In GI/M/1 it is σ = E[exp(-μ (1 - σ) A)], and here 1 - σ is 1 to rounding.
    x, weights = law.quadrature(np.arange(1, 900, 2) * load)
    waiting = sv.solve(sv.Queue(law, sv.Exponential(load * law.mean())), "sengupta").waiting
    assert waiting.ccdf(0) == pytest.approx(weights @ np.exp(-x / load / law.mean()), rel=1e-7, abs=0)


def test_a_heavy_tail_takes_an_iterate_with_an_eigenvalue_just_above_zero():
    X, law = np.array([[-1e-4, 1e-4], [2e-4, -2e-4]]), sv.Pareto(2.5, 1)
    np.testing.assert_allclose(
        law.matrix_transform(X + 1e-11 * np.eye(2), 0), law.matrix_transform(X, 0), rtol=1e-7
    )
    with pytest.raises(sv.ConvergenceError, match="no transform"):
        law.matrix_transform(np.array([[30.0]]), 0)


@pytest.mark.parametrize("load", [1e-3, 0.5, 0.999, 1 - 1e-7])
@pytest.mark.parametrize("share", [1e-9, 0.01, 0.7])
def test_the_count_of_one_type_in_mm1_is_geometric(load, share):
    queue = sv.Queue(sv.with_types(sv.Poisson(load), [share, 1 - share]), sv.Exponential(1))
    law, rate = sv.solve(queue, "embedded").by_type[0].queue_length, np.log1p((1 - load) / load / share)
    if load * share < 1e-4 and load > 0.9999:
        assert law.mean() == pytest.approx(1 / np.expm1(rate), rel=1e-7)
        with pytest.raises(sv.UnsupportedError, match="summed over"):
            law.ccdf(0)
        return
    n = np.floor(np.array([0, 1e-3, 1, 30, 200]) / rate)
    tails = np.exp(-rate * (n + 1))
    np.testing.assert_allclose(
        [law.ccdf(n), law.cdf(n), law.pmf(n)],
        [tails, -np.expm1(-rate * (n + 1)), tails * np.expm1(rate)],
        1e-6,
    )
    assert [law.decay_rate(), law.tail_weight()] == pytest.approx([rate, np.exp(-rate)], rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", [5580, 1000202])
def test_the_counts_obey_littles_law_near_full_load_and_in_long_spells_of_overload(seed):
    queue = case_of("any_service", seed).model
    length, sojourn = sv.solve(queue, "embedded").queue_length, sv.solve(queue, "reduced").sojourn
    assert length.mean() == pytest.approx(queue.rates.sum() * sojourn.mean(), rel=1e-9)


@pytest.mark.slow
def test_a_stiff_multiplexer_near_full_load_has_the_same_tail_as_a_plain_map():
    queue = case_of("sources", 2000847).model
    plain = queue.replaced(arrivals=sv.MAP(queue.arrivals.D0, queue.arrivals.D1))
    assert sv.solve(plain).waiting.ccdf(80) == pytest.approx(
        sv.solve(queue, "spectral").waiting.ccdf(80), 1e-6
    )


@pytest.mark.parametrize("seed", [236, 326])
def test_near_full_load_a_stiff_queues_wait_is_exponential(seed):
    # Kingman's limit, at a load of 1 - 1e-8.
    waiting = sv.solve(case_of("one_server", seed).model, "reduced").waiting
    assert waiting.tail_weight() == pytest.approx(1, abs=1e-6)


def test_a_small_cdf_that_neither_its_series_nor_the_tail_gives_is_refused():
    waiting = sv.solve(case_of("sources", 4305822).model).waiting
    with pytest.raises(sv.ConvergenceError, match="too small beside the tail"):
        waiting.cdf(0.00124)


def test_the_mean_number_who_are_hardly_ever_preempted_is_not_left_to_a_difference():
    # The queue length less the load is off in its fourth digit.
    rare = sv.solve(case_of("priority", 14300682).model).by_type[1]
    with pytest.raises(sv.ConvergenceError, match="hardly ever preempted"):
        rare.number_waiting.mean()


def test_the_logarithm_of_a_tail_that_was_cut_off_is_refused():
    queue = sv.Queue(sv.Poisson(1), sv.Exponential(1), 2, patience=sv.Uniform(0, 2))
    with pytest.raises(sv.ConvergenceError, match="not solved so far"):
        sv.solve(queue).queue_length.logccdf(400)


# What the benchmark found, by family and seed.
FOUND = {
    "a heavy tail at a light load": ("any_service", 100),
    "a tiny transform of measured intervals": ("any_intervals", 5124),
    "long-tailed intervals near full load": ("any_intervals", 51),
    "a count by type of hundreds of millions": ("constant_servers", 92),
    "the counts of a stiff chain near full load": ("any_service", 5814),
    "geometric batches at a small buffer": ("any_service_buffer", 5572),
    "a heavy tail's count near full load": ("any_service", 3130),
    "a tail just beside a kink": ("sources", 2000577),
    "those seen behind a service of zero in a batch": ("any_service", 3000827),
    "a simulated service of zero behind an earlier type of its batch": ("priority", 2000698),
    "a Weibull tail's count at a light load": ("any_service", 1000037),
    "constant service and nearly reducible arrivals": ("constant_servers", 7343),
    "a heavy tail, stiff arrivals and no room": ("any_service_buffer", 9098),
    "a stiff fluid at load 1": ("fluid", 4004834),
    "a busy period's equation whose solution is zero": ("priority", 4006993),
    "geometric batches of a few unrelated sizes": ("any_service", 4102367),
    "the queue length of a stiff MAP/MAP/1 near full load": ("one_server", 4203105),
    "a heavy tail that two series miss alike": ("any_service", 4203797),
    "a quantile whose rough estimate is worse than it claims": ("one_server", 4304490),
    "the preemptions of a very rare type": ("priority", 4302373),
    "a small cdf whose transform ends in rounding": ("priority", 4412413),
    "a fluid that floods its buffer in one state": ("fluid", 4414799),
    "a faint tail on the lattice of an earlier type's services": ("priority", 5011153),
    "a stiff phase-type service near full load": ("one_server", 5007840),
    "a Newton step that is small by luck": ("constant_servers", 5014193),
    "cyclic reduction over a hundred million levels": ("one_server", 7015031),
    "a heavy tail in long spells near full load": ("any_service", 8003837),
    "a far tail that a phase of one customer in 1e12 decides": ("one_server", 9014535),
    "a far tail that needs a whole cycle of types in one busy period": ("one_server", 10006875),
    "a term that only seems faint, as its slowest phase is lost in rounding": ("one_server", 17015175),
    "a faint term of a sum": ("one_server", 12016830),
    "a sojourn just past the largest of three sizes": ("any_service", 12008882),
    "a search that passes a faint tail": ("one_server", 13000470),
    "steps that a series of a long period misses": ("sources", 11002032),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FOUND)
def test_what_was_found_stays_mended(name):
    assert_answered_in_full(*FOUND[name])


@pytest.mark.slow
def test_two_noisy_series_that_agree_by_chance_certify_no_count():
    # Their noise is 3e-6, and they differ by 2e-8.
    law = sv.solve(case_of("priority", 12014878).model).number_waiting
    with pytest.raises(sv.ConvergenceError, match="six digits"):
        law.ccdf(100915469870)
