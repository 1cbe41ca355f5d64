import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep.store.chunks import Tiling, points_per_chunk


@given(st.lists(st.integers(1, 9), max_size=4).map(tuple), st.integers(1, 200))
def test_chunks_cover_every_point_once_and_keep_to_their_size(shape, points):
    tiling = Tiling.of(shape, points)
    covered = np.zeros(shape, int)
    for chunk in tiling:
        covered[tiling.region(chunk)] += 1
    assert (covered == 1).all()
    assert math.prod(tiling.chunk_shape) <= points
    assert len(tiling) == len(list(tiling))


@pytest.mark.parametrize("points", [28, 500])
def test_slow_points_each_get_a_chunk(points):
    assert points_per_chunk(points, 80, workers=2, seconds=[5.0]) == 1


def test_a_million_quick_points_make_chunks_of_seconds():
    assert 1 <= 4e-4 * points_per_chunk(10**6, 80, workers=2, seconds=[4e-4]) <= 4


def test_every_worker_gets_several_chunks():
    assert 10**5 / points_per_chunk(10**5, 80, workers=200, seconds=[1e-4]) >= 4 * 200


def test_one_dear_sample_makes_chunks_smaller():
    even, uneven = [0.001] * 20, [0.001] * 19 + [0.5]
    assert points_per_chunk(10**4, 80, 2, uneven) < points_per_chunk(10**4, 80, 2, even) / 10


def test_many_slow_points_do_not_make_a_file_each():
    assert 10**6 / points_per_chunk(10**6, 80, workers=100, seconds=[10.0]) < 2100


def test_wide_points_keep_a_chunk_small_in_memory():
    assert 10**5 * points_per_chunk(10**5, 10**5, workers=1, seconds=[1e-4]) <= 10**7
