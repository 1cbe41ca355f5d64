"""The summed `cpu_seconds` of an experiment, beside that of an earlier release.

    python -m benchmarks.experiments --release FOLDER [--points N] EXPERIMENT [OVERRIDE ...]

Each version solves the points in a process of its own. They take turns, so that both meet the same machine.
"""

import argparse
import itertools
import multiprocessing
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_POINTS_A_TURN = 20


def use(folder: Path) -> None:
    """Make this process import the packages that lie in `folder`, and compute on one thread."""
    sys.path.insert(0, str(folder))
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    import sweep

    if not Path(sweep.__file__).is_relative_to(folder):
        raise SystemExit(f"There is no package sweep in {folder}.")
    threadpool_limits(1)


@cache
def solver(experiment: str, *overrides: str) -> Any:
    from sweep.execution.points import PointSolver
    from sweep.experiment.load import load_plan

    return PointSolver(load_plan(experiment, overrides, []))


def grid(words: list[str]) -> list[tuple[int, ...]]:
    return list(itertools.product(*map(range, solver(*words).plan.shape)))


def solved(words: list[str], indices: list[tuple[int, ...]]) -> list[dict[str, Any]]:
    return [record.values for record in solver(*words).records(indices, np.inf)]


def difference(ours: dict[str, Any], theirs: dict[str, Any]) -> float:
    """The largest relative difference between the measures of one point, or inf if only one version has one."""
    if ours["status"] != theirs["status"]:
        return np.inf
    names = ours.keys() & theirs.keys() - {"cpu_seconds", "residual", "solved_by", "message"}
    a, b = (np.concatenate([np.ravel(values[name]) for name in names]) for values in (ours, theirs))
    return float(np.nanmax(np.abs(a - b) / np.maximum(np.abs(b), np.finfo(float).tiny)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="+", metavar="EXPERIMENT [OVERRIDE ...]")
    parser.add_argument("--release", type=Path, required=True, metavar="FOLDER", help="a checkout of it")
    parser.add_argument("--points", type=int, help="solve only a seeded sample of so many points")
    arguments = parser.parse_args()
    words, spawn = arguments.words, multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawn, use, (Path(__file__).resolve().parents[1],)) as today,
        ProcessPoolExecutor(1, spawn, use, (arguments.release.resolve(),)) as release,
    ):
        indices = today.submit(grid, words).result()
        indices = random.Random(0).sample(indices, min(arguments.points or len(indices), len(indices)))
        ours: list[dict[str, Any]] = []
        theirs: list[dict[str, Any]] = []
        for i in range(0, len(indices), _POINTS_A_TURN):
            for version, found in ((today, ours), (release, theirs)):
                found += version.submit(solved, words, indices[i : i + _POINTS_A_TURN]).result()
    now, then = (sum(values["cpu_seconds"] for values in found) for found in (ours, theirs))
    print(f"{' '.join(words)}: {len(indices):,} points in {now:.3g} s, and in {then:.3g} s by the release")
    print(f"  release ÷ today: {then / now:.1f}")
    print(f"  largest relative difference of a measure: {max(map(difference, ours, theirs)):.0e}")


if __name__ == "__main__":
    main()
