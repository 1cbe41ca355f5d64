"""What a sweep has left to do, how to cut it into chunks, and what it will cost."""

import math
import os
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

from sweep.execution.order import Order
from sweep.execution.record import Record, room_for
from sweep.execution.sampling import sample
from sweep.execution.settings import read_settings
from sweep.execution.tasks import Task
from sweep.experiment.plan import Plan
from sweep.store.chunks import Tiling, points_per_chunk
from sweep.store.layout import Layout, Room, Status
from sweep.store.resume import Earlier, find_earlier, joint_labels, positions

_SAMPLING_SECONDS = 10.0


def survey(plan: Plan, store: Earlier, mend: bool = False) -> list[Task]:
    """Return a task for each chunk with points of `plan` to solve. `mend` erases damaged chunks."""
    arrays = store.arrays
    asked = {axis.name: axis.labels for axis in plan.axes}
    places = [positions(store.labels[axis], asked[axis]) for axis in arrays.axes]
    tasks = []
    for chunk in arrays.tiling:
        block = arrays.read(chunk)
        if block is None and mend:
            arrays.erase(chunk)
        task = Task(
            chunk,
            tuple(axis[span] for axis, span in zip(places, arrays.tiling.region(chunk), strict=True)),
            0,
        )
        if count := len(task.unfinished(None if block is None else block["status"])):
            tasks.append(replace(task, count=count))
    return tasks


def choose_tiling(layout: Layout, workers: int, sampled: list[Record]) -> Tiling:
    """Cut a store's grid by the cost of some of its points."""
    seconds = [record.wall_seconds for record in sampled]
    return Tiling.of(
        layout.shape, points_per_chunk(math.prod(layout.shape), layout.point_bytes, workers, seconds)
    )


def dry_run(plan: Plan) -> str:
    """Describe the sweep that `execute` would run, from a few sampled points, and write nothing.

    Raises
    ------
    SweepError
        Where `execute` would refuse the store.
    """
    settings = read_settings(plan.cluster)
    store = find_earlier(plan, Path(os.path.realpath(plan.output)))
    layout = Layout(plan, joint_labels(plan, store), store.arrays.room if store else Room())
    layout.check_size()
    with tempfile.TemporaryDirectory() as folder:
        sampled = sample(plan, Order.place(plan, Path(folder)), _SAMPLING_SECONDS)
    layout = replace(layout, room=layout.room | room_for(sampled))
    points, workers = math.prod(plan.shape), settings.expected_workers
    tiling = choose_tiling(layout, workers, [] if settings.kind == "serial" else sampled)
    left = points
    if store is not None:
        tiling = store.arrays.tiling if store.arrays.tiling.shape == layout.shape else tiling
        held = math.prod(int(has.sum()) for has in store.holds(plan))
        left = points - held + sum(task.count for task in survey(plan, store))
    axes = " × ".join(f"{len(axis.labels):,} {axis.name}" for axis in plan.axes)
    rows = {
        "points": f"{points:,}"
        + (f" ({axes})" if axes else "")
        + (f", {left:,} still to solve" if store else ""),
        "chunks": f"{len(tiling):,} of up to {_counted(math.prod(tiling.chunk_shape), 'point')}",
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
        f"{_duration(each * points / workers)} on {_counted(workers, 'worker')}"
    )


def _outcomes(sampled: list[Record]) -> str:
    statuses = [Status(record.values["status"]) for record in sampled if "cpu_seconds" in record.values]
    counts = [f"{statuses.count(status)} {status.name.lower()}" for status in sorted(set(statuses))]
    if len(statuses) < len(sampled):
        counts.append(f"{len(sampled) - len(statuses)} cut short")
    return f"{_counted(len(sampled), 'point')}: {', '.join(counts)}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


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
