"""The idle vector in the modes, from which all else follows."""

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.methods.spectral.form import OnOffWork
from solvers.methods.spectral.idle import IdleSystem
from solvers.methods.spectral.modes import Modes

# The estimated relative error that is accepted in P(W = 0), in P(W > 0) and in a moment.
TOLERANCE = 2e-9


class Boundary:
    """Rows over all the modes.

    Attributes
    ----------
    idle, busy, offered, shortfall, error
        y, u - y, Σ m n u and γ, and an estimate of the norm of γ's error.
    counts, columns, loads
        For each group: n u; its entries in the modes that customers see; and the load m of an active source.
    """

    def __init__(self, form: OnOffWork, system: IdleSystem) -> None:
        self.form, self.system = form, system
        modes = self.modes = Modes(form, form.shape)
        u = np.zeros(modes.size)
        u[0] = 1
        self.counts, self.loads = modes.counted(u), form.series(1)[:, 1]
        self.columns, self.offered = self.counts[:, modes.seen], self.loads.dot(self.counts)
        offered = self.offered
        # The load as the model states it, so that 1 - load is as exact as it can be.
        offered[0], solution = form.utilization, _in_modes(system)
        roundings = EPS * offered[modes.strides]
        if system.is_shortfall:
            solution[0] = 0
            self.shortfall, self.busy, self.error = solution, offered + solution, system.error
            self.idle = u - self.busy
        else:
            solution[0] = 1 - form.utilization
            self.shortfall, self.busy = u - offered - solution, u - solution
            self.idle, self.error = solution, system.error + roundings.sum()
        self._check_chances(roundings * system.is_shortfall + system.error)

    def _check_chances(self, errors: Array) -> None:
        """P(W = 0) is a difference, which cancels where one source alone sends far more than the link carries."""
        found = np.minimum(self.counts.dot(self.idle), self.counts.dot(self.busy))[:-1]
        if not (errors * self.columns.diagonal(1) < TOLERANCE * found).all():
            raise ConvergenceError("Rounding hides the chance that a customer finds the server idle.")


def _in_modes(system: IdleSystem) -> Array:
    x = system.solution
    # Each step turns the first axis, and leaves it last.
    for basis in system.bases:
        x = basis.in_modes(x.reshape(basis.columns.shape[1], -1).T)
    return x.flatten()
