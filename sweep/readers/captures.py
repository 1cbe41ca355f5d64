"""Packet captures, pcap and pcapng, as Scapy reads them. No packet's content is looked at."""

import io
import logging
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from sweep.errors import SweepError, counted
from sweep.readers import text_lines
from sweep.readers.columns import Column
from sweep.readers.file_bytes import MIB, Source
from sweep.readers.records import SAMPLE_ROWS, Records, Row

_SIGNATURES = (
    b"\xd4\xc3\xb2\xa1",
    b"\xa1\xb2\xc3\xd4",
    b"\x4d\x3c\xb2\xa1",
    b"\xa1\xb2\x3c\x4d",
    b"\n\r\r\n",
)
_LABELS = (("time",), ("bytes", "length", "len", "size", "frame.len"))
# No packet or block is longer. Wireshark has the same limit.
LONGEST_BLOCK = 16 * MIB
_NANO = 10**9


def is_capture(source: Source) -> bool:
    """Tell whether the file starts as a capture does. Blank lines can start as pcapng does."""
    return source.head.startswith(_SIGNATURES) and b"\0" in source.head[:32]


def read_capture(source: Source) -> Records:
    """Return each packet's time, and its length on the wire, however little of it was captured."""
    packets = _packets(source)
    top = list(islice(packets, SAMPLE_ROWS))
    if not top:
        raise SweepError(f"{source.path} is a packet capture with no whole packet. Capture or copy it again.")

    def rows(indices: Sequence[int]) -> Iterator[Row]:
        for number, cells in chain(top, packets):
            yield number, [cells[index] for index in indices]

    columns = [
        Column(i, labels[:1], "number", [cells[i] for _, cells in top], aliases=labels[1:])
        for i, labels in enumerate(_LABELS)
    ]
    return Records(source.path, columns, rows, row_word="packet", time=0, size=1, unit="s")


class _Stream:
    """The file as Scapy wants it. Scapy stops in silence at damage, so this keeps what shows it."""

    def __init__(self, source: Source) -> None:
        self._blocks, self._buffer = source.blocks(), io.BytesIO()
        self.is_at_end = self.is_cut = False

    def read(self, size: int) -> bytes:
        if size > LONGEST_BLOCK:
            raise ValueError(f"a block of {size:,} bytes")
        data = self._buffer.read(size)
        while len(data) < size and not self.is_at_end:
            block = next(self._blocks, b"")
            self._buffer = io.BytesIO(block)
            data += self._buffer.read(size - len(data))
            self.is_at_end, self.is_cut = not block, not block and bool(data)
        return data


def _packets(source: Source) -> Iterator[Row]:
    try:
        from scapy.utils import RawPcapReader
    except ImportError:
        raise SweepError(
            f"{source.path} is a packet capture, which Scapy reads. Install it: pip install scapy"
        ) from None
    stream, number, complaints = _Stream(source), 0, []

    def keep(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage()[:80])
        del complaints[1:]
        return False

    # This goes ahead of Scapy's own filter, which drops a message that was given lately.
    filters = logging.getLogger("scapy.runtime").filters
    filters.insert(0, keep)
    try:
        reader: Any = RawPcapReader(stream)  # type: ignore[arg-type,unused-ignore]
        for _, packet in reader:
            if stream.is_at_end:
                stream.is_cut = True
                break
            if (number := number + 1) > text_lines.MAX_LINES:
                raise SweepError(f"{source.path} has more than {number - 1:,} packets, which is the limit.")
            yield number, (_time(packet, reader), str(packet.wirelen))
        if not stream.is_at_end:
            raise ValueError(complaints[0] if complaints else "a block that makes no sense")
    except SweepError:
        raise
    except Exception as error:  # On a damaged file Scapy raises errors of many classes.
        raise SweepError(
            f"{source.path} is a packet capture that cannot be read after {counted(number, 'packet')} "
            f"({str(error)[:80]!r}). Capture or copy it again."
        ) from None
    finally:
        filters.remove(keep)
    if stream.is_cut:
        source.notes.append(f"the capture is cut short. Its first {counted(number, 'packet')} are read.")
    elif complaints:
        source.notes.append(f"the capture has a fault, and packets may be missing: {complaints[0]!r}.")


def _time(packet: Any, reader: Any) -> str:
    if hasattr(packet, "sec"):
        per_second = _NANO if reader.nano else 10**6
        ticks = packet.sec * per_second + packet.usec
    elif packet.tshigh is None:
        raise ValueError("a packet with no timestamp")
    else:
        ticks, per_second = packet.tshigh << 32 | packet.tslow, packet.tsresol
    seconds, nanoseconds = divmod(ticks * _NANO // per_second, _NANO)
    return f"{seconds}.{nanoseconds:09}"
