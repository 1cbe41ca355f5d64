"""How the time and memory of reading a trace grow with its length: python -m benchmarks.reading [LINES ...]."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from sweep.readers.traces import read_traffic

# A header, and a row in terms of epoch seconds, microseconds, a size, and the seconds as a date.
FORMATS = {
    "CSV, epoch times": ("time,bytes\n", "{0}.{1:06},{2}\n", ""),
    "CSV, dates": ("time,bytes\n", "{3}.{1:06},{2}\n", "%Y-%m-%d %H:%M:%S"),
    "access log": (
        "",
        '192.0.2.1 - - [{3} +0000] "GET /a/b HTTP/1.1" 200 {2} "-" "curl/8"\n',
        "%d/%b/%Y:%H:%M:%S",
    ),
    "JSON Lines": ("", '{{"ts": {0}.{1:06}, "path": "/a/b", "bytes": {2}}}\n', ""),
}


def write(path: Path, name: str, lines: int) -> None:
    """Write a Poisson stream of 100 arrivals a second."""
    header, row, form = FORMATS[name]
    rng = np.random.default_rng(0)
    seconds, micros = np.divmod(1_700_000_000 * 10**6 + np.cumsum(rng.geometric(1e-4, lines)), 10**6)
    date = lru_cache(1)(lambda second: datetime.fromtimestamp(second, UTC).strftime(form))
    columns = (map(int, column) for column in (seconds, micros, rng.integers(40, 1500, lines)))
    with path.open("w") as file:
        file.write(header)
        file.writelines(row.format(*cells, date(cells[0])) for cells in zip(*columns, strict=True))


def measure(path: Path) -> tuple[int, float, float]:
    """Return the number of intervals, the CPU seconds of the reading, and the process's peak memory in MB."""
    start = time.process_time()
    intervals, _ = read_traffic(path)
    return (
        len(intervals),
        time.process_time() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    )


def main(lengths: list[int]) -> None:
    """Read each file in a process of its own, so that its memory is its own."""
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        for name in FORMATS:
            for lines in lengths:
                pool.submit(write, path := Path(folder, "trace"), name, lines).result()
                count, seconds, memory = pool.submit(measure, path).result()
                assert count == lines - 1
                print(
                    f"{name:18}{lines:12,} lines{1e6 * seconds / lines:6.1f} µs a line{memory:7.0f} MB",
                    flush=True,
                )


if __name__ == "__main__":
    main([int(float(word)) for word in sys.argv[1:]] or [10**5, 10**6, 10**7])
