"""The hybrid switch."""

import math

import numpy as np
import pytest

import solvers as sv


def test_the_packets_get_the_slots_that_erlangs_law_leaves_free():
    switch = sv.catalog.hybrid_switch(
        5, slots=3, circuits_per_slot=2, max_circuits=5, call_rate=0.5, mean_call=4
    )
    erlang = np.array([2**i / math.factorial(i) for i in range(6)])
    capacity = erlang @ [3, 2, 2, 1, 1, 0] / erlang.sum() * 2 * 64_000 / 8000
    assert switch.utilization == pytest.approx(5 / capacity)


def test_a_switch_whose_rarest_states_underflow_is_solved_both_ways():
    switch = sv.catalog.hybrid_switch(300, slots=200, call_rate=760 / 180)
    exact, rough = sv.solve(switch).queue_length, sv.solve(switch, "dominant_root").queue_length
    assert (exact.logccdf(1e7) - exact.logccdf(2e7)) / 1e7 == pytest.approx(rough.decay_rate(), rel=1e-7)


def test_more_circuits_than_the_slots_hold_are_refused():
    with pytest.raises(sv.InvalidModelError, match="hold only 40"):
        sv.catalog.hybrid_switch(5, max_circuits=41)
