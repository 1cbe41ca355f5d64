"""The process in which a worker's points are solved. `supervisor` holds the other end of its pipes.

It reads pickles: first a `PlanFile`, then (indices, seconds) again and again. To the first it answers None,
or the text of what went wrong. To each of the others it answers a `Record` a point (as a plain tuple, which
pickles faster), True where a point's clock is to start over, and None at the end.
"""

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

_IDLE_SECONDS = 120
_PR_SET_PDEATHSIG = 1


def serve() -> None:
    """Solve what the parent asks for, until it goes away or has no more to ask."""
    requests, replies = _take_standard_streams()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    _die_with_parent()

    def reply(message: Any) -> None:
        try:
            replies.write(pickle.dumps(message))
            replies.flush()
        except OSError:
            os._exit(0)

    try:
        plan_file = inbox.get()
        sys.path += [folder for folder in plan_file.search_path if folder not in sys.path]
        from sweep.execution.points import PointSolver

        solver = PointSolver(plan_file.plan())
    except Exception as error:
        reply(f"{type(error).__name__}: {error}")
        os._exit(1)
    reply(None)
    sys.meta_path.insert(0, _ImportNotifier(lambda: reply(True)))
    with contextlib.suppress(queue.Empty):
        while True:
            indices, seconds = inbox.get(timeout=_IDLE_SECONDS)
            for record in solver.records(indices, seconds, repeating=lambda: reply(True)):
                reply(tuple(record))
            reply(None)
    os._exit(0)


class _ImportNotifier:
    """Reports each new import and finds nothing, so that loading a library counts against no time limit."""

    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify
        self._seen: set[str] = set()

    def find_spec(self, name: str, path: Any, target: Any = None) -> None:
        if name not in self._seen:
            self._seen.add(name)
            self._notify()


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes from a user's code, whose prints go to standard error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return requests, replies


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _die_with_parent() -> None:
    """Have Linux end this process even inside a long call of compiled code, where `_listen` cannot."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
