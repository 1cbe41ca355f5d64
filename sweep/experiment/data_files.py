"""Matrices, traces and samples that a model names by their files. Each is read once, and travels in the plan."""

import hashlib
import inspect
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sweep.config.settings import flag
from sweep.errors import SweepError, log, suggestion
from sweep.experiment.targets import Slot
from sweep.experiment.tree import Call
from sweep.readers.array_files import SeveralArraysError

_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt", ".dat", ".gz")
_LOG_SUFFIXES = (".log", ".jsonl", ".ndjson", ".swf", ".jtl", ".pcap", ".pcapng", ".bz2", ".xz")
_KINDS = ("matrix", "trace", "sizes", "samples", "path")
_OPTION = re.compile(r"[Ss]et the option (\w+)")


@dataclass
class DataFiles:
    """The files of one experiment, whose names are relative to one of `folders`, and the digest of each."""

    folders: Sequence[Path]
    digests: dict[str, str] = field(default_factory=dict)
    _contents: dict[str, Any] = field(default_factory=dict)
    _readings: dict[str, Any] = field(default_factory=dict)
    # Each warning, with the name of its file; and the names of the files whose sizes the model takes.
    _warnings: dict[str, str] = field(default_factory=dict)
    _sized: set[str] = field(default_factory=set)

    def request(self, text: str, slot: Slot) -> dict[str, str] | None:
        """Return the long form of text that, given to this parameter, names a file; otherwise None."""
        exists = os.path.isfile(self._path(text))
        if slot.takes_text:
            return {"file": text, "as": "path"} if slot.name and exists and "." in text else None
        wants_numbers = slot.ours or slot.name == "intervals"
        suffixes = _SUFFIXES + _LOG_SUFFIXES if wants_numbers else _SUFFIXES
        return {"file": text} if text.lower().endswith(suffixes) or (exists and wants_numbers) else None

    def read(self, request: dict[Any, Any], slot: Slot) -> Any:
        """Return what ``{file: name, as: kind, ...}`` stands for. Other keys are the reader's options."""
        options = dict(request)
        name = options.pop("file")
        kind = options.pop("as", None) or _usual_kind(slot, options)
        if kind not in _KINDS:
            raise SweepError(f"a file cannot be read as {kind!r:.60}. {suggestion(kind, _KINDS)}")
        if not isinstance(name, str):
            raise SweepError(f"'file' must be a file's name, but is {name!r:.60}.")
        details = [] if kind == "matrix" else [kind]
        details += sorted(f"{option}={value}" for option, value in options.items())
        label = f"{name} ({', '.join(details)})" if details else name
        if label not in self._contents:
            try:
                self._contents[label] = self._load(name, kind, options, slot)
            except SweepError as error:
                if isinstance(error, SeveralArraysError) and slot.name in error.names:
                    return self.read(request | {"name": slot.name}, slot)
                raise SweepError(_with_example(str(error), name)) from None
            self.digests[label] = _digest(self._contents[label])
        if kind in ("trace", "sizes") and slot.ours and slot.name in ("arrivals", "service"):
            return Call("solvers.Trace", {"intervals": self._contents[label]})
        return self._contents[label]

    def warn(self) -> None:
        """Give the readers' notes and advice, each once. Whether sizes go unused is known only by now."""
        for warning, name in self._warnings.items():
            if "the option size" not in warning:
                log.warning("%s", _with_example(warning, name))
            elif name not in self._sized:
                log.warning("%s Write it as service: {file: %s, size: ...}.", warning, name)
        self._warnings.clear()

    def _load(self, name: str, kind: str, options: dict[Any, Any], slot: Slot) -> Any:
        path, reader = self._existing(name), _reader(kind)
        options = _checked(options, reader, kind)
        if kind in ("sizes", "samples"):
            self._sized.add(name)
        if kind not in ("trace", "sizes"):
            return reader(path, **options)
        if kind == "sizes":
            options.setdefault("size", True)
        # The arrivals and the service of a replay share one reading.
        if (key := repr([name, sorted(options.items())])) not in self._readings:
            self._readings[key] = reader(path, **options)
        reading = self._readings[key]
        if kind == "sizes" and reading.sizes is None:
            raise SweepError(
                f"{path} has no column of sizes beside its times. For a list of service times, give it to "
                "solvers.Trace as its intervals, or to solvers.Empirical as its samples."
            )
        warnings = [*reading.notes, *([] if kind == "trace" and slot.in_service else reading.advice)]
        if kind == "trace" and reading.sizes is not None:
            warnings.append(
                f"{path}: the option size has no effect on the arrivals, and the service lacks it."
            )
        self._warnings |= dict.fromkeys(warnings, name)
        return reading.sizes if kind == "sizes" else reading.intervals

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


def _usual_kind(slot: Slot, options: dict[Any, Any]) -> str:
    """Return what a file stands for, by the parameter that gets it, when `as` does not say."""
    ours = slot.name if slot.ours and options.keys().isdisjoint({"name", "ndim"}) else ""
    if slot.name == "intervals" or ours == "arrivals":
        # The intervals of a fit are the arrivals', even where the fit gives the service.
        is_work = slot.in_service and slot.function != "fit_traffic"
        return "sizes" if is_work and "size" in options else "trace"
    if ours in ("samples", "law_or_samples"):
        # The options that order a trace's rows ask for that trace's sizes.
        is_trace = "size" in options and not options.keys() <= {"size", "decimal"}
        return "sizes" if is_trace else "samples"
    is_sizes = "size" in options or ours == "service" or (ours == "sizes" and slot.function == "fit_traffic")
    return "sizes" if is_sizes else "matrix"


def _with_example(message: str, name: str) -> str:
    option = _OPTION.search(message)
    return f"{message} Write it as {{file: {name}, {option[1]}: ...}}." if option else message


def _checked(options: dict[Any, Any], reader: Callable[..., Any], kind: str) -> dict[str, Any]:
    known = dict(list(inspect.signature(reader).parameters.items())[1:])
    for option, value in options.items():
        if option not in known:
            raise SweepError(f"a {kind} file has no option {option!r}. {suggestion(option, [*known, 'as'])}")
        if not isinstance(value, str | int | None):
            raise SweepError(f"the option {option!r} must be a name or a whole number, but is {value!r:.60}.")
    return {
        option: flag(value, option) if isinstance(known[option].default, bool) else value
        for option, value in options.items()
    }


def _digest(contents: Any) -> str:
    """Return the digest of an array, which ignores how its numbers were written down, or of a path's file."""
    if isinstance(contents, str):
        try:
            with open(contents, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise SweepError(f"{contents} cannot be read: {error.strerror}.") from None
    arrays = [contents.data, contents.indices, contents.indptr] if hasattr(contents, "indptr") else [contents]
    numbers = b"".join(array.tobytes() for array in arrays)
    return hashlib.sha256(repr(contents.shape).encode() + numbers).hexdigest()


def _reader(kind: str) -> Callable[..., Any]:
    if kind == "path":
        return lambda path: str(path.absolute())
    # Imported here, as most experiments read no file.
    if kind == "matrix":
        from sweep.readers.matrices import read_matrix

        return read_matrix
    from sweep.readers.traces import examine_trace, read_samples

    return read_samples if kind == "samples" else examine_trace
