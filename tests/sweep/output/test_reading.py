from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.written_stores import blank

from sweep.output import reading

shapes = st.lists(st.integers(1, 7), max_size=4)


def grid(shape):
    return blank(**{f"axis{i}": range(size) for i, size in enumerate(shape)})


@given(shapes, st.integers(1, 200), st.integers(1, 9))
def test_regions_cover_the_grid_once_in_row_order_and_within_the_budget(shape, budget, width):
    order = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    with mock.patch.object(reading, "BLOCK_NUMBERS", budget):
        boxes = [order[tuple(region.values())].ravel() for region in reading.regions(grid(shape), width)]
    assert np.concatenate(boxes).tolist() == order.ravel().tolist()
    assert max(map(len, boxes)) <= max(1, budget // width)


@given(shapes, st.integers(16, 100))
def test_a_thinned_grid_is_small_and_keeps_both_ends_of_each_axis(shape, points):
    whole = grid(shape)
    part = reading.thinned(whole, points)
    assert part.status.size <= points
    assert part.status.size == whole.status.size or whole.status.size > points
    for name in whole.dims:
        assert part[name].values[[0, -1]].tolist() == whole[name].values[[0, -1]].tolist()
