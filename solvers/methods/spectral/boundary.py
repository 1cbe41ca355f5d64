"""The idle vector in the modes, from which all else follows."""

import numpy as np

from solvers.core.lazy import cached_property
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.methods.spectral.form import OnOffWork
from solvers.methods.spectral.idle import IdleSystem
from solvers.methods.spectral.modes import Modes, strides_of

# The estimated relative error that is accepted in P(W = 0), in P(W > 0) and in a moment.
TOLERANCE = 2e-9


class Boundary:
    """Rows over the modes. P(W = 0) and two moments need only a few entries, so most are made when first asked for.

    Attributes
    ----------
    shortfall, error
        γ, and an estimate of the norm of its error.
    strides
        Where each class has its mode of degree 1. These and mode 0 are all that customers see.
    seen_idle, seen_busy, columns
        In the modes that customers see: y, u - y, and n u for the count n of each group.
    """

    def __init__(self, form: OnOffWork, system: IdleSystem) -> None:
        self.form, self.system, self.error = form, system, system.error
        self.strides, solution = strides_of(form.shape), _in_modes(system)
        self.shortfall = solution if system.is_shortfall else -solution
        self.shortfall[0] = 0
        # The load as the model states it, so that 1 - load is as exact as it can be.
        idle, busy = [1 - form.utilization], [form.utilization]
        self.columns = columns = np.zeros((len(self.strides) + 1,) * 2)
        columns[-1, 0] = 1
        for c, (sources, stride) in enumerate(zip(form.classes, self.strides, strict=True)):
            columns[c, 0], columns[c, c + 1] = mean, deviation = (
                sources.size * sources.activity,
                sources.deviation,
            )
            offered, error = form.first_terms[c][1] * deviation, system.error
            if system.is_shortfall:
                entry = offered + solution.item(stride)
                error += EPS * offered
            else:
                entry = -solution.item(stride)
                self.shortfall[stride] = entry - offered
                self.error += EPS * offered
            # P(W = 0) is a difference, which cancels where one source alone sends far more than the link carries.
            rarer = min(mean * idle[0] - deviation * entry, mean * busy[0] + deviation * entry)
            if not error * deviation < TOLERANCE * rarer:
                raise ConvergenceError("Rounding hides the chance that a customer finds the server idle.")
            idle.append(-entry)
            busy.append(entry)
        self.seen_idle, self.seen_busy = np.array(idle), np.array(busy)

    @cached_property
    def modes(self) -> Modes:
        return Modes(self.form, self.form.shape)

    @cached_property
    def idle(self) -> Array:
        """y, which is -γ in the modes that no customer sees."""
        idle = -self.shortfall
        idle[self.modes.seen] = self.seen_idle
        return idle

    @cached_property
    def counts(self) -> Array:
        """n u for the count n of each group."""
        counts = np.zeros((len(self.columns), len(self.shortfall)))
        counts[:, self.modes.seen] = self.columns
        return counts

    @cached_property
    def loads(self) -> Array:
        """The load m of an active source of each group."""
        return np.array([terms[1] for terms in self.form.first_terms])


def _in_modes(system: IdleSystem) -> Array:
    x = system.solution
    # Each step turns the first axis, and leaves it last.
    for basis in system.bases:
        x = basis.in_modes(x.reshape(basis.columns.shape[1], -1).T)
    return x.flatten()
