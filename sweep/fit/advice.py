"""Reasons not to trust a trace or its fit, each with its cause and its mend."""

import numpy as np

from solvers.fitting.traffic import TrafficFit
from sweep.fit.comparison import Comparison
from sweep.fit.daily_cycle import daily_peak
from sweep.fit.traffic import Traffic

# A fit aims at this factor from the replay. Halves are expected to differ more, so they are named from the second.
_FIT_FACTOR, _HALVES_FACTOR = 1.5, 3.0
_FEW_ARRIVALS = 1000
# The share of a trace's duration, or of its work, from which a single arrival is worth naming.
_OUTLIER = 0.1
# A pause is so many times the next longest interval. Nights and weekends come more than once.
_STANDS_OUT = 3
# The share of the arrivals from which batches are worth naming.
_TIED = 0.05
# Below this variability, intervals or sizes may be steadier than the Erlang laws of a fit.
_REGULAR_SCV = 0.1


def on_trace(traffic: Traffic) -> list[str]:
    """Return a sentence or two for each reason why the trace may not show what is to come."""
    intervals, sizes = traffic.intervals, traffic.sizes
    if len(intervals) < _FEW_ARRIVALS:
        few = f"{len(intervals):,} intervals are too few to show how bursty the traffic is. Use thousands."
        return [few, *_on_changing_rate(traffic)]
    found = _on_changing_rate(traffic)
    second, longest = np.partition(intervals, -2)[-2:] / intervals.sum()
    if longest > max(_OUTLIER, _STANDS_OUT * second):
        found.append(
            f"Interval {intervals.argmax() + 1:,} alone is {longest:.0%} of the trace's duration, and lowers "
            "the rate by as much. If the recording was paused there, use one side of it, as --busiest does."
        )
    if (largest := sizes.max() / sizes.sum()) > _OUTLIER:
        found.append(
            f"The size of arrival {sizes.argmax() + 1:,} alone is {largest:.0%} of the trace's work, so the waits "
            "rest on that one. Check it, or use a longer trace."
        )
    return found


def _on_changing_rate(traffic: Traffic) -> list[str]:
    if cycle := daily_peak(traffic):
        peak, unit = cycle
        assumed, flag = ("", "") if traffic.unit else (f", if its times are in {unit}", f"--unit {unit} ")
        return [
            f"The trace has a daily cycle{assumed}: its busiest hour of the day has {peak:.2g} times the mean rate. "
            "Loads and shares of late arrivals are averages over the day, and the peak is worse. "
            f"To size for the peak, cut the trace to it with {flag}--busiest 1h."
        ]
    rates = sorted(half.work_rate for half in traffic.halves())
    if rates and len(traffic.sizes) >= _FEW_ARRIVALS and rates[1] > 2 * rates[0]:
        return [
            "One half of the trace is over twice as busy as the other. To size for the busy part, use --busiest."
        ]
    return []


def on_fit(comparison: Comparison, states: int | None = None, phases: int | None = None) -> list[str]:
    """Return what is wrong with a fit, and why. `states` and `phases` are those that the user asked for."""
    c, found = comparison, []
    if unsolved := _listed(c.loads[np.isnan(c.fit).any(axis=0)]):
        found.append(
            f"At load {unsolved} no exact method could solve the fit. Try fewer --states or --phases."
        )
    factors = np.nan_to_num([c.factors(*pair) for pair in zip(c.fit, c.replay, strict=True)])
    if factors.max() > _FIT_FACTOR:
        figure, at = np.unravel_index(factors.argmax(), factors.shape)
        fitted, replayed = c.fit[figure][at], c.replay[figure][at]
        found.append(
            f"The fit is off by more than a factor of {_FIT_FACTOR} at load "
            f"{_listed(c.loads[factors.max(axis=0) > _FIT_FACTOR])}. At {c.loads[at]:g} its "
            f"{('mean wait', '99th percentile')[figure]} is too {'low' if fitted < replayed else 'high'}: "
            f"{fitted:.3g}, against {replayed:.3g} in the replay. {_cause(c, at, fitted > replayed, states, phases)}"
        )
    if c.halves and (apart := c.factors(c.halves[0].means, c.halves[1].means)).max() > _HALVES_FACTOR:
        found.append(
            f"The mean waits of the trace's two halves differ by a factor of over {_HALVES_FACTOR:g} at load "
            f"{_listed(c.loads[apart > _HALVES_FACTOR])}. Another trace of this traffic may differ as much, "
            "however close the fit is to this one."
        )
    return found


def _cause(c: Comparison, at: np.intp, is_high: bool, states: int | None, phases: int | None) -> str:
    gaps, model = c.traffic.intervals, c.model
    between = gaps[gaps > 0]
    is_regular = between.var() < _REGULAR_SCV * between.mean() ** 2
    halves = c.factors(c.halves[0].means, c.halves[1].means)[at] if c.halves else 1
    causes = [
        (
            is_high and is_regular,
            f"The {'batches' if np.mean(gaps == 0) > _TIED else 'arrivals'} are too regular for this model, whose "
            f"intervals are random. {'Allow more --phases, or rely' if phases else 'Rely'} on the replay.",
        ),
        (
            bool(model.loads) and not model.loads[0] < c.loads[at] < model.loads[-1],
            "That is outside the loads at which it is tuned.",
        ),
        (not model.loads, "A fit with so many states is not tuned to the queue. Leave out --states."),
        (states or phases, "The fit may be too small for this traffic. Leave out --states and --phases."),
        (c.servers > 1, at_servers(c.traffic, model)),
        (len(gaps) < _FEW_ARRIVALS, "The trace is too short for its waits to settle. Use a longer one."),
        (
            c.traffic.sizes.max() / c.traffic.sizes.sum() > _OUTLIER / 10,
            "A few very large sizes set the waits, and the trace has too few of them. Use a longer one.",
        ),
        (
            halves > _FIT_FACTOR,
            "The trace's own halves differ there too: a few busy spells set its waits, and the fit repeats such "
            "spells at random. Fit a steadier stretch with --busiest, or use a longer trace.",
        ),
    ]
    return next((text for applies, text in causes if applies), "Rely on the replay there.")


def at_servers(traffic: Traffic, model: TrafficFit) -> str:
    """Say what a fit gives up so that it can be solved at several servers."""
    if np.mean(traffic.intervals == 0) > _TIED and not model.arrivals.batched():
        return "At several servers, batches this large are fitted as short intervals. Rely on the replay."
    assert not isinstance(model.service, tuple)
    own, fitted = (
        traffic.sizes.var() / traffic.sizes.mean() ** 2,
        model.service.variance() / model.service.mean() ** 2,
    )
    return (
        f"At several servers the fit draws all sizes independently from one simple law, of variability {fitted:.2g} "
        f"where the trace's is {own:.2g}. Rely on the replay where it has an answer."
    )


def _listed(loads: np.ndarray) -> str:
    return ", ".join(f"{load:g}" for load in loads)
