"""The net flow through a strip of levels near load 1. It is derived here.

With the flows w = π |d|, what crosses a strip upward less what crosses it downward is the mean drift π d, whatever
its thickness. Near load 1 that is a small difference, and each doubling of the strip would double the weight of its
rounding. So the drift is computed with digits of its own, and each strip is held to it.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import Array
from solvers.linalg.mmatrix import MMatrix
from solvers.methods.fluid.form import FluidFlow

# Rounding is magnified by the flows over their net drift, or by the changes of state that fill the buffer if those are
# fewer. Up to this factor ten digits remain.
_HARMLESS = 1e4


class Balance(NamedTuple):
    """The flows of the moving states, the rising ones first, and the mean drift."""

    flows: Array
    drift: float

    def restored(self, A: Array, E: Array, L: Array, D: Array) -> tuple[Array, Array, Array, Array]:
        """A strip's blocks, with the odds of crossing it moved by the one factor that gives the right net flow."""
        rising, falling = np.split(self.flows, [len(A)])
        a, e, back, d = (block.sum(axis=1) for block in (A, E, L, D))
        upward, downward, slope = rising @ a, falling @ d, rising @ (a * e) + falling @ (d * back)
        if not slope > (upward + downward) / 2:
            # A strip that most fluid crosses has not yet magnified any rounding.
            return A, E, L, D
        odds = math.exp((self.drift - (upward - downward)) / slope)
        below, above = (odds * a + e)[:, None], (d + odds * back)[:, None]
        return odds * A / below, E / below, odds * L / above, D / above


def balance_of(flow: FluidFlow, changes: float) -> Balance | None:
    """The balance, if a buffer that takes so many changes of state to fill needs it."""
    flows = np.exp(flow.log_flows)
    if changes > _HARMLESS and flows.sum() > _HARMLESS * abs(flow.phases @ flow.drifts):
        return Balance(flows, _mean_drift(flow))
    return None


def _mean_drift(flow: FluidFlow) -> float:
    """π (d + Q h), which is π d for any h. With Q h ≈ -d the terms are small, and they are summed in fractions."""
    Q, commonest = flow.switching, int(flow.log_phases.argmax())
    rest, h = np.arange(len(Q)) != commonest, np.zeros(len(Q))
    h[rest] = MMatrix(Q[np.ix_(rest, rest)], Q[rest, commonest]).right(flow.drifts[rest])
    heights, terms = (list(map(Fraction, values.tolist())) for values in (h, flow.drifts))
    for i, j in np.argwhere(Q).tolist():
        terms[i] += Fraction(Q.item(i, j)) * (heights[j] - heights[i])
    return float(flow.phases @ np.array(terms, dtype=float))
