"""The formats of traces, in one table. Each is known by its content, and is read into `Records`."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from sweep.errors import SweepError
from sweep.readers.access_log import is_access_log, read_access_log
from sweep.readers.array_traces import is_array_trace, read_array_trace
from sweep.readers.captures import is_capture, read_capture
from sweep.readers.columns import Column
from sweep.readers.file_bytes import Source
from sweep.readers.json_objects import is_json_array, is_json_lines, read_json_array, read_json_lines
from sweep.readers.records import Records, Row
from sweep.readers.swf import is_swf, read_swf
from sweep.readers.text_layout import SPACES
from sweep.readers.text_lines import top_lines
from sweep.readers.text_table import parse_table

MOST_COLUMNS = 1000


@dataclass(frozen=True)
class Format:
    """A format's name, the test of a file's first bytes, and its reader, which is told the decimal mark."""

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, str | None], Records]


def _read_table(source: Source, decimal: str | None) -> Records:
    table = parse_table(source, decimal)
    layout = table.layout
    if len(table.kinds) > MOST_COLUMNS:
        raise SweepError(
            f"{source.path} has more than {MOST_COLUMNS:,} columns, which is the limit. "
            "Put each arrival on a line of its own."
        )

    def rows(indices: Sequence[int]) -> Iterator[Row]:
        # The lines of a log end in free text, of any number of words.
        last = max(indices) + 1
        is_log = layout.separator == SPACES and "text" in table.kinds[last:]
        return table.rows(indices, needed=last if is_log else None)

    sample = layout.rows[layout.start :]
    columns = [
        Column(index, table.labels[index], kind, [row[index] for row in sample if index < len(row)])
        for index, kind in enumerate(table.kinds)
    ]
    return Records(source.path, columns, rows, layout.lines[layout.start][0], separator=layout.separator)


def _read_jmeter(source: Source, decimal: str | None) -> Records:
    records = _read_table(source, decimal)
    columns = [replace(c, unit="ms") if c.name in ("elapsed", "Latency") else c for c in records.columns]
    return replace(records, columns=columns, time=0, written_at_end=True)


def _read_wireshark(source: Source, decimal: str | None) -> Records:
    records = _read_table(source, decimal)
    columns = [replace(c, unit="bytes") if c.name == "Length" else c for c in records.columns]
    return replace(records, columns=columns, unit="s", time=1 if len(columns) > 1 else None)


def _has_header(*names: str) -> Callable[[Source], bool]:
    """Return the test that the first line starts with these names."""
    header = re.compile('"?' + '"?[,;\t|]"?'.join(map(re.escape, names)) + r"\b")
    return lambda source: any(map(header.match, top_lines(source)[:1]))


FORMATS = (
    Format("a packet capture", is_capture, lambda source, _: read_capture(source)),
    Format("an array", is_array_trace, lambda source, _: read_array_trace(source)),
    Format("a JSON array", is_json_array, lambda source, _: read_json_array(source)),
    Format("JSON Lines", is_json_lines, lambda source, _: read_json_lines(source)),
    Format("an access log", is_access_log, lambda source, _: read_access_log(source)),
    Format("the Standard Workload Format", is_swf, lambda source, _: read_swf(source)),
    Format("JMeter's CSV", _has_header("timeStamp", "elapsed"), _read_jmeter),
    Format("Wireshark's CSV", _has_header("No.", "Time", "Source"), _read_wireshark),
    Format("", lambda source: True, _read_table),
)


def read_records(source: Source, decimal: str | None) -> Records:
    """Return the rows of a file, in the first of the `FORMATS` that it has."""
    found = next(form for form in FORMATS if form.recognises(source))
    return replace(found.read(source, decimal), format=found.name)
