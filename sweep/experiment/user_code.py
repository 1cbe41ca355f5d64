"""Python files beside an experiment, carried as source so that a worker needs no view of their folder."""

import pkgutil
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class UserCode:
    """The source of a user's modules, by name."""

    sources: dict[str, bytes] = field(default_factory=dict)

    def locate(self, target: str) -> Any:
        """Return the object with this dotted name."""
        return pkgutil.resolve_name(target)
