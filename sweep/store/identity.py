"""Whether a store's points answer the same question as a plan's, and if not, how they differ."""

import json
from collections.abc import Iterator
from typing import Any

Identity = dict[str, Any]

# At this depth, these parts gain and lose keys with the labels of the axes.
_OPEN_DEPTH = {"cases": 2, "files": 1, "code": 1}
_DIGESTS = {"files": "the file", "code": "the Python module"}
_ABSENT = object()


def differences(stored: Identity, asked: Identity) -> list[str]:
    """Return a line for each way in which two identities disagree.

    Examples
    --------
    >>> differences({"model": {"burst": 22}, "files": {}}, {"model": {"burst": 30}, "files": {"a.csv": "1f"}})
    ['model.burst: 22 in the store, 30 now']
    """
    asked = json.loads(json.dumps(asked))
    return [
        line
        for part in stored | asked
        for line in _differences((part,), stored.get(part), asked.get(part), _OPEN_DEPTH.get(part, 0))
    ]


def united(stored: Identity, asked: Identity) -> Identity:
    """Return the identity of a store that holds the points of both."""
    asked = json.loads(json.dumps(asked))
    return {part: _union(stored.get(part), value, _OPEN_DEPTH.get(part, 0)) for part, value in asked.items()}


def _differences(path: tuple[str, ...], old: Any, new: Any, open_depth: int) -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = ({str(at): item for at, item in enumerate(side)} for side in (old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            if open_depth != 1 or (key in old and key in new):
                yield from _differences(
                    (*path, key), old.get(key, _ABSENT), new.get(key, _ABSENT), open_depth - 1
                )
    elif old != new and path[0] in _DIGESTS:
        yield f"{_DIGESTS[path[0]]} {'.'.join(path[1:])} has changed"
    elif old != new:
        yield f"{'.'.join(path)}: {_brief(old)} in the store, {_brief(new)} now"


def _union(old: Any, new: Any, open_depth: int) -> Any:
    if open_depth <= 0 or not isinstance(old, dict):
        return new
    return old | {key: _union(old.get(key), value, open_depth - 1) for key, value in new.items()}


def _brief(value: Any) -> str:
    text = "absent" if value is _ABSENT else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else text[:197] + "..."
