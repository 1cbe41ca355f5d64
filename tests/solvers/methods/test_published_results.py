"""The tables of Akar and Sohraby (2009) and the examples of Van Houdt (2012), to every printed digit.

A value that the papers do not print has its source beside it. "An independent program" shares no code with this
library, and reproduces the values that the papers do print.
"""

from decimal import Decimal

import numpy as np
import pytest
from support import paper_models as papers
from support.closed_forms import close
from support.paper_models import SWAP, solutions, voice

import solvers as sv


def measures(solution):
    waiting = solution.waiting
    return [waiting.cdf(0), waiting.mean(), waiting.moment(2)]


def printed(row):
    return [pytest.approx(float(x), abs=0.501 * 10.0 ** Decimal(x).as_tuple().exponent) for x in row.split()]


# Akar and Sohraby, Table 2. By load: constant service, Erlang-10 and Erlang-500.
TABLE_2 = {
    0.4: (".3000 6.8750 103.9931", ".3000 7.0417 113.0139", ".3000 6.8783 104.1702"),
    0.6: (".2000 11.5625 285.7422", ".2000 11.9375 311.2734", ".2000 11.5700 286.2424"),
    0.9: (".0500 53.7500 5876.5625", ".0500 56.0000 6410.0625", ".0500 53.7950 5887.0047"),
}
# Their Table 4. By load: Padé orders 2 and 5.
TABLE_4 = {
    0.4: ("2.7657e-1 1.3948 4.7257", "2.7652e-1 1.3923 4.7085"),
    0.6: ("6.6514e-2 7.6973 1.2306e2", "6.6725e-2 7.7041 1.2309e2"),
    0.9: ("8.5337e-3 7.0868e1 1.0093e4", "8.7989e-3 7.0892e1 1.0096e4"),
    0.99: ("7.8787e-4 7.9160e2 1.2538e6", "8.1888e-4 7.9162e2 1.2538e6"),
}
# Their Table 5, by the number of sources.
TABLE_5 = {
    8: "6.541755e-1 5.009202e-4 1.275616e-6",
    12: "5.138854e-1 1.021375e-3 4.857179e-6",
    16: "3.748969e-1 2.558805e-3 4.006403e-5",
    20: "2.406161e-1 9.194948e-3 4.989104e-4",
    24: "1.171852e-1 4.383876e-2 7.208806e-3",
    26: "6.139214e-2 1.201707e-1 4.096586e-2",
    28: "1.005555e-2 1.004764 2.145297",
}
# Their Table 6, by room and high-priority load. Two misprints for a room of 100 are mended by an independent
# program, and that room's last figure is ill-conditioned.
TABLE_6 = {
    (10, 0.2): "10.834535 1248.2356 1.2411e5",
    (100, 0.2): "10.83456 1248.326 1.2500e5",
    (10, 0.8): "11.885221 119.59197 125.15722",
    (100, 0.8): "24.63636 4974.336 5.00e5",
}


@pytest.mark.parametrize("load", TABLE_2)
def test_table_2_batches_with_constant_service_and_its_stand_ins(load):
    arrivals, (constant, tenth, fine) = sv.BatchPoisson(load / 10, [0.25, 0.5, 0.25]), TABLE_2[load]
    for law, row in ((sv.pade_deterministic(5, 2), constant), (sv.Erlang(10, 5), tenth)):
        found = solutions(sv.Queue(arrivals, law))
        assert {"schur", "householder", "reduced"} <= found.keys()
        for method, solution in found.items():
            assert measures(solution) == printed(row), method
    for law, row in ((sv.Deterministic(5), constant), (sv.Erlang(500, 5), fine)):
        solution = sv.solve(sv.Queue(arrivals, law))
        assert (solution.method, measures(solution)) == ("reduced", printed(row))


@pytest.mark.parametrize("load", TABLE_4)
def test_table_4_alternating_service(load):
    for order, row in zip((2, 5), TABLE_4[load], strict=True):
        service = sv.SemiMarkov(SWAP, [sv.pade_deterministic(value, order) for value in (0.5, 1.5)])
        for method, solution in solutions(sv.Queue(sv.two_moment(1 / load, 16), service), least=4).items():
            assert measures(solution) == printed(row), method


def test_truly_constant_alternating_service_lies_within_table_4s_simulation():
    service = sv.SemiMarkov(SWAP, [sv.Deterministic(0.5), sv.Deterministic(1.5)])
    found = measures(sv.solve(sv.Queue(sv.two_moment(1 / 0.4, 16), service)))
    assert (np.abs(np.subtract(found, [0.27652, 1.3923, 4.7089])) < [1.1574e-4, 8.2056e-4, 6.0796e-3]).all()


@pytest.mark.parametrize("count", TABLE_5)
def test_table_5_voice_multiplexer(count):
    solution = sv.solve(voice(count))
    assert (solution.method, solution.exact) == ("spectral", True)
    assert measures(solution) == printed(TABLE_5[count])
    assert solution.utilization == close(count * 0.353 / 1.003 / 10)
    assert 0 <= solution.residual < 1e-12
    assert 1 <= solution.iterations < 20


@pytest.mark.parametrize("method", [m for m in papers.EXACT if m != "householder"])
def test_every_method_gives_table_5s_first_row(method):
    solution = sv.solve(voice(8), method)
    assert solution.method == method
    # The further digits are an independent program's.
    assert measures(solution) == close([0.654175466234, 5.00920204189e-4, 1.27561553397e-6])


@pytest.mark.parametrize(
    ("queue", "expected"),
    [
        (voice(28), [0.01005555138, 1.00476382689, 2.14529665585]),
        (voice(28, lambda mean: sv.Erlang(500, mean)), [0.01003986298, 1.00191025925, 2.1338771028]),
        (voice(28, sv.Deterministic), [0.01003920244, 1.00179125282, 2.13340172746]),
        (voice(100, link=40), [0.10774692372, 8.7947426386e-3, 4.0848686826e-4]),
        (voice(300, link=120), [0.115113489217, 1.22697456538e-3, 1.03310346e-5]),
    ],
    ids=["Erlang-20", "Erlang-500", "constant", "100 sources", "300 sources"],
)
def test_larger_multiplexers_have_the_moments_of_an_independent_program(queue, expected):
    # From 100 sources on it too solves the equation of `reduced`. The package line-solver confirms that row of 100.
    assert measures(sv.solve(queue)) == close(expected)


def test_the_multiplexer_has_the_tail_of_an_independent_program():
    waiting = sv.solve(voice(28)).waiting
    assert [waiting.decay_rate(), waiting.tail_weight()] == printed("0.93580576 0.939318")
    assert waiting.ccdf([0.01, 0.1, 1]).tolist() == printed("0.95138201 0.85729645 0.36846582")


@pytest.mark.parametrize(("room", "high"), TABLE_6)
def test_table_6_priority_service(room, high):
    service = sv.catalog.priority_service(high, room)
    queues = [sv.Queue(sv.Poisson(1 - high - slack), service) for slack in (0.1, 1e-3, 1e-5)]
    means = [sv.solve(queue).waiting.mean() for queue in queues]
    assert means == printed(TABLE_6[room, high])
    assert [sv.solve(queue, "schur").waiting.mean() for queue in queues] == close(means)


def test_the_priority_queue_keeps_a_constant_distance_from_formula_87_in_heavy_traffic():
    slack = 1e-5
    solution = sv.solve(sv.Queue(sv.Poisson(0.8 - slack), sv.catalog.priority_service(0.2, 100)))
    assert (1 - slack) / 0.8 / slack - solution.waiting.mean() == pytest.approx(1248.75 - 1248.326, abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "schur", "fluid", "fluid_newton", "sylvester", "sengupta"])
def test_three_types_have_the_queue_lengths_of_butools(method):
    # Van Houdt's first example of §5, by `MMAPPH1FCFS` in the package line-solver.
    rows = [
        (0.3, 1.789832739547, 12.37527381151, 0.545609282121, 8.30956758835e-3, 34.60343296458),
        (0.5, 3.377674990463, 24.91670403678, 0.193839799970, 1.63695316118e-2, 39.18102988937),
        (0.2, 1.260256044019, 6.508815911196, 0.591731647090, 3.88407467140e-3, 36.54742527656),
    ]
    solution = sv.solve(papers.three_types(), method)
    for part, row in zip(solution.by_type, rows, strict=True):
        N = part.queue_length
        assert (part.share, *N.moment([1, 2]), *N.pmf([0, 10]), part.sojourn.mean()) == close(row)
    assert solution.queue_length.mean() == close(sum(row[1] for row in rows))


@pytest.mark.parametrize(
    ("r", "expected"),
    [
        (100, [4.750314612, 2.558773995, 2.191540618, 9.094968432e-4]),
        (1000, [7.088742479, 2.182090579, 4.906651900, 1.321631998e-2]),
    ],
)
def test_uniform_intervals_have_the_queue_lengths_of_an_independent_program(r, expected):
    # Van Houdt's second example of §5.
    solution = sv.solve(papers.uniform_intervals(r))
    means = [part.queue_length.mean() for part in (solution, *solution.by_type)]
    assert [*means, solution.queue_length.ccdf(49)] == close(expected)
    assert [solution.utilization] == printed("0.866")


@pytest.mark.parametrize("iteration", ["newton", "fixed_point"])
def test_section_4_2_has_a_rational_t_and_a_minimal_order_of_4(iteration):
    solution = sv.solve(papers.rational_t(), "sengupta", iteration=iteration)
    assert solution.T == close(np.array([[-1, 3 / 4], [1 / 3, -1]]))
    assert solution.waiting.decay_rate() == close(0.5)
    assert solution.queue_length.minimal_order() == 4
    assert np.linalg.matrix_rank(solution.queue_length.representation().hankel()) == 4
