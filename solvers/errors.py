"""The errors that the library raises."""

import difflib
from collections.abc import Iterable

# The advice of a method that leaves a question to the others.
TRY_AUTO = "Try method='auto'."


class QueueError(Exception):
    """The base of every error that `solvers` raises.

    Examples
    --------
    >>> import solvers as sv
    >>> try:
    ...     sv.Queue(sv.Poisson(rate=2), sv.Exponential(mean=1))
    ... except QueueError as error:
    ...     print(type(error).__name__)
    UnstableQueueError
    """


class InvalidModelError(QueueError, ValueError):
    """An argument does not describe a law, a process or a queue.

    Examples
    --------
    >>> import solvers as sv
    >>> sv.Exponential(mean=-1)
    Traceback (most recent call last):
    solvers.errors.InvalidModelError: mean ...
    """


class UnstableQueueError(QueueError):
    """The load is 1 or more, with no buffer or patience to hold the queue, so it has no steady state.

    Examples
    --------
    >>> import solvers as sv
    >>> sv.Queue(sv.Poisson(rate=2), sv.Exponential(mean=1))
    Traceback (most recent call last):
    solvers.errors.UnstableQueueError: The load is 2...
    """


class UnsupportedError(QueueError):
    """The model is valid, but this method or this quantity is not available for it.

    Examples
    --------
    >>> import solvers as sv
    >>> sv.solve(sv.Queue(sv.Uniform(low=1, high=3), sv.Deterministic(value=1.5)))
    Traceback (most recent call last):
    solvers.errors.UnsupportedError: ...simulation...
    """


class ConvergenceError(QueueError):
    """An algorithm could not certify its answer, so it gives none.

    Examples
    --------
    The slowest method gives up near load 1, where "auto" does not:

    >>> import solvers as sv
    >>> bursts = sv.correlated_arrivals(mean=1, scv=4, decay=0.9)
    >>> sv.solve(sv.Queue(bursts, sv.Erlang(order=2, mean=1), load=0.99999), "sylvester")
    Traceback (most recent call last):
    solvers.errors.ConvergenceError: ...
    """


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about a misspelt name: the nearest known one, and all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(word), names, n=1)
    return (
        f"Did you mean {nearest[0]!r}? " if nearest else ""
    ) + f"Choose from: {', '.join(names) or 'none'}."
