"""CPU time against the size of the model, by method."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.errors import SweepError
from sweep.output import contents
from sweep.output.contents import method_axis
from sweep.output.plots import canvas, captions, line_styles
from sweep.output.plots.facets import (
    Facets,
    Panels,
    arrange,
    check_dataset,
    find_result,
    is_numeric,
    longest_axes,
    named_dimensions,
)


def cpu_scaling(
    dataset: xr.Dataset, size: str | None = None, *, color: str | None = None, panels: Panels = None
) -> Figure:
    """Plot CPU time against a size on logarithmic scales, with the exponent of each line.

    An exponent is the least-squares slope over the larger half of a line's sizes, since fixed costs flatten
    the small end; but over three sizes and a factor of two at least, where the line has them, since timings
    are noisy. It is drawn as a dotted line.

    Parameters
    ----------
    dataset
        A sweep's results, or a selection of them.
    size
        An axis of positive numbers. By default, the longest axis of whole numbers.
    color, panels
        The dimension shown by colour, by default the axis of methods; and the one or two shown by panels.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sweep, tempfile
    >>> settings = ["grid.sources=8,16", "grid.erlang_order=1,5", "cluster=serial"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = sweep.run("voice_mux", [*settings, f"output={folder}/voice.zarr"], progress=False)
    >>> cpu_scaling(results, "sources").get_suptitle()
    'CPU time against sources, with fitted exponents'
    """
    check_dataset(dataset)
    sizes = [name for name in size_axes(dataset) if name not in named_dimensions(color, panels)]
    if size is None and sizes:
        size = sizes[0]
    if size not in sizes:
        choice = f"Choose from: {', '.join(sizes)}." if sizes else "Sweep one, such as a count of sources."
        raise SweepError(f"CPU time is plotted against an axis of two or more positive numbers. {choice}")
    if color is None and method_axis(dataset) not in named_dimensions(None, panels):
        color = method_axis(dataset)
    result = find_result(dataset, "cpu_seconds")
    facets = arrange(dataset, result, [size], color, panels)
    x_label, notes = captions.dimension_label(dataset, size, result), canvas.missing_notes(facets)
    title = f"CPU time against {x_label}, with fitted exponents"
    figure, frames = canvas.open_panels(facets, title, x_label, "CPU time of a point [s]", notes)
    for axes, panel in frames:
        axes.set_yscale("log")
        canvas.scale_x(axes, facets.data, size, log=True)
        _draw_panel(axes, panel, facets, size)
    if not (facets.data["cpu_seconds"].where(contents.has_status(facets.data, "solved")) > 0).any():
        frames[0][0].set(xlim=facets.data[size].values[[0, -1]], ylim=(1e-3, 1))
    canvas.add_legend(figure, line_styles.key_entries(facets))
    return figure


def size_axes(dataset: xr.Dataset) -> list[str]:
    """Return the axes that can stand on a logarithmic scale, those of whole numbers first."""
    positive = [n for n in longest_axes(dataset) if is_numeric(dataset, n) and dataset[n].values.min() > 0]
    return sorted(positive, key=lambda name: dataset[name].dtype.kind == "f")


def _draw_panel(axes: Axes, panel: xr.Dataset, facets: Facets, size: str) -> None:
    x, fits = canvas.positions(panel, size), []
    for index, line in facets.parts(panel, (facets.color, facets.dash)):
        # The time that a method took to refuse a point says nothing of its cost.
        timed = contents.has_status(line, *contents.ANSWERED) & (line["cpu_seconds"] > 0)
        style, y = line_styles.style_for(facets, *index), line["cpu_seconds"].where(timed).values
        line_styles.draw(axes, x, y, line, style)
        known = np.flatnonzero(timed.values)
        if len(known) >= 2:
            doubling = 1 + int((x[known] > x[known[-1]] / 2).sum())
            fitted = known[-max(3, (len(known) + 1) // 2, doubling) :]
            slope, offset = np.polyfit(np.log(x[fitted]), np.log(y[fitted]), 1)
            ends = x[fitted[[0, -1]]]
            axes.plot(ends, np.exp(offset) * ends**slope, color=style["color"], linestyle=":", linewidth=1.1)
            fits.append((axes.plot([], [], **style)[0], f"{round(slope, 1) + 0:.1f}"))
    if fits:
        handles, slopes = zip(*fits, strict=True)
        columns = 1 + len(fits) // 5
        axes.legend(
            handles, slopes, title="exponent", title_fontsize=8, fontsize=8, ncols=columns, frameon=False
        )
