"""A user's model file: an M/M/1 queue whose points misbehave as the files in a test's folder tell them to.

The orders are files, so that a test can change what happens without changing the experiment.
"""

import ctypes
import importlib.util
import os
import signal
import time
from pathlib import Path

import solvers as sv


def _hold(order):
    deadline = time.monotonic() + 300
    while order.exists() and time.monotonic() < deadline:
        time.sleep(0.02)


def _hog(order):
    ballast = b"x" * 600_000_000
    _hold(order)
    return ballast


def _die_once(order):
    order.unlink()
    os.kill(os.getpid(), signal.SIGKILL)


def _raise(order):
    raise KeyError("no such link")


def _import_slowly(order):
    for number in range(50):
        importlib.util.find_spec(f"library_{number}")
        time.sleep(0.05)


def _exhaust(order):
    raise MemoryError


FAULTS = {
    "import_slowly": _import_slowly,
    "exhaust": _exhaust,
    "hold": _hold,
    "hog": _hog,
    "die_once": _die_once,
    "raise": _raise,
    "exit": lambda order: os._exit(3),
    "die": lambda order: os.kill(os.getpid(), signal.SIGKILL),
    "freeze": lambda order: ctypes.PyDLL(None).sleep(300),  # in compiled code that keeps the GIL
    "chatter": lambda order: print("a user's print"),
}


def mm1(load, mean, folder):
    job, node = (os.environ.get(name, 0) for name in ("SLURM_JOB_ID", "SLURMD_NODENAME"))
    with open(Path(folder, "calls"), "a") as calls:
        calls.write(f"{load} {mean} {os.getpid()} {job} {node}\n")
    for name, fault in FAULTS.items():
        if (order := Path(folder, f"{name}-{load}")).exists():
            fault(order)
    return sv.Queue(arrivals=sv.Poisson(rate=load / mean), service=sv.Exponential(mean=mean))
