"""The experiments of Akar and Sohraby (2009), against the paper's tables."""

from decimal import Decimal

import numpy as np
import pytest

# P(W = 0), E[W] and E[W²], as printed, at each load.
TABLE_2 = {
    "constant": [".3 6.8750 103.9931", ".2 11.5625 285.7422", ".05 53.7500 5876.5625"],
    "pade_2": [".3 6.8750 103.9931", ".2 11.5625 285.7422", ".05 53.7500 5876.5625"],
    "erlang_10": [".3 7.0417 113.0139", ".2 11.9375 311.2734", ".05 56.0000 6410.0625"],
    "erlang_500": [".3 6.8783 104.1702", ".2 11.5700 286.2424", ".05 53.7950 5887.0047"],
}
TABLE_4 = {
    "pade_2": [
        "2.7657e-1 1.3948 4.7257",
        "6.6514e-2 7.6973 1.2306e+2",
        "8.5337e-3 7.0868e+1 1.0093e+4",
        "7.8787e-4 7.9160e+2 1.2538e+6",
    ],
    "pade_5": [
        "2.7652e-1 1.3923 4.7085",
        "6.6725e-2 7.7041 1.2309e+2",
        "8.7989e-3 7.0892e+1 1.0096e+4",
        "8.1888e-4 7.9162e+2 1.2538e+6",
    ],
}
TABLE_4_SIMULATED = [
    [2.7652e-1, 1.3923, 4.7089],
    [6.6718e-2, 7.7044, 1.2310e2],
    [8.7953e-3, 7.0944e1, 1.0120e4],
    [8.1912e-4, 7.8732e2, 1.2290e6],
]
TABLE_4_HALFWIDTHS = [
    [1.1574e-4, 8.2056e-4, 6.0796e-3],
    [8.8818e-5, 1.2339e-2, 5.6697e-1],
    [4.2561e-5, 5.1958e-1, 1.7221e2],
    [2.1858e-5, 4.4213e1, 1.9252e5],
]
# The same three for 8, 12 and 16 sources.
TABLE_5 = [
    "6.541755e-1 5.009202e-4 1.275616e-6",
    "5.138854e-1 1.021375e-3 4.857179e-6",
    "3.748969e-1 2.558805e-3 4.006403e-5",
]


def three_measures(results):
    columns = results.waiting_cdf[..., 0], results.waiting_mean, results.waiting_moment[..., 0]
    return np.stack(columns, axis=-1)


def assert_as_printed(values, rows):
    for value, text in zip(np.ravel(values), " ".join(rows).split(), strict=True):
        last_digit = 10.0 ** Decimal(text).as_tuple().exponent
        assert value == pytest.approx(float(text), rel=0, abs=last_digit / 2)


@pytest.mark.parametrize("service", TABLE_2)
def test_batch_arrivals_gives_table_2(results_of, service):
    results = results_of("batch_arrivals").sel(service=service)
    assert results.exact.all()
    assert_as_printed(three_measures(results), TABLE_2[service])
    # A customer waits for nothing if it leads its batch, as half do, and finds the server idle.
    assert results.waiting_cdf.values[:, 0] == pytest.approx((1 - results["load"].values) / 2, rel=1e-10)


@pytest.mark.slow
def test_batch_timing_runs_the_methods_of_table_3_to_one_answer(results_of):
    results = results_of("batch_timing").sel(load=0.999)
    assert results.solved_by.values.tolist() == ["householder", "schur", "reduced"]
    assert (results.cpu_seconds > 0).all()
    # Pollaczek and Khinchine's wait of a batch, and then the services ahead within it.
    batch_work = 2 * 25 / 500 + 4.5 * 25
    expected = 0.0999 * batch_work / (2 * 0.001) + 5 * (4.5 - 2) / (2 * 2)
    assert results.waiting_mean.values == pytest.approx([expected] * 3, rel=1e-8)


@pytest.mark.parametrize("service", TABLE_4)
def test_alternating_service_gives_table_4(results_of, service):
    assert_as_printed(
        three_measures(results_of("alternating_service").sel(service=service)), TABLE_4[service]
    )


def test_constant_alternating_service_lies_in_the_intervals_that_table_4_simulated(results_of):
    results = results_of("alternating_service")
    exact = three_measures(results.sel(service="constant"))
    assert results.exact.all()
    assert (abs(exact - TABLE_4_SIMULATED) < TABLE_4_HALFWIDTHS).all()
    assert exact == pytest.approx(three_measures(results.sel(service="pade_5")), rel=1e-5)


def test_cpu_scaling_runs_four_methods_that_agree_and_give_table_5(results_of):
    results = results_of("cpu_scaling")
    assert results["method"].values.tolist() == ["schur", "qbd", "fluid", "reduced"]
    assert (results.solved_by == results["method"]).all()
    assert (results.cpu_seconds > 0).all()
    first = three_measures(results.sel({"method": "schur"}))
    for method in results["method"].values:
        by_method = results.sel({"method": method})
        assert three_measures(by_method) == pytest.approx(first, rel=1e-8, abs=0)
        assert_as_printed(three_measures(by_method.sel(erlang_order=20)), TABLE_5)


def test_priority_gives_table_6(results_of):
    means = results_of("priority").waiting_mean
    assert_as_printed(means.sel(room=10), ["10.8345 1.2482e+3 1.2411e+5", "11.8852 119.5920 125.1572"])
    # The paper prints 10.8343, 24.4364 and 4.9989e+5 for the first, the fourth and the last.
    assert_as_printed(means.sel(room=100), ["10.83456 1.2483e+3 1.25e+5", "24.63636 4.9743e+3 5.000e+5"])


def test_priority_keeps_its_digits_at_a_load_of_five_nines(results_of):
    means = results_of("priority").waiting_mean.sel(high_load=0.2, offered_load=0.99999)
    # By logarithmic reduction on the queue length's chain, in 40-digit arithmetic.
    assert means.sel(room=10).item() == pytest.approx(124112.778821555, rel=1e-9)
    # With ample room it falls short of the paper's (87) only by a part of one busy period of the high class.
    assert 0 < 0.99999 / (0.8 * 0.00001) - means.sel(room=100).item() < 1.25
