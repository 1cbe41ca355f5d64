"""How local workers come into being: quickly, with Ctrl-C blocked, and without running the user's script again."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec

_BLAS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
ONE_THREAD = {f"{library}_THREADS": "1" for library in _BLAS}
START_METHOD = "forkserver" if sys.platform == "linux" else "spawn"


def start_fork_server() -> None:
    """Start the process that workers are forked from. It imports Dask once for all, while this one does too."""
    if START_METHOD == "forkserver":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["sweep.execution.preload"])
        with environment_restored(), sigint_blocked():
            os.environ.update(ONE_THREAD)
            forkserver.ensure_running()


@contextmanager
def sigint_blocked() -> Iterator[None]:
    """Keep Ctrl-C from the threads and processes started in the block, and from all that they ever start."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    # Starting the tracker unblocks SIGINT, so it must not be left to the first worker's start.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def main_module_hidden() -> Iterator[None]:
    """Give the main module the one name under which multiprocessing does not import it in each new process."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def environment_restored() -> Iterator[None]:
    """Undo what is set in this process's environment for the sake of its workers, by us or by Dask."""
    before = {
        name: os.environ.get(name) for name in (*ONE_THREAD, "PYTHONHASHSEED", "MALLOC_TRIM_THRESHOLD_")
    }
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})
