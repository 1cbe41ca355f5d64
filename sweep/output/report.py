"""One self-contained HTML page about a sweep."""

from collections.abc import Iterable, Iterator
from html import escape
from itertools import islice
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from sweep.errors import SweepError, counted
from sweep.output import contents, sheets
from sweep.output.gallery import suitable_plots
from sweep.output.markup import figure, opening, tag
from sweep.output.reading import thinned
from sweep.output.sheets import Sheet
from sweep.output.status_summary import StatusSummary, summarize
from sweep.output.writing import whole_file
from sweep.store import open_store

MOST_ROWS = 500
MOST_ENTRIES = 50


def report(store: str | Path, file: str | Path | None = None) -> Path:
    """Write a page with the plots that suit the grid, the table, the points' statuses, and what was run.

    Parameters
    ----------
    store
        The store, finished or not.
    file
        A name that ends in ``.html``; by default the store's, beside it. A file of that name is replaced.

    Returns
    -------
    pathlib.Path
        The page.
    """
    if file is not None and Path(file).suffix.lower() not in (".html", ".htm"):
        raise SweepError(f"A report is an HTML page, but the name given is {file}. End it in .html.")
    dataset = open_store(store)
    source = Path(store).expanduser()
    source = source.resolve() if source.name in ("", "..") else source
    page = Path(file).expanduser() if file else source.with_name(source.name.removesuffix(".zarr") + ".html")
    with whole_file(page) as draft, draft.open("w", encoding="utf-8", errors="replace") as stream:
        stream.writelines(f"{line}\n" for line in _page(dataset, source.name))
    return page


def _page(dataset: xr.Dataset, store: str) -> Iterator[str]:
    summary = summarize(dataset)
    sections = {
        "Plots": _plots(dataset, summary),
        "Table": _tables(dataset),
        "Status": _status(summary),
        "What was run": _what_was_run(dataset, store, summary),
    }
    yield from opening(dataset.attrs.get("name") or store)
    yield tag("p", dataset.attrs.get("description", ""))
    yield tag("p", summary.headline())
    for caution in summary.cautions():
        yield tag("p", caution, ' class="caution"')
    anchors = {title: title.split()[-1].lower() for title in sections}
    yield "<nav>" + "".join(f'<a href="#{anchors[title]}">{title}</a>' for title in sections) + "</nav>"
    for title, lines in sections.items():
        yield f'<section id="{anchors[title]}">\n<h2>{title}</h2>'
        yield from lines
        yield "</section>"
    yield "</body>\n</html>"


def _definitions(pairs: Iterable[tuple[str, str]]) -> str:
    return "<dl>" + "".join(tag("dt", term) + tag("dd", text) for term, text in pairs if text) + "</dl>"


def _what_was_run(dataset: xr.Dataset, store: str, summary: StatusSummary) -> Iterator[str]:
    yield _definitions(
        [
            ("Store", store),
            *((f"Axis {name}", sheets.axis_summary(dataset, name)) for name in contents.axes(dataset)),
            ("Measures", ", ".join(result.name for result in contents.results(dataset))),
            ("Solved by", summary.solvers()),
        ]
    )
    if experiment := contents.record(dataset, "experiment"):
        brief = _abridged(experiment)
        text = yaml.safe_dump(brief, sort_keys=False, allow_unicode=True, default_flow_style=None)
        yield f"<details><summary>The experiment</summary><pre>{escape(text)}</pre></details>"
    versions = (f"{package} {version}" for package, version in contents.record(dataset, "versions").items())
    yield _definitions([("Versions", ", ".join(versions))])


def _abridged(tree: Any) -> Any:
    """Cut the long lists and mappings of an experiment, such as an axis of a million values."""
    if not isinstance(tree, list | dict):
        return tree
    more = [f"and {len(tree) - MOST_ENTRIES:,} more"] if len(tree) > MOST_ENTRIES else []
    if isinstance(tree, list):
        return [*map(_abridged, tree[:MOST_ENTRIES]), *more]
    return {key: _abridged(tree[key]) for key in islice(tree, MOST_ENTRIES)} | dict.fromkeys(more, "...")


def _status(summary: StatusSummary) -> Iterator[str]:
    if summary.reasons:
        yield "<ul>" + "".join(tag("li", reason) for reason in summary.reasons) + "</ul>"
    else:
        yield tag("p", "No point was refused, and none failed.")


def _plots(dataset: xr.Dataset, summary: StatusSummary) -> Iterator[str]:
    if not summary.methods:
        yield tag("p", "No point has results to plot.")
    elif plots := suitable_plots(dataset):
        yield from map(figure, plots)
    else:
        yield tag("p", "One point makes no plot. Sweep an axis, or take a ccdf at several values.")


def _tables(dataset: xr.Dataset) -> Iterator[str]:
    total, sample = dataset["status"].size, thinned(dataset, MOST_ROWS)
    if total > MOST_ROWS:
        yield tag("h3", f"The range over all {counted(total, 'point')}")
        yield from _table(sheets.extremes(dataset))
        yield tag("h3", f"{counted(sample['status'].size, 'point')}, evenly spaced")
        yield "<p><code>python -m sweep export</code> writes them all.</p>"
    for sheet in sheets.listing(sample):
        yield from _table(sheet)
    for omission in sheets.omissions(dataset):
        yield tag("p", omission)


def _table(sheet: Sheet) -> Iterator[str]:
    columns = [*sheet.keys, *sheet.remarks, *sheet.values]
    sides = ["" if column.numeric else ' class="text"' for column in columns]
    if sheet.caption:
        yield tag("h3", sheet.caption)
    yield '<div class="sheet" tabindex="0"><table>\n<thead><tr>'
    for column, side in zip(columns, sides, strict=True):
        heading = "<br>".join(tag("", line) for line in (column.group, column.title) if line)
        yield f'<th scope="col"{side}>{heading}</th>'
    yield "</tr></thead>\n<tbody>"
    for row in zip(*(column.cells for column in columns), strict=True):
        yield "<tr>" + "".join(tag("td", *cell) for cell in zip(row, sides, strict=True)) + "</tr>"
    yield "</tbody>\n</table></div>"
