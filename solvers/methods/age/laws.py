"""The laws that follow from the age process, whose density in each phase is -θ T exp(T x).

See Sengupta (1990) and Van Houdt (2012), §4. The backlog of all customers has the law of the age itself (Sengupta,
"An invariance relationship for the G/G/1 queue", Advances in Applied Probability 21, 1989).
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types, among
from solvers.distributions.absorption import Absorption
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.errors import ConvergenceError, InvalidModelError
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.reversal import time_reversed
from solvers.linalg.stationary import fixed_vector
from solvers.methods.age.backlog import backlog_of_types
from solvers.methods.age.counts import QueueLength
from solvers.methods.age.form import AgeProcess
from solvers.methods.age.seen import SeenOnArrival

# The largest relative error that the checks may find, a digit inside the eight that are promised.
CERTIFIED_ERROR = 1e-9
# A phase that is rarer than the commonest by this factor is left out, since its weight would be a divisor.
_UNDERFLOW = 1e-280


class AgeLaws:
    """From Y, with T = S + Y V, so that P(W > x, state) = θ exp(T x) Y.

    `entered` and `excess` tell, from each phase of service and then from each state for a service of no time,
    in which state the first customer not to wait arrives, and how long the server idles before that.
    """

    def __init__(self, form: AgeProcess, Y: Array, entered: Array, excess: Array) -> None:
        V, m = form.service.V, len(Y)
        self.form, self.Y, self.T = form, Y, form.service.S + Y @ V
        # The customers who do not wait form a Markov chain, and the idle time between them makes up 1 - ρ.
        P = V @ entered[:m] + entered[m:]
        try:
            idle = fixed_vector(P.clip(0) if form.markovian else P)
        except InvalidModelError:
            raise ConvergenceError(
                "Rounding errors make the chain of the customers who do not wait reducible."
            ) from None
        self.idle = idle * ((1 - form.utilization) / form.rate / (idle @ (V @ excess[:m] + excess[m:])))

    def imbalance(self) -> float:
        """How far those who wait and those who do not fail to add up to all customers, for the worst type."""
        form = self.form
        shares = form.states @ form.types
        missing = np.abs(form.states - form.theta @ self.Y - self.idle) @ np.abs(form.types)
        return float((missing[shares != 0] / np.abs(shares[shares != 0])).max())

    def stiffness(self) -> float:
        """The fastest rate of service over the slowest that the wait shows."""
        chain = self.dual[0]
        return float(
            np.abs(self.T.diagonal()).max() * np.abs(chain.column(1)).max() / np.abs(chain.column(0)).max()
        )

    def mean_age(self) -> float:
        """Up to a constant factor, for a Markov model; otherwise a number that is as sensitive to errors in T."""
        chain, _, scale = self.dual
        return float(chain.column(1) @ scale)

    @cached_property
    def dual(self) -> tuple[Absorption, Array, Array]:
        return dual_chain(self.T, self.form.theta, self.idle @ self.form.service.V, self.form.markovian)

    def waiting(self, types: Types) -> Law:
        chosen = self._chosen(types)
        return self._law(self.Y @ chosen, self.idle @ chosen, types)

    def sojourn(self, types: Types) -> Law:
        _, _, H, D, phase_types, state_types = self.form.service
        at_once = D.sum(axis=1) * among(state_types, types)
        return self._law(
            H.sum(axis=1) * among(phase_types, types) + self.Y @ at_once, self.idle @ at_once, types
        )

    def queue_length(self, types: Types) -> Law:
        _, live, _ = self.dual
        V, D = self.form.service.V, self.form.service.D
        return self._count(*self._transitions(types), None if D.any() else V[:, live])

    def number_waiting(self, types: Types) -> Law:
        """The queue length in which the customer in service is never counted."""
        (own, other), moves = self._transitions(types)
        return self._count((0 * own, own + other), moves, None)

    def seen_on_arrival(self, types: Types) -> Law:
        form, (chain, live, scale), chosen = self.form, self.dual, self._chosen(types)
        ends, moves = (own + other for own, other in self._transitions(types))
        chosen = chosen / (form.states @ chosen)
        return SeenOnArrival(
            chain,
            form.intervals,
            scale,
            ends,
            moves,
            sojourns=scale[:, None] * (form.service.H + self.Y @ form.service.D)[live],
            chosen=chosen,
            zero=float(self.idle @ chosen),
            signed=form.signed,
        )

    def backlog(self, types: Types) -> Law:
        form, (chain, live, scale) = self.form, self.dual
        busy, counted = scale * form.rate, among(form.service.phase_types, types)
        if not counted[form.service.H.any(axis=1)].all():
            return backlog_of_types(form, chain, live, busy, counted)
        start = busy * form.chain.column(0)[live]
        return MatrixExponential.derived(start, chain, 1 - form.utilization, form.signed)

    def _count(self, ends: tuple[Array, ...], moves: tuple[Array, ...], starts: Array | None) -> Law:
        form, (chain, _, scale) = self.form, self.dual
        return QueueLength(chain, form.intervals, scale * form.rate, ends, moves, starts, form.signed)

    def _transitions(self, types: Types) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """`ends` and `moves`, as `QueueLength` defines them."""
        form, live = self.form, self.dual[1]
        V, _, H, D, phase_types, state_types = form.service
        ends, moves = [], []
        phases, states = among(phase_types, types)[:, None], among(state_types, types)[:, None]
        for counted in (True, False):
            ending = form.chain.factors.right(H * (phases == counted))
            ends.append(ending[live])
            moves.append(V @ ending + D * (states == counted))
        return (*ends,), (*moves,)

    def outcome(self, residual: float, iterations: int, **extras: Callable[[], Any]) -> Outcome:
        names = ("waiting", "sojourn", "queue_length", "number_waiting", "seen_on_arrival", "backlog")
        laws = {name: getattr(self, name) for name in names}
        return Outcome(laws, residual, iterations, {"T": self.T.copy, **extras})

    def _chosen(self, types: Types) -> Array:
        table = self.form.types
        return table[:, [k for k in types if k < table.shape[1]]].sum(axis=1)

    def _law(self, column: Array, atom: Array, types: Types) -> Law:
        chain, live, scale = self.dual
        share = self.form.states @ self._chosen(types)
        return MatrixExponential.derived(
            scale * column[live] / share, chain, float(atom / share), self.form.signed
        )


def dual_chain(T: Array, theta: Array, start: Array, markovian: bool) -> tuple[Absorption, Array, Array]:
    """θ exp(T x) y as (scale · y[live]) exp(Q x) 1, given `start` = -θ T; returns Q's chain, live and scale.

    For a Markov model Q = Δ(θ)⁻¹ Tᵀ Δ(θ) is a subgenerator, and its diagonal is taken from the rest of each
    row. T's own diagonal is a difference, and has lost the digits that decide the tail near load 1.
    """
    if not markovian:
        return Absorption(T.T.copy(), start, False), np.arange(len(T)), np.ones(len(T))
    live = np.flatnonzero(theta > _UNDERFLOW * theta.max())
    theta = theta[live]
    Q = off_diagonal(time_reversed(T if len(live) == len(T) else T[np.ix_(live, live)], theta)).clip(0)
    exits = start[live].clip(0) / theta
    np.fill_diagonal(Q, -(Q.sum(axis=1) + exits))
    return Absorption(Q, exits, True), live, theta
