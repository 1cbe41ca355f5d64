"""The error that the pipeline raises for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


class SweepError(Exception):
    """Bad input. The message names the cause and the mend; the command line prints it and exits with 2."""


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
    return f"Choose from: {', '.join(names.values())}." if names else "There is none to choose from."
