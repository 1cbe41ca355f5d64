"""Ctrl-C and its kin: each stops a run in good order, and none cuts its clean-up short."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def stoppable() -> Iterator[None]:
    """Turn the first SIGINT, SIGTERM or SIGHUP into `KeyboardInterrupt`, and drop those that follow it."""
    seen = []

    def stop(number: int, frame: Any) -> None:
        seen.append(number)
        if len(seen) == 1:
            raise KeyboardInterrupt

    with _handled(stop):
        yield


@contextmanager
def postponed() -> Iterator[None]:
    """Hold back a signal to stop until the block has ended."""
    seen: list[int] = []
    try:
        with _handled(lambda number, frame: seen.append(number)):
            yield
    finally:
        if seen:
            signal.raise_signal(seen[0])


@contextmanager
def _handled(handler: Callable[[int, Any], None]) -> Iterator[None]:
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in _STOPS:
            present = signal.getsignal(number)
            under_nohup = number.name == "SIGHUP" and present == signal.SIG_IGN
            if present is not None and not under_nohup:
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
