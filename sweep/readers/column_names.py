"""What the name of a column says of its content."""

import re
from collections.abc import Sequence

_UNITS = {
    "ns": "ns|nsec|nanos|nanoseconds",
    "µs": "us|µs|μs|usec|micros|microseconds",
    "ms": "ms|msec|millis|milliseconds",
    "s": "s|secs?|seconds",
    "min": "minutes",
    "h": "hours",
}
_UNIT_WORD = "|".join(_UNITS.values())
_INTERVALS = re.compile(
    r"\b(?:intervals?|inter ?arrivals?|iats?|gaps?|deltas?|dt|diff|time between|since (?:last|prev\w*))\b"
)
_TIMESTAMPS = re.compile(
    r"(?:(?:frame|arrival|packet|event|unix|epoch|date) )?"
    r"(?:time ?stamps?|times?|ts|t|epoch|date|datetime)(?: (?:epoch|relative|utc))?"
)

# Each of these is searched for in a label's `words`.
TIME = re.compile(r"time|\b(?:ts|epoch|date|arrivals?)\b")
ARRIVAL = re.compile(
    r"\b(?:arriv(?:al|e|ed)|submit(?:ted)?|submission|enqueued?|queued|received|created|entry|requested)\b"
)
DAY = re.compile(r"\b(?:date|day|datum|fecha|jour|yymmdd|yyyymmdd)$")
CODE = re.compile(
    r"(?:\b(?:[a-z]?id|uuid|no|nr|num|number|idx|index|seq|sequence|ack|key|line|code|status|type|class|priority"
    r"|protocol|flags?|version|zip|ticket|order|invoice|customer|user|year)|port|(?:user|job|call|order)id)$"
)
ROW_NUMBER = re.compile(r"^(?:|n|no|nr|number|index|id|seq|packet|frame|row)$")
AMOUNT = re.compile(r"\b(?:bytes?|octets|bits|[kmg]i?b|sizes?|length|len|tokens|work)\b")
BYTES = re.compile(r"\b(?:bytes|octets)\b")
DURATION = re.compile(
    r"\b(?:duration|latency|elapsed|runtime|rt|aht|time taken)\b"
    rf"|\b(?:service|ser|response|request|run|processing|talk|handle|handling|holding|exec|execution|cpu) "
    rf"(?:time|{_UNIT_WORD})\b|^(?:talk|service)$"
)
_COUNTED = "requests|reqs|arrivals|calls|hits|packets|pkts|events|jobs|visits|visitors|views|orders|queries"
COUNT = re.compile(
    rf"\b(?:counts?|cnt|{_COUNTED}|messages|customers|invocations|transactions|offered|volume)\b|^n$"
)
PER_ARRIVAL = re.compile(
    r"\b(?:mean|avg|average|each|per (?:request|call|packet|arrival|job)|size|length|len)\b"
)
TOTAL = re.compile(r"\b(?:total|sum)\b")


def words(label: str) -> str:
    """Return a label's words in lower case.

    Examples
    --------
    >>> words("arrivalTime (ms)")
    'arrival time ms'
    """
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label[:200]).lower()))


def without_unit(label: str) -> str:
    """Return a label's words, less a unit of time at their end."""
    return re.sub(rf"(?: in)? (?:{_UNIT_WORD})$", "", words(label))


def named_kind(labels: Sequence[str]) -> str | None:
    """Return "intervals" or "timestamps" if a column's labels say which it holds."""
    for label in reversed(labels):
        if _INTERVALS.search(words(label)):
            return "intervals"
        if _TIMESTAMPS.fullmatch(without_unit(label)):
            return "timestamps"
    return None


def named_unit(labels: Sequence[str]) -> str | None:
    """Return the unit of time that ends one of a column's labels, if any does."""
    last_words = [words(label).rpartition(" ")[2] for label in labels]
    found = (unit for unit, forms in _UNITS.items() for word in last_words if re.fullmatch(forms, word))
    return next(found, None)
