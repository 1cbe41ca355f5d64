"""MAP/MAP/1 as a QBD on the number of customers, and Sengupta's T from its R (Van Houdt 2012, §4.4)."""

from functools import cache

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.distributions.geometric_tail import GeometricTail
from solvers.linalg.dense import LU, shifted
from solvers.linalg.qbd import cyclic_reduction
from solvers.linalg.reversal import reversed_with_exits
from solvers.linalg.stationary import stationary
from solvers.methods.age.first_return import certified
from solvers.methods.age.form import MapMap


def qbd(form: MapMap) -> Outcome:
    G, stay, residual, iterations = cyclic_reduction(form.down, form.local, form.up)
    R = stay.left(form.up).clip(0)

    @cache
    def times() -> Outcome:
        # T = I ⊗ S0 + (-U)⁻¹ (D1 ⊗ S1), which is F++ + Ψ F-+ for this Ψ.
        blocks = form.blocks()
        return certified(blocks, stay.right(blocks.age.service.H), iterations, entrywise=True)

    def queue_length(_: Types) -> Law:
        # The service stands still at level 0, so level n has the probabilities empty · Rⁿ.
        empty = stationary(form.idle + form.up @ G) * (1 - form.utilization)
        busy = LU(shifted(-R, 1)).left(empty @ R).clip(0)
        busy *= form.utilization / busy.sum()
        # Reversed in time, R becomes substochastic, and its rows' shortfall is known without subtraction.
        live = busy > 1e-280
        K, exits, _ = reversed_with_exits(R[np.ix_(live, live)], (empty @ R)[live], busy[live])
        return GeometricTail(busy[live], K, np.ones(len(K)), exits, 1 - form.utilization)

    laws = {
        "waiting": lambda types: times().laws["waiting"](types),
        "sojourn": lambda types: times().laws["sojourn"](types),
        "queue_length": queue_length,
    }
    return Outcome(laws, residual, iterations, {"R": R.copy, "T": lambda: times().extras["T"]()})


def too_many_phases(form: MapMap) -> bool:
    """Whether the product of the two orders outgrows the up and down blocks, as with two renewal processes."""
    return len(form.up) > max(20, form.fluid_order)
