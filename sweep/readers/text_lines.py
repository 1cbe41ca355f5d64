"""The lines of a text file, one at a time, within limits on their number and length."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from sweep.errors import SweepError, counted
from sweep.readers.cells import quoted
from sweep.readers.encoding import decode, decode_blocks
from sweep.readers.file_bytes import Source

# A line's number, from 1, and its text.
Line = tuple[int, str]
T = TypeVar("T")

MAX_LINES = 20_000_000
MAX_LINE_LENGTH = 200_000
_TOP_LINES, _TOP_BYTES = 20, 2**16
# A program's log may have a few broken lines, as where it was cut or two writers met: one, or this share.
_DAMAGED_SHARE = 0.01
# The share is held to from this line on, and at the end.
_FIRST_RECKONING = 1000


def numbered_lines(source: Source) -> Iterator[Line]:
    """Yield the lines of a file, in whichever encoding it has."""
    count, unfinished = 0, ""
    for text in decode_blocks(source.blocks()):
        lines = (unfinished + text).split("\n")
        if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
            raise SweepError(
                f"{source.path}, line {count + lines.index(longest) + 1}: longer than {MAX_LINE_LENGTH:,} "
                "characters, which is the limit. Put each row on a line of its own."
            )
        unfinished = lines.pop()
        if count + len(lines) > MAX_LINES:
            raise SweepError(
                f"{source.path} has more than {MAX_LINES:,} lines, which is the limit. Use a part of it."
            )
        yield from enumerate(lines, count + 1)
        count += len(lines)
    yield count + 1, unfinished


def top_lines(source: Source) -> list[str]:
    """Return the first lines that are neither blank nor comments, without moving on in the file."""
    lines = map(str.strip, decode(source.head[:_TOP_BYTES]).split("\n"))
    return list(islice((line for line in lines if line and line[0] not in "#;"), _TOP_LINES))


def without_damaged(
    source: Source,
    parsed: Iterable[tuple[int, str, T | None]],
    expected: str,
    mend: str = "Correct them, or start them with #.",
) -> Iterator[tuple[int, T]]:
    """Yield what each line was `parsed` to. A few that gave None are left out with a note; more are an error."""
    total, damaged, first = 0, 0, ""
    for total, (number, text, item) in enumerate(parsed, 1):
        if item is not None:
            yield number, item
            continue
        damaged, first = damaged + 1, first or f"line {number} ({quoted(text)})"
        if damaged > _DAMAGED_SHARE * max(total, _FIRST_RECKONING):
            break
    if damaged > max(1, _DAMAGED_SHARE * total) or damaged == total > 0:
        raise SweepError(f"{source.path}: {first} is not {expected}, and too many others are not. {mend}")
    if damaged:
        source.notes.append(f"skipped {counted(damaged, 'damaged line')}, from {first}, as not {expected}.")
