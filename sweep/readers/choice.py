"""From the options `column`, `size` and `count` to the columns that are read."""

from collections.abc import Sequence
from dataclasses import dataclass

from sweep.readers import column_names as names
from sweep.readers.columns import Column
from sweep.readers.records import Records
from sweep.readers.time_columns import TimeColumns, choose_times


@dataclass(frozen=True)
class Choice:
    """The columns of `times`, those of "size" and "count" that are read as `amounts`, and the `others`."""

    times: TimeColumns
    amounts: dict[str, Column]
    others: list[Column]


def choose_columns(
    records: Records,
    column: str | int | None,
    size: str | int | None,
    count: str | int | None,
    notes: list[str],
) -> Choice:
    """Return the columns that the options name. A `size` of True asks for the one that plainly holds sizes."""
    asked = {"size": None if isinstance(size, bool) else size, "count": count}
    amounts = {noun: _named(records, noun, name) for noun, name in asked.items() if name is not None}
    named = None if column is None else _named(records, "column", column)
    times = choose_times(records, named, list(amounts.values()), slots=count is not None)
    others = [c for c in records.columns if c not in (times.times, times.days, *amounts.values())]
    if size is True and (found := _plain_size(records, others, notes)):
        amounts["size"] = found
        others.remove(found)
    return Choice(times, amounts, others)


def choose_samples(records: Records, column: str | int | None) -> Column:
    """Return the `column`: by default the only one, or that of sizes, or the only one of measurements."""
    if column is not None:
        return _named(records, "column", column)
    columns = [c for c in records.columns if c.kind != "empty"]
    numbers = [c for c in columns if c.kind == "number" and not (c.is_code or c.counts_rows or c.is_day)]
    found = columns if len(columns) == 1 else likely_sizes(records, columns) or numbers
    if len(found) != 1:
        raise records.ask_for("column", "it is not clear which column holds the samples")
    return found[0]


def _named(records: Records, option: str, value: str | int) -> Column:
    """Return the column that an option names, by its number or by its name, spelled ever more loosely."""
    wanted, columns = str(value).strip(), records.columns
    loose = names.words(wanted)
    found = (
        [c for c in columns if wanted == str(c.index + 1)]
        or [c for c in columns if wanted in c.labels or wanted.lower() in c.aliases]
        or [c for c in columns if loose and loose in map(names.words, c.labels)]
        or [c for c in columns if loose and loose in map(names.without_unit, c.labels)]
    )
    if len(found) != 1:
        problem = "more than one column is named" if found else "there is no column"
        raise records.ask_for(option, f"{problem} {wanted!r:.60}")
    return found[0]


def likely_sizes(records: Records, others: Sequence[Column]) -> list[Column]:
    """Return the format's own column of sizes, or else those among `others` that are named for sizes."""
    return [c for c in others if c.index == records.size] or [c for c in others if c.is_size]


def _plain_size(records: Records, others: Sequence[Column], notes: list[str]) -> Column | None:
    """Return the column that plainly holds sizes, or None if none of the `others` could."""
    if len(likely := likely_sizes(records, others)) == 1:
        return likely[0]
    if likely or any(c.kind == "number" and not (c.is_code or c.counts_rows) for c in others):
        raise records.ask_for("size", "it is not clear which column holds the sizes")
    notes.append("no column holds sizes, so each arrival has the size 1.")
    return None
