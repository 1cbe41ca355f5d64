"""How well `fit_traffic` predicts a trace's waits at loads that it was not tuned at, and what it costs.

python -m benchmarks.fitting [TRACE[:SIZE] ...] [--lengths 100000,1000000]

The default trace is the synthetic one in docs/data. For the cost, the first trace is cut or repeated to each
length. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import solvers
from sweep import read_traffic
from sweep.fit.comparison import compare
from sweep.fit.traffic import Traffic

SYNTHETIC = Path(__file__).parents[1] / "docs" / "data" / "synthetic_trace.csv"
LOADS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
WAIT_FACTOR = 1.5


def accuracy(traffic: Traffic) -> bool:
    """Print the worst factors between the replay and the fit, and tell whether they meet the target."""
    start = time.process_time()
    model = solvers.fit_traffic(traffic.intervals, traffic.sizes)
    seconds = time.process_time() - start
    c = compare(traffic, model, LOADS)
    pairs = (c.fit, c.replay), c.halves, (c.poisson, c.replay)
    fit, halves, poisson = (np.exp(np.abs(np.log(np.divide(*pair))).max(axis=1)) for pair in pairs)
    factors = "".join(f"{factor:10.3g}" for factor in (*fit, halves[0], poisson[0]))
    print(f"{traffic.name:50}{len(traffic.sizes):10,}{seconds:7.1f}{factors}", flush=True)
    return bool(fit.max() <= WAIT_FACTOR)


def cost(traffic: Traffic, length: int) -> bool:
    """Print the time of a fit of this length, and tell whether it meets the target."""
    start = time.process_time()
    solvers.fit_traffic(np.resize(traffic.intervals, length), np.resize(traffic.sizes, length))
    seconds, target = time.process_time() - start, 30 if length <= 10**5 else 60 * max(1, length / 10**6)
    print(f"{length:,} arrivals: {seconds:.1f} s of CPU time (target: {target:g})", flush=True)
    return seconds <= target


def read(word: str) -> Traffic:
    path, size = (word, None) if Path(word).exists() else word.rsplit(":", 1)
    return Traffic(*read_traffic(path, size), name=Path(word).name)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("traces", nargs="*", default=[f"{SYNTHETIC}:bytes"], metavar="TRACE[:SIZE]")
    parser.add_argument("--lengths", default="100000,1000000")
    args = parser.parse_args()
    traces = list(map(read, args.traces))
    print(f"The worst factor at loads {LOADS[0]} to {LOADS[-1]} (the fit's target: {WAIT_FACTOR})")
    print(
        f"{'':50}{'arrivals':>10}{'CPU s':>7}{'fit, mean':>10}{'fit, 99th':>10}{'halves':>10}{'Poisson':>10}"
    )
    with threadpool_limits(1):
        met = [*map(accuracy, traces), *(cost(traces[0], int(n)) for n in args.lengths.split(","))]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
