"""JSON objects, one on each line or in an array. Keys serve as the names of columns, nested ones as `outer.inner`."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice
from typing import Any

from sweep.errors import SweepError
from sweep.readers.columns import Column
from sweep.readers.encoding import decode
from sweep.readers.file_bytes import MIB, Source
from sweep.readers.records import SAMPLE_ROWS, Records, Row
from sweep.readers.text_lines import Line, numbered_lines, top_lines, without_damaged

MOST_KEYS, MOST_DEPTH = 200, 4
# Numbers stay as they are written, so that timestamps keep every digit.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_ONE_PER_LINE = "Write one object on each line, as jq -c does, or all of them in one array."
_BETWEEN = re.compile(r"[\s,]*")
# An array is held in memory as text.
MAX_ARRAY_BYTES = 64 * MIB


def is_json_lines(source: Source) -> bool:
    """Tell whether the file starts as a JSON object does, or most of its first lines do."""
    lines = top_lines(source)
    objects = sum(line.startswith('{"') for line in lines)
    return 2 * objects > len(lines) or bool(re.match(r'\{\s*"', "".join(lines[:2])))


def is_json_array(source: Source) -> bool:
    """Tell whether the file starts as an array of objects does."""
    return bool(re.match(r'\s*\[\s*\{\s*"', decode(source.head[:1000])))


def read_json_lines(source: Source) -> Records:
    """Return the objects that stand one on each line."""
    objects = without_damaged(source, _objects(numbered_lines(source)), "a JSON object", _ONE_PER_LINE)
    return _records(source, objects, "line")


def read_json_array(source: Source) -> Records:
    """Return the objects of an array, however they are spread over lines."""
    return _records(source, _elements(source), "object")


def _records(source: Source, objects: Iterator[tuple[int, dict[str, Any]]], row_word: str) -> Records:
    """The columns are the keys that hold a number or a text in the first objects."""
    top = list(islice(objects, SAMPLE_ROWS))
    keys = list(dict.fromkeys(key for _, item in top for key in islice(_keys(item), MOST_KEYS)))[:MOST_KEYS]
    if not keys:
        raise SweepError(f"{source.path} has no object with a number or a text in it. {_ONE_PER_LINE}")

    def rows(indices: Sequence[int]) -> Iterator[Row]:
        wanted = [keys[index] for index in indices]
        for number, item in chain(top, objects):
            yield number, [_cell(item, key) for key in wanted]

    columns = [
        Column.sampled(index, (".".join(key),), [_cell(item, key) for _, item in top])
        for index, key in enumerate(keys)
    ]
    return Records(source.path, columns, rows, top[0][0], row_word)


def _objects(lines: Iterable[Line]) -> Iterator[tuple[int, str, dict[str, Any] | None]]:
    for number, line in lines:
        if (text := line.strip()) and not text.startswith(("#", "//", "```")):
            try:
                item = _DECODER.decode(text.removesuffix(","))
            except (ValueError, RecursionError):
                item = None
            yield number, text, item if isinstance(item, dict) else None


def _elements(source: Source) -> Iterator[tuple[int, dict[str, Any]]]:
    text = decode(source.whole(MAX_ARRAY_BYTES)).strip()
    position = 1
    for number in count(1):
        position = _BETWEEN.match(text, position).end()  # type: ignore[union-attr]
        if text[position : position + 2] == "]":
            return
        try:
            item, position = _DECODER.raw_decode(text, position)
        except (ValueError, RecursionError):
            item = None
        if not isinstance(item, dict):
            line = text.count("\n", 0, position) + 1
            raise SweepError(
                f"{source.path}, line {line}: object {number} is damaged, or the array is cut short. Correct it."
            )
        yield number, item


def _keys(item: dict[str, Any], outer: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    for key, value in item.items():
        if isinstance(value, str):
            yield (*outer, key)
        elif isinstance(value, dict) and len(outer) + 1 < MOST_DEPTH:
            yield from _keys(value, (*outer, key))


def _cell(item: Any, key: tuple[str, ...]) -> str:
    for part in key:
        item = item.get(part) if isinstance(item, dict) else None
    return item.strip() if isinstance(item, str) else ""
