"""This family's rows in the registry."""

from solvers.core.method import Builder, Feature, Method
from solvers.methods.asymptotic.autoregression import Autoregression
from solvers.methods.simulation import builder, simulate
from solvers.methods.simulation.form import EnvironmentEvents, FluidTraffic, Traffic
from solvers.models.environment import EnvironmentQueue
from solvers.models.fluid import FluidQueue
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue

_EVERY_FEATURE: tuple[Feature, ...] = ("servers", "buffer", "patience", "priority", "batches", "types")

BUILDERS = (
    Builder(Traffic, Queue, builder.queue_traffic, takes=_EVERY_FEATURE, discrete=None),
    Builder(Traffic, SemiMarkovQueue, builder.semi_markov_traffic, takes=("types",), discrete=None),
    Builder(EnvironmentEvents, EnvironmentQueue, builder.environment_events),
    Builder(FluidTraffic, FluidQueue, builder.fluid_traffic, takes=("buffer",)),
)

METHODS = (
    Method("simulation", Traffic, simulate.simulate, exact=False, checks=simulate.CHECKS),
    Method(
        "simulation", EnvironmentEvents, simulate.simulate_environment, exact=False, checks=simulate.CHECKS
    ),
    Method("simulation", FluidTraffic, simulate.simulate_fluid, exact=False, checks=simulate.CHECKS),
    Method("simulation", Autoregression, simulate.simulate_frames, exact=False, checks=simulate.FRAME_CHECKS),
)
