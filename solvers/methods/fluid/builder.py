"""From a fluid queue to its form."""

import numpy as np

from solvers.core.tolerances import SAME_VALUE
from solvers.errors import UnsupportedError
from solvers.linalg.dense import off_diagonal
from solvers.methods.fluid.form import FluidFlow, OnOffFluid
from solvers.models.fluid import FluidQueue


def fluid_flow(queue: FluidQueue) -> FluidFlow:
    """The queue without its transient states."""
    kept = np.flatnonzero(queue.log_phases > -np.inf)
    by_state = (queue.log_phases, queue.rates, queue.capacities, queue.drifts)
    log_phases, inflows, capacities, drifts = (values[kept] for values in by_state)
    switching = off_diagonal(queue.generator.take(kept, 0).take(kept, 1))
    return FluidFlow(switching, log_phases, inflows, capacities, drifts, queue.buffer)


def on_off(flow: FluidFlow) -> OnOffFluid:
    """The sources, if the state counts those of them that are on."""
    Q, n = flow.switching, len(flow.switching) - 1
    if flow.buffer is None and flow.rising and flow.constant_capacity and np.count_nonzero(Q) == 2 * n:
        active = np.arange(1.0, n + 1)
        each = np.array([Q.diagonal(1)[::-1], Q.diagonal(-1), flow.inflows[1:]]) / active
        on, off, peak = each[:, 0].tolist()
        if not flow.inflows[0] and each.all() and np.allclose(each, each[:, :1], rtol=SAME_VALUE, atol=0):
            return OnOffFluid(n, on / off, float(flow.capacities[0]) / peak, flow.rising, peak, 1 / off)
    raise UnsupportedError(
        "It needs equal on-off sources that can exceed a constant capacity, and no buffer."
    )
