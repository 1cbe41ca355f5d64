"""The experiment `service_laws`, against the formulas of M/G/1."""

import numpy as np
from support.closed_forms import close


def test_the_mean_waits_are_equal_and_the_tails_are_not(results_of):
    results = results_of("service_laws")
    load = results["load"].values
    for law in results.law.values:
        assert results.waiting_mean.sel(law=law).values == close(load * 5 / (2 * (1 - load)))
    far = results.waiting_iccdf.sel(load=0.5).transpose("law", ...)[:, -1]
    order = ["two_constants", "gamma", "hyperexponential", "weibull", "lognormal", "pareto"]
    assert (np.diff(far.sel(law=order).values) > 0).all()
