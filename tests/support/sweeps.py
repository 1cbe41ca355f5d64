"""A small sweep of M/M/1 queues in a test's folder, run in this process or from the command line."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections import namedtuple
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from sweep.execution.run import execute
from sweep.experiment.load import load_plan

EXPERIMENT = """\
time_unit: s
grid:
  load: [0.2, 0.4, 0.6, 0.8]
  mean: [1]
model:
  _target_: scripted.mm1
  load: ${{axis:load}}
  mean: ${{axis:mean}}
  folder: "{folder}"
measures:
  waiting:
    ccdf: [0, 2]
output: "{folder}/mm1.zarr"
"""

Call = namedtuple("Call", "load mean pid job node")


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def statuses(dataset):
    names = np.array(dataset.status.flag_meanings.split())
    return names[dataset.status.values.ravel()].tolist()


def assert_is_mm1(dataset):
    """Every point is solved, with the M/M/1 queue's mean wait and tail."""
    load, mean, at = dataset["load"], dataset["mean"], dataset.waiting_ccdf_at
    assert set(statuses(dataset)) == {"solved"}
    for found, expected in (
        (dataset.waiting_mean, load * mean / (1 - load)),
        (dataset.waiting_ccdf, load * np.exp(-(1 - load) * at / mean)),
    ):
        np.testing.assert_allclose(found, expected.transpose(*found.dims), rtol=1e-8)


class Sweep:
    def __init__(self, folder):
        self.folder, self.file, self.store = folder, folder / "mm1.yaml", folder / "mm1.zarr"
        self.file.write_text(EXPERIMENT.format(folder=folder), encoding="utf-8")
        shutil.copy(Path(__file__).with_name("scripted_queue.py"), folder / "scripted.py")

    def plan(self, *overrides):
        return load_plan(self.file, overrides)

    def run(self, *overrides, client=None):
        """Run serially, or on a client, and return the whole store. The log of calls starts afresh."""
        (self.folder / "calls").unlink(missing_ok=True)
        execute(self.plan("cluster=serial", *overrides), client=client, progress=False)
        return self.results()

    def results(self):
        return xr.open_zarr(self.store, chunks=None).load()

    def order(self, fault, load):
        """Make the points at this load misbehave, until the file that is returned is deleted."""
        file = self.folder / f"{fault}-{load}"
        file.touch()
        return file

    def calls(self, load=None):
        file = self.folder / "calls"
        rows = [line.split() for line in file.read_text().split("\n")[:-1]] if file.exists() else []
        calls = [Call(float(a), float(b), int(pid), *where) for a, b, pid, *where in rows]
        return [call for call in calls if load in (None, call.load)]

    def loads_solved(self):
        return sorted({call.load for call in self.calls()})

    def solved_so_far(self):
        return statuses(self.results()).count("solved") if self.store.exists() else 0

    @contextmanager
    def started(self, *overrides, prefix=(), env=None):
        """Start the command in a process group of its own, as a shell would."""
        (self.folder / "calls").unlink(missing_ok=True)
        command = [*prefix, sys.executable, "-m", "sweep", str(self.file), *overrides]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=self.folder, env=env, start_new_session=True, **pipes) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
