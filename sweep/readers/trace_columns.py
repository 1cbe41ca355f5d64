"""Which column of a table is the trace, and what its name says of it."""

import re
from collections.abc import Sequence

import numpy as np

from sweep.errors import SweepError
from sweep.readers.cells import CLOCK, DAY, kind_of, plain_numbers
from sweep.readers.text_table import Table

_UNITS = {
    "ns": "ns|nsec|nanos|nanoseconds",
    "µs": "us|µs|μs|usec|micros|microseconds",
    "ms": "ms|msec|millis|milliseconds",
    "s": "s|secs?|seconds",
    "min": "minutes",
    "h": "hours",
}
_UNIT_WORD = "|".join(_UNITS.values())
_INTERVALS = re.compile(r"\b(?:intervals?|inter ?arrivals?|iats?|gaps?|deltas?|dt|diff)\b")
_TIMESTAMPS = re.compile(
    r"(?:(?:frame|arrival|packet|event|unix|epoch|date) )?"
    r"(?:time ?stamps?|times?|ts|t|epoch|date|datetime)(?: (?:epoch|relative|utc))?"
)
_TIME_WORD = re.compile(r"time|\b(?:ts|epoch|date|arrivals?)\b")
_DATE_LIKE = re.compile(r"\d:\d\d|\d[-/]\d+[-/]\d")
_COUNTER_NAME = re.compile(r"|n|no|nr|number|index|id|seq|packet|frame|row")


def _words(label: str) -> str:
    """Return a label's words in lower case: "arrivalTime (ms)" gives "arrival time ms"."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower()))


def _bare(label: str) -> str:
    return re.sub(rf"(?: in)? (?:{_UNIT_WORD})$", "", _words(label))


def named_kind(labels: Sequence[str]) -> str | None:
    """Return "intervals" or "timestamps" if a column's labels say which it holds."""
    for label in reversed(labels):
        if _INTERVALS.search(_words(label)):
            return "intervals"
        if _TIMESTAMPS.fullmatch(_bare(label)):
            return "timestamps"
    return None


def named_unit(labels: Sequence[str]) -> str | None:
    """Return the unit of time that ends one of a column's labels, if any does."""
    last_words = [_words(label).rpartition(" ")[2] for label in labels]
    found = (unit for unit, forms in _UNITS.items() for word in last_words if re.fullmatch(forms, word))
    return next(found, None)


def column_title(table: Table, index: int) -> str:
    """Return a column's number, from 1, and its name if it has one."""
    name = " ".join(table.labels[index])[:40]
    return f"{index + 1} ({name!r})" if name else str(index + 1)


def choose_column(table: Table, column: str | int | None) -> int:
    """Return the index of the column with this name or number, or by default of the one that holds times."""
    indices = range(len(table.kinds))
    if column is None:
        found = _likely_columns(table)
        problem = "it is not clear which column holds the times"
    else:
        wanted = str(column).strip()
        found = (
            [i for i in indices if wanted == str(i + 1)]
            or [i for i in indices if wanted in table.labels[i]]
            or [i for i in indices if _words(wanted) and _words(wanted) in map(_words, table.labels[i])]
            or [i for i in indices if _words(wanted) and _words(wanted) in map(_bare, table.labels[i])]
        )
        problem = f"{'more than one column is named' if found else 'there is no column'} {wanted!r}"
    if len(found) != 1:
        titles = ", ".join(column_title(table, index) for index in indices[:30])
        raise SweepError(
            f"{table.place(table.layout.lines[table.layout.start][0])}: {problem}. "
            f"Set the option column to a name or a number among these: {titles}."
        )
    return found[0]


def holds_day_and_clock(table: Table, left: int) -> bool:
    """Tell whether the column `left` and the next one are the halves of one timestamp."""
    pair = table.layout.rows[table.layout.usual][left : left + 2]
    return len(pair) == 2 and bool(re.fullmatch(DAY, pair[0]) and re.match(CLOCK, pair[1]))


def _likely_columns(table: Table) -> list[int]:
    """Go by a plain name, then by dates, then by values that only rise, then by a hint in a name."""
    values = [index for index, kind in enumerate(table.kinds) if kind in ("number", "date")]
    named = [index for index, labels in enumerate(table.labels) if named_kind(labels)]
    if named:
        return [min(named, key=lambda index: _rank(table, index))]
    dates = [index for index in values if table.kinds[index] == "date"]
    if dates:
        # Two side by side may be a day and its time.
        return dates[:1] if dates[1:] == [dates[0] + 1] and holds_day_and_clock(table, dates[0]) else dates
    steps = {index: _steps(table, index) for index in values}
    counters = {index for index in values if (steps[index] == 1).all()}
    rising = [i for i in values if i not in counters and steps[i].any() and (steps[i] < 0).mean() <= 0.05]
    hinted = [i for i in values if _TIME_WORD.search(_words(" ".join(table.labels[i])))]
    if rising or hinted:
        return sorted({*rising} & {*hinted}) or rising or hinted
    # With no header, a column that counts the rows might be the timestamps.
    unwanted = {i for i in counters if _COUNTER_NAME.fullmatch(_words(" ".join(table.labels[i])))}
    # Dates in a spelling that we do not know must not leave the packet sizes as the only choice.
    usual = table.layout.rows[table.layout.usual]
    odd_dates = [i for i, kind in enumerate(table.kinds) if kind == "text" and _DATE_LIKE.search(usual[i])]
    return odd_dates + [i for i in values if not (i in unwanted and any(table.labels) and len(values) > 1)]


def _rank(table: Table, index: int) -> tuple[bool, ...]:
    """Order columns named for times: values before text, times before days, stamps before gaps."""
    is_day = bool(re.fullmatch(DAY, table.layout.rows[table.layout.usual][index]))
    return table.kinds[index] == "text", is_day, named_kind(table.labels[index]) != "timestamps"


def _steps(table: Table, index: int) -> np.ndarray:
    """Return the differences down a column at the top of the file, or a lone zero if there are none."""
    layout = table.layout
    cells = [cell for row in layout.rows[layout.start :] for cell in row[index : index + 1]]
    for decimal in ".,":
        try:
            numbers = plain_numbers(
                [c for c in cells if kind_of(c) == "number"], str, layout.separator, decimal
            )
        except SweepError:
            continue
        if len(numbers) > 1:
            return np.diff(np.clip(np.array(list(map(float, numbers))), -1e300, 1e300))
    return np.zeros(1)
