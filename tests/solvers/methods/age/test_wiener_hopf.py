"""Addie's factorisation, and the joint law of state and delay."""

import numpy as np
import pytest
from support.closed_forms import close
from support.paper_models import SWAP, addie, solutions

import solvers as sv

D, E = sv.Deterministic, sv.Exponential


def modulated(n, seed=0):
    """The queue, and its kernel E[exp(-s (service - next interval)); next state | state]."""
    rng = np.random.default_rng(seed)
    P = 0.5 * rng.dirichlet(np.ones(n), n) + 0.5 * np.eye(n)
    a, b = rng.uniform(1, 2, n), rng.uniform(0.2, 1.5, n)
    queue = sv.Queue(sv.SemiMarkov(P, [E(m) for m in a], types=range(n)), [E(m) for m in b])
    return queue, lambda s: P / ((1 + s * b) * (1 - s * a))[:, None]


def with_atoms():
    law = sv.Mixture([0.25, 0.75], [D(0), sv.Erlang(2, 2)])
    queue = sv.Queue(sv.SemiMarkov(SWAP, [law, E(3)], types=[0, 1]), [law, E(1)])

    def both(s):
        return 0.25 + 0.75 / (1 + s) ** 2

    return queue, lambda s: np.array([[0, both(s) * both(-s)], [1 / (1 + s) / (1 - 3 * s), 0]])


@pytest.mark.parametrize("method", ["auto", "wiener_hopf", "schur", "fluid", "sengupta", "reduced"])
def test_addies_joint_law(method):
    solution = sv.solve(addie(), method)
    atoms = [part.share * part.waiting.cdf(0) for part in solution.by_type]
    assert atoms == close([0.1501232725, 0.0800072081, 0.0375216220])
    assert solution.waiting.moment([1, 2]) == close([3.827602149, 44.46397495])
    assert solution.waiting.tail_weight() == close(0.5513822033)


@pytest.mark.parametrize("method", ["auto", "wiener_hopf", "schur"])
def test_addies_sum_of_exponentials(method):
    weights, rates = sv.solve(addie(), method).waiting.exponentials()
    assert weights == close([0.5513822033, 0.1277069536, 0.0532587405])
    assert rates == close([0.1607037301, 0.4231008923, 0.5622844483])


def test_complex_roots_come_in_pairs_and_solve_the_characteristic_equation():
    weights, rates = sv.solve(
        sv.Queue(sv.Poisson(0.5), sv.Erlang(5, 1)), "wiener_hopf"
    ).waiting.exponentials()
    assert 0.5 * ((1 - rates / 5) ** -5 - 1) == close(rates)
    assert weights == close(0.5 / (0.5 * (1 - rates / 5) ** -6 - 1))
    assert np.count_nonzero(rates.imag) == 4


def test_repeated_roots_are_no_sum_of_exponentials():
    with pytest.raises(sv.UnsupportedError, match="repeat"):
        (E(1) + E(1)).exponentials()


@pytest.mark.parametrize(("queue", "kernel"), [modulated(1), modulated(4), with_atoms(), modulated(200)])
def test_the_factors_multiply_back_and_have_their_zeros_on_their_own_sides(queue, kernel):
    solution = sv.solve(queue, "wiener_hopf")
    factors, identity = solution.factors, np.eye(len(solution.by_type))
    for s in (0, 0.01j, -1j, 30j):
        assert np.abs(factors.kernel(s) - kernel(s)).max() < 1e-12
        assert np.abs(factors.plus(s) @ factors.minus(s) - identity + kernel(s)).max() < 1e-10
    left, right = factors.plus_zeros(), np.sort_complex(factors.minus_zeros())
    assert left.real.max() == close(-solution.waiting.decay_rate())
    assert abs(right[0]) < 1e-10
    assert (right[1:].real > 1e-3).all()
    for factor, zero in ((factors.plus, left[left.real.argmax()]), (factors.minus, 0)):
        assert np.linalg.svd(factor(zero), compute_uv=False)[-1] < 1e-9
    assert np.abs(factors.plus(1e12) - identity).max() < 1e-10


def test_m_m_1_has_the_textbook_factors():
    factors, s = sv.solve(sv.Queue(sv.Poisson(0.25), E(1))).factors, np.array([[1j, 2], [3, -0.5]])
    assert factors.plus(s).shape == (2, 2, 1, 1)
    assert factors.plus(s)[..., 0, 0] == close((s + 0.75) / (s + 1))
    assert factors.minus(s)[..., 0, 0] == close(s / (s - 0.25))
    with pytest.raises(sv.InvalidModelError, match="pole"):
        factors.plus(-1)


@pytest.mark.parametrize("queue", [modulated(3)[0], with_atoms()[0]])
def test_theorem_3_gives_the_joint_transform(queue):
    solution, s = sv.solve(queue, "wiener_hopf"), 0.7
    shares, plus = np.array([part.share for part in solution.by_type]), solution.factors.plus
    laws = [part.waiting for part in sv.solve(queue, "fluid").by_type]
    transforms = [w.d + w.v @ np.linalg.solve(s * np.eye(len(w.T)) - w.T, w.h) for w in laws]
    assert shares @ plus(0) @ np.linalg.inv(plus(s)) == close(shares * transforms)


def test_200_states_have_the_joint_law_that_other_methods_give():
    found = solutions(modulated(200)[0], ["wiener_hopf", "fluid", "schur"], least=3).values()
    first, *others = ([[p.waiting.cdf(0), p.waiting.mean()] for p in s.by_type[::20]] for s in found)
    for other in others:
        assert np.array(first) == close(np.array(other))
