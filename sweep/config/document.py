"""YAML text to lists, dicts, numbers and strings, and back. PyYAML parses; `scalars` says what a word means."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from sweep.config.limits import MAX_BYTES, MAX_DEPTH, MAX_KEYS, MAX_VALUES, check_size, too_large
from sweep.config.scalars import Switch, as_key, needs_quotes, setting
from sweep.errors import SweepError, log
from sweep.readers.encoding import decode

# YAML would end `[${axis:a}, 1]` at the first brace, so an interpolation's punctuation is hidden from it
# behind characters of a private-use plane.
_INTERPOLATION = re.compile(r"\$\{(?:[^{}\n]|\{[^{}\n]*\})*\}")
_HIDE = {ord(mark): 0xF0000 + ord(mark) for mark in "{}[],:"}
_REVEAL = {hidden: mark for mark, hidden in _HIDE.items()}
# No-break spaces, as in text copied from a web page, where YAML needs plain ones.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)


def read_text(path: Path) -> str:
    """Return a file's text, in whichever encoding it was saved."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SweepError(f"cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise SweepError(
            f"is too large: the limit is {MAX_BYTES // 2**20} MiB. Keep large matrices in files of their own."
        )
    text = decode(data)
    # Western words have few accents in a row, and another script read as Windows-1252 has little else.
    if (
        (run := re.search(r"[^\x00-\x7f]{4,20}", text))
        and run[0].encode(errors="replace") not in data
        and b"\0" not in data
    ):
        log.warning(
            "%s was read as Windows-1252, giving %r. If that is wrong, save it as UTF-8.", path, run[0]
        )
    return _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)


def parse(text: str, under: tuple[str, ...] = ()) -> Any:
    """Return the one YAML document in `text`, or None if there is none. It belongs `under` this key."""
    hidden = _INTERPOLATION.sub(lambda found: found[0].translate(_HIDE), text)
    try:
        events = yaml.parse(hidden, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        reader = _Reader(events)
        documents = [
            reader.value(next(events), under) for e in events if isinstance(e, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        raise SweepError(_syntax_message(error, text)) from None
    except (yaml.YAMLError, UnicodeError):
        raise SweepError("holds control characters or bytes that are not text. Save it as UTF-8.") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise SweepError("holds several documents, parted by '---'. Keep one experiment in a file.")
    check_size(documents)
    return documents[0] if documents else None


def dump(data: Any) -> str:
    """Return YAML text that `parse` reads as `data`."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _syntax_message(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    context = ""
    if error.context_mark and error.context_mark.line != number:
        context = f" ({error.context} from line {error.context_mark.line + 1})"
    mend = "Check the indentation and the brackets, and put quotes round text that holds ': '."
    if re.match(r" *\t", lines[number]):
        mend = "Indent with spaces: YAML allows no tabs there."
    elif lines[number].startswith("```"):
        mend = "Remove the Markdown fence."
    return f"line {number + 1} is not valid YAML: {error.problem}{context}. {mend}\n    {lines[number]:.120}"


class _Reader:
    """Builds values from a stream of YAML events. An alias shares its anchor's value."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, Any] = {}
        self.keys = self.values = 0

    def value(self, event: Any, path: tuple[Any, ...]) -> Any:
        self.values += 1
        if len(path) > MAX_DEPTH or self.keys > MAX_KEYS or self.values > MAX_VALUES:
            raise too_large()
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _fault(event, path, f"*{event.anchor} needs a complete &{event.anchor} above it.")
            return self.anchors[event.anchor]
        tag = (event.tag or "").removeprefix("tag:yaml.org,2002:")
        if tag not in ("", "str", "int", "float", "bool", "null", "seq", "map"):
            raise _fault(event, path, f"the tag {tag!r} is not supported. Name a function with _target_.")
        value: Any
        if isinstance(event, yaml.SequenceStartEvent):
            items = enumerate(self.until(yaml.SequenceEndEvent))
            value = [self.value(item, (*path, position)) for position, item in items]
        elif isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(path)
        else:
            value = event.value.translate(_REVEAL)
            if tag != "str" and (tag or not event.style):
                try:
                    value = setting(path, value)
                except SweepError as error:
                    raise _fault(event, path, str(error)) from None
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def mapping(self, path: tuple[Any, ...]) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        for event in self.until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _fault(event, path, 'a key must be a name or a number. Write a batch as "0,2".')
            key = event.value.translate(_REVEAL)
            key = key if event.style else as_key(key)
            if key in own:
                raise _fault(event, (*path, key), "this is a duplicate key. Keep one of the two.")
            value = self.value(next(self.events), (*path, key))
            self.keys += 1
            if key != "<<":
                own[key] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise _fault(event, path, "'<<' merges mappings only.")
                self.keys += len(base) + 1
                if self.keys > MAX_KEYS:
                    raise too_large()
                merged = base | merged
        return merged | own

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event


class _Dumper(yaml.SafeDumper):
    """Puts quotes round just the text that `scalar` would read as something else."""

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, Switch):
            return self.represent_scalar("tag:yaml.org,2002:bool", data.lower())
        if isinstance(data, dict):
            return self.represent_mapping("tag:yaml.org,2002:map", data, flow_style=False)
        if isinstance(data, str) and needs_quotes(data):
            return self.represent_scalar("tag:yaml.org,2002:str", data, style="'")
        return super().represent_data(data)

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _fault(event: Any, path: tuple[Any, ...], message: str) -> SweepError:
    key = f", {'.'.join(map(str, path))}" if path else ""
    return SweepError(f"line {event.start_mark.line + 1}{key}: {message}")
