"""The dominant root of environments of about 100,000 states, from building the model to the decay rate.

python -m benchmarks.dominant_root [--load 0.8]

Each environment is a set of independent on-off sources, so the true root follows from that of one source. The
exit status is 1 if a target is missed.
"""

import argparse
import resource
import sys
import time

from threadpoolctl import threadpool_limits

import solvers as sv
from tests.support.environments import grouped_root, grouped_sources

# Groups, and sources in a group: the states form a grid with a dimension for each group.
SHAPES = ((1, 99_999), (2, 315), (3, 46), (5, 9), (17, 1))
SECONDS, MEGABYTES, ERROR = 60, 1000, 1e-9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--load", type=float, default=0.8)
    load = parser.parse_args().load
    met = True
    print(f"{'dimensions':>10}{'states':>9}{'CPU s':>7}{'peak MB so far':>16}{'error':>9}")
    for groups, count in SHAPES:
        start = time.process_time()
        with threadpool_limits(1):
            rate = sv.solve(grouped_sources(groups, count, load), "dominant_root").queue_length.decay_rate()
        seconds, error = time.process_time() - start, abs(rate / grouped_root(load) - 1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )
        print(f"{groups:10}{(count + 1) ** groups:9,}{seconds:7.1f}{peak:16.0f}{error:9.0e}", flush=True)
        met &= seconds < SECONDS and peak < MEGABYTES and error < ERROR
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
