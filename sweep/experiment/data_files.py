"""Matrices and traces that a model names by their files. Each is read once, and travels in the plan."""

import hashlib
import inspect
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sweep.config.settings import flag
from sweep.errors import SweepError, suggestion
from sweep.experiment.targets import Slot
from sweep.readers.array_files import SeveralArraysError

_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt", ".dat", ".gz")
_KINDS = ("matrix", "trace", "path")


@dataclass
class DataFiles:
    """The files of one experiment, whose names are relative to one of `folders`, and the digest of each."""

    folders: Sequence[Path]
    digests: dict[str, str] = field(default_factory=dict)
    contents: dict[str, Any] = field(default_factory=dict)

    def request(self, text: str, slot: Slot) -> dict[str, str] | None:
        """Return the long form of text that, given to this parameter, names a file; otherwise None."""
        exists = os.path.isfile(self._path(text))
        if slot.takes_text:
            return {"file": text, "as": "path"} if slot.name and exists and "." in text else None
        is_data = text.lower().endswith(_SUFFIXES) or (exists and (slot.ours or slot.name == "intervals"))
        return {"file": text} if is_data else None

    def read(self, request: dict[Any, Any], slot: Slot) -> Any:
        """Return what ``{file: name, as: kind, ...}`` stands for. Other keys are the reader's options."""
        options = dict(request)
        name = options.pop("file")
        kind = options.pop("as", "trace" if slot.name == "intervals" else "matrix")
        if kind not in _KINDS:
            raise SweepError(f"a file cannot be read as {kind!r:.60}. {suggestion(kind, _KINDS)}")
        if not isinstance(name, str):
            raise SweepError(f"'file' must be a file's name, but is {name!r:.60}.")
        details = [] if kind == "matrix" else [kind]
        details += sorted(f"{option}={value}" for option, value in options.items())
        label = f"{name} ({', '.join(details)})" if details else name
        if label not in self.contents:
            try:
                self.contents[label], self.digests[label] = _load(self._existing(name), kind, options)
            except SweepError as error:
                if isinstance(error, SeveralArraysError) and slot.name in error.names:
                    return self.read(request | {"name": slot.name}, slot)
                if option := re.search(r"[Ss]et the option (\w+)", str(error)):
                    raise SweepError(f"{error} Write it as {{file: {name}, {option[1]}: ...}}.") from None
                raise
        return self.contents[label]

    def _path(self, name: str) -> Path:
        name = os.path.expanduser(name.replace("\0", ""))
        # An experiment written on Windows parts its folders with backslashes.
        paths = [folder / form for folder in self.folders for form in (name, name.replace("\\", "/"))]
        return next(filter(os.path.exists, paths), paths[-1])

    def _existing(self, name: str) -> Path:
        path = self._path(name)
        if not os.path.isfile(path):
            nearby = sorted(os.listdir(path.parent)) if os.path.isdir(path.parent) else []
            raise SweepError(
                f"there is no file {path}; a name is relative to the experiment's folder. "
                f"{suggestion(path.name, nearby)}"
            )
        return path


def _load(path: Path, kind: str, options: dict[Any, Any]) -> tuple[Any, str]:
    """Return a file's contents and their digest, which ignores how the numbers were written down."""
    reader = _reader(kind)
    known = dict(list(inspect.signature(reader).parameters.items())[1:])
    for option, value in options.items():
        if option not in known:
            raise SweepError(f"a {kind} file has no option {option!r}. {suggestion(option, [*known, 'as'])}")
        if not isinstance(value, str | int | None):
            raise SweepError(f"the option {option!r} must be a name or a whole number, but is {value!r:.60}.")
        if isinstance(known[option].default, bool):
            options[option] = flag(value, option)
    try:
        contents = reader(path, **options)
        if kind == "path":
            with path.open("rb") as file:
                return contents, hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise SweepError(f"{path} cannot be read: {error.strerror}.") from None
    arrays = [contents.data, contents.indices, contents.indptr] if hasattr(contents, "indptr") else [contents]
    numbers = b"".join(array.tobytes() for array in arrays)
    return contents, hashlib.sha256(repr(contents.shape).encode() + numbers).hexdigest()


def _reader(kind: str) -> Callable[..., Any]:
    # Imported here, as most experiments read no file.
    if kind == "matrix":
        from sweep.readers.matrices import read_matrix

        return read_matrix
    if kind == "trace":
        from sweep.readers.traces import read_trace

        return read_trace
    return lambda path: str(path.absolute())
