import re
from dataclasses import replace

import numpy as np
import pytest

import solvers as sv
from sweep.fit import advice, plot, tables
from sweep.fit.comparison import compare
from sweep.fit.traffic import Traffic, busiest

POISSON = np.random.default_rng(0).exponential(size=4000)


def unsized(intervals, **names):
    return Traffic(intervals, np.ones(len(intervals)), **names)


def days(count, swing):
    """Intervals, in seconds, at a rate of 1 - swing · cos(time of day)."""
    day = np.linspace(0, count, 5001)
    places = np.sort(np.random.default_rng(1).uniform(0, count, 20_000))
    return np.diff(np.interp(places, day - swing * np.sin(2 * np.pi * day) / (2 * np.pi), day)) * 86_400


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        (unsized(POISSON[:200]), "too few"),
        (unsized(np.insert(POISSON, 1000, 900)), "Interval 1,001 alone"),
        (unsized(POISSON * np.repeat([1, 3], 2000)), "twice as busy"),
        (Traffic(POISSON, np.where(np.arange(4000) == 7, 900.0, 1)), "size of arrival 8 alone"),
        (unsized(days(1, 0.8), unit="s"), r"daily cycle: .* 1\.[78] times .* with --busiest 1h"),
        (unsized(days(7, 0.5) * 1000, unit="ms"), r"daily cycle: .* 1\.5 times"),
        (unsized(days(3, 0.8) / 60), r"daily cycle, if its times are in min.*--unit min"),
    ],
)
def test_a_doubtful_trace_is_told_why(traffic, message):
    (doubt,) = advice.on_trace(traffic)
    assert re.search(message, doubt)


@pytest.mark.parametrize(
    "traffic", [unsized(POISSON), unsized(days(3, 0), unit="s"), unsized(days(7, 0.8) * 0.3, unit="s")]
)
def test_a_steady_trace_and_a_cycle_that_is_not_daily_raise_no_doubt(traffic):
    assert advice.on_trace(traffic) == []


def test_the_busiest_stretch_is_the_one_with_the_most_work():
    sizes = np.repeat([1.0, 5, 1], [300, 100, 600])
    part = busiest(Traffic(np.ones(1000), sizes), 100)
    assert part.sizes.tolist() == [5] * 100
    assert "from 300 into the trace: 100 arrivals, with 3.57 times" in part.source[-1]
    assert len(busiest(Traffic(np.ones(1000), sizes), 5000).sizes) == 1000


def checked(traffic, loads=(0.5,), **options):
    return compare(traffic, sv.fit_traffic(traffic.intervals, traffic.sizes, **options), loads)


def test_a_good_fit_raises_no_doubt_and_a_tuned_load_is_named():
    comparison = checked(unsized(POISSON), states=1)
    assert advice.on_fit(comparison) == []
    tuned = replace(comparison, loads=np.array([comparison.model.loads[3]]))
    assert "no fair check" in tables.of_comparison(tuned)


def test_too_few_states_are_named_as_the_cause():
    bursty = unsized(POISSON * np.resize(np.repeat([0.1, 1.9], 100), 4000))
    (doubt,) = advice.on_fit(checked(bursty, states=1), states=1)
    assert re.search("at load 0.5.*too low.*Leave out --states", doubt)


@pytest.mark.parametrize(("size", "who"), [(1, "arrivals"), (2, "batches")])
def test_regular_traffic_is_named_as_the_cause_and_is_drawn(size, who):
    comparison = checked(unsized(0.1 * (np.arange(50) % size == 0)), [0.2, 0.9], states=1, phases=4)
    assert f"The {who} are too regular" in advice.on_fit(comparison)[0]
    assert comparison.replay.means == pytest.approx(
        (size - 1) / 2 * comparison.service_times, rel=1e-9, abs=1e-12
    )
    assert "nan" not in tables.of_comparison(comparison)
    figure = plot.draw(comparison)
    figure.draw_without_rendering()
    assert figure.axes[2].lines[2].get_ydata() == pytest.approx(np.array([0.0025, 0.405]) / size)


def test_an_overloaded_half_is_replayed_and_its_difference_is_named():
    comparison = checked(unsized(np.repeat([3.0, 1.0], 500)), [0.75], states=1, phases=1)
    # Each service of 1.5 adds 0.5 to the wait in the second half.
    assert [half.means[0] for half in comparison.halves] == pytest.approx([0, 0.5 * 499 / 2])
    assert "two halves differ" in advice.on_fit(comparison)[-1]


def test_a_fit_that_cannot_be_solved_keeps_its_other_figures(monkeypatch):
    def only_simulate(queue, method, solve=sv.solve):
        if method == "auto":
            raise sv.ConvergenceError("too stiff")
        return solve(queue, method)

    monkeypatch.setattr(sv, "solve", only_simulate)
    comparison = checked(unsized(POISSON), states=1)
    assert re.search(r"\n +0\.5 +[\d.]+ +[\d.]+ +- +- +-", tables.of_comparison(comparison))
    assert "no exact method" in advice.on_fit(comparison)[0]
