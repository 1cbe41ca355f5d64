"""The wait with a buffer or patience, by following one customer to the head of the queue.

Its state is the number waiting ahead of it and the configuration of the servers. It moves up when a service ends or
one of those ahead gives up, and may give up itself. Later arrivals do not matter. Conditioned on its being served,
which happens with probability s, the chain has the rates T_ij s_j / s_i (Doob's transform).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from solvers.distributions.algebra import law_of
from solvers.linalg.dense import Array, off_diagonal
from solvers.methods.levels.form import Station
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.reduction import log_sum
from solvers.methods.levels.sparse_phase_type import SparsePhaseType, factorised


class Positions:
    """The chain of an observer who waits for nothing with probability `free`, and else starts in start[ahead].

    A `virtual` observer never gives up: its wait is the time until a server is free.
    """

    def __init__(self, form: Station, free: float, start: Array, *, virtual: bool = False) -> None:
        self._form, self._free = form, free
        self._own_impatience = 0.0 if virtual else form.impatience
        # The farthest position comes first. One that nobody takes is kept, so that the chain is never empty.
        taken = np.flatnonzero(start.any(axis=1))
        self._start = start[taken[-1] :: -1] if len(taken) else np.zeros((1, start.shape[1]))

    @staticmethod
    def seen(found: Occupancy, weights: Array, *, virtual: bool = False) -> Positions:
        """Of one who looks in each arrival phase at the rate `weights`. Only a virtual one joins a full queue."""
        logs, c = found.log_masses(weights), found.form.servers
        total = log_sum(logs)
        start = weights @ found.queued * np.exp(found.logs[c:] - total)[:, None]
        free = float(np.exp(log_sum(logs[:c]) - total))
        return Positions(found.form, free, start if virtual else start[:-1], virtual=virtual)

    @cached_property
    def _chain(self) -> tuple[scipy.sparse.csr_array, Array]:
        """The rates between the states, and the rates at which the observer's service starts."""
        form, (places, d) = self._form, self._start.shape
        ahead = np.arange(places - 1, 0, -1).repeat(d)
        rates = (
            _along_diagonal(form.service.moves(form.servers), places, 0)
            + _along_diagonal(form.turnover, places, 1)
            + scipy.sparse.csr_array(
                (form.impatience * ahead, (np.arange(len(ahead)), np.arange(d, places * d))),
                (places * d,) * 2,
            )
        )
        return rates, np.append(np.zeros(len(ahead)), form.turnover.sum(axis=1))

    @cached_property
    def _fates(self) -> tuple[Array, Array]:
        """From each state, the probabilities of being served and of giving up."""
        rates, exits = self._chain
        if not self._own_impatience:
            return np.ones(len(exits)), np.zeros(len(exits))
        factors = factorised(rates, exits + self._own_impatience)
        return factors.solve(exits), factors.solve(np.full(len(exits), self._own_impatience))

    def served(self) -> float:
        return self._free + float(self._start.ravel() @ self._fates[0])

    def abandonment(self) -> float:
        return float(self._start.ravel() @ self._fates[1])

    def waiting(self) -> SparsePhaseType:
        form = self._form
        decay_rate = form.servers * self._service_decay_rate + self._own_impatience
        return SparsePhaseType(*self._given_served(), self._start.shape[1], decay_rate)

    def sojourn(self) -> SparsePhaseType:
        start, rates, exits, atom = self._given_served()
        v, T, h, _ = self._form.service.phases
        begins = scipy.sparse.csr_array(exits[:, None]) @ scipy.sparse.csr_array(v[None])
        rates = scipy.sparse.block_array(
            [[rates, begins], [None, scipy.sparse.csr_array(off_diagonal(T))]], format="csr"
        )
        block = max(self._start.shape[1], len(v))
        return SparsePhaseType(
            np.append(start, atom * v), rates, np.append(0 * exits, h), 0.0, block, self._service_decay_rate
        )

    def _given_served(self) -> tuple[Array, scipy.sparse.csr_array, Array, float]:
        (rates, exits), s, served = self._chain, self._fates[0], self.served()
        rates = scipy.sparse.diags_array(1 / s) @ rates @ scipy.sparse.diags_array(s)
        return self._start.ravel() * s / served, rates.tocsr(), exits / s, self._free / served

    @property
    def _service_decay_rate(self) -> float:
        return law_of(self._form.service.phases).decay_rate()


def _along_diagonal(block: Array, count: int, offset: int) -> scipy.sparse.csr_array:
    """A matrix of count by count blocks that has this one all along the diagonal `offset`."""
    return scipy.sparse.kron(
        scipy.sparse.eye_array(count, k=offset), scipy.sparse.csr_array(block), format="csr"
    )
