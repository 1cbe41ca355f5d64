from math import inf, nan

import pytest

from solvers.linalg.convergence import StoppingRule


@pytest.mark.parametrize(
    ("step", "last", "stops"),
    [
        (1e-13, inf, True),
        (1e-10, 1.5e-10, True),
        (1e-10, 1e-5, False),
        (1e-10, inf, False),
        (1e-8, 1e-8, False),
        (nan, 1e-10, False),
        (1e-10, nan, False),
    ],
)
def test_an_iteration_stops_at_its_target_or_when_it_stalls_within_the_noise(step, last, stops):
    assert StoppingRule(target=1e-12, noise=1e-9).converged(step, last) is stops
