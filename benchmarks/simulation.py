"""The simulation's speed and memory, how often its intervals cover the truth, and Akar and Sohraby's Table 4.

python -m benchmarks.simulation [--runs 100] [--customers 10000000]

The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
import tracemalloc
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import solvers as sv

CUSTOMERS_A_SECOND = 1e6
# Load: P(W = 0), E[W] and E[W²], each with the half-width of the paper's own 99% interval.
TABLE_4 = {
    0.4: ((0.27652, 1.1574e-4), (1.3923, 8.2056e-4), (4.7089, 6.0796e-3)),
    0.6: ((6.6718e-2, 8.8818e-5), (7.7044, 1.2339e-2), (123.10, 0.56697)),
    0.9: ((8.7953e-3, 4.2561e-5), (70.944, 0.51958), (1.0120e4, 172.21)),
    0.99: ((8.1912e-4, 2.1858e-5), (787.32, 44.213), (1.2290e6, 1.9252e5)),
}


def voice(sources: int) -> sv.Queue:
    return sv.Queue(sv.on_off_sources(sources, 0.353, 0.650, 22), sv.Erlang(20, 0.353 / 220))


def alternating(load: float) -> sv.Queue:
    service = sv.SemiMarkov([[0, 1], [1, 0]], [sv.Deterministic(0.5), sv.Deterministic(1.5)])
    return sv.Queue(sv.two_moment(1 / load, 16), service)


def centre(**rules: Any) -> sv.Queue:
    return sv.Queue(sv.with_types(sv.Poisson(95), [0.5, 0.5]), sv.Exponential(1), servers=100, **rules)


def speed() -> bool:
    """Print the customers a second, from the model to the mean wait, and the peak memory with the three main laws."""
    models = {
        "voice, 28 sources": voice(28),
        "Table 4": alternating(0.9),
        "100 servers": centre(),
        "buffer and patience": centre(buffer=10, patience=sv.Exponential(1)),
        "nonpreemptive": centre(priority="nonpreemptive"),
        "preemptive": centre(priority="preemptive"),
        "hybrid switch": sv.catalog.hybrid_switch(60),
    }
    rates = []
    for name, model in models.items():
        start = time.process_time()
        sv.solve(model, "simulation", customers=10**6).waiting.mean()
        rates.append(1e6 / (time.process_time() - start))
        print(f"{name:20}{rates[-1] / 1e6:6.1f} million customers a second")
    tracemalloc.start()
    solution = sv.solve(voice(28), "simulation", customers=10**6)
    for law in (solution.waiting, solution.sojourn, solution.queue_length):
        law.iccdf(0.01)
    print(f"Peak memory: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} bytes a customer\n")
    tracemalloc.stop()
    return min(rates[0], rates[2]) >= CUSTOMERS_A_SECOND


def coverage(runs: int) -> None:
    """Print the share of runs of 100,000 customers whose interval holds the exact mean wait."""
    models = {f"M/M/1 at {load}": sv.Queue(sv.Poisson(load), sv.Exponential(1)) for load in (0.5, 0.9, 0.99)}
    for name, model in (models | {f"voice, {n} sources": voice(n) for n in (16, 24, 28)}).items():
        exact = sv.solve(model).waiting.mean()
        waits = (sv.solve(model, "simulation", customers=10**5, seed=seed).waiting for seed in range(runs))
        errors, widths = np.array([(abs(wait.mean() - exact), wait.mean_halfwidth()) for wait in waits]).T
        print(
            f"{name:20} covered {np.mean(errors <= widths):4.0%}, median half-width {np.median(widths) / exact:4.0%}"
        )


def table_4(customers: int) -> bool:
    """Print our run beside the paper's, and tell whether their intervals meet."""
    met = True
    print(f"\n{'load':>5}{'':10}{'ours, 95%':>24}{'the paper, 99%':>24}")
    for load, printed in TABLE_4.items():
        wait = sv.solve(alternating(load), "simulation", customers=customers).waiting
        ours = [
            (wait.cdf(0), wait.cdf_halfwidth(0)),
            *((wait.moment(k), wait.moment_halfwidth(k)) for k in (1, 2)),
        ]
        for name, (a, da), (b, db) in zip(("P(W = 0)", "E[W]", "E[W²]"), ours, printed, strict=True):
            print(f"{load:5} {name:9}{a:13.5g} ± {da:<8.2g}{b:13.5g} ± {db:<8.2g}")
            met &= abs(a - b) <= 1.35 * da + db  # ours widened to 99%
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--customers", type=int, default=10_000_000)
    args = parser.parse_args()
    with threadpool_limits(1):
        quick = speed()
        coverage(args.runs)
        return int(not (table_4(args.customers) and quick))


if __name__ == "__main__":
    sys.exit(main())
