"""What the pipeline adds to the solving: imports, start-up, throughput, balance and memory.

    python -m benchmarks.pipeline [imports] [startup] [throughput] [balance] [memory] [--points N] [--workers N]

Every sweep is the real command in a process of its own, timed from its start to its exit.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from sweep import open_store
from sweep.execution.spawning import ONE_THREAD

# An installed package has its bytecode, so ours may write it too.
ENVIRONMENT = os.environ | ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": ""}

BARE_CLUSTER = """
import numpy, scipy.linalg, distributed, hydra, xarray, zarr
with distributed.LocalCluster(n_workers={workers}, threads_per_worker=1, dashboard_address="127.0.0.1:0",
                              scheduler_kwargs={{"dashboard": False}}) as cluster, distributed.Client(cluster):
    pass
"""

# Arrivals as an experiment writes them and as Python does. M/M/1 is the quickest point that there is.
ARRIVALS = {
    "M/M/1": ("solvers.Poisson, rate: '${axis:x}'", "Poisson(rate=x)"),
    "MAP/M/1": (
        "solvers.correlated_arrivals, mean: 1, scv: 4, decay: '${axis:x}'",
        "correlated_arrivals(mean=1, scv=4, decay=x)",
    ),
    "8 sources": (
        "solvers.on_off_sources, count: 8, mean_on: 1, mean_off: 7, burst: '${axis:x}'",
        "on_off_sources(count=8, mean_on=1, mean_off=7, burst=x)",
    ),
}

QUICK_POINTS = """
grid:
  x: ${{linspace:0.05,0.95,{rows}}}
  mean: ${{linspace:0.5,0.9,100}}
model:
  _target_: solvers.Queue
  arrivals: {{_target_: {arrivals}}}
  service: {{_target_: solvers.Exponential, mean: '${{axis:mean}}'}}
"""

BARE_LOOP = """
import itertools, time, numpy as np, solvers as sv

def mean_wait(x, mean):
    return sv.solve(sv.Queue(arrivals=sv.{arrivals}, service=sv.Exponential(mean=mean))).waiting.mean()

mean_wait(0.5, 0.5)
axes = np.linspace(0.05, 0.95, {rows}).tolist(), np.linspace(0.5, 0.9, 100).tolist()
start = time.perf_counter()
for point in itertools.product(*axes):
    mean_wait(*point)
print(100 * {rows} / (time.perf_counter() - start))
"""


def imports(folder: Path, args: argparse.Namespace) -> None:
    """Importing the library, and asking for help, beside importing scipy.linalg."""
    commands = [["-c", "import scipy.linalg"], ["-c", "import solvers"], ["-m", "sweep", "--help"]]
    rounds = [[timed([sys.executable, *words]) for words in commands] for _ in range(args.repeats)]
    floor, library, usage = map(statistics.median, zip(*rounds, strict=True))
    print(f"imports: solvers {library:.2f} s, scipy.linalg {floor:.2f} s: {library / floor:.2f} times")
    print(f"  --help: {usage:.2f} s; target: at most 0.5")


def startup(folder: Path, args: argparse.Namespace) -> None:
    """The main job beside importing its dependencies and starting and stopping a LocalCluster."""
    bare = [sys.executable, "-c", BARE_CLUSTER.format(workers=args.workers)]
    pairs = [
        (timed(bare), timed(sweep("+experiment=voice_mux", folder / f"{turn}.zarr", args)))
        for turn in range(args.repeats)
    ]
    floor, ours = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(job / cluster for cluster, job in pairs)
    print(f"startup: voice_mux {ours:.2f} s, imports and a cluster {floor:.2f} s: {ratio:.2f} times")
    print("  target: at most 1.5")


def throughput(folder: Path, args: argparse.Namespace) -> None:
    """Quick points on the workers, beside bare loops over `solve`: one alone, and one for each worker at once."""
    rows = max(2, (args.points or 10**5) // 100)
    fixed = timed(sweep(quick_points(folder, "M/M/1", 2), folder / "few.zarr", args))
    print(f"throughput on {100 * rows:,} points (target: at least 80%); start-up alone takes {fixed:.1f} s")
    for turn, (model, (_, arrivals)) in enumerate(ARRIVALS.items()):
        loop = [sys.executable, "-c", BARE_LOOP.format(arrivals=arrivals, rows=max(2, rows // 5))]
        before = [rate(loop, copies) for copies in (1, args.workers)]
        seconds = timed(sweep(quick_points(folder, model, rows), folder / f"{turn}.zarr", args))
        bare, together = np.mean([before, [rate(loop, copies) for copies in (1, args.workers)]], axis=0)
        ideal = 100 * rows / (args.workers * bare)
        print(
            f"  {model}: {seconds:.1f} s, a bare loop at {bare:,.0f}/s: {ideal / seconds:.0%} of "
            f"{args.workers} loops; without start-up, {ideal / max(seconds - fixed, 1e-9):.0%}; "
            f"bare loops at once, {together / (args.workers * bare):.0%}"
        )


def rate(loop: list[str], copies: int) -> float:
    """The points a second of so many bare loops that run at once."""
    processes = [subprocess.Popen(loop, env=ENVIRONMENT, stdout=subprocess.PIPE) for _ in range(copies)]
    return sum(float(process.communicate()[0]) for process in processes)


def balance(folder: Path, args: argparse.Namespace) -> None:
    """The share of the workers' time that goes into solving, on 28 slow points of unequal cost."""
    store = folder / "slow.zarr"
    slow = ["method=schur", "grid.erlang_order=[20,25,30,35]", "grid.sources=range(22,29)"]
    seconds = timed([*sweep("+experiment=voice_mux", store, args), *slow])
    solving = float(open_store(store).cpu_seconds.sum())
    print(
        f"balance: 28 points with {solving:.1f} s of solving took {seconds:.1f} s: "
        f"{args.workers} workers were {solving / (args.workers * seconds):.0%} busy"
    )


def memory(folder: Path, args: argparse.Namespace) -> None:
    """The driver's peak resident memory, and each other process's in the second and last quarter of its life."""
    rows = max(2, (args.points or 10**6) // 100)
    command = sweep(quick_points(folder, "M/M/1", rows), folder / "many.zarr", args)
    driver = psutil.Popen(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL)
    sizes: dict[int, list[float]] = {}
    while driver.poll() is None:
        try:
            for process in (driver, *driver.children(recursive=True)):
                sizes.setdefault(process.pid, []).append(process.memory_info().rss / 1e6)
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.1)
    if driver.returncode:
        raise subprocess.CalledProcessError(driver.returncode, command)
    own = sizes.pop(driver.pid)
    print(f"memory: {100 * rows:,} points, the driver's peak {max(own):.0f} MB\n  target: under 400 MB")
    for pid, series in sizes.items():
        if len(series) > len(own) / 2:
            quarters = np.array_split(series, 4)
            print(f"  process {pid}: {quarters[1].max():.0f} MB, then {quarters[3].max():.0f} MB")


def quick_points(folder: Path, model: str, rows: int) -> str:
    file = folder / "quick.yaml"
    file.write_text(QUICK_POINTS.format(arrivals=ARRIVALS[model][0], rows=rows))
    return str(file)


def sweep(experiment: str, store: Path, args: argparse.Namespace) -> list[str]:
    return [
        sys.executable,
        "-m",
        "sweep",
        experiment,
        f"output={store}",
        f"cluster.workers={args.workers}",
        "-q",
    ]


def timed(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def main() -> None:
    benchmarks = {
        benchmark.__name__: benchmark for benchmark in (imports, startup, throughput, balance, memory)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="the benchmarks to run (default: all)")
    parser.add_argument("--points", type=int, help="default: 10^5 for throughput, 10^6 for memory")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--repeats", type=int, default=9, help="of imports and startup, whose median is shown"
    )
    args = parser.parse_args()
    if unknown := set(args.names) - set(benchmarks):
        parser.error(f"there is no benchmark {min(unknown)!r}; choose from {', '.join(benchmarks)}")
    for name in args.names or benchmarks:
        with tempfile.TemporaryDirectory() as folder:
            benchmarks[name](Path(folder), args)


if __name__ == "__main__":
    main()
