"""CPU time and peak memory of `show`, `report` and `export` as a store grows tenfold.

The stores have a sweep's layout and chunks, and are filled from the M/M/1 formulas, which takes seconds.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from sweep.experiment.plan import Axis, Measure, Plan, Recipe
from sweep.store.arrays import Arrays
from sweep.store.chunks import Tiling
from sweep.store.header import make_header
from sweep.store.layout import Layout, Status

LOADS = np.linspace(0.01, 1.1, 1000)
TIMES = np.arange(20.0)
CHUNK_POINTS = 2000
COMMANDS = [["show"], ["report"], ["export", "out.csv"], ["export", "out.parquet"], ["export", "out.nc"]]
# A child's ru_maxrss starts at its parent's, so the child reads its own peak (Linux).
RUNNER = """
import sys, time
from sweep.cli import main
assert not main(sys.argv[1:])
print(time.process_time(), *[line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line])
"""


def write_store(path: Path, points: int) -> None:
    """Write M/M/1 over load and service rate, with the mean wait and 20 points of its tail."""
    rates = np.geomspace(0.1, 10, points // len(LOADS))
    labels = {"rate": tuple(rates.tolist()), "load": tuple(LOADS.tolist())}
    measures = (Measure("waiting", "mean"), Measure("waiting", "ccdf", tuple(TIMES.tolist())))
    axes = tuple(Axis(*axis) for axis in labels.items())
    plan = Plan("large", axes, measures, Recipe(None), path, time_unit="s")
    tiling = Tiling.of(plan.shape, CHUNK_POINTS)
    arrays = Arrays.create(path, Layout(plan, labels), tiling, make_header(plan, {}, labels))
    for chunk in tiling:
        rows, columns = tiling.region(chunk)
        rate, load = np.meshgrid(rates[rows], LOADS[columns], indexing="ij")
        stable, block = load < 1, arrays.blank(chunk)
        decay = np.where(stable, rate * (1 - load), np.nan)
        block["status"][:] = np.where(stable, Status.SOLVED, Status.UNSTABLE)
        block["message"][~stable] = [f"The load is {value}, but must be below 1." for value in load[~stable]]
        block["solved_by"][stable] = "formula"
        block |= {"exact": stable, "utilization": load, "waiting_mean": load / decay}
        block["waiting_ccdf"] = load[..., None] * np.exp(-decay[..., None] * TIMES)
        arrays.write(chunk, block)


def measure(command: list[str], store: Path) -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of a command, run in a process of its own."""
    words = [sys.executable, "-c", RUNNER, command[0], store.name, *command[1:]]
    printed = subprocess.run(words, cwd=store.parent, check=True, stdout=subprocess.PIPE, text=True).stdout
    seconds, kilobytes = map(float, printed.split()[-2:])
    return seconds, kilobytes * 1024 / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        stores = {points: Path(folder, f"{points}.zarr") for points in (10**5, 10**6)}
        for points, store in stores.items():
            write_store(store, points)
        print(f"{'':20}{'10^5 points':>18}{'10^6 points':>18}{'memory ratio':>14}")
        for command in COMMANDS:
            small, large = (measure(command, store) for store in stores.values())
            cells = "".join(f"{seconds:8.1f} s{peak:5.0f} MB" for seconds, peak in (small, large))
            print(f"{' '.join(command):20}{cells}{large[1] / small[1]:14.2f}", flush=True)


if __name__ == "__main__":
    main()
