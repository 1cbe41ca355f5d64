"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.asymptotic.autoregression import Autoregression
from solvers.methods.simulation import builder, simulate
from solvers.methods.simulation.form import Opportunities, Traffic
from solvers.models.environment import EnvironmentQueue
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue

BUILDERS = (
    Builder(Traffic, Queue, builder.queue_traffic, takes=("servers", "batches", "types"), discrete=None),
    Builder(Traffic, SemiMarkovQueue, builder.semi_markov_traffic, takes=("types",), discrete=None),
    Builder(Opportunities, EnvironmentQueue, builder.opportunities),
)

METHODS = (
    Method("simulation", Traffic, simulate.simulate, exact=False),
    Method("simulation", Opportunities, simulate.simulate_opportunities, exact=False),
    Method("simulation", Autoregression, simulate.simulate_frames, exact=False),
)
