"""How a user's text, and the labels of an axis, are written for a reader."""

from typing import Any

import numpy as np


def printable(text: object) -> str:
    r"""Return a user's text on one line, with nothing in it that a terminal would obey.

    Examples
    --------
    >>> printable("two\n  lines\x1b[2J")
    'two lines?[2J'
    """
    return "".join(letter if letter.isprintable() else "?" for letter in " ".join(str(text).split()))


def label(value: Any) -> str:
    """Write an axis label briefly, without the rounding noise of a computed range.

    Examples
    --------
    >>> label(0.30000000000000004), label(0.99999999), label(2.0), label(np.int64(10**12))
    ('0.3', '0.99999999', '2', '1000000000000')
    """
    value = np.asarray(value).item()
    return f"{value:.12g}" if isinstance(value, float) else printable(value)


def labels(values: Any, digits: int = 6) -> list[str]:
    """Write the labels of an axis with `digits` digits, or more where those would mislead.

    Examples
    --------
    >>> labels([1 / 3, 0.5]), labels([0.9, 1 - 1e-11]), labels([1 / 3, 1 / 3 + 1e-7])
    (['0.333333', '0.5'], ['0.9', '0.99999999999'], ['0.3333333', '0.3333334'])
    """
    values = np.asarray(values)
    if values.dtype.kind != "f":
        return [label(value) for value in values]
    # Labels that were typed are written whole. Computed ones are cut short, but never rounded to 1.
    typed = all(float(f"{value:.9g}") == float(label(value)) for value in values)
    for count in range(12 if typed else digits, 17):
        brief = [label(v) if f"{v:.{count}g}" == "1" and count < 12 else f"{v:.{count}g}" for v in values]
        if len(set(brief)) == len(brief):
            return brief
    return [repr(float(value)) for value in values]
