import math

import numpy as np
import pytest

import solvers as sv
from solvers.linalg.dense import EPS
from solvers.linalg.roots import crossing


@pytest.mark.parametrize("noise", [0, 1e-15, 1e-14])
@pytest.mark.parametrize("root", [0.3, 7.1, 29.0])
def test_a_straight_line_with_noise_is_solved_to_the_last_digit_in_a_few_steps(root, noise):
    tried = []

    def f(x):
        tried.append(x)
        return 1.7 * (root - x) + noise * root * math.sin(1e17 * x)

    assert crossing(f, (0.0, f(0.0)), (40.0, f(40.0)), 0) == pytest.approx(root, rel=2e-14)
    assert len(tried) < 20


@pytest.mark.parametrize("before", [1e-300, 1e-15, 1, math.inf])
@pytest.mark.parametrize("after", [0, -1e-15, -1, -math.inf])
def test_a_jump_is_found_exactly(before, after):
    tried = []

    def f(x):
        tried.append(x)
        return before if x < math.pi else after

    assert crossing(f, (0.0, before), (40.0, after), 0) == math.pi
    assert len(tried) < 80


def test_a_root_that_is_lost_in_rounding_takes_few_steps():
    # The equation of GI/M/1 with uniform intervals at a load of 1 - 1e-8.
    intervals, rate, tried = sv.Uniform(0.0967246421430166, 0.3868985685720664), 2 / 0.4836232058788508, []

    def f(leak):
        tried.append(leak)
        return -intervals.transform(np.array([-rate * leak])).item() / leak - 1

    root = crossing(f, (0.0, 1 / 0.99999999 - 1), (0.5, f(0.5)), EPS)
    assert root == pytest.approx(2e-8 / (rate**2 * intervals.moment(2)), rel=1e-6)
    assert len(tried) < 500
