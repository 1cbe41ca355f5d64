"""`--dry-run`: what a sweep has left to do, and what that will cost."""

import math
import os
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

from sweep.errors import counted
from sweep.execution.plan_file import PlanFile
from sweep.execution.record import Record, dimensions_for
from sweep.execution.sampling import choose_tiling, sample
from sweep.execution.settings import read_settings
from sweep.execution.tasks import unfinished_tasks
from sweep.experiment.plan import Plan
from sweep.store.layout import Status
from sweep.store.resume import find_existing, joint_layout

_SAMPLING_SECONDS = 10.0


def dry_run(plan: Plan) -> str:
    """Describe the sweep that `execute` would run, from a few sampled points, and write nothing.

    Raises
    ------
    SweepError
        Where `execute` would refuse the store.
    """
    settings = read_settings(plan.cluster)
    store = find_existing(plan, Path(os.path.realpath(plan.output)))
    layout = joint_layout(plan, store)
    with tempfile.TemporaryDirectory() as folder:
        sampled = sample(plan, PlanFile.write(plan, Path(folder)), _SAMPLING_SECONDS)
    layout = replace(layout, extra=layout.extra | dimensions_for(sampled))
    points, workers = math.prod(plan.shape), settings.expected_workers
    tiling = choose_tiling(layout, workers, [] if settings.kind == "serial" else sampled)
    left = points
    if store is not None:
        tiling = store.arrays.tiling if store.arrays.tiling.shape == layout.shape else tiling
        held = math.prod(int(has.sum()) for has in store.holds(plan))
        left = points - held + sum(task.count for task in unfinished_tasks(plan, store))
    axes = " × ".join(f"{len(axis.labels):,} {axis.name}" for axis in plan.axes)
    rows = {
        "points": f"{points:,}"
        + (f" ({axes})" if axes else "")
        + (f", {left:,} still to solve" if store else ""),
        "chunks": f"{len(tiling):,} of up to {counted(math.prod(tiling.chunk_shape), 'point')}",
        "store": f"{plan.output}, {_size(math.prod(layout.shape) * layout.point_bytes)} before compression",
        "CPU time": _cost(sampled, left, min(workers, len(tiling))),
        "sampled": _outcomes(sampled),
    }
    return "\n".join(f"{label:<9} {text}" for label, text in rows.items())


def _cost(sampled: list[Record], points: int, workers: int) -> str:
    # A point that was cut off has no CPU time, and would have taken longer than it was given.
    bound = "about" if all("cpu_seconds" in record.values for record in sampled) else "more than"
    each = statistics.fmean(record.values.get("cpu_seconds", record.wall_seconds) for record in sampled)
    return (
        f"{bound} {_duration(each * points)}, at {_duration(each)} a point; "
        f"{_duration(each * points / workers)} on {counted(workers, 'worker')}"
    )


def _outcomes(sampled: list[Record]) -> str:
    statuses = [Status(record.values["status"]) for record in sampled if "cpu_seconds" in record.values]
    counts = [f"{statuses.count(status)} {status.name.lower()}" for status in sorted(set(statuses))]
    if len(statuses) < len(sampled):
        counts.append(f"{len(sampled) - len(statuses)} cut short")
    return f"{counted(len(sampled), 'point')}: {', '.join(counts)}"


def _duration(seconds: float) -> str:
    units = (("days", 86400), ("h", 3600), ("min", 60), ("s", 1))
    unit, length = next(((unit, length) for unit, length in units if seconds >= length), ("ms", 1e-3))
    return f"{_rounded(seconds / length)} {unit}"


def _size(size: int) -> str:
    unit, length = next(
        pair for pair in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3), ("bytes", 1)) if size >= pair[1]
    )
    return f"{_rounded(size / length)} {unit}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
