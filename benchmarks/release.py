"""Timing an earlier release on today's workloads, in a process of its own."""

import pickle
import subprocess
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

from benchmarks.timing import Burst, Runner, burst


class Release:
    """The `solvers` that lies in `folder`."""

    def __init__(self, folder: Path) -> None:
        command = [sys.executable, "-m", "benchmarks.release", str(folder)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def runner(self, module: str, name: str) -> Runner:
        """The runner of `auto` on the workload of this name. Its answer is NaN where the release refuses."""
        return partial(self._burst, module, name)

    def close(self) -> None:
        self._process.communicate()

    def _burst(self, module: str, name: str, seconds: float) -> Burst:
        assert self._process.stdin
        assert self._process.stdout
        pickle.dump((module, name, seconds), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def serve(folder: str) -> None:
    sys.path.insert(0, folder)
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    import solvers

    if not Path(solvers.__file__).resolve().is_relative_to(Path(folder).resolve()):
        raise SystemExit(f"There is no package solvers in {folder}.")

    def answer(routine: partial[object]) -> object:
        try:
            return routine()
        except solvers.QueueError:
            return float("nan")

    with threadpool_limits(1):
        while sys.stdin.buffer.peek(1):
            module, name, seconds = pickle.load(sys.stdin.buffer)
            workload = next(row for row in import_module(module).WORKLOADS if row.name == name)
            pickle.dump(burst(partial(answer, workload.ours("auto")), seconds), sys.stdout.buffer)
            sys.stdout.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
