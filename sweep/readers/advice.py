"""What whoever replays or fits a trace should know of it, though it was read as it stands."""

import numpy as np
from numpy.typing import NDArray

from sweep.readers.choice import Choice, likely_sizes
from sweep.readers.records import Records
from sweep.readers.timeline import PER_SECOND

# A clock is coarse if this share of the arrivals falls on the tick of the one before ...
_TIED_SHARE = 0.05
# ... and its tick is no less than this share of the mean interval. On a finer clock, ties are true batches.
_COARSE_TICK = 0.05


def coarse_tick(intervals: NDArray[np.float64], tick: float | None, second: float | None) -> float | None:
    """Return the clock's `tick` if it matters to a queue. Whole seconds do even where few arrivals share one."""
    if not tick or tick < _COARSE_TICK * intervals.mean():
        return None
    is_whole_seconds = second and tick >= second and np.ptp(intervals) > 0
    return tick if is_whole_seconds or np.mean(intervals == 0) > _TIED_SHARE else None


def on_clock(intervals: NDArray[np.float64], tick: float, unit: str | None) -> str:
    """Say what a coarse clock hides."""
    step = f"{tick:g} {unit or 'units'}"
    clock = f"multiples of {step}"
    if unit == "s" and tick % 1 == 0:
        clock = "whole seconds" + (f", and {clock}" if tick > 1 else "")
    tied = np.mean(intervals == 0)
    ties = (
        f" {tied:.0%} of the arrivals share a timestamp with the one before, and a replay takes them as a batch: "
        "unless they truly came together, it overstates short waits."
    )
    return (
        f"the timestamps are {clock}. That clock hides how arrivals fall within a tick, so replayed waits "
        f"shorter than about {step} mean little.{ties if tied else ''}"
    )


def on_columns(records: Records, chosen: Choice) -> list[str]:
    """Say which columns seem to hold sizes or counts, and are not used as such."""
    times, amounts, others = chosen.times.times, chosen.amounts, chosen.others
    remarks = []
    if times.is_size and times.index != records.time:
        remarks.append(f"column {times.title} is named for sizes, but is read as the times of arrivals.")
    if "size" not in amounts and (likely := likely_sizes(records, others)):
        remarks.append(
            f"column {' or '.join(c.title for c in likely[:4])} seems to hold sizes, but is not used, so all "
            "arrivals count as equal work. To use it, set the option size to its name or number."
        )
    if "count" not in amounts and (counts := [c for c in others if c.is_count and c.numbers.max() > 1]):
        remarks.append(
            f"each row is taken as one arrival. If column {counts[0].title} counts them, set the option count to it."
        )
    unnamed = [c for c in others if not c.labels and c.kind == "number" and c.numbers.min() >= 0]
    if (
        not remarks
        and not amounts
        and len(others) == 1
        and unnamed
        and not (unnamed[0].rises or unnamed[0].is_code)
    ):
        remarks.append(
            f"column {unnamed[0].title} is not used. If it holds sizes, set the option size to its number."
        )
    return remarks


def on_units(size_unit: str | None, unit: str | None) -> list[str]:
    """Say so if the sizes are durations in another unit than the times."""
    if size_unit not in PER_SECOND or unit not in PER_SECOND or size_unit == unit:
        return []
    speed = PER_SECOND[size_unit] / PER_SECOND[unit]
    return [
        f"the sizes are in {size_unit} and the times in {unit}. Nothing is converted, so a server as fast as "
        f"the measured one has the speed {speed:g}."
    ]
