import math

import pytest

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
