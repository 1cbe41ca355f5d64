"""One column of a trace file, and what its name and the cells at its top show it to hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from http import HTTPStatus

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.readers import column_names as names
from sweep.readers.cells import CLOCK, COMPACT_DAY, DAY, Kind, kind_of, plain_numbers

# Epoch seconds have been above this since 1973. No intervals are so large and yet so nearly equal.
EPOCH = 1e8
# Timestamps fall at no more than this share of their steps, or else follow the row's number this closely.
_FALLING_SHARE, STEADY_DRIFT = 0.05, 0.95
# From this many different values on, a pattern that all of them fit is no chance.
_EVIDENCE = 20
# So few counts may keep rising by chance. More are a running total, or the times of "arrivals".
_CHANCE_RISES = 5

_MONTH, _DAY, _HOUR, _SIXTY = (
    r"(?:0[1-9]|1[0-2])",
    r"(?:0[1-9]|[12]\d|3[01])",
    r"(?:[01]\d|2[0-3])",
    r"[0-5]\d",
)
_COMPACT_STAMP = rf"{COMPACT_DAY}{_HOUR}{_SIXTY}(?:{_SIXTY}(?:\.\d+)?)?"
_SHORT_DAY = rf"\d\d{_MONTH}{_DAY}|(?:{_MONTH}{_DAY}|{_DAY}{_MONTH})(?:19|20)?\d\d"
MIDNIGHT = r"[T ]0?0:00(?::00(?:\.0+)?)?Z?$"
_STATUSES = {str(status.value) for status in HTTPStatus}


@dataclass(frozen=True, eq=False)
class Column:
    """The column at `index`: the names and units above it, its usual kind of cell, and its first cells.

    A format may add the `unit` that it fixes, and `aliases`: other names by which users know the column.
    """

    index: int
    labels: tuple[str, ...]
    kind: Kind
    cells: Sequence[str]
    unit: str | None = None
    aliases: tuple[str, ...] = ()

    @classmethod
    def sampled(cls, index: int, labels: tuple[str, ...], cells: Sequence[str]) -> "Column":
        """Return the column whose kind is the commonest among `cells`."""
        kinds = Counter(kind_of(cell) for cell in cells if cell)
        return cls(index, labels, max(kinds, key=kinds.__getitem__, default="empty"), cells)

    @property
    def name(self) -> str:
        return " ".join(self.labels)[:40]

    @property
    def title(self) -> str:
        """The column's number, from 1, and its name if it has one."""
        return f"{self.index + 1} ({self.name!r})" if self.name else str(self.index + 1)

    @property
    def size_unit(self) -> str | None:
        """The unit of the column as sizes, where its format, its name or its cells give one."""
        if unit := self.unit or ("s" if self.is_clock else names.named_unit(self.labels)):
            return unit
        return "bytes" if self.is_named(names.BYTES) else None

    @cached_property
    def _words(self) -> str:
        return names.words(" ".join(self.labels))

    @cached_property
    def stem(self) -> str:
        """The name less its last word, which "start_date" and "start_time" have in common."""
        return self._words.rpartition(" ")[0]

    def is_named(self, pattern: re.Pattern[str]) -> bool:
        """Tell whether the column's name has one of the words of a pattern from `column_names`."""
        return bool(pattern.search(self._words))

    @cached_property
    def _usual(self) -> list[str]:
        return [cell for cell in self.cells if kind_of(cell) == self.kind]

    def all_match(self, pattern: str) -> bool:
        """Tell whether the cells of the usual kind all have this form."""
        return bool(self._usual) and all(map(re.compile(pattern, re.IGNORECASE).fullmatch, self._usual))

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The cells' values, or a lone zero if they are not numbers."""
        for decimal in ".," if self.kind == "number" and self._usual else "":
            try:
                values = np.array([float(cell) for cell in plain_numbers(self._usual, str, ",", decimal)])
            except SweepError:
                continue
            return np.clip(values, -1e100, 1e100)
        return np.zeros(1)

    @property
    def is_whole(self) -> bool:
        return self.kind == "number" and not (self.numbers % 1).any()

    @property
    def is_epoch(self) -> bool:
        return bool(self.numbers.min() > EPOCH)

    @property
    def counts_rows(self) -> bool:
        return len(self.numbers) > 1 and bool((np.diff(self.numbers) == 1).all())

    @cached_property
    def rises(self) -> bool:
        """Whether the numbers keep rising, as timestamps do, with at most a slight disorder."""
        steps = np.diff(self.numbers)
        if not (steps > 0).any():
            return False
        return (steps < 0).mean() <= _FALLING_SHARE or (
            len(steps) >= _EVIDENCE and drift(self.numbers) >= STEADY_DRIFT
        )

    @cached_property
    def is_day(self) -> bool:
        """Whether it holds dates, or numbers of days, with no time of day."""
        if self.kind == "number":
            return self.all_match(rf"{COMPACT_DAY}(?:\.0)?") or (
                self.is_named(names.DAY) and self.is_whole and not self.is_epoch
            )
        return self.all_match(rf"{DAY}|\d\d?[-/.]\d\d?[-/.]\d\d")

    @cached_property
    def is_midnight(self) -> bool:
        return self.kind == "date" and self.all_match(".*" + MIDNIGHT)

    @cached_property
    def is_short_day(self) -> bool:
        """Whether it fits dates such as 240304, which only a name or a time of day beside it can confirm."""
        return self.all_match(_SHORT_DAY) and (
            self.is_named(names.DAY) or (not self.labels and len(set(self._usual)) < len(self._usual))
        )

    @cached_property
    def is_clock(self) -> bool:
        return self.all_match(rf"{CLOCK}(?: ?[AP]M)?(?: ?[-+A-Z][\w:]*)?")

    @cached_property
    def compact_clock(self) -> int:
        """6 if the numbers can be read as hhmmss, 4 if as hhmm, and otherwise 0."""
        if not self.all_match(r"\d{1,6}") or names.named_unit(self.labels):
            return 0
        widths = set(map(len, self._usual))
        width = max(widths) + max(widths) % 2
        fits = re.compile(rf"{_HOUR}(?:{_SIXTY}){{1,2}}").fullmatch
        is_shown = widths == {width} or len(set(self._usual)) >= _EVIDENCE
        return width if is_shown and all(fits(cell.zfill(width)) for cell in self._usual) else 0

    @cached_property
    def is_dated(self) -> bool:
        """Whether it holds times of day, with or without their dates."""
        return self.all_match(_COMPACT_STAMP) or (self.kind == "date" and not self.is_day)

    @cached_property
    def is_code(self) -> bool:
        """Whether it holds ids, ports or codes, by its name or, for HTTP's status, by its values."""
        if not self.is_whole:
            return False
        values = set(self._usual)
        is_status = "200" in values and values <= _STATUSES and any(int(value) % 100 for value in values)
        return self.is_named(names.CODE) or (is_status and not names.named_kind(self.labels))

    @cached_property
    def is_size(self) -> bool:
        """Whether it is named for an amount of work. A "request time" that keeps rising is a timestamp."""
        if self.is_named(names.DURATION):
            return self.is_clock or (self.kind == "number" and not self.rises and not self.is_epoch)
        return self.kind == "number" and self.is_named(names.AMOUNT) and not self.is_code

    @cached_property
    def is_count(self) -> bool:
        """Whether it is named for a number of arrivals."""
        is_running = self.rises and len(self.numbers) > _CHANCE_RISES
        return (
            self.kind == "number"
            and self.is_named(names.COUNT)
            and not (self.is_size or self.counts_rows or is_running or names.named_kind(self.labels))
            and self.is_whole
        )


def drift(values: NDArray[np.float64]) -> float:
    """Return the correlation of values that are not all equal with their positions."""
    spread = values - values[0]
    return float(np.corrcoef(np.arange(len(values)), spread / np.abs(spread).max())[0, 1])
