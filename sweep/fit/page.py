"""The report of `size`: one HTML page that runs no script and fetches nothing."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sweep.fit import plot, tables
from sweep.fit.sizing import Sizing
from sweep.output import markup
from sweep.output.markup import tag
from sweep.output.plots.captions import literal
from sweep.output.writing import whole_file

_MAKER = "<!-- Written by queuesweep size, which replaces it. -->"
_POINTS = 9
_STYLES = {"replay": plot.DATA, "fit": plot.FIT, "Poisson": plot.POISSON}


def write(file: Path, sizing: Sizing, experiment: str) -> None:
    """Write the page. `experiment` is the name of the file beside it."""
    with whole_file(file) as draft:
        draft.write_text("\n".join(_lines(sizing, experiment)) + "\n", encoding="utf-8", errors="replace")


def is_ours(file: Path) -> bool:
    """Tell whether `write` made a file."""
    with file.open("rb") as stream:
        return stream.read(len(_MAKER)) == _MAKER.encode()


def _lines(sizing: Sizing, experiment: str) -> Iterator[str]:
    traffic, (heading, *rows) = sizing.traffic, sizing.rows()
    yield _MAKER
    yield from markup.opening(f"The {sizing.question.sought} for {traffic.name}")
    yield tag("p", sizing.title())
    yield '<div class="sheet"><table>\n<thead><tr>'
    yield "".join(tag("th", cell, ' scope="col"') for cell in heading) + "</tr></thead>\n<tbody>"
    yield from ("<tr>" + "".join(tag("td", cell) for cell in row) + "</tr>" for row in rows)
    yield "</tbody>\n</table></div>"
    yield from (tag("p", remark) for remark in sizing.remarks())
    yield from (tag("p", caution, ' class="caution"') for caution in (*sizing.cautions(), *traffic.notes))
    yield markup.figure(lambda: draw(sizing))
    yield "<h2>What was run</h2>"
    yield from (tag("p", line) for line in (*traffic.source, tables.of_model(sizing.model)))
    yield tag(
        "p",
        "The experiment beside this page holds the fit. Change its growth, delay or probability, and run it:",
    )
    yield tag("pre", f"python -m sweep {shlex.quote(experiment)}")
    yield "</body>\n</html>"


def draw(sizing: Sizing) -> Figure:
    """Return the share of late arrivals against the capacity, beside the trace."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    figure.suptitle(literal(sizing.traffic.name))
    late, rate = figure.subplots(1, 2)
    _late_shares(late, sizing)
    plot.draw_rate(rate, sizing.traffic)
    for axes in figure.axes:
        plot.tidy(axes)
    return figure


def _late_shares(axes: Axes, sizing: Sizing) -> None:
    q, growth = sizing.question, sizing.question.growths[0]
    found = [x for x, _ in sizing.answers[growth].values() if x]
    # The curves run from about the capacity at which the load is 1 to a little past the largest answer.
    full = q.load(sizing.traffic, growth, 1)
    grid = np.geomspace(1.02 * full, 1.3 * max(found, default=10 * full), _POINTS)
    for name, source in sizing.sources.items():
        own = sizing.answers[growth][name].capacity
        points = np.unique([*grid, own or grid[0]])
        capacities = (np.unique(np.ceil(points)).astype(int) if q.find == "servers" else points).tolist()
        shares = np.array([source.late_share(q, growth, x) for x in capacities])
        line_style: dict[str, Any] = _STYLES[name] | {"label": name}
        axes.plot(capacities, np.where(shares > 0, shares, np.nan), **line_style, marker="o", markersize=3)
    axes.axhline(q.probability, color="black", linewidth=0.8, label="target")
    axes.set(yscale="log", ylim=(q.probability / 100, 1.5), ylabel=f"P(wait > {q.delay:g})")
    axes.set(title=f"Late arrivals at growth {growth:g}")
    axes.set_xlabel("Servers" if q.find == "servers" else literal(f"Speed ({sizing.traffic.speed_unit})"))
    if q.find == "servers":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
