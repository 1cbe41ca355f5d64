"""The text that a finished sweep and `show` print."""

from pathlib import Path
from unicodedata import combining, east_asian_width

import xarray as xr

from sweep.errors import counted
from sweep.output import contents, sheets
from sweep.output.sheets import Column, Sheet
from sweep.output.spelling import printable
from sweep.output.status_summary import status_counts, summarize
from sweep.store import open_store

__all__ = ["show", "status_counts"]

MOST_ROWS = 200
MOST_LINES = 400
PAGE_WIDTH = 120
_GAP = "  "


def show(path: str | Path, part: xr.Dataset | None = None) -> str:
    """Describe a store, finished or not, or the `part` of its dataset that a run asked for.

    There is a row for each point, or the range of each measure if that would be too long; then the count of
    points by status, the reasons for the unsolved ones, and the store's path.
    """
    whole = open_store(path)
    dataset = whole if part is None else part
    others = whole["status"].size - dataset["status"].size
    summary = summarize(dataset)
    title = ": ".join(filter(None, (dataset.attrs.get(key) for key in ("name", "description"))))
    body = _listing(dataset) if dataset["status"].size <= MOST_ROWS else _summary(dataset)
    ending = [
        *sheets.omissions(dataset),
        *([f"Solved by {summary.solvers()}."] if summary.methods else []),
        *summary.cautions(),
        summary.headline(),
        *(f"  {reason}" for reason in summary.reasons),
        *([f"The store has {counted(others, 'other point')}, which `show` prints too."] if others else []),
        f"Store: {path}",
    ]
    return "\n\n".join(filter(None, [printable(title), *body, "\n".join(ending)]))


def _listing(dataset: xr.Dataset) -> list[str]:
    parts: list[str] = []
    for sheet in sheets.listing(dataset):
        pages = _pages(sheet)
        if sum(page.count("\n") for page in pages) > MOST_LINES:
            return parts + _summary(dataset)
        parts += [sheet.caption, *pages]
    return parts


def _summary(dataset: xr.Dataset) -> list[str]:
    grid = [f"  {printable(name)}: {sheets.axis_summary(dataset, name)}" for name in contents.axes(dataset)]
    total = counted(dataset["status"].size, "point")
    opening = f"A summary of {total}; `python -m sweep export` writes them all."
    sheet = sheets.extremes(dataset)
    return ["\n".join([opening, *grid]), _text([*sheet.keys, *sheet.values])]


def _pages(sheet: Sheet) -> list[str]:
    """Cut a wide sheet into tables that fit the page, each with the keys and the remarks."""
    room = PAGE_WIDTH - sum(_width(column) + len(_GAP) for column in (*sheet.keys, *sheet.remarks))
    pages = _fill(sheet.values, room)
    # As few pages as fit, and as even as can be, so that the last is not one stray column.
    while len(pages) > 1 and room > 0 and len(narrower := _fill(sheet.values, room - 5)) == len(pages):
        pages, room = narrower, room - 5
    return [_text([*sheet.keys, *page, *sheet.remarks]) for page in pages]


def _fill(columns: list[Column], room: int) -> list[list[Column]]:
    pages: list[list[Column]] = [[]]
    used = 0
    for column in columns:
        width = _width(column)
        if len(pages[-1]) >= 3 and used + width > room:
            # A half-width takes its mean along.
            pages.append([pages[-1].pop()] if column.title.startswith(sheets.HALFWIDTH) else [])
            used = sum(_width(moved) + len(_GAP) for moved in pages[-1])
        pages[-1].append(column)
        used += width + len(_GAP)
    return pages


def _text(columns: list[Column]) -> str:
    padded = []
    for column in columns:
        width = _width(column)
        cells = [column.group, column.title, "-" * width, *column.cells]
        fills = [" " * (width - _length(cell)) for cell in cells]
        pairs = zip(fills, cells, strict=True) if column.numeric else zip(cells, fills, strict=True)
        padded.append([left + right for left, right in pairs])
    return "\n".join(_GAP.join(row).rstrip() for row in zip(*padded, strict=True)).lstrip("\n")


def _width(column: Column) -> int:
    return max(map(_length, [column.group, column.title, *column.cells]))


def _length(text: str) -> int:
    """Return how many cells of a terminal the text fills."""
    if text.isascii():
        return len(text)
    return sum(1 + (east_asian_width(letter) in "WF") for letter in text if not combining(letter))
