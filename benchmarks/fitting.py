"""How well `fit_arrivals` predicts a trace's waits, and how its cost grows.

python -m benchmarks.fitting [TRACE] [--states 8]

The default trace is the synthetic one in docs/data. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import solvers
from sweep import read_trace
from sweep.fit.comparison import compare, table

SYNTHETIC = Path(__file__).parents[1] / "docs" / "data" / "synthetic_trace.csv"
LOADS = (0.2, 0.4, 0.6, 0.8)
SIZES = (10**4, 10**5, 10**6)
WAIT_FACTOR = 2.5
# The cost of an interval at the largest size, over that at the size before.
GROWTH = 1.5


def accuracy(intervals: np.ndarray, states: int) -> bool:
    """Print the fit beside the replay, and tell whether their mean waits are close enough."""
    start = time.process_time()
    process = solvers.fit_arrivals(intervals, states=states)
    print(f"{len(intervals):,} intervals fitted in {time.process_time() - start:.1f} s of CPU time")
    comparison = compare(intervals, process, LOADS)
    print(table(comparison, None))
    ratios = comparison.fit.waits / comparison.data.waits
    worst = max(*ratios, *1 / ratios)
    print(f"Worst factor: {worst:.2f} (target: {WAIT_FACTOR})\n")
    return worst <= WAIT_FACTOR


def growth(intervals: np.ndarray, states: int) -> bool:
    """Print the cost of fitting the trace, cut or repeated to each size, and tell whether it is linear."""
    print(f"{'intervals':>10}{'CPU s':>8}{'peak MB':>9}{'µs each':>9}{'bytes each':>12}")
    costs = []
    for size in SIZES:
        data = np.resize(intervals, size)
        start = time.process_time()
        solvers.fit_arrivals(data, states=states)
        seconds = time.process_time() - start
        tracemalloc.start()  # in a run of its own, since tracing slows it
        solvers.fit_arrivals(data, states=states)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        costs.append(np.array([seconds, peak]) / size)
        print(f"{size:10,}{seconds:8.1f}{peak / 1e6:9.1f}{1e6 * seconds / size:9.1f}{peak / size:12.0f}")
    ratios = costs[-1] / costs[-2]
    print(
        f"Growth in the cost of an interval: time {ratios[0]:.2f}, memory {ratios[1]:.2f} (target: {GROWTH})"
    )
    return ratios.max() <= GROWTH


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trace", nargs="?", type=Path, default=SYNTHETIC)
    parser.add_argument("--states", type=int, default=8)
    args = parser.parse_args()
    intervals = read_trace(args.trace)
    with threadpool_limits(1):
        return int(not all([accuracy(intervals, args.states), growth(intervals, args.states)]))


if __name__ == "__main__":
    sys.exit(main())
