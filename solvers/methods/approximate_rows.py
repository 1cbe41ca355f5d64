"""Rows for the table of methods."""

from solvers.forms.autoregression import Autoregression
from solvers.forms.environment import DenseEnvironment, Environment
from solvers.forms.kernel_transform import KernelTransform
from solvers.forms.traffic import Opportunities, Traffic
from solvers.methods import dominant_root, simulation
from solvers.methods.environment_qbd import environment_qbd
from solvers.methods.method import Method

ROWS: tuple[Method, ...] = (
    Method("qbd", DenseEnvironment, environment_qbd),
    Method("dominant_root", KernelTransform, dominant_root.dominant_root, exact=False),
    Method("dominant_root", Environment, dominant_root.environment_root, exact=False),
    Method("dominant_root", Autoregression, dominant_root.autoregressive_root, exact=False),
    Method("simulation", Traffic, simulation.simulate, exact=False),
    Method("simulation", Opportunities, simulation.simulate_opportunities, exact=False),
    Method("simulation", Autoregression, simulation.simulate_frames, exact=False),
)
