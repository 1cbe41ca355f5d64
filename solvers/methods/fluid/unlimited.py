"""A fluid queue with no buffer. Its backlog is phase-type (Asmussen, Stochastic Models 11, 1995).

Given the state, the backlog is distributed as the highest level that the time-reversed process ever reaches. With w the
flows π |d|, a hat for the reversal, and Ψ the first-return matrix of `linalg.riccati`,

    P(X > x | state) = [I; Ψ̂] exp(U x) 1,   U = T̂++ + T̂+- Ψ̂,   Ψ̂ = Δ(w-)⁻¹ Ψᵀ Δ(w+).

What the rows of Ψ̂ lack of 1 is P(X = 0 | state). That comes from the stationary vector of T-- + T-+ Ψ and the mean
drift, with no subtraction, so that the rows do sum to 1 is a check on Ψ.
"""

import numpy as np

from solvers.core.law import Law
from solvers.distributions.absorption import Absorption
from solvers.distributions.derived import MeanOnly
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.linalg.dense import Array, kron
from solvers.linalg.riccati import Riccati, by_cyclic_reduction
from solvers.linalg.stationary import log_stationary
from solvers.methods.fluid.form import FluidFlow, certified, generator_of

# The tail of a phase-type law of this order takes some ten seconds, and its squares 400 MB.
_LARGEST_WAIT_ORDER = 2000


class Unlimited:
    """The laws of a stable queue that fills in some state. `effort` holds the residual and the steps."""

    def __init__(self, flow: FluidFlow) -> None:
        self._flow, up = flow, flow.rising
        Psi, iterations = _first_return(flow.forward.T, up)
        returns, escapes, residual = _reversed(flow, Psi)
        T, entry = flow.backward
        exits = T[:up, up:] @ escapes
        self._ladder = Absorption(generator_of(T[:up, :up] + T[:up, up:] @ returns, exits), exits, True)
        # Given each state: the phase in which the backlog's law starts, and its atom at 0.
        self._starts, self._empty = entry[:, :up] + entry[:, up:] @ returns, entry[:, up:] @ escapes
        self.effort = residual, iterations

    def backlog(self) -> MatrixExponential:
        return self._seen_by(self._flow.phases)

    def waiting(self) -> Law:
        """The time for the capacity to clear the backlog that a drop finds."""
        flow = self._flow
        offered = flow.phases @ flow.inflows
        drops = flow.phases * flow.inflows / offered
        if flow.constant_capacity:
            return self._seen_by(drops).stretched(1 / flow.capacities[0])
        if (order := self._starts.size) > _LARGEST_WAIT_ORDER:
            reason = (
                f"With a capacity for each state it would need {order:,} phases, and the limit is "
                f"{_LARGEST_WAIT_ORDER:,}. Use backlog, or method='simulation'."
            )
            return MeanOnly(lambda: self.backlog().mean() / offered, reason, discrete=False)
        # The chain runs on, and the phases of the backlog pass at the speed of its capacity.
        U, exits = self._ladder.T, np.outer(flow.capacities, self._ladder.h).ravel()
        rates = kron(flow.switching, np.eye(len(U))) + kron(np.diag(flow.capacities), U)
        chain = Absorption(generator_of(rates, exits), exits, True)
        return MatrixExponential.derived((drops[:, None] * self._starts).ravel(), chain, drops @ self._empty)

    def _seen_by(self, weights: Array) -> MatrixExponential:
        return MatrixExponential.derived(weights @ self._starts, self._ladder, weights @ self._empty)


def _first_return(T: Array, up: int) -> tuple[Array, int]:
    ones = np.ones(len(T))
    return by_cyclic_reduction(
        Riccati(T[:up, :up], T[:up, up:], T[up:, :up], T[up:, up:], ones[:up], ones[up:])
    )


def _reversed(flow: FluidFlow, Psi: Array) -> tuple[Array, Array, float]:
    """Ψ̂, what its rows lack of 1, and their error. Logarithms keep the ratios of flows that underflow."""
    up, T = flow.rising, flow.forward.T
    rising, falling = flow.log_flows[:up], flow.log_flows[up:]
    returns = np.exp(np.log(Psi.T) + rising - falling[:, None])
    unused = log_stationary(T[up:, up:] + T[up:, :up] @ Psi) + np.log(-(flow.phases @ flow.drifts))
    escapes = np.exp(unused - falling)
    sums = returns.sum(axis=1) + escapes
    return returns / sums[:, None], escapes / sums, certified(sums, falling)
