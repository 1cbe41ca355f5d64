"""The value of an override, read by Hydra's parser.

A pass in front hides what Hydra would refuse or misread, so that a word means what it does in an experiment file:
accents, ``~/x``, quoted keys, nested ``${...}``, and spans, whose numbers are made in exact arithmetic.
"""

import re
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from sweep.config.limits import MAX_DEPTH, too_large
from sweep.config.scalars import as_key, scalar, setting
from sweep.errors import SweepError

_FUNCTION = re.compile(r"(choice|sort|shuffle|interval|glob|tag|int|float|str|bool)\(.*\)", re.DOTALL)
_QUOTED = r"""(?:^|(?<=[\[{(,:\s]))(?P<quote>['"])(?P<text>(?:\\.|.)*?)(?P=quote)(?=\s*(?:[\]}),:]|$))"""
_VERBATIM = r"\$\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}|(?:linspace|geomspace|range)\([^()]*\)"
# Characters that Hydra takes in no unquoted word, or that are its punctuation only in a function's call.
_FOREIGN = r"[^\x21-\x7e ]|[!\"#&'()<=>^`~;|]"
# As keys these are names.
_KEYWORD = r"\b(?i:true|false|null)(?=\s*:)"
_TOKEN = re.compile(r"_hidden(\d+)_")


class Choices(NamedTuple):
    """Several values for one key, as in ``a,b``: what Hydra calls a sweep."""

    values: list[Any]


def read_value(key: str, text: str) -> Any:
    """Return the value that follows ``key=``.

    Examples
    --------
    >>> read_value("x", "{a:010,'b,c':[é,~/d]}"), read_value("x", "sort(3,1)")
    ({'a': 10, 'b,c': ['é', '~/d']}, Choices(values=[1, 3]))
    """
    hidden: list[re.Match[str]] = []
    is_call = _FUNCTION.fullmatch(text) is not None

    def hide(found: re.Match[str]) -> str:
        if is_call and found[0] in ("(", ")", "="):
            return found[0]
        hidden.append(found)
        return f"_hidden{len(hidden) - 1}_"

    masked = re.sub(f"{_QUOTED}|{_VERBATIM}|{_FOREIGN}|{_KEYWORD}|_hidden", hide, text, flags=re.DOTALL)
    several = "," in masked and not key.startswith("cluster.")
    if not (is_call or several or masked.startswith(("[", "{"))):
        return setting(tuple(key.split(".")), text)
    for word in re.findall(r"(?:^|(?<=[\[{(,:]))\s*([^\[\]{}(),:\s]+)(?=\s*(?:[\]}),]|$))", masked):
        scalar(word)  # Hydra would take NaN, and read 1e999 as infinity.
    if max(map(len, re.findall(r"[\[{(]+", masked)), default=0) > MAX_DEPTH:
        raise too_large()
    value = _parsed(re.sub(r"(?<=[^\[{,]),\s*(?=[\]}]|$)", "", masked))
    if isinstance(value, Choices) or masked.endswith(","):
        return Choices(_revealed(value.values if isinstance(value, Choices) else [value], hidden, ()))
    return _revealed(value, hidden, tuple(key.split(".")))


def _parsed(text: str) -> Any:
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
        if not override.is_sweep_override():
            return override.value()
        if not override.is_choice_sweep() or text.startswith("glob"):
            raise SweepError("a grid needs its values listed. Write a,b,c or linspace(first,last,count).")
        return Choices(list(override.sweep_iterator()))
    except (HydraException, RecursionError) as error:
        reason = _TOKEN.sub("...", str(error).partition("\n")[0])
        raise SweepError(
            f"Hydra cannot read the value ({reason:.100}). Match the brackets, and put quotes round text."
        ) from None


def _revealed(value: Any, hidden: list[re.Match[str]], path: tuple[Any, ...] | None) -> Any:
    """Put back what was hidden, and give each word its meaning. A mapping's key has no `path`."""
    if isinstance(value, list):
        return [_revealed(item, hidden, ()) for item in value]
    if isinstance(value, dict):
        keys = [_revealed(key, hidden, None) for key in value]
        items = zip(keys, value.values(), strict=True)
        return {key: _revealed(item, hidden, (*(path or ()), key)) for key, item in items}
    if not isinstance(value, str):
        return value
    if (whole := _TOKEN.fullmatch(value)) and (quote := hidden[int(whole[1])]["quote"]):
        return hidden[int(whole[1])]["text"].replace(f"\\{quote}", quote)
    text = _TOKEN.sub(lambda token: hidden[int(token[1])][0], value)
    return as_key(text) if path is None else setting(path, text)
