"""The workload as a matrix-exponential law, where every service is one.

It is the age process (Sengupta, Stochastic Models 6, 1990) on (job, phase of its work, arrival state):

    P(V > x, state) = θ exp(T x) Y,        T = S ⊗ I + Y V.

S holds the rates within the jobs' phases, V those at which arrivals start them, and θ is the time spent in each. Y
follows from X by one linear solve. A large T is never formed, but applied to a row by uniformisation.
"""

import math
from functools import cached_property

import numpy as np

from solvers.core.law import Scaled
from solvers.distributions.absorption import Absorption
from solvers.distributions.algebra import in_series, law_of
from solvers.distributions.distribution import Phases
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.distributions.totals import Total
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, block_diagonal, check_order, kron, shifted
from solvers.linalg.mmatrix import positive_inverse
from solvers.methods.age.laws import dual_chain
from solvers.methods.workload.workload import Workload

# Up to the first order, T's squares take milliseconds. Beyond the second they take too much memory.
DENSE_ORDER, _MOST_DENSE_ORDER = 200, 4000
# Operations in about a minute, and what a step of NumPy calls costs by itself, in the same unit.
_MOST_WORK, _STEP_OVERHEAD = 6e10, 1e5
# Poisson weights are below 1e-17 of their peak beyond so many standard deviations and so many terms more.
_DEVIATIONS, _MORE_TERMS = 9, 30
# An added time is followed until, even under the tilt, so little of it is left.
_FINISHED = 1e-60


class WorkloadPhases:
    def __init__(self, workload: Workload) -> None:
        self._workload, n = workload, len(workload.u)
        self._jobs = [(D, form) for D, work in workload.jobs if len((form := work.phases()).v)]
        self.order = n * sum(len(form.v) for _, form in self._jobs)
        self._markovian = all(form.is_phase_type() for _, form in self._jobs)
        self._outputs: list[Array] = []

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        """Y, and θ, the time in each phase, so that P(V > x, state) = θ exp(T x) Y."""
        u, X = self._workload.u, self._workload.X
        check_order(int(math.sqrt(self.order * len(u))), "The matrix-exponential form")
        Y, theta = [], []
        for D, form in self._jobs:
            chain = Absorption(form.T, form.h, self._markovian)
            Y.append(chain.resolvent.at_matrix(form.h, X).reshape(-1, len(u)))
            theta.append(np.kron(chain.factors.left(form.v), u @ D))
        return np.concatenate(Y).clip(0 if self._markovian else -np.inf), np.concatenate(theta)

    @cached_property
    def _dense(self) -> tuple[Absorption, Array]:
        check_order(self.order, "The matrix-exponential form", _MOST_DENSE_ORDER)
        workload, (Y, theta) = self._workload, self._parts
        V = np.concatenate([kron(form.v[None], D) for D, form in self._jobs], axis=1)
        T = block_diagonal([kron(form.T, np.eye(len(V))) for _, form in self._jobs]) + Y @ V
        if self._markovian and not workload.well_scaled:
            # X has lost its negligible entries, and the rarest phases' balance would show it: let θ follow T.
            theta = workload.idle @ V @ positive_inverse(-T)
        chain, live, scale = dual_chain(T, theta, workload.idle @ V, self._markovian)
        return chain, scale[:, None] * Y[live]

    def law(self, column: Array, rest: Total) -> MatrixExponential:
        """The law of the workload found by the arrivals of a column, plus an independent time."""
        (chain, rows), signed = self._dense, self._workload.signed
        start, atom = rows @ column, float(self._workload.idle @ column)
        if not rest.parts:
            return MatrixExponential.derived(start, chain, atom, signed)
        return law_of(in_series(Phases(start, chain.T, chain.h, atom), rest.phases()), signed)

    @cached_property
    def _uniform_rate(self) -> float:
        return max(-float(form.T.diagonal().min()) for _, form in self._jobs)

    @property
    def _step_work(self) -> float:
        return self.order * len(self._workload.u) + _STEP_OVERHEAD

    def prefers_steps(self, t: float) -> bool:
        """Whether uniformised steps on a vector reach t sooner than the squares of T, if T can be formed at all."""
        cheaper = self._uniform_rate * t * self._step_work < min(2 * self.order**3, _MOST_WORK / 2)
        return self._markovian and self.order > DENSE_ORDER and (cheaper or self.order > _MOST_DENSE_ORDER)

    def stepped(self, t: Array, column: Array, rest: Total, rate: float, density: bool) -> Scaled:
        """The tail or the density by uniformisation, in which each step is scaled up by the decay `rate`."""
        uniform_rate, shrink = self._uniform_rate, 1 - rate / self._uniform_rate
        spreads = _DEVIATIONS * np.sqrt(uniform_rate * t) + _MORE_TERMS
        self._step_to(int(min((uniform_rate * t * shrink + spreads).max(), _MOST_WORK)), shrink)
        tails = _delayed(
            np.array(self._outputs) @ column, float(self._workload.u @ column), rest, uniform_rate, shrink
        )
        if density:
            tails = uniform_rate * (tails - shrink * np.roll(tails, -1))
        values = np.empty(len(t))
        for i in range(len(t)):
            mean = uniform_rate * t[i] * shrink
            k = np.arange(max(int(mean - spreads[i]), 0), int(mean + spreads[i]))
            logs = np.append(0, np.log(mean / k[1:]).cumsum())
            weights = np.exp(logs - logs.max())
            values[i] = weights @ tails[k] / weights.sum()
        return values, -rate * t

    def _step_to(self, count: int, shrink: float) -> None:
        """θ Pᵏ Y / shrinkᵏ, up to k = count + 1."""
        if count * self._step_work > _MOST_WORK:
            raise UnsupportedError(
                f"The matrix-exponential form of order {self.order:,} would take over {count:,} steps."
            )
        (Y, theta), outputs, n = self._parts, self._outputs, len(self._workload.u)
        stay = shifted(block_diagonal([form.T for _, form in self._jobs]) / self._uniform_rate, 1) / shrink
        if not outputs:
            self._state = theta
        while len(outputs) <= count + 1:
            outputs.append(row := self._state @ Y)
            starts = np.concatenate([np.outer(form.v, row @ D) for D, form in self._jobs])
            self._state = (
                stay.T @ self._state.reshape(-1, n) + starts / (self._uniform_rate * shrink)
            ).ravel()


def _delayed(tails: Array, mass: float, rest: Total, uniform_rate: float, shrink: float) -> Array:
    """The scaled tails, counted in steps, once the steps of an independent time are added."""
    if not rest.parts:
        return tails
    row, T, h, d = rest.phases()
    stay = shifted(T / uniform_rate, 1) / shrink
    ending = [d]
    lasting: list[float] = []
    while len(lasting) < len(tails) and row.sum() > _FINISHED:
        lasting.append(row.sum())
        ending.append(row @ h / (uniform_rate * shrink))
        row = row @ stay
    return np.convolve(tails, ending)[: len(tails)] + mass * np.pad(lasting, (0, len(tails) - len(lasting)))
