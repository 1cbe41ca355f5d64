"""Both searches, over the capacity, the buffer and the sources of a fluid queue."""

import math

import pytest

import solvers as sv


def link(count=50, capacity=22.0, buffer=None):
    return sv.catalog.on_off_fluid(count, 0.353, 0.650, 1, capacity, buffer)


def late(model, delay):
    solution = sv.solve(model)
    return solution.loss + (1 - solution.loss) * solution.waiting.ccdf(delay)


@pytest.mark.parametrize("low", [0.0, 1.0])
@pytest.mark.parametrize("buffer", [None, 0, 2.0])
def test_the_least_capacity_meets_the_target_exactly(buffer, low):
    found = sv.smallest_sufficient(lambda c: link(capacity=c, buffer=buffer), low, 1000.0, 0.01, 1e-9)
    assert late(link(capacity=found, buffer=buffer), 0.01) == pytest.approx(1e-9, rel=1e-5)


def test_nobody_waits_only_at_the_peak_rate():
    assert sv.smallest_sufficient(lambda c: link(3, c), 0.0, 1000.0, 0, 1e-9) == pytest.approx(3, rel=1e-8)


@pytest.mark.parametrize("loss", [1e-3, 1e-60])
def test_the_least_buffer_is_that_of_the_formula_for_one_source(loss):
    """Here the loss is 1 / (4 exp(b) - 2)."""
    found = sv.smallest_sufficient(
        lambda b: sv.FluidQueue([[-1, 1], [2, -2]], [0, 2], 1, b), 0.0, 1e9, loss=loss
    )
    assert found == pytest.approx(math.log((1 / loss + 2) / 4), rel=1e-8)


def test_the_largest_buffer_keeps_the_delay():
    found = sv.largest_admissible(lambda b: link(buffer=b), 2.0, 100.0, delay=0.1, probability=2.2e-3)
    assert late(link(buffer=found), 0.1) == pytest.approx(2.2e-3, rel=1e-6)


@pytest.mark.parametrize("buffer", [None, 2.0])
def test_one_more_source_than_the_most_misses_the_target(buffer):
    found = sv.largest_admissible(lambda n: link(n, buffer=buffer), 1, 10**5, delay=0.05, probability=1e-6)
    assert late(link(found, buffer=buffer), 0.05) <= 1e-6 < late(link(found + 1, buffer=buffer), 0.05)


def test_a_search_by_simulation_comes_near_the_exact_one():
    def search(**how):
        return sv.smallest_sufficient(lambda b: link(8, 4, b / 10), 0, 100, loss=1e-2, **how)

    assert abs(search(method="simulation", customers=50_000) - search()) <= 1
