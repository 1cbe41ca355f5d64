"""Resolve ``${key}`` references and OmegaConf's resolvers once, leaving ``${axis:...}`` and spans in place.

References are followed here, each at most once, because OmegaConf follows one anew at every use: ten
lines that each refer ten times to the one above would keep it busy for days.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

from omegaconf import OmegaConf

from sweep.config.limits import MAX_BYTES, MAX_DEPTH, check_size, too_large
from sweep.config.spans import SPANS
from sweep.errors import SweepError, suggestion

Key = tuple[Any, ...]
_KEPT = ("axis", *SPANS)
_DELEGATED = ("oc.env", "oc.decode", "now")


def resolve(config: dict[Any, Any]) -> dict[Any, Any]:
    """Return `config` with its references replaced by what they refer to.

    Examples
    --------
    >>> resolve({"top": 0.9, "grid": {"load": "${linspace:0.1,${top},5}"}, "copy": "${top}"})
    {'top': 0.9, 'grid': {'load': '${linspace:0.1,0.9,5}'}, 'copy': 0.9}
    """
    check_size(config)
    resolved = _Resolver(config).value(config, ())
    check_size(resolved)
    return resolved


def strings(data: Any) -> Iterator[str]:
    """Yield every string among the values of `data`."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, list | dict):
        for item in data.values() if isinstance(data, dict) else data:
            yield from strings(item)


def referenced_keys(config: dict[Any, Any]) -> set[str]:
    """Return the top-level keys that some ``${key}`` starts from."""
    return {name for text in strings(config) for name in re.findall(r"\$\{\s*\.*([\w-]+)\s*[.\[}]", text)}


class _Resolver:
    def __init__(self, config: dict[Any, Any]) -> None:
        self.config = config
        self.done: dict[Key, Any] = {}
        self.active: list[Key] = []
        self.characters = 0

    def value(self, node: Any, key: Key) -> Any:
        if node == "???":
            raise _fault(key, f"has no value yet. Give one, as in {_dotted(key)}=...")
        if not (isinstance(node, list | dict) or (isinstance(node, str) and "${" in node)):
            return node
        if key in self.active:
            raise _fault(self.active[-1], "refers back to itself.")
        if len(self.active) > 2 * MAX_DEPTH:
            raise too_large()
        if key not in self.done:
            self.active.append(key)
            if isinstance(node, dict):
                self.done[key] = {name: self.value(item, (*key, name)) for name, item in node.items()}
            elif isinstance(node, list):
                self.done[key] = [self.value(item, (*key, i)) for i, item in enumerate(node)]
            else:
                self.done[key] = self.text(node, key)
            self.active.pop()
        return self.done[key]

    def text(self, text: str, key: Key) -> Any:
        """Resolve a string from the inside out. One that is a single reference keeps its value's type."""
        open_parts: list[list[Any]] = [[]]
        for token in filter(None, re.split(r"(\\\$\{|\$\{|\})", text)):
            if token == "${":
                open_parts.append([])
            elif token == "}" and len(open_parts) > 1:
                body = self.join(open_parts.pop(), key).strip()
                open_parts[-1].append(self.call(body, key) if ":" in body else self.follow(body, key))
            else:
                open_parts[-1].append("${" if token == "\\${" else token)
        if len(open_parts) > 1:
            raise _fault(key, f"{text!r:.80} lacks a closing brace.")
        parts = open_parts[0]
        return parts[0] if len(parts) == 1 else self.join(parts, key)

    def join(self, parts: list[Any], key: Key) -> str:
        if any(isinstance(part, list | dict) for part in parts):
            raise _fault(key, "puts a list or a mapping inside text. Refer to one value.")
        self.characters += sum(len(str(part)) for part in parts)
        if self.characters > MAX_BYTES:
            raise too_large()
        return "".join(map(str, parts))

    def call(self, body: str, key: Key) -> Any:
        name, _, arguments = (part.strip() for part in body.partition(":"))
        text = f"${{{name}:{arguments}}}"
        if name in _KEPT:
            return text
        # The other resolvers that OmegaConf and Hydra bring need a config of their own making.
        registered = OmegaConf.has_resolver(name) and not name.startswith(("oc.", "hydra"))
        if name not in _DELEGATED and not registered:
            raise _fault(key, f"there is no resolver {name!r:.60}. {suggestion(name, _KEPT + _DELEGATED)}")
        try:
            with warnings.catch_warnings(action="ignore"):
                return OmegaConf.to_container(OmegaConf.create([text]), resolve=True)[0]  # type: ignore[index]
        except Exception as error:  # a resolver may raise anything
            raise _fault(key, f"{text:.80} failed: {str(error).partition(chr(10))[0]}") from None

    def follow(self, reference: str, key: Key) -> Any:
        dots = len(reference) - len(reference.lstrip("."))
        start = key[:-dots] if dots else ()
        node: Any = self.config
        place: Key = ()
        for name in [*start, *re.findall(r"[^.\[\]]+", reference)]:
            node = self.value(node, place) if isinstance(node, str) else node
            known = node if isinstance(node, dict) else range(len(node) if isinstance(node, list) else 0)
            part = int(name) if name not in known and re.fullmatch(r"[0-9]{1,9}", str(name)) else name
            if part not in known:
                hint = suggestion(name, map(str, known))
                grid = self.config.get("grid")
                if isinstance(grid, dict) and name in grid:
                    hint = f"Did you mean ${{axis:{name}}}?"
                raise _fault(key, f"${{{reference:.80}}} refers to nothing. {hint}")
            node, place = node[part], (*place, part)
        return self.value(node, place)


def _dotted(key: Key) -> str:
    return ".".join(map(str, key))


def _fault(key: Key, message: str) -> SweepError:
    return SweepError(f"{_dotted(key)}: {message}")
