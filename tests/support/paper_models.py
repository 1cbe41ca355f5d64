"""The continuous-time examples of the papers, and a way to solve a model by every method that takes it."""

import numpy as np

import solvers as sv
from solvers.distributions.distribution import is_markovian
from solvers.processes.process import Process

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
    """The solution by each method that accepts the model. None may fail to converge, or refuse what it must take."""
    found, required = {}, must_answer(model)
    for method in methods:
        try:
            found[method] = sv.solve(model, method)
        except sv.UnsupportedError:
            if method in required:
                raise
    assert len(found) >= least, list(found)
    return found


def must_answer(model):
    """The methods that the manual promises for a small single-server model, from what its parts are."""
    arrivals, queue = _laws_of(model.arrivals), isinstance(model, sv.Queue)
    service = (
        _laws_of(*(model.service if isinstance(model.service, tuple) else [model.service])) if queue else []
    )
    plain_service = queue and not isinstance(model.service, Process)
    markovian_arrivals = _phase_type(arrivals) and not _has_zeros(arrivals)
    rational = _rational(arrivals) and _rational(service)
    promised = {
        "auto": True,
        "sengupta": _rational(service),
        **dict.fromkeys(["schur", "wiener_hopf"], rational),
        **dict.fromkeys(["fluid", "fluid_newton", "sylvester"], _phase_type(arrivals + service)),
        "householder": rational and plain_service and len(model.arrivals.rational().T) == 1,
        "reduced": plain_service and markovian_arrivals,
        "qbd": queue
        and model.arrivals.type_count == 1
        and not model.arrivals.batched()
        and _phase_type(arrivals + service)
        and not _has_zeros(arrivals + service),
    }
    return {method for method, holds in promised.items() if holds}


def _laws_of(*parts):
    """The laws by which the parts are stated. A process that is stated by matrices stands for itself."""
    return [law for part in parts for law in (isinstance(part, Process) and part.laws()) or [part]]


def _rational(laws):
    return all(isinstance(law, Process) or law.phase_count() is not None for law in laws)


def _phase_type(laws):
    return _rational(laws) and all(
        is_markovian(*law.rational()[:3]) if isinstance(law, Process) else law.phases().is_phase_type()
        for law in laws
    )


def _has_zeros(laws):
    """Whether some interval or service is 0, the intervals inside a stated batch apart."""
    return any(
        not law.batched() and law.rational().D.any() if isinstance(law, Process) else law.cdf(0) > 0
        for law in laws
    )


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
