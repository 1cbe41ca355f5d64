"""Rows for the table of methods."""

from solvers.forms.autoregression import Autoregression
from solvers.forms.traffic import Opportunities, Traffic
from solvers.methods import simulation
from solvers.methods.method import Method

ROWS: tuple[Method, ...] = (
    Method("simulation", Traffic, simulation.simulate, exact=False),
    Method("simulation", Opportunities, simulation.simulate_opportunities, exact=False),
    Method("simulation", Autoregression, simulation.simulate_frames, exact=False),
)
