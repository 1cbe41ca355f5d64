"""What solving one point gives."""

from typing import Any, NamedTuple

from sweep.store.layout import ExtraDimensions, Status

_LONGEST_MESSAGE = 2000


class Record(NamedTuple):
    """A point's values, by the name of their variable in the store. What was not computed is left out."""

    values: dict[str, Any]
    wall_seconds: float = 0.0
    types: int = 1
    halfwidths: bool = False


def status_values(status: Status, message: str) -> dict[str, Any]:
    """Return the values that say why a point is not solved, with a message that the store can hold."""
    if len(message) > _LONGEST_MESSAGE:
        message = message[: _LONGEST_MESSAGE - 3] + "..."
    return {"status": int(status), "message": message.encode(errors="backslashreplace").decode()}


def dimensions_for(records: list[Record]) -> ExtraDimensions:
    """Return the least dimensions that hold these points."""
    return ExtraDimensions(
        max((record.types for record in records), default=1), any(record.halfwidths for record in records)
    )
