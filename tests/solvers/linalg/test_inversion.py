import math

import numpy as np
import pytest
from support.closed_forms import close

from solvers.linalg import inversion, roots


@pytest.mark.parametrize("count", [3, 500])
def test_the_transform_of_atoms_is_their_sum(count):
    rng, line = np.random.default_rng(count), inversion.Line(octave=3, damping=12, terms=288)
    values, masses = 30 * rng.random(count), rng.random(count)
    direct = np.exp(-np.outer(line.nodes() - 1.2, values)) @ masses
    assert line.of_atoms(values, masses, tilt=1.2) == pytest.approx(direct, abs=1e-12 * abs(direct[0]))


def invert(transform, t, **options):
    effort, zeros = inversion.Effort(12, 0, 1200), np.zeros(len(t))
    return inversion.invert(
        lambda line: transform(line.nodes()), t, effort, target=1e-9, known=zeros, floor=zeros, **options
    )


def test_a_guess_does_not_hide_an_oscillation_that_the_first_series_misses():
    t = np.array([30.0])
    values, errors = invert(lambda s: 1 / s + 1e-3 * s / (s * s + 64), t, frequency=lambda t: 8.0, guess=1.0)
    assert values == close(1 + 1e-3 * np.cos(8 * t), 1e-8)
    assert errors < 1e-8


def test_a_transform_that_is_nan_has_an_infinite_error():
    assert invert(lambda s: s * np.nan, np.array([1.0]), frequency=lambda t: 0.0)[1] == math.inf


def test_the_secant_method_finds_a_smooth_root_and_gives_up_at_a_jump():
    assert roots.secant(lambda x: 2 - x * x, 1.5, -2.5, 1e-13) == close(math.sqrt(2), 1e-13)
    assert roots.secant(lambda x: 1.0 if x < 2 else -1.0, 1.5, -1, 1e-13) is None
