"""A fit, its comparison with the trace, and other tables, as text."""

import math
from collections.abc import Mapping

import numpy as np

from solvers.fitting.traffic import TrafficFit
from sweep.errors import counted
from sweep.fit.comparison import Comparison
from sweep.fit.traffic import Array

_LAGS = (1, 10, 100, 1000)


def of_model(model: TrafficFit) -> str:
    """Describe a fit in a sentence."""
    holding, counts = model.parameters["holding"], model.parameters["counts"]
    parts = [counted(len(holding), "state"), counted(sum(law.order for law in holding), "phase")]
    if isinstance(model.service, tuple):
        parts.append(f"{len(model.service)} classes of size")
    if max(counts) > 1:
        parts.append(f"batches of up to {max(counts):,}")
    return f"The fit has {', '.join(parts[:-1])} and {parts[-1]}."


def of_comparison(comparison: Comparison) -> str:
    """Return the tables of the intervals, of the waits, and of the trace's halves."""
    c, traffic = comparison, comparison.traffic
    unit = f" ({traffic.unit})" if traffic.unit else ""
    servers = "one server" if c.servers == 1 else f"{c.servers} servers"
    service = f"the sizes in {traffic.size_name}" if traffic.size_name else "constant service"

    def waits(figure: int) -> dict[str, Array]:
        columns = {"replayed": c.replay[figure], "fit": c.fit[figure], "Poisson": c.poisson[figure]}
        return columns | {"fit/replay": c.ratios(c.fit[figure], c.replay[figure])}

    blocks = [
        [of_model(c.model) + _tuning(c)],
        _interval_lines(c),
        _by_load(c, f"Mean wait{unit} at {servers} with {service}", {"service": c.service_times} | waits(0)),
        _by_load(
            c,
            f"99th percentile of the wait{unit}; speed in {traffic.speed_unit}",
            {"speed": c.speeds} | waits(1),
        ),
    ]
    if c.halves:
        first, second = c.halves
        columns = {
            "mean, 1st": first.means,
            "2nd": second.means,
            "2nd/1st": c.ratios(second.means, first.means),
        }
        columns |= {
            "99th, 1st": first.tails,
            " 2nd": second.tails,
            " 2nd/1st": c.ratios(second.tails, first.tails),
        }
        title = "The two halves of the trace, replayed at those speeds: no fit means more than they agree"
        blocks.append(_by_load(c, title, columns))
    return "\n\n".join("\n".join(lines) for lines in blocks)


def aligned(rows: list[list[str]]) -> list[str]:
    """Set cells in columns, to the right."""
    widths = [max(map(len, column)) + 3 for column in zip(*rows, strict=True)]
    return ["".join(map(str.rjust, row, widths))[3:] for row in rows]


def _tuning(comparison: Comparison) -> str:
    if not comparison.model.loads:
        return " It is the likeliest one, and was not tuned to the queue."
    if seen := [f"{load:g}" for load in comparison.loads if np.isclose(load, comparison.model.loads).any()]:
        return f" It was tuned at load {' and '.join(seen)}, so that is no fair check."
    return " It was tuned at other loads than those below."


def _interval_lines(comparison: Comparison) -> list[str]:
    data, fit = comparison.measured, comparison.modelled
    rows = [
        (f"Arrivals per {comparison.traffic.unit or 'unit of time'}", data.rate, fit.rate),
        ("Variability (variance / mean^2)", round(data.scv, 9), fit.scv),
    ]
    for lag, measured, fitted in zip(comparison.lags, data.correlation, fit.correlation, strict=True):
        if lag in _LAGS:
            rows.append((f"Autocorrelation at lag {lag}", round(measured, 3), round(fitted, 3)))
    lines = [f"{name:32}{_cell(measured, 4)}{_cell(fitted, 4)}" for name, measured, fitted in rows]
    return [f"{'':32}{'data':>11}{'fit':>11}", *lines]


def _by_load(comparison: Comparison, title: str, columns: Mapping[str, Array]) -> list[str]:
    lines = [title, f"{'load':>6}" + "".join(f"{name:>11}" for name in columns)]
    for load, *row in zip(comparison.loads, *columns.values(), strict=True):
        lines.append(f"{load:6g}" + "".join(_cell(x, 3) for x in row))
    return lines


def _cell(value: float, digits: int) -> str:
    return f"{'-':>11}" if math.isnan(value) else f"{value:z11.{digits}g}"
