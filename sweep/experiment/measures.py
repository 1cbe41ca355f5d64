"""Check the `measures` block: which numbers to take from each solution."""

from collections.abc import Callable
from typing import Any

from sweep.errors import SweepError, about, suggestion
from sweep.experiment.document import is_number
from sweep.experiment.plan import Measure
from sweep.experiment.settings import flag, mapping
from sweep.experiment.spans import expand, is_span

QUANTITIES = ("waiting", "sojourn", "queue_length")
MAX_ARGUMENTS = 100_000

_Domain = tuple[str, Callable[[float], bool]]
_NUMBER: _Domain = ("a number", lambda x: True)
_PROBABILITY: _Domain = ("a probability, from 0 to 1", lambda x: 0 <= x <= 1)
_WHOLE: _Domain = ("a whole number, 0 or more", lambda x: x >= 0 and x % 1 == 0)

# Each method of a law, with what it takes as its argument.
METHODS: dict[str, _Domain | None] = {
    "mean": None,
    "variance": None,
    "decay_rate": None,
    "tail_weight": None,
    "moment": _WHOLE,
    "cdf": _NUMBER,
    "ccdf": _NUMBER,
    "logccdf": _NUMBER,
    "pdf": _NUMBER,
    "pmf": _WHOLE,
    "icdf": _PROBABILITY,
    "iccdf": _PROBABILITY,
}


def read_measures(block: Any) -> tuple[tuple[Measure, ...], bool]:
    """Return the measures, with the mean of each quantity first, and whether they are taken by type too."""
    block = mapping(block, "measures", (*QUANTITIES, "by_type"))
    by_type = flag(block.pop("by_type", False), "measures.by_type")
    measures: list[Measure] = []
    for quantity, methods in block.items():
        key = f"measures.{quantity}"
        if isinstance(methods, list):
            methods = dict.fromkeys(map(str, methods), True)
        if isinstance(methods, dict | None) or flag(methods, key):
            methods = {"mean": True} | (methods if isinstance(methods, dict) else {})
            measures += filter(None, (_measure(quantity, *item) for item in methods.items()))
    return tuple(measures or [Measure("waiting", "mean")]), by_type


def _measure(quantity: str, method: Any, value: Any) -> Measure | None:
    key = f"measures.{quantity}.{method}"
    if method not in METHODS:
        hint = (
            "Write by_type directly under measures." if method == "by_type" else suggestion(method, METHODS)
        )
        raise SweepError(f"{key}: there is no such measure. {hint}")
    domain = METHODS[method]
    if domain is None:
        return Measure(quantity, method) if flag(value, key) or method == "mean" else None
    if value is False:
        return None
    with about(key):
        return Measure(quantity, method, _arguments(value, domain))


def _arguments(value: Any, domain: _Domain) -> tuple[float, ...]:
    wanted, accepts = domain
    values: list[Any] = expand(value) if is_span(value) else value if isinstance(value, list) else [value]
    if not values or value is None or value is True:
        raise SweepError(f"needs a list of the values to take it at, each {wanted}.")
    if len(values) > MAX_ARGUMENTS:
        raise SweepError(f"has {len(values):,} values, and the limit is {MAX_ARGUMENTS:,}.")
    seen = set()
    for x in values:
        if isinstance(x, str) and "${axis:" in x:
            raise SweepError(
                "cannot follow an axis. List the values here: they become a dimension of the store."
            )
        if not is_number(x) or not accepts(x) or (domain is _WHOLE and x >= 2**63):
            raise SweepError(f"{x!r:.60} is not {wanted}.")
        if float(x) in seen:
            raise SweepError(f"the value {x} is repeated. List it once.")
        seen.add(float(x))
    return tuple(map(int if domain is _WHOLE else float, values))
