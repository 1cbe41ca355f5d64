"""The queue of autoregressive work."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import solvers as sv


@pytest.mark.parametrize(("load", "theta"), [(0.8, 4.431021867e-4), (0.9, 1.969343052e-4)])
def test_the_video_source_has_its_known_root(load, theta):
    stated = sv.AutoregressiveQueue(369.3181818, 27049.03606, 0.8781, 369.3181818 / load)
    for queue in (stated, sv.catalog.video_link(load)):
        backlog = sv.solve(queue, "dominant_root").waiting
        assert (backlog.decay_rate(), backlog.tail_weight()) == pytest.approx((theta, 1), rel=1e-9)


def test_more_sources_at_one_load_have_the_same_root():
    one, many = (sv.solve(sv.catalog.video_link(0.8, n), "dominant_root").waiting for n in (1, 9))
    assert many.decay_rate() == pytest.approx(one.decay_rate())
    assert sv.catalog.video_link(0.8, 9).capacity == pytest.approx(9 * 369.3181818 / 0.8)


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.8])
def test_the_simulated_tail_falls_at_the_root(correlation):
    queue = sv.AutoregressiveQueue(10, 1, correlation, 10.25 if correlation > 0 else 10.1)
    theta = sv.solve(queue, "dominant_root").waiting.decay_rate()
    near, far = sv.solve(queue, "simulation").waiting.logccdf(np.array([1, 3]) / theta)
    assert near - far == pytest.approx(2, rel=0.07)


def test_independent_work_has_spitzers_mean():
    n = np.arange(1, 500)
    z = 0.5 * np.sqrt(n)
    mean = ((np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z)) / np.sqrt(n)).sum()
    backlog = sv.solve(sv.AutoregressiveQueue(5, 1, 0, 5.5), "simulation").waiting
    assert abs(backlog.mean() - mean) < 2 * backlog.mean_halfwidth() < 0.03 * mean


def test_truncation_bounds_the_work():
    link = sv.AutoregressiveQueue(5, 4, 0.5, 6)
    assert sv.solve(link, "simulation", customers=1000, truncate=[0, 6]).waiting.mean() == 0
    with pytest.raises(sv.UnstableQueueError, match="Truncation raises the load"):
        sv.solve(link, "simulation", truncate=[5.9, 20])
    for bounds in ([3, 1], 7):
        with pytest.raises(sv.InvalidModelError, match="truncate"):
            sv.solve(link, "simulation", truncate=bounds)


def test_auto_never_approximates():
    with pytest.raises(sv.UnsupportedError, match="dominant_root, simulation"):
        sv.solve(sv.catalog.video_link(0.8))


@pytest.mark.parametrize(("name", "value"), [("correlation", 1), ("variance", 0), ("capacity", math.nan)])
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(sv.InvalidModelError, match=name):
        sv.AutoregressiveQueue(**{"mean": 1, "variance": 1, "correlation": 0, "capacity": 2, name: value})


def test_a_full_link_is_unstable():
    with pytest.raises(sv.UnstableQueueError):
        sv.catalog.video_link(1)
