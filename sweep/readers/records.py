"""What every format of trace is read into: columns with labels, and rows of text."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sweep.errors import SweepError
from sweep.readers.cells import quoted
from sweep.readers.columns import Column

# A row's number in its file, from 1, and its cells.
Row = tuple[int, Sequence[str]]
# The columns are judged by this many rows at the top.
SAMPLE_ROWS = 300
_MOST_LISTED = 40


@dataclass(frozen=True)
class Records:
    """The rows of a trace file.

    Attributes
    ----------
    columns
        Each with its labels and a sample of its cells.
    rows
        Given the indices of columns, yields every row with just those cells. It can be called once.
    first_row, row_word
        The number of the first row, and what a row is called in messages.
    separator
        What parts the cells, which hints at the decimal mark.
    time, size
        The indices of the columns of times and of sizes, where the format fixes them.
    unit
        The unit of the column `time`, where the format fixes it.
    written_at_end
        Whether a row is written when its request ends, so that disorder is to be expected.
    format
        The name of the format; none for a plain table.
    """

    path: Path
    columns: Sequence[Column]
    rows: Callable[[Sequence[int]], Iterator[Row]]
    first_row: int = 1
    row_word: str = "line"
    separator: str = ","
    time: int | None = None
    size: int | None = None
    unit: str | None = None
    written_at_end: bool = False
    format: str = ""

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.path}, {self.row_word} {row}"

    def ask_for(self, option: str, problem: str) -> SweepError:
        """Return the error that lists the columns, with a sample of each, for the user to choose among."""
        shown = self.columns[:_MOST_LISTED]
        samples = "; ".join(f"{c.index + 1}: {', '.join(map(quoted, c.cells[:2]))}" for c in shown)
        return SweepError(
            f"{self.place(self.first_row)}: {problem}. Set the option {option} to a name or a number among "
            f"these: {', '.join(c.title for c in shown)}. Their first cells are {samples}."
        )
