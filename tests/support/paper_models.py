"""The continuous-time examples of the papers, and a way to solve a model by every method that takes it."""

import numpy as np

import solvers as sv

EXACT = (
    "reduced",
    "schur",
    "householder",
    "wiener_hopf",
    "fluid",
    "fluid_newton",
    "sylvester",
    "sengupta",
    "qbd",
)
SWAP = [[0, 1], [1, 0]]


def solutions(model, methods=("auto", *EXACT), least=2):
    """The solution by each method that accepts the model. None of them may fail to converge."""
    found = {}
    for method in methods:
        try:
            found[method] = sv.solve(model, method)
        except sv.UnsupportedError:
            assert method != "auto"
    assert len(found) >= least, list(found)
    return found


def voice(count, service=lambda mean: sv.Erlang(20, mean), link=10):
    """Akar and Sohraby 2009, Example 3."""
    return sv.Queue(sv.on_off_sources(count, 0.353, 0.650, 22), service(0.353 / 22 / link))


def addie():
    """Addie's example, with the state as the type. An interval's rate is that of the state entered."""
    holding = [[sv.Exponential(1 / rate) for rate in (0.5, 0.75, 1)]] * 3
    transitions = [[0.95, 0.05, 0], [0.05, 0.9, 0.05], [0, 0.05, 0.95]]
    return sv.Queue(sv.SemiMarkov(transitions, holding, types=range(3)), [sv.Exponential(1)] * 3)


def three_types():
    """Van Houdt 2012, §5, the first example."""
    marks = [np.diag([1 / 10, 0]), np.diag([1 / 10, 1 / 14]), np.diag([0, 1 / 14])]
    coxian = sv.PhaseType([1, 0, 0], [[-1 / 2, 1 / 2, 0], [0, -1 / 3, 1 / 3], [0, 0, -1 / 2]])
    arrivals = sv.MarkedMAP([[-104 / 500, 4 / 500], [6 / 700, -106 / 700]], marks)
    return sv.Queue(arrivals, [sv.Erlang(2, 2), coxian, sv.Exponential(5)])


def uniform_intervals(r):
    """Van Houdt 2012, §5, the second example."""
    S = [[-1 / 14 - 1 / (40 * r), 1 / (40 * r)], [1 / (20 * r), -1 / 27 - 1 / (20 * r)]]
    P = [[1 - 1 / (5 * r), 1 / (5 * r)], [1 / (6 * r), 1 - 1 / (6 * r)]]
    return sv.SemiMarkovQueue(S, sv.SemiMarkov(P, [sv.Uniform(10, 25), sv.Uniform(20, 35)]), types=[0, 1])


def rational_t():
    """Van Houdt 2012, §4.2."""
    S = [[-1.2328243296, 0.4077227902], [0.12952896, -1.1054481141]]
    return sv.SemiMarkovQueue(S, sv.SemiMarkov(SWAP, [sv.Deterministic(1), sv.Deterministic(2)]))
