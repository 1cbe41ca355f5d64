"""Trying a few points, to learn what a sweep will cost and so how to cut it into chunks."""

import math
import random
import time
from collections.abc import Sequence
from contextlib import closing

import numpy as np
import psutil

from sweep.execution.isolation.supervisor import Limits, Supervisor
from sweep.execution.plan_file import PlanFile
from sweep.execution.record import Record
from sweep.experiment.plan import Plan
from sweep.experiment.tree import Index
from sweep.store.chunks import Tiling, points_per_chunk
from sweep.store.layout import Layout

_POINTS = 24


def sample(
    plan: Plan, plan_file: PlanFile, seconds: float, held: Sequence[np.ndarray] | None = None
) -> list[Record]:
    """Solve a few points at random, for about `seconds`, which is also the most that one of them may take.

    `held` tells, for each axis, which labels a store has already: points that it has are passed over.
    The points are solved in a child process, as one of them may crash it.
    """
    limits = Limits(min(seconds, plan.time_limit or math.inf), psutil.virtual_memory().available / 2)
    records: list[Record] = []
    deadline = math.inf
    with closing(Supervisor(plan_file, limits)) as solver:
        for index in _draw(plan.shape, held):
            records += solver.records([index], 0)
            # The clock starts after the child has.
            deadline = min(deadline, time.monotonic() + seconds - records[0].wall_seconds)
            if time.monotonic() > deadline:
                break
    return records


def choose_tiling(layout: Layout, workers: int, sampled: list[Record]) -> Tiling:
    """Cut a store's grid by the cost of some of its points."""
    seconds = [record.wall_seconds for record in sampled]
    return Tiling.of(
        layout.shape, points_per_chunk(math.prod(layout.shape), layout.point_bytes, workers, seconds)
    )


def _draw(shape: tuple[int, ...], held: Sequence[np.ndarray] | None) -> list[Index]:
    points = math.prod(shape)
    drawn = random.Random(0).sample(range(points), min(points, 100 * _POINTS))
    indices = [tuple(map(int, np.unravel_index(place, shape))) for place in drawn]
    if held is not None:
        indices = [
            index for index in indices if not all(has[at] for has, at in zip(held, index, strict=True))
        ] or indices
    return indices[:_POINTS]
