"""Equal servers with phase-type service, described by how many of them are in each phase.

k busy servers with p phases have C(k + p - 1, k) such configurations, where naming each server's phase would
take p^k (Ramaswami and Lucantoni, Stochastic Models 1, 1985).
"""

import math

import numpy as np

from solvers.distributions.distribution import Phases
from solvers.linalg.dense import Array, off_diagonal
from solvers.linalg.mmatrix import MMatrix


class Configurations:
    """The rates between configurations, for a service law with the phases (v, T, h)."""

    def __init__(self, phases: Phases) -> None:
        self.phases = phases
        self.mean = float(MMatrix(phases.T, phases.h).left(phases.v).sum())
        self._counts = [np.zeros((1, len(phases.v)), dtype=int)]
        # _added[k][s, j] is the configuration of k + 1 servers that is s with one more in phase j.
        self._added: list[Array] = []

    def count(self, busy: int) -> int:
        return math.comb(busy + len(self.phases.v) - 1, busy)

    def counts(self, busy: int) -> Array:
        """A row for each configuration, of the servers in each phase."""
        p = len(self.phases.v)
        if p == 1:
            return np.array([[busy]])
        while len(self._counts) <= busy:
            grown = (self._counts[-1][:, None] + np.eye(p, dtype=int)).reshape(-1, p)
            numbers: dict[bytes, int] = {}
            added = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in grown])
            self._counts.append(grown[np.unique(added, return_index=True)[1]])
            self._added.append(added.reshape(-1, p))
        return self._counts[busy]

    def starts(self, busy: int, initial: Array | None = None) -> Array:
        """The law of the configuration once one more service has started, in the phases `initial` or else v."""
        added = self._one_more(busy)
        P = np.zeros((len(added), self.count(busy + 1)))
        P[np.arange(len(added))[:, None], added] = self.phases.v if initial is None else initial
        return P

    def endings(self, busy: int) -> Array:
        """The rates at which a service ends, into the configurations of one server fewer."""
        if not busy:
            return np.zeros((1, 0))
        added = self._one_more(busy - 1)
        rates = np.zeros((self.count(busy), len(added)))
        rates[added, np.arange(len(added))[:, None]] = (self.counts(busy - 1) + 1) * self.phases.h
        return rates

    def moves(self, busy: int) -> Array:
        """The rates at which a service changes its phase."""
        rates = np.zeros((self.count(busy),) * 2)
        if busy:
            added, (i, j) = self._one_more(busy - 1), off_diagonal(self.phases.T).nonzero()
            rates[added[:, i], added[:, j]] = (self.counts(busy - 1)[:, i] + 1) * self.phases.T[i, j]
        return rates

    def _one_more(self, busy: int) -> Array:
        if len(self.phases.v) == 1:
            return np.zeros((1, 1), dtype=int)
        self.counts(busy + 1)
        return self._added[busy]
