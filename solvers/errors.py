"""The errors that the library raises."""

import difflib
from collections.abc import Iterable


class QueueError(Exception):
    """The base of every error that `solvers` raises."""


class InvalidModelError(QueueError, ValueError):
    """An argument does not describe a law, a process or a queue."""


class UnstableQueueError(QueueError):
    """The load is 1 or more, so the queue has no steady state."""


class UnsupportedError(QueueError):
    """The model is valid, but this method or this quantity is not available for it."""


class ConvergenceError(QueueError):
    """An algorithm could not certify its answer, so it gives none."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about a misspelt name: the nearest known one, and all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(word), names, n=1)
    return (
        f"Did you mean {nearest[0]!r}? " if nearest else ""
    ) + f"Choose from: {', '.join(names) or 'none'}."
