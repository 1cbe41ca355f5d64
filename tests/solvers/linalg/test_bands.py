"""Inversion in bands against functions whose kinks and steps are known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.linalg.bands import invert_in_bands


def inverted(transform, t):
    return invert_in_bands(lambda line: transform(line.nodes()), t, 0.0, 1e-8, 0.0, 80_000)


@pytest.mark.parametrize("t", [0.5, 1 - 1e-5, 1, 1 + 1e-7, 1 + 1e-3, 2.5])
def test_a_kink_is_resolved_at_any_distance(t):
    value, error = inverted(lambda s: 1 / (s + 1) + np.exp(-s) / (s + 1) ** 2, t)
    assert error < 1e-8
    assert value == pytest.approx(np.exp(-t) + max(t - 1, 0) * np.exp(1 - t), rel=2e-8)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0, 5), st.floats(-3, 3), st.floats(-9, 9))
def test_a_steep_step_is_resolved_in_any_unit_of_time(digits, widths, log_unit):
    # The step is the cdf of an Erlang-3 time that starts at one unit.
    unit = 10.0**log_unit
    rate = 10.0 ** (1 + digits) / unit
    value, error = inverted(lambda s: (1 + np.exp(-s * unit) / (1 + s / rate) ** 3) / s, unit + widths / rate)
    x = max(widths, 0)
    assert error < 1e-7
    assert value == pytest.approx(2 - np.exp(-x) * (1 + x + x * x / 2), rel=1e-7)


def test_the_midpoint_of_a_jump_is_not_certified():
    _, error = inverted(lambda s: (1 + np.exp(-s)) / s, 1.0)
    assert error > 0.01
