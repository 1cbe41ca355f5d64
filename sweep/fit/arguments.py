"""The flags that `fit` and `size` share, and the types of their values."""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sweep.errors import SweepError

_UNITS = {"ns": "ns", "us": "µs", "µs": "µs", "ms": "ms", "s": "s", "min": "min", "h": "h", "d": "days"}


class Duration(NamedTuple):
    """A time as the user typed it: with a unit, or else in that of the trace."""

    value: float
    unit: str | None

    def measured_in(self, unit: str | None, flag: str) -> float:
        """Return the time in the trace's unit."""
        if self.unit is None:
            return self.value
        if not (own := per_second(unit)):
            raise SweepError(
                f"{flag} is in {self.unit}, but the unit of the trace's times is not known. "
                f"Name it with --unit ({', '.join(_UNITS)}), or give {flag} as a plain number in that unit."
            )
        return self.value * own / (per_second(self.unit) or 1)


def per_second(unit: str | None) -> float | None:
    """Return how many of a unit make a second, if it is a unit of time."""
    from sweep.readers.timeline import PER_SECOND

    return PER_SECOND.get(_UNITS.get(unit or "", unit or ""))


def duration(text: str) -> Duration:
    """Read a time of 0 or more, such as 0.2 or 200ms."""
    found = re.fullmatch(rf"(.*?) *({'|'.join(_UNITS)})?", text.strip())
    if not found or not 0 <= (value := _number(found[1])) < math.inf:
        raise ArgumentTypeError(f"{text!r} must be a time of 0 or more, such as 0.2, 200ms or 1h")
    return Duration(value, found[2])


def number_between(low: float, high: float, wanted: str) -> Callable[[str], float]:
    """Return the type of a number strictly between two bounds."""

    def read(text: str) -> float:
        if not low < (value := _number(text)) < high:
            raise ArgumentTypeError(f"{text!r} must be {wanted}")
        return value

    return read


def numbers_between(low: float, high: float, wanted: str) -> Callable[[str], list[float]]:
    """Return the type of a list of such numbers, which it sorts."""

    def read(text: str) -> list[float]:
        values = sorted(set(map(_number, text.strip("[]").split(","))))
        if not all(low < value < high for value in values):
            raise ArgumentTypeError(f"{text!r} must be {wanted}")
        return values

    return read


def server_count(text: str) -> int:
    """Read a whole number of 1 or more."""
    if not (text.isdecimal() and 0 < int(text) < 10**9):
        raise ArgumentTypeError(f"{text!r} must be a whole number, 1 or more")
    return int(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def add_fitting_arguments(parser: ArgumentParser) -> None:
    """Declare what is fitted, and how."""
    add = parser.add_argument_group("fitting").add_argument
    add("--busiest", type=duration, metavar="TIME", help="use only the busiest stretch this long, such as 1h")
    add("--states", type=int, metavar="N", help="hidden states (default: the best of several, up to 16)")
    add("--phases", type=int, metavar="N", help="the most that the Erlang orders may add up to (default: 48)")


def add_writing_arguments(parser: ArgumentParser, command: str, companion: str) -> None:
    """Declare where the experiment goes, with its `companion` beside it."""
    add = parser.add_argument_group("writing").add_argument
    summary = f"the experiment, with the {companion} beside it (default: <trace>_{command}.yaml)"
    add("-o", "--output", type=Path, metavar="FILE", help=summary)
    summary = "replace files that this command did not write, or that were edited"
    add("--overwrite", action="store_true", help=summary)


def experiment_path(trace: Path, output: Path | None, command: str) -> Path:
    """Return the experiment's file."""
    if output is None:
        return Path(f"{Path(re.sub(r'[.](gz|bz2|xz)$', '', trace.name)).stem}_{command}.yaml")
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise SweepError(f"--output is {output}, but an experiment's name ends in .yaml or .yml.")
    return output


def check_replaceable(file: Path, is_ours: Callable[[Path], bool], overwrite: bool) -> None:
    """Refuse to replace a file that holds somebody's work."""
    if file.is_dir() or (file.exists() and not overwrite and not is_ours(file)):
        raise SweepError(
            f"{file} exists, and is not as this command left it. "
            "Name another file with --output, or replace it with --overwrite."
        )
