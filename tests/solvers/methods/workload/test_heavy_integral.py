"""The far tail of a heavy-tailed workload, by the Fourier integral."""

import mpmath
import numpy as np
import pytest
from scipy import stats
from support.closed_forms import close

import solvers as sv
from solvers.methods.workload.tail.heavy import HeavyTail


def spells(switch):
    return sv.MAP([[-0.2 - switch, switch], [switch, -1.8 - switch]], np.diag([0.2, 1.8]))


@pytest.mark.parametrize(("load", "t"), [(0.5, 1e6), (1 - 2.0**-20, 1e9)])
def test_a_power_tail_is_that_of_talbots_inversion_in_forty_digits(load, t):
    def transform(s):
        # The residual time of this service is Lomax with shape 3/2 and scale 3/2.
        residual = 1.5 * mpmath.exp(1.5 * s) * mpmath.expint(2.5, 1.5 * s)
        return (1 - (1 - load) / (1 - load * residual)) / s

    with mpmath.workdps(40):
        expected = float(mpmath.invertlaplace(transform, t, method="talbot"))
    wait = sv.solve(sv.Queue(sv.Poisson(load), stats.lomax(2.5, scale=1.5)), "reduced").waiting
    assert wait.ccdf(t) == close(expected, 2e-6)


@pytest.mark.parametrize("load", [0.6, 1 - 1e-5])
def test_the_integral_gives_the_tail_of_the_age_process_in_long_spells_of_overload(load):
    queue = sv.Queue(spells(1e-7), sv.Erlang(2, 1), load=load)
    expected, ((_, part),) = sv.solve(queue, "schur").sojourn, sv.solve(queue, "reduced").sojourn._parts
    integral = HeavyTail(part.cache, part.column, part.rest)
    for p in (1e-2, 1e-8):
        value, error = integral.at(expected.iccdf(p))
        assert value == close(p, 1e-6)
        assert error < 1e-6


def test_in_very_long_spells_the_work_is_the_count_times_the_mean_service():
    solution = sv.solve(sv.Queue(spells(1e-8), sv.LogNormal(1, 4), load=0.9999))
    n = solution.seen_on_arrival.iccdf(1e-3)
    assert solution.waiting.ccdf(n) == close(1e-3, 1e-6)
