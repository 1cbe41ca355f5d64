"""Whether a trace's rate follows the time of day."""

import numpy as np

from sweep.fit.arguments import per_second
from sweep.fit.traffic import Traffic

# A trace that names no unit is tried in these, but must then show the cycle twice.
_LIKELY_UNITS = ("s", "ms", "min", "h")
_LEAST_HOURS, _LEAST_HOURS_WITH_NO_UNIT, _MOST_HOURS = 20, 48, 100_000
# The cycle must explain this share of the hourly counts' variance, beyond twice what chance gives four terms ...
_EXPLAINED, _BY_CHANCE = 0.25, 8
# ... and its peak must be this far above the mean rate, to matter to a size.
_LEAST_PEAK = 1.2


def daily_peak(traffic: Traffic) -> tuple[float, str] | None:
    """Return the rate at the busiest hour of the day over the mean rate, and the unit of time that shows it."""
    is_known = per_second(traffic.unit) is not None
    times = np.cumsum(traffic.intervals)
    for unit in [str(traffic.unit)] if is_known else _LIKELY_UNITS:
        hours = times / (3600 * (per_second(unit) or 1))
        is_long = (_LEAST_HOURS if is_known else _LEAST_HOURS_WITH_NO_UNIT) <= hours[-1] <= _MOST_HOURS
        if is_long and (peak := _peak(np.bincount(hours.astype(int))[:-1])):
            return peak, unit
    return None


def _peak(counts: np.ndarray) -> float | None:
    """Regress the counts of whole hours on the first two harmonics of a day."""
    hour = np.arange(len(counts)) % 24
    waves = [wave(2 * np.pi * k * hour / 24) for k in (1, 2) for wave in (np.sin, np.cos)]
    terms = np.column_stack([np.ones(len(hour)), *waves])
    cycle = terms @ np.linalg.lstsq(terms, counts)[0]
    if (
        cycle.var() <= (_EXPLAINED + _BY_CHANCE / len(counts)) * counts.var()
        or cycle.max() <= _LEAST_PEAK * cycle.mean()
    ):
        return None
    return float((np.bincount(hour, counts) / np.bincount(hour)).max() / counts.mean())
