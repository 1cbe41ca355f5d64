"""The values of a trace's chosen columns, converted a block of rows at a time so that no text is kept."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.readers.cells import Locator, decimal_mark, quoted, respelled
from sweep.readers.columns import Column
from sweep.readers.records import Records
from sweep.readers.ticks import Ticks

_BLOCK_ROWS = 20_000
# Squares and sums of numbers up to this stay finite.
_LARGEST = 1e100
_DURATION = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d{1,20})?)")


def blocks(
    records: Records, columns: Sequence[Column]
) -> Iterator[tuple[NDArray[np.int64], list[Sequence[str]], Locator]]:
    """Yield blocks of rows: their numbers, the cells of each of the `columns`, and what names a row's place."""
    rows = records.rows([column.index for column in columns])
    while block := list(islice(rows, _BLOCK_ROWS)):
        numbers = np.array([number for number, _ in block])
        cells: list[Sequence[str]] = [[row[j] for _, row in block] for j in range(len(columns))]
        yield numbers, cells, _locator(records, numbers)


def _locator(records: Records, numbers: NDArray[np.int64]) -> Locator:
    return lambda index: records.place(numbers[index])


class NumberReader:
    """Takes a column's cells a block at a time. The first block that shows a decimal mark fixes it."""

    def __init__(self, separator: str, decimal: str | None, exact: bool = False) -> None:
        self._separator, self._decimal, self._exact = separator, decimal, exact
        self._floats: list[NDArray[np.float64]] = []
        self._ticks: list[Ticks] = []

    def add(self, cells: Sequence[str], place: Locator) -> None:
        """Read the next cells."""
        self._decimal = decimal_mark(cells, place, self._separator, self._decimal)
        plain = respelled(cells, self._decimal)
        values = np.fromiter(map(float, plain), float, len(plain))
        refuse_first(np.abs(values) > _LARGEST, cells, place, "is too large. Correct it.")
        self._floats.append(values)
        if self._exact:
            self._ticks.append(Ticks.parse(plain))

    def floats(self) -> NDArray[np.float64]:
        """Return the values of all the cells."""
        return np.concatenate(self._floats)

    def ticks(self) -> Ticks:
        """Return them with every digit, if the reader is `exact`."""
        return Ticks.concatenate(self._ticks)


class AmountReader(NumberReader):
    """Reads sizes or counts: numbers that are not negative, or durations as h:mm:ss, in seconds."""

    def __init__(self, column: Column, noun: str, separator: str, decimal: str | None) -> None:
        super().__init__(separator, "." if column.is_clock else decimal)
        self._is_duration, self._noun = column.is_clock, noun

    def add(self, cells: Sequence[str], place: Locator) -> None:
        """Read the next cells."""
        if self._is_duration:
            cells = [_seconds(cell, place, index) for index, cell in enumerate(cells)]
        super().add(cells, place)
        values = self._floats[-1]
        refuse_first(values < 0, cells, place, f"is negative, which no {self._noun} is. Correct it.")
        if self._noun == "count":
            refuse_first(values % 1 > 0, cells, place, "is not a whole number of arrivals. Round it.")


def _seconds(cell: str, place: Locator, index: int) -> str:
    if not (match := _DURATION.fullmatch(cell)):
        raise SweepError(
            f"{place(index)}: {quoted(cell)} is not a duration as h:mm:ss. Write it so, or as a number."
        )
    return repr(3600 * int(match[1]) + 60 * int(match[2]) + float(match[3]))


def refuse_first(wrong: NDArray[np.bool_], cells: Sequence[str], place: Locator, complaint: str) -> None:
    """Raise an error that quotes the first of the `cells` that is `wrong`, if any is."""
    if wrong.any():
        row = int(wrong.argmax())
        raise SweepError(f"{place(row)}: {quoted(cells[row])} {complaint}")
