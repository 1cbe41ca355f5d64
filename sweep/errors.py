"""The pipeline's errors and warnings, and the parts that their messages share."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

log = logging.getLogger("sweep")
"""Takes the warnings. The command line prints them on standard error."""


class SweepError(Exception):
    """Bad input. The message names the cause and the mend; the command line prints it and exits with 2.

    Examples
    --------
    >>> import sweep
    >>> sweep.run("voice_max")
    Traceback (most recent call last):
    sweep.errors.SweepError: ...Did you mean 'voice_mux'?...
    """


class RunError(SweepError):
    """A sweep stopped half way, as on a full disk. What was solved is kept; the command line exits with 1."""


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put `place`, a file or a key, at the start of any `SweepError` that is raised inside."""
    try:
        yield
    except SweepError as error:
        raise SweepError(f"{place}: {error}") from None


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the name nearest to `word`, or all the names if none is near.

    Examples
    --------
    >>> suggestion("shur", ["schur", "qbd"])
    "Did you mean 'schur'?"
    >>> suggestion("magic", ["schur", "qbd"])
    'Choose from: schur, qbd.'
    """
    names = {name.lower(): name for name in known}
    if nearest := get_close_matches(str(word).lower()[:100], names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = [*list(names.values())[:40], "..."][: min(len(names), 41)]
    return f"Choose from: {', '.join(listed)}." if names else "There is none to choose from."


def counted(count: int, noun: str) -> str:
    """Write a count with its noun.

    Examples
    --------
    >>> counted(1, "point"), counted(2000, "point")
    ('1 point', '2,000 points')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
