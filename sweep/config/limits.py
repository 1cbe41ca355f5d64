"""How large an experiment may be, as written and with its aliases and references expanded."""

from typing import Any

from sweep.errors import SweepError

MAX_BYTES = 4 * 2**20
MAX_VALUES = 1_000_000
MAX_KEYS = 10_000
MAX_DEPTH = 40


def check_size(data: Any) -> None:
    """Refuse data that is too large once every alias is written out, without writing any out."""
    values = keys = 0
    waiting = [(data, 0)]
    while waiting:
        item, depth = waiting.pop()
        if isinstance(item, str):
            values += len(item) // 16
        elif isinstance(item, list | dict):
            children = [*item, *item.values()] if isinstance(item, dict) else item
            keys += len(item) if isinstance(item, dict) else 0
            values += len(children)
            waiting += [(child, depth + 1) for child in children if not isinstance(child, int | float)]
        if values > MAX_VALUES or keys > MAX_KEYS or depth > MAX_DEPTH:
            raise too_large()


def too_large() -> SweepError:
    """Return the error for an experiment past the limits."""
    return SweepError(
        f"is too large once its aliases and references are expanded: the limits are {MAX_VALUES:,} values, "
        f"{MAX_KEYS:,} keys and {MAX_DEPTH} levels of nesting."
    )
