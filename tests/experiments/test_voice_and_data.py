"""What priority buys the voice and costs the data."""

import numpy as np


def test_priority_moves_work_from_the_voice_to_the_data_and_loses_none(results_of):
    results = results_of("voice_and_data")
    waits = results.waiting_mean_by_type.transpose("priority", ..., "load").values
    in_order, patient, preempting = waits
    assert (preempting[0] < patient[0]).all()
    assert (patient[0] < in_order[0]).all()
    assert (patient[1] > in_order[1]).all()
    # Kleinrock's conservation law: the waits, weighted by the loads, have the same sum.
    bits = np.array([8 * 22 / 1.003 * 1280, 50 * 12_000])
    np.testing.assert_allclose(bits @ patient, bits @ in_order, rtol=1e-9)
