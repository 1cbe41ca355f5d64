r"""Resolve ``${...}`` with OmegaConf, leaving ``${axis:...}`` and spans in place.

OmegaConf follows a reference anew at every use, so ten lines that each refer ten times to the one above would
keep it busy for days. Each text with a reference is therefore put behind a resolver that has it resolved once.
"""

import re
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import GrammarParseError, OmegaConfBaseException

from sweep.config.limits import MAX_BYTES, check_size, too_large
from sweep.config.spans import SPANS
from sweep.errors import SweepError, suggestion

Key = tuple[Any, ...]

_KEPT = ("axis", *SPANS)
_RESOLVERS = (
    *_KEPT,
    "oc.env",
    "oc.decode",
    "oc.select",
    "oc.create",
    "oc.dict.keys",
    "oc.dict.values",
    "now",
)
# To OmegaConf, what is kept is plain text that starts with a character of a private-use plane.
_MARK = "\U000f0024"
_KEPT_START = re.compile(rf"(?<!\\)\$\{{\s*({'|'.join(_KEPT)})\s*:\s*(?=.*\}})")
# OmegaConf's references take no space within a key, so another such character stands for it.
_SPACE = "\U000f0020"
_PLAIN_REFERENCE = re.compile(r"(?<=\$\{)[^{}:]+(?=\})")
_ONCE = "queuesweep_once"
# OmegaConf takes seconds over a matrix, so it gets a longer list than this only if a reference has an index.
_LONG_LIST = 30
_INDEX = re.compile(r"\$\{.*[.\[](-?\d|\$\{)")


def resolve(config: dict[Any, Any]) -> dict[Any, Any]:
    """Return `config` with its references replaced by what they refer to.

    Examples
    --------
    >>> resolve({"top": 0.9, "grid": {"load": "${linspace:0.1,${top},5}"}, "copy": "${top}"})
    {'top': 0.9, 'grid': {'load': '${linspace:0.1,0.9,5}'}, 'copy': 0.9}
    """
    check_size(config)
    OmegaConf.register_new_resolver(_ONCE, _once, replace=True)
    resolution = _Resolution(config)
    token = _current.set(resolution)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = OmegaConf.create(resolution.prepared(config, ()), flags={"allow_objects": True})
            resolved = resolution.plain(tree, ())
    except (OmegaConfBaseException, RecursionError):
        raise resolution.fault or too_large() from None
    finally:
        _current.reset(token)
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
    """Return the top-level keys that some ``${key}`` or ``${oc.select:key}`` starts from."""
    start = re.compile(r"""\$\{\s*(?:oc\.(?:select|dict\.\w+)\s*:\s*['"]?)?\.*([\w-]+)\s*[.\[},'"]""")
    return {name for text in strings(config) for name in start.findall(text)}


class _Opaque:
    """A list that OmegaConf passes on unseen."""

    def __init__(self, items: list[Any]) -> None:
        self.items = items

    def __repr__(self) -> str:
        return _ONCE


class _Key(str):
    """A number, or a key with spaces, spelt so that OmegaConf's references find it."""

    written: Any


class _Resolution:
    """One config on its way through OmegaConf. `fault` is the first, which OmegaConf wraps on the way out."""

    def __init__(self, config: dict[Any, Any]) -> None:
        self.config = config
        self.indexed = any(_INDEX.search(_KEPT_START.sub("", text)) for text in strings(config))
        self.texts: list[tuple[Key, str]] = []
        self.values: dict[int, Any] = {}
        self.containers: dict[int, tuple[Any, Any]] = {}
        self.characters = 0
        self.fault: SweepError | None = None

    def prepared(self, node: Any, key: Key) -> Any:
        """Return the data as OmegaConf is to see it."""
        if isinstance(node, dict):
            return {_as_text(name): self.prepared(item, (*key, name)) for name, item in node.items()}
        if isinstance(node, list):
            if len(node) > _LONG_LIST and not self.indexed and not any(map(_is_special, strings(node))):
                return _Opaque(node)
            return [self.prepared(item, (*key, i)) for i, item in enumerate(node)]
        if node == "???":
            raise self._fault(key, f"has no value yet. Give one, as in {_dotted(key)}=...")
        if isinstance(node, str) and "${" in node and "${" in (node := _KEPT_START.sub(_MARK + r"\1:", node)):
            self.texts.append((key, _PLAIN_REFERENCE.sub(lambda m: m[0].strip().replace(" ", _SPACE), node)))
            return f"${{{_ONCE}:{len(self.texts) - 1}}}"
        return node

    def value(self, number: int, parent: Any) -> Any:
        """Have OmegaConf resolve a text in its own place, from which relative references start."""
        key, text = self.texts[number]
        if number not in self.values:
            name = _as_text(key[-1]) if isinstance(parent, DictConfig) else key[-1]
            try:
                parent[name] = text
                self.values[number] = parent[name]
            except OmegaConfBaseException as error:
                raise self._fault(key, self._explained(error, text)) from None
            parent[name] = f"${{{_ONCE}:{number}}}"
        if isinstance(value := self.values[number], str):
            if _ONCE in value:
                raise self._fault(key, "puts a list or a mapping inside text. Refer to one value.")
            self.characters += len(value)
            if self.characters > MAX_BYTES:
                self.fault = self.fault or too_large()
                raise self.fault
        return value

    def plain(self, node: Any, key: Key) -> Any:
        """Return resolved, plain data, in which the uses of one list or mapping share it."""
        if isinstance(node, str) and _SPACE in node:
            node = node.replace(_SPACE, " ")
        if isinstance(node, str) and _MARK in node:
            return re.sub(rf"{_MARK}([^{_MARK}]*?)\s*\}}", r"${\1}", node).replace(_MARK, "${")
        if not isinstance(node, DictConfig | ListConfig):
            return node.items if isinstance(node, _Opaque) else node
        if id(node) not in self.containers:
            self.containers[id(node)] = node, None
            data: Any
            if isinstance(node, DictConfig):
                data = {getattr(name, "written", name): self.plain(node[name], (*key, name)) for name in node}
            else:
                data = [self.plain(node[i], (*key, i)) for i in range(len(node))]
            self.containers[id(node)] = node, data
        if (data := self.containers[id(node)][1]) is None:
            raise self._fault(key, "refers back to itself.")
        return data

    def _explained(self, error: Exception, text: str) -> str:
        reason, text = str(error).partition("\n")[0], text.replace(_MARK, "${")
        reason, text = reason.replace(_SPACE, " "), text.replace(_SPACE, " ")
        if isinstance(error, GrammarParseError):
            return f"{text!r:.80} lacks a closing brace, or needs quotes round an argument ({reason:.80})."
        if "Recursive interpolation" in reason or "to parent node" in reason:
            return "refers back to itself."
        if found := re.match(r"Unsupported interpolation type (.*)", reason):
            return f"there is no resolver {found[1]!r:.60}. {suggestion(found[1], _RESOLVERS)}"
        if found := re.match(r"Interpolation key '(.*)' not found", reason):
            return f"${{{found[1]:.80}}} refers to nothing. {self._hint(found[1])}".strip()
        if "RecursionError" in reason:
            return "is too large once expanded: its references lead through too many others."
        if "HydraConfig" in reason:
            return "Hydra's own settings are not set in a sweep. For the current folder, use ${oc.env:PWD}."
        return f"{text:.80} failed: {reason}"

    def _hint(self, reference: str) -> str:
        node: Any = self.config
        for name in reference.split("."):
            if isinstance(grid := self.config.get("grid"), dict) and name in grid and name not in node:
                return f"Did you mean ${{axis:{name}}}?"
            if name not in node:
                return suggestion(name, map(str, node)) if name else ""
            if not isinstance(node := node[name], dict):
                break
        return ""

    def _fault(self, key: Key, message: str) -> SweepError:
        self.fault = self.fault or SweepError(f"{_dotted(key)}: {message}")
        return self.fault


_current: ContextVar[_Resolution] = ContextVar("resolution")


def _once(number: int, *, _parent_: Any) -> Any:
    return _current.get().value(number, _parent_)


def _is_special(text: str) -> bool:
    return "${" in text or text == "???"


def _as_text(name: Any) -> Any:
    if isinstance(name, str) and " " not in name:
        return name
    text = _Key(str(name).replace(" ", _SPACE))
    text.written = name
    return text


def _dotted(key: Key) -> str:
    return ".".join(map(str, key))
