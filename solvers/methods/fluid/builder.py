"""From a fluid queue to its form."""

import numpy as np

from solvers.linalg.dense import off_diagonal
from solvers.methods.fluid.form import FluidFlow
from solvers.models.fluid import FluidQueue


def fluid_flow(queue: FluidQueue) -> FluidFlow:
    """The queue without its transient states."""
    kept = np.flatnonzero(queue.log_phases > -np.inf)
    by_state = (queue.log_phases, queue.rates, queue.capacities, queue.drifts)
    log_phases, inflows, capacities, drifts = (values[kept] for values in by_state)
    switching = off_diagonal(queue.generator[np.ix_(kept, kept)])
    return FluidFlow(switching, log_phases, inflows, capacities, drifts, queue.buffer)
