"""Queue lengths in continuous time, overall and by type, and the matrices T, R and (κ, K, ν)."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from support import law_interface
from support import paper_models as papers
from support.closed_forms import close
from support.paper_models import SWAP, solutions
from support.truncated_chain import bmap_map_1

import solvers as sv
from solvers.methods.age import counts, qbd

D, E = sv.Deterministic, sv.Exponential
D0, D1 = np.array([[-3.0, 1], [0.5, -1]]), np.array([[1.5, 0.5], [0.2, 0.3]])
S0, S1 = np.array([[-9.0, 1], [2, -4]]), np.array([[7.0, 1], [0.5, 1.5]])
N = np.arange(25)


def lengths(model, **options):
    """The solutions whose method gives the law of the queue length."""
    return {m: s for m, s in solutions(model, **options).items() if m != "reduced"}


@pytest.mark.parametrize("batches", [[D1], [D1 * 0.5, D1 * 0, D1 * 0.5]], ids=["MAP", "BMAP"])
def test_bmap_map_1_has_the_law_of_its_markov_chain(batches):
    expected = bmap_map_1(D0, batches, S0, S1)[N]
    for method, solution in lengths(sv.Queue(sv.BMAP(D0, batches), sv.MAP(S0, S1)), least=6).items():
        assert solution.queue_length.pmf(N) == close(expected), method


def test_a_modulated_batch_process_with_phase_type_service_has_the_law_of_its_markov_chain():
    batches, start = [np.diag([1.5, 0.2]), np.array([[0, 0.5], [0.3, 0]])], [0.3, 0.7]
    expected = bmap_map_1(D0, batches, S0, np.outer(S1.sum(axis=1), start))[N]
    for method, solution in lengths(sv.Queue(sv.BMAP(D0, batches), sv.PhaseType(start, S0))).items():
        assert solution.queue_length.pmf(N) == close(expected), method


def test_independent_types_thin_the_queue_binomially():
    whole, n = bmap_map_1(D0, [D1], S0, S1), np.arange(400)
    queue = sv.Queue(sv.with_types(sv.MAP(D0, D1), [0.5, 0.3, 0.2]), sv.MAP(S0, S1))
    for method, solution in lengths(queue).items():
        for types, share in (([1], 0.3), ([2, 0], 0.7), (range(3), 1), (np.array([2, 2]), 0.2)):
            part = solution.of_types(types)
            assert part.share == close(share)
            assert part.queue_length.pmf(N[:12]) == close(stats.binom.pmf(N[:12, None], n, share) @ whole), (
                method
            )
            assert part.waiting.ccdf([0, 2]) == close(solution.waiting.ccdf([0, 2])), method


def test_a_set_of_types_is_the_mixture_of_its_members_and_the_sum_of_their_counts():
    for method, solution in solutions(papers.three_types()).items():
        both, (first, _, last), x = solution.of_types([0, 2]), solution.by_type, [0, 5, 300]
        for name in ("waiting", "sojourn"):
            mixed = 0.6 * getattr(first, name).ccdf(x) + 0.4 * getattr(last, name).ccdf(x)
            assert getattr(both, name).ccdf(x) == close(mixed), method
        assert both.queue_length.mean() == close(1.789832739547 + 1.260256044019), method


@pytest.mark.parametrize("types", [[3], [-1], [], [0.5], "0", 1, None])
def test_of_types_refuses_what_is_not_a_set_of_the_models_types(types):
    with pytest.raises(sv.InvalidModelError, match="type"):
        sv.solve(papers.three_types()).of_types(types)


@pytest.mark.parametrize(
    "arrivals",
    [
        sv.with_types(sv.Poisson(0.5), [0, 1, 0]),
        sv.with_types(sv.Poisson(0.5), [0, 1, 0], persistence=0.5),
        sv.MarkedMAP([[-0.5]], [[[0]], [[0.5]], [[0]]]),
        sv.MarkedMAP([[-2, 1], [0, -0.5]], {(0, 2): [[1, 0], [0, 0]], (1,): [[0, 0], [0, 0.5]]}),
        sv.SemiMarkov([[0, 1], [0, 1]], [E(1), E(2)], types=[2, 1]),
    ],
    ids=["no share", "no share, persistent", "zero marks", "transient phase", "transient state"],
)
def test_a_type_that_never_arrives_has_no_wait_and_leaves_the_others_alone(arrivals):
    for method, solution in solutions(sv.Queue(arrivals, [E(100), E(1), E(50)]), least=5).items():
        assert [part.share for part in solution.by_type] == [0, 1, 0]
        for part in (solution, solution.by_type[1], solution.of_types([1, 2])):
            assert (part.waiting.mean(), part.sojourn.decay_rate()) == close((1, 0.5)), method
            assert part.queue_length.mean() == close(1), method
        absent = solution.by_type[2]
        assert (absent.queue_length.mean(), absent.queue_length.pmf(0), absent.queue_length.iccdf(1e-9)) == (
            0,
            1,
            0,
        )
        with pytest.raises(sv.UnsupportedError, match="ever arrives"):
            _ = absent.waiting


def test_a_rare_type_keeps_its_digits():
    rare = sv.solve(sv.Queue(sv.with_types(sv.Poisson(0.5), [1 - 1e-12, 1e-12]), E(1))).by_type[1]
    ratio = 0.5e-12 / (0.5 + 0.5e-12)
    assert rare.queue_length.ccdf([0, 3]) == close([ratio, ratio**4])
    assert (rare.waiting.mean(), rare.queue_length.decay_rate()) == close((1, -np.log(ratio)))


def test_r_and_t_solve_the_papers_equations_for_map_map_1():
    queue, eye = sv.Queue(sv.MAP(D0, D1), sv.MAP(S0, S1)), np.eye(2)
    local, up, down = np.kron(D0, eye) + np.kron(eye, S0), np.kron(D1, eye), np.kron(eye, S1)
    R = np.zeros((4, 4))
    for _ in range(300):
        R = (up + R @ R @ down) @ np.linalg.inv(-local)
    T = np.kron(eye, S0) + np.linalg.solve(-local - R @ down, np.kron(D1, S1))
    for method in ("qbd", "auto"):
        assert sv.solve(queue, method).R == close(R)
    assert sv.solve(queue, "qbd").T == close(T)
    for method, solution in lengths(queue, least=6).items():
        assert np.poly(solution.T) == close(np.poly(T)), method
        assert solution.queue_length.decay_rate() == close(-np.log(np.abs(np.linalg.eigvals(R)).max()))


@pytest.mark.parametrize("method", ["auto", "schur", "fluid", "sengupta"])
def test_a_map_map_1_representation_is_redundant(method):
    length = sv.solve(sv.Queue(sv.MAP(D0, D1), sv.MAP(S0, S1)), method).queue_length
    assert length.representation().K.shape == (16, 16)
    assert length.minimal_order() == 4


@pytest.mark.parametrize("model", [papers.three_types(), papers.uniform_intervals(100), papers.rational_t()])
def test_kappa_k_and_nu_give_the_length_of_a_busy_queue(model):
    solution = sv.solve(model)
    for part in (solution, *solution.by_type):
        kappa, K, nu = representation = part.queue_length.representation()
        at_least = np.array([kappa @ np.linalg.matrix_power(K, n) @ nu for n in range(4)])
        assert solution.utilization * at_least == close(part.queue_length.ccdf(range(4)))
        assert (kappa.sum(), kappa.min() >= 0, K.min() >= -1e-14, K.sum(axis=1).max() <= 1 + 1e-12) == (
            close(1),
            1,
            1,
            1,
        )
        if len(K) == 4:
            inverse = np.linalg.inv(np.eye(4) - K)
            moments = [kappa @ np.linalg.matrix_power(inverse, k) @ nu for k in range(7)]
            assert representation.hankel() == close(np.array([moments[i : i + 4] for i in range(4)]))


def test_k_is_the_papers_17():
    model = papers.rational_t()
    S, T = model.service, np.array([[-1, 3 / 4], [1 / 3, -1]])
    moves = [np.diag(-S.sum(axis=1)) @ P for P in ([[0, 1], [0, 0]], [[0, 0], [1, 0]])]
    generator = S + sum(moves)
    theta = np.array([generator[1, 0], generator[0, 1]]) / (generator[1, 0] + generator[0, 1])
    Q = T.T * theta / theta[:, None]
    kappa, K, nu = sv.solve(model).queue_length.representation()
    assert K == close(sum(np.kron(np.linalg.solve(-S, A), expm(Q * u)) for u, A in enumerate(moves, 1)), 1e-7)
    assert kappa == close(np.diag(theta).ravel())
    assert nu == close(np.ones(4))


def test_a_periodic_queue_length_has_no_weight():
    length = sv.solve(sv.Queue(sv.SemiMarkov(SWAP, [D(0.2), D(3)], [0, 1]), [E(0.5), E(2)])).queue_length
    assert length.logccdf(200) - length.logccdf(202) == close(2 * length.decay_rate())
    assert abs(length.logccdf(200) - length.logccdf(201) - length.decay_rate()) > 0.01
    with pytest.raises(sv.UnsupportedError, match="periodic"):
        length.tail_weight()


def everything(solution):
    values = []
    for length in (part.queue_length for part in (solution, *solution.by_type)):
        values += [*length.pmf([0, 1, 9]), *length.logccdf([0, 40, 260]), *length.moment([1, 2, 3])]
        values += [length.decay_rate(), length.iccdf(1e-9)]
    return values


OPERATORS = {
    "marked": papers.three_types(),
    "uniform": papers.uniform_intervals(100),
    "constants": papers.rational_t(),
    "gamma": sv.Queue(sv.with_types(sv.Gamma(0.6, 2), [0.4, 0.6], 0.5), [E(1), sv.Erlang(3, 1.5)]),
    "batches": sv.Queue(sv.MarkedMAP(D0, {(0, 1): D1 * 0.5, (1,): D1 * 0.5}), [E(0.5), sv.Erlang(2, 0.3)]),
    "zeros": sv.Queue(sv.MAP(D0, D1), sv.Mixture([0.3, 0.7], [D(0), sv.Erlang(2, 1)])),
}


@pytest.mark.parametrize("model", OPERATORS.values(), ids=OPERATORS)
def test_the_step_as_an_operator_gives_what_the_matrix_gives(model, monkeypatch):
    expected = everything(sv.solve(model))
    monkeypatch.setattr(counts, "_DENSE_ORDER", 0)
    assert everything(sv.solve(model)) == close(expected)


@pytest.mark.parametrize(("switching", "load"), [(1e-2, 1 - 1e-6), (1e-9, 0.7)])
def test_the_step_as_an_operator_keeps_the_digits_of_slow_rates(switching, load, monkeypatch):
    arrivals = sv.on_off_sources(3, 1 / switching, 2 / switching, 1 / switching)
    queue = sv.Queue(arrivals, sv.PhaseType([0.3, 0.7], [[-0.6, 0.59], [62, -62.1]]), load=load)
    monkeypatch.setattr(counts, "_DENSE_ORDER", 0)
    ours, levels = sv.solve(queue, "fluid"), sv.solve(queue, "levels")
    for name in ("queue_length", "seen_on_arrival"):
        assert getattr(ours, name).moment([1, 2]) == close(getattr(levels, name).moment([1, 2]))


def test_a_large_queue_length_agrees_with_qbd():
    queue = papers.voice(12, lambda mean: sv.Erlang(6, mean), link=6)
    large, small = (sv.solve(queue, method).queue_length for method in ("fluid", "qbd"))
    n = [0, 1, 10, 100, 3000, 10**6]
    assert large.logccdf(n) == close(small.logccdf(n))
    assert large.pmf(n[:4]) == close(small.pmf(n[:4]))
    assert large.moment([1, 2, 3]) == close(small.moment([1, 2, 3]))
    assert (large.decay_rate(), large.tail_weight()) == close((small.decay_rate(), small.tail_weight()))
    assert large.iccdf(1e-9) == small.iccdf(1e-9)
    law_interface.assert_edges_and_shapes(large)


def test_the_multiplexers_queue_length_obeys_littles_law_and_never_forms_k():
    queue = papers.voice(28)
    length = sv.solve(queue).queue_length
    assert length.ccdf(0) == close(queue.utilization)
    assert length.mean() == close((1.00476382689 + 0.353 / 220) / queue.arrivals.mean())
    with pytest.raises(sv.UnsupportedError, match="representation"):
        length.representation()


@pytest.mark.parametrize("service", [D(1), sv.Uniform(0, 2), sv.Gamma(0.5, 1)], ids=repr)
def test_a_queue_length_that_is_out_of_reach_keeps_its_mean(service):
    length = sv.solve(sv.Queue(sv.with_types(sv.Poisson(0.5), [0.5, 0.5]), [service, E(1)])).queue_length
    assert length.mean() == close(0.5 + (service.moment(2) + 2) / 8)
    for ask in (length.variance, length.decay_rate, lambda: length.pmf(1), lambda: length.iccdf(0.1)):
        with pytest.raises(sv.UnsupportedError, match=r"mean.*simulation"):
            ask()


def test_auto_counts_a_service_of_many_phases_without_multiplying_them_out(monkeypatch):
    queue = sv.Queue(sv.MAP(D0, D1), sv.Erlang(200, 1), load=0.8)
    expected = sv.solve(queue, "qbd").queue_length.ccdf([0, 5, 60])
    for law in (qbd._Counts, counts.QueueLength):
        monkeypatch.setattr(law, "__init__", lambda *_: pytest.fail("A method with phases was asked."))
    assert sv.solve(queue).queue_length.ccdf([0, 5, 60]) == close(expected)
