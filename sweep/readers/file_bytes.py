"""The bytes of a data file, unpacked block by block, and never more of them than a stated limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sweep.errors import SweepError

MIB = 2**20
_PACKINGS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_SECONDS_BEFORE_BAR = 2.0


class Source:
    """An open file that is read once, from start to end, so it may be a pipe.

    `head` is its first block, by which a format is known. `notes` collects what the user should be told.
    """

    def __init__(self, path: Path, blocks: Iterator[bytes]) -> None:
        self.path, self._blocks = path, blocks
        self.head = next(blocks, b"")
        self.notes: list[str] = []

    def blocks(self) -> Iterator[bytes]:
        """Yield the content, a block at a time."""
        yield self.head
        yield from self._blocks

    def whole(self, limit: int) -> bytes:
        """Return the content, or refuse it if it passes `limit` bytes."""
        content = io.BytesIO()
        for block in self.blocks():
            if content.tell() + len(block) > limit:
                raise too_large(self.path, limit)
            content.write(block)
        return content.getvalue()


@contextmanager
def open_source(path: Path, limit: int) -> Iterator[Source]:
    """Open `path`, to read at most `limit` unpacked bytes. A slow reading shows a progress bar."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise SweepError(f"Cannot read {path}: {reason}. Check the path.") from None
        yield Source(path, _blocks(path, file, limit, stack))


def _blocks(path: Path, file: io.BufferedReader, limit: int, stack: ExitStack) -> Iterator[bytes]:
    packing, total, bar = None, 0, None
    try:
        packing = next((name for name, (mark, _) in _PACKINGS.items() if re.match(mark, file.peek(10))), None)
        stream = stack.enter_context(_PACKINGS[packing][1](file)) if packing else file
        while block := stream.read(MIB):
            if (total := total + len(block)) > limit:
                raise too_large(path, limit)
            if total > MIB:
                bar = stack.enter_context(_progress_bar(path, file)) if bar is None else bar
                bar.update((file.tell() if file.seekable() else total) - bar.n)
            yield block
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if packing:
            raise SweepError(
                f"{path} is a damaged {packing} file ({error}). Copy or pack it again."
            ) from None
        raise SweepError(f"Cannot read {path}: {error}. Check the path.") from None


def _progress_bar(path: Path, file: io.BufferedReader) -> Any:
    from tqdm import tqdm

    size = os.fstat(file.fileno()).st_size or None
    return tqdm(
        desc=f"Reading {path.name}",
        total=size,
        unit="B",
        unit_scale=True,
        leave=False,
        delay=_SECONDS_BEFORE_BAR,
        mininterval=0.2 if sys.stderr.isatty() else 30,  # a log file needs few lines
    )


def too_large(path: Path, limit: int) -> SweepError:
    """Return the error for a file whose content passes `limit` bytes."""
    return SweepError(
        f"{path} holds more than {limit / MIB:g} MiB once unpacked, which is the limit. "
        "Save only the part that you need."
    )
