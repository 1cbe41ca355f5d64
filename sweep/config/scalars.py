"""What an unquoted word means, in an experiment file and on the command line.

The rules are not those of YAML 1.1, where ``010`` is 8, ``1:30`` is 90, ``no`` is false, and ``-.5`` and
``1e-6`` are text.
"""

import math
import re
from typing import Any

from sweep.errors import SweepError

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_REAL = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:e[-+]?[0-9]+)?")
_INFINITY = re.compile(r"[-+]?\.?inf(?:inity)?")
_NAN = re.compile(r"[-+]?\.?nan")
# Names, which may look like numbers: the account 0123 is not the account 123.
_NAMES = {("cluster", key) for key in ("account", "partition", "logs", "interface", "host")}


class Switch(str):
    """An unquoted yes, no, on or off: a truth value where one is expected, and a name elsewhere."""

    @property
    def truth(self) -> bool:
        """The word as a truth value."""
        return _SWITCHES[self.lower()]


def scalar(text: str) -> Any:
    """Return the value of unquoted text.

    Examples
    --------
    >>> [scalar(text) for text in ("010", "-.5", "1e-6", "inf", "1:30", "no", "true")]
    [10, -0.5, 1e-06, inf, '1:30', 'no', True]
    """
    word = text.lower().replace("\N{MINUS SIGN}", "-")
    if word in _WORDS:
        return _WORDS[word]
    if word in _SWITCHES:
        return Switch(text)
    if _INTEGER.fullmatch(word) and len(word) <= 40:
        return int(word)
    if _REAL.fullmatch(word):
        if math.isinf(float(word)):
            raise SweepError(f"{text:.40} is too large for a floating-point number.")
        return float(word)
    if _INFINITY.fullmatch(word):
        return float(word.replace(".", ""))
    if _NAN.fullmatch(word):
        raise SweepError(f"{text} (NaN) is not a number. Give a number, or put quotes round a name.")
    return text


def setting(key: tuple[Any, ...], text: str) -> Any:
    """Return the value of unquoted text under a key, which is given by its parts.

    Examples
    --------
    >>> setting(("cluster", "account"), "0123"), setting(("cluster", "jobs"), "0123")
    ('0123', 123)
    """
    return text if key in _NAMES and text not in ("", "~", "null") else scalar(text)


def is_number(value: Any) -> bool:
    """Tell whether `value` is an int or a float; a truth value is neither."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_key(text: str) -> Any:
    """Return the value of an unquoted key: a number, or else the text as it stands."""
    return scalar(text) if _REAL.fullmatch(text) and len(text) < 20 and math.isfinite(float(text)) else text


def needs_quotes(text: str) -> bool:
    """Tell whether `scalar` would take this text for a number, a truth value or null."""
    word = text.lower()
    return word in _WORDS or any(form.fullmatch(word) for form in (_REAL, _INFINITY, _NAN))
