"""The workload as a matrix-exponential law, where every service is one: the exact road to its tail."""

import numpy as np

from solvers.distributions.absorption import Absorption
from solvers.distributions.algebra import in_series, law_of
from solvers.distributions.distribution import Phases
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.distributions.totals import Total
from solvers.linalg.dense import Array, block_diagonal, check_order, kron
from solvers.results.age import dual_chain
from solvers.results.workload import Workload


class WorkloadPhases:
    """The age process on (job, phase of its work, arrival state), whose Y follows from X by a linear solve."""

    def __init__(self, workload: Workload) -> None:
        n = len(workload.u)
        jobs = [(D, form) for D, work in workload.jobs if len((form := work.phases()).v)]
        check_order(n * sum(len(form.v) for _, form in jobs), "The matrix-exponential form", 4000)
        markovian = all(form.is_phase_type() for _, form in jobs)
        chains = [Absorption(form.T, form.h, markovian) for _, form in jobs]
        Y = np.concatenate(
            [chain.resolvent.at_matrix(chain.h, workload.X).reshape(-1, n) for chain in chains]
        )
        V = np.concatenate([kron(form.v[None], D) for D, form in jobs], axis=1)
        T = block_diagonal([kron(form.T, np.eye(n)) for _, form in jobs]) + Y @ V
        theta = np.concatenate(
            [
                np.kron(c.factors.left(form.v), workload.u @ D)
                for (D, form), c in zip(jobs, chains, strict=True)
            ]
        )
        self._chain, live, scale = dual_chain(T, theta, workload.idle @ V, markovian)
        self._workload, self._rows = workload, scale[:, None] * (Y.clip(0) if markovian else Y)[live]

    def law(self, column: Array, rest: Total) -> MatrixExponential:
        """The law of the workload found by the arrivals of a column, plus an independent time."""
        start, atom, signed = self._rows @ column, float(self._workload.idle @ column), self._workload.signed
        if not rest.parts:
            return MatrixExponential.derived(start, self._chain, atom, signed)
        return law_of(in_series(Phases(start, self._chain.T, self._chain.h, atom), rest.phases()), signed)
