"""Bytes to text, in whichever encoding an editor, a shell or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# "surrogateescape" turns a byte b that is not UTF-8 into the code point 0xDC00 + b.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_NOT_UTF_8 = re.compile("[\udc80-\udcff]")


def decode(data: bytes) -> str:
    r"""Return the text in `data`, with no byte-order mark and with every line ended by ``\n``.

    UTF-16 and UTF-32 are known by their mark, and unmarked UTF-16 by its zero bytes. Anything else is
    UTF-8, in which a byte that does not fit is read as Windows-1252. No input raises an error: what
    cannot be decoded becomes U+FFFD, for the parser to report with its line.

    Examples
    --------
    >>> decode("café\r\n".encode("utf-16")), decode("café\r".encode("cp1252"))
    ('café\n', 'café\n')
    """
    return "".join(decode_blocks(iter([data])))


def decode_blocks(blocks: Iterator[bytes]) -> Iterator[str]:
    """Yield the text of a file's blocks as `decode` gives it. A block may end within a character or a line's end."""
    first = next(blocks)
    wide = _wide_encoding(first)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")("replace" if wide else "surrogateescape")
    held = ""
    for block in chain([first], filter(None, blocks), [None]):
        text = held + decoder.decode(block or b"", final=block is None)
        held = "\r" if block is not None and text.endswith("\r") else ""
        if not text.isascii():
            # Files that were joined end to end have marks in the middle too.
            text = _NOT_UTF_8.sub(lambda byte: _WINDOWS_1252[ord(byte[0])], text).replace("\ufeff", "")
        yield text.removesuffix(held).replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 10:
            return encoding
    return None
