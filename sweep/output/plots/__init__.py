"""Plots of any sweep's dataset. Each returns a Matplotlib figure, and none touches pyplot's state.

A plot gives the grid's other axes to colour, dashes and panels. What does not fit is thinned or held at one
label, and the line under the title says so. To choose for yourself, pass ``dataset.sel(...)``.
"""

from sweep.output.plots.heat import heat_map
from sweep.output.plots.measure import curves
from sweep.output.plots.scaling import cpu_scaling
from sweep.output.plots.tail import tails

__all__ = ["cpu_scaling", "curves", "heat_map", "tails"]
