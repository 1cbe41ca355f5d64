"""A constructor that is given a bad argument says which one, and what is wrong with it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.stated_objects import ARGUMENTS

import solvers as sv

D, E, M = sv.Deterministic, sv.Exponential(1), sv.Poisson(0.5)
SWAP, EYE = [[0, 1], [1, 0]], np.eye(2)
INVALID = [
    (sv.Exponential, (-1,), "mean is -1, which is negative"),
    (sv.Exponential, (0,), "mean is 0.*positive"),
    (sv.Exponential, (math.nan,), "mean is NaN"),
    (sv.Exponential, (math.inf,), "mean is infinite"),
    (sv.Erlang, (2.5, 1), "order is 2.5.*whole"),
    (sv.Erlang, (0, 1), "order is 0"),
    (sv.Gamma, (0, 1), "shape is 0"),
    (sv.Uniform, (2, 1), "low is 2 and high is 1"),
    (sv.Uniform, (1, 1), "Deterministic"),
    (sv.Hyperexponential, ([0.5, 0.4], [1, 2]), "probabilities sums to 0.9"),
    (sv.Hyperexponential, ([0.5, 0.5], [1, 2, 3]), r"shape \(2,\).*\(3,\)"),
    (sv.Hyperexponential, ([0.5, 0.5], [1, 0]), r"rates\[1\] is 0"),
    (sv.PhaseType, ([1, 0], [[-1, 1, 0], [0, -1, 0]]), r"generator has shape \(2, 3\).*square"),
    (sv.PhaseType, ([1, 0], [[-1, 1], [0]]), "generator.*equal length"),
    (sv.PhaseType, ([1, 0], [[-1, -1], [0, -1]]), r"generator\[0, 1\] is -1"),
    (sv.PhaseType, ([1, 0], [[-1, 0], [3, -2]]), "Row 1 of generator sums to 1"),
    (sv.PhaseType, ([1, 0], [[-1, 1], [1, -1]]), "never leads to an end"),
    (sv.PhaseType, ([1.5, -0.5], -EYE), r"initial\[1\] is -0.5"),
    (sv.MatrixExponential, ([1], [[1]], [1]), "T has an eigenvalue"),
    (sv.MatrixExponential, ([1], [[-1]], [1], 0.5), "total probability.*1.5"),
    (sv.MatrixExponential, ([-1, 2], [[-1, 0], [0, -2]], [1, 2]), "density.*negative"),
    (sv.MatrixExponential, ([3, -2], [[-1, 0], [0, -2]], [1, 2]), "density.*negative"),
    (sv.Mixture, ([0.5, 0.5], [E, 2]), r"laws\[1\].*Deterministic\(value=2\)"),
    (sv.Mixture, ([0.5, 0.5], [E, sv.Geometric(2)]), "discrete time.*Exponential"),
    (sv.two_moment, (1, 0), "scv is 0"),
    (sv.pade_deterministic, (1, 0), "order is 0"),
    (
        sv.MAP,
        ([[-1, 0], [1, -1.2]], [[0, 1], [0, 0.25]]),
        r"Row 1 of D0 \+ D1 sums to 0.05.*D0\[1, 1\].*-1.25",
    ),
    (sv.MAP, (-EYE, [[1]]), r"D1 has shape \(1, 1\).*\(2, 2\)"),
    (sv.MAP, (-EYE, [[2, -1], [1, 0]]), r"D1\[0, 1\] is -1"),
    (sv.MAP, (-EYE, [[0, 1], [math.nan, 0]]), r"D1\[1, 0\] is NaN"),
    (sv.MAP, ([[-1, 0], [0, 0]], [[0, 1], [0, 0]]), "Nobody arrives"),
    (sv.MAP, (-EYE, EYE), "closed classes"),
    (sv.RAP, (-EYE, EYE), "closed classes"),
    (sv.RAP, ([[-1]], [[2]]), "Row 0"),
    (sv.BMAP, ([[-1]], [[[2]], [[-1]]]), r"D2\[0, 0\] is -1"),
    (sv.MarkedMAP, ([[-1]], {"a": [[1]]}), "key 'a'"),
    (sv.MarkedMAP, ([[-1]], {(0, 1): [[0.5]], "0,1": [[0.5]]}), "twice"),
    (sv.MarkedMAP, (-EYE, [np.diag([1, 0]), np.diag([0, 1])]), "closed classes"),
    (sv.MarkovRenewal, ([[0.5]], [[-1]], [[1]], [[0.25]]), "Row 0.*0.75"),
    (sv.MarkovRenewal, (EYE, -EYE, EYE), "closed classes"),
    (sv.BatchPoisson, (1, [0.5, 0.6]), "sizes sums to 1.1"),
    (sv.BatchPoisson, (1, E), "sizes must be a law on 1, 2"),
    (sv.SemiMarkov, ([[0.5, 0.4], [1, 0]], [E, E]), "Row 0 of transitions sums to 0.9"),
    (sv.SemiMarkov, (SWAP, [E]), "holding has 1.*2 states"),
    (sv.SemiMarkov, (SWAP, [[None, None], [E, None]]), r"holding\[0\]\[1\]"),
    (sv.SemiMarkov, (SWAP, [E, E], [0]), "types.*2 states"),
    (sv.SemiMarkov, (SWAP, [D(0), D(0)]), "interval is zero"),
    (sv.on_off_sources, (0, 1, 1, 1), "count is 0"),
    (sv.correlated_arrivals, (1, 0.5, 0), "scv is 0.5"),
    (sv.correlated_arrivals, (1, 2, 1), "decay is 1"),
    (sv.with_types, (M, [0.5, 0.5], 1), "persistence is 1"),
    (sv.with_types, (sv.with_types(M, [0.5, 0.5]), [1]), "2 types already"),
    (sv.Queue, (sv.SemiMarkov(EYE, [E, E]), D(0.5)), "closed classes"),
    (sv.Queue, (M, sv.SemiMarkov(EYE, [E, E])), "closed classes"),
    (sv.Queue, (sv.SemiMarkov(SWAP, [D(1), D(9)]), sv.SemiMarkov(SWAP, [E, D(2)])), "closed classes"),
    (sv.Queue, (sv.SemiMarkov([[0, 1], [0, 1]], [E, D(0)]), E), "interval"),
    (sv.Queue, (M, [E, E]), "2 laws.*1 customer type"),
    (sv.Queue, (M, D(0)), "service time is zero"),
    (sv.Queue, (M, E, 1, -0.5), "load is -0.5"),
    (sv.Queue, (M, sv.Geometric(1.5)), "discrete time.*Poisson"),
    (sv.Queue, (sv.Geometric(4), D(2), 1, 0.5), "load"),
    (sv.Queue, (M, sv.with_types(M, [0.5, 0.5])), "service process may not have types"),
    (sv.SemiMarkovQueue, (-EYE, M), "2 phases.*1 states"),
    (sv.SemiMarkovQueue, (-EYE, sv.SemiMarkov(SWAP, [D(2), D(2)], [0, 1])), "no types of its own"),
    (sv.SemiMarkovQueue, (-EYE, sv.SemiMarkov(EYE, [D(2), D(2)])), "closed classes"),
    (sv.SemiMarkovQueue, ([[0.5]], M, None, True), "continuous"),
]


@pytest.mark.parametrize(
    ("build", "arguments", "cause"), INVALID, ids=[f"{b.__name__}: {c}" for b, _, c in INVALID]
)
def test_the_error_names_the_cause(build, arguments, cause):
    with pytest.raises(sv.InvalidModelError, match=cause):
        build(*arguments)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sv.Queue(sv.Poisson(1.2), E),
        lambda: sv.Queue(M, E, load=1.2),
        lambda: sv.Queue(sv.BatchPoisson(0.6, [0, 1]), D(1)),
        lambda: sv.SemiMarkovQueue([[-1]], sv.Poisson(1.2)),
    ],
)
def test_an_overloaded_queue_is_refused_with_its_load(build):
    with pytest.raises(sv.UnstableQueueError, match=r"1\.2"):
        sv.solve(build())


@given(st.floats(1e-9, 1e9), st.integers(1, 9))
def test_a_load_of_1_is_refused_however_it_rounds(mean, order):
    for arrivals in (
        sv.Poisson(1 / mean),
        sv.correlated_arrivals(mean, order, 0.9),
        sv.two_moment(mean, 0.3),
    ):
        with pytest.raises(sv.UnstableQueueError):
            sv.solve(sv.Queue(arrivals, sv.Erlang(order, mean)))


@pytest.mark.parametrize("build", ARGUMENTS, ids=lambda build: build.__name__)
def test_nonsense_in_any_argument_is_refused_by_that_arguments_name(build):
    for name in ARGUMENTS[build]:
        for bad in (math.nan, math.inf, "one", 1j, [], {}, [[math.nan]], [None], object()):
            with pytest.raises(sv.InvalidModelError, match="batches|D1" if name == "batches" else name):
                build(**{**ARGUMENTS[build], name: bad})


def test_the_four_errors_share_a_base():
    for error in (sv.InvalidModelError, sv.UnstableQueueError, sv.UnsupportedError, sv.ConvergenceError):
        assert issubclass(error, sv.QueueError)


def test_what_is_too_large_is_refused_with_its_size():
    with pytest.raises(sv.UnsupportedError, match="1,000,000"):
        sv.on_off_sources(10**6, 1, 1, 1)
    with pytest.raises(sv.UnsupportedError, match="1,000,000"):
        sv.solve(sv.Queue(M, sv.Erlang(10**6, 1)), "schur")
