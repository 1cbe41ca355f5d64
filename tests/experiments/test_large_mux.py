"""The load that a link can carry, checked by another method."""

import numpy as np
import pytest

import solvers as sv


def test_the_load_that_is_found_just_meets_the_target(results_of):
    load = results_of("large_mux").carried_load.sel(sources=100, delay=0.02).item()
    packet = sv.Deterministic(load * 1.003 / 2200)
    queue = sv.Queue(sv.on_off_sources(100, 0.353, 0.650, 22), packet)
    assert sv.solve(queue, "reduced").waiting.ccdf(0.02) == pytest.approx(1e-6, rel=1e-5)


def test_more_sources_allow_a_higher_load(results_of):
    assert (np.diff(results_of("large_mux").carried_load.sel(delay=0.02)) > 0).all()
