"""The flags that say how to read a trace, for every command that takes one."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.errors import SweepError, log

if TYPE_CHECKING:
    from sweep.readers.traces import Reading

_OPTION = re.compile(r"(?<=the option )(?=(?:column|size|count|kind|decimal|sort)\b)")


def add_reading_arguments(parser: ArgumentParser) -> None:
    """Declare the argument TRACE and the flags of its reading."""
    parser.add_argument(
        "trace",
        type=Path,
        metavar="TRACE",
        help="a table, an access log, JSON Lines, a packet capture or an array; it may be compressed",
    )
    add = parser.add_argument_group("reading the trace").add_argument
    add("--column", metavar="COLUMN", help="the times: a name, or a number from 1 (default: from the file)")
    add("--size", metavar="COLUMN", help="each arrival's work, such as bytes or seconds (default: all equal)")
    add("--count", metavar="COLUMN", help="the number of arrivals in each row (default: one)")
    add("--kind", choices=["timestamps", "intervals"], help="what the column of times holds")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--sort", action="store_true", help="sort timestamps that are far out of order")
    add("--unit", help="the unit of the file's times, such as s or ms; nothing is converted")


def read_from_arguments(args: Namespace) -> "Reading":
    """Read the trace that the flags describe, and warn of its notes and advice, which name options as flags."""
    from dataclasses import replace

    from sweep.readers.traces import examine_trace

    try:
        reading = examine_trace(
            args.trace, args.column, args.kind, args.decimal, args.sort, size=args.size, count=args.count
        )
    except SweepError as error:
        raise SweepError(_OPTION.sub("--", str(error))) from None
    notes = [_OPTION.sub("--", note) for note in reading.notes]
    advice = [_OPTION.sub("--", note) for note in reading.advice]
    if args.unit and reading.unit and args.unit.replace("us", "µs") != reading.unit:
        notes.append(
            f"The times seem to be in {reading.unit}. They are labelled {args.unit}, but not converted."
        )
    for note in notes + advice:
        log.warning("%s", note)
    return replace(reading, unit=args.unit or reading.unit, notes=tuple(notes), advice=tuple(advice))
