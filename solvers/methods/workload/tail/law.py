"""The measure P(V + rest ∈ dt, state) · column: the workload that some customers find, plus an independent time.

This is what is known of it in closed form, and the forms in which `strategies` evaluates it.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.core.lazy import cached_property
from solvers.core.tolerances import SAME_TIME
from solvers.distributions.atoms import Atoms
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.distributions.totals import Total, atoms_of, density_at_lower_end
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import EPS, Array
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.tail.exponentials import ExponentialSum
from solvers.methods.workload.tail.heavy import HeavyTail, heavy_tail_of
from solvers.methods.workload.tail.series import FourierSeries

# The relative error that is aimed at, and the estimated one that is accepted, which leaves a margin to six digits.
_TARGET, _TOLERANCE = 3e-9, 2e-7
# The load is known to so many roundings, and 1 - load no better, which bounds both.
_LOAD_ROUNDINGS = 30
# With a pole of the service nearer than this, relative to the decay rate, the residue may lose its seventh digit: its
# error is that of the rate, over the gap.
_NEAR_POLE, _RATE_ERROR = 1e-6, 1e-12
# And with one of the added time nearer than this, the exact form cannot tell the two apart.
_SAME_POLE = 1e-6
_HIDDEN_WEIGHT = (
    "The tail decays so nearly at the service's own rate that rounding hides its weight. Use ccdf."
)


class WorkloadTail:
    def __init__(self, cache: WorkloadCache, column: Array, rest: Total) -> None:
        self.cache, self.column, self.rest = cache, column, rest
        rounding = _LOAD_ROUNDINGS * EPS / (1 - cache.solved.utilization)
        self.target, self.tolerance = _TARGET + rounding, _TOLERANCE + rounding
        self.mass = float(cache.solved.u.dot(column))
        # A time by which the tail has joined its asymptote, once one has been found, and how closely.
        self.asymptotic_from = self.asymptote_error = math.inf

    def after(self, x: Array, shift: float) -> Array:
        """x - shift, put exactly on 0 or on an atom where only rounding keeps it off."""
        t = np.where(np.abs(x - shift) <= SAME_TIME * shift, 0, x - shift) if shift else x
        return self.atoms.moved_onto(t, x) if self.rest.parts else t

    @cached_property
    def atoms(self) -> Atoms:
        """Those of `rest`."""
        return atoms_of(self.rest)

    @property
    def at_zero(self) -> float:
        return float(self.cache.solved.idle.dot(self.column)) * self.atoms.at_zero()

    def tail_at_zero(self) -> float:
        workload = self.cache.workload
        row = workload.busy + workload.idle * (1 - self.atoms.at_zero()) if self.rest.parts else workload.busy
        return float(row.dot(self.column))

    def density_at_start(self) -> float:
        """The density at the least value of `rest`, or NaN if it has no closed form."""
        idle, values = float(self.cache.workload.idle @ self.column), self.atoms.values
        on_atom = len(values) and values[0] <= self.rest.lower_end() * (1 + SAME_TIME)
        alone = idle * density_at_lower_end(self.rest) if idle else 0.0
        return float(
            alone + (self.cache.density_at_zero @ self.column * self.atoms.masses[0] if on_atom else 0)
        )

    @cached_property
    def residue(self) -> float | None:
        """C in the asymptote C exp(-θ t), from the transform's pole, or None if there is none or rounding hides it."""
        rate, weights, *_ = self.cache.pole
        if weights is None:
            return None
        weight = float(weights.dot(self.column))
        return weight * float(1 + self.rest.transform(np.array([rate]))[0]) if self.rest.parts else weight

    def weight(self) -> float | None:
        """C again, from the exact form where that is the better way to it. None means that the tail has none."""
        cache, signed = self.cache, self.cache.solved.signed
        if not (signed or cache.pole.rate):
            return None
        if not signed and self.residue is not None and (cache.pole.gap > _NEAR_POLE or not cache.few_phases):
            return self.residue
        try:
            if not signed and self.rest.decay_rate() < cache.pole.rate * (1 + _SAME_POLE):
                raise UnsupportedError("The added time's own pole is as close.")
            weight = self.rational._tail_weight()
        except UnsupportedError:
            raise ConvergenceError(_HIDDEN_WEIGHT) from None
        if weight is None:
            return None
        # Nearly equal eigenvalues may spoil the exact form more than the residue.
        spoilt = (
            not signed
            and self.residue
            and abs(weight * self.mass / self.residue - 1) * cache.pole.gap > _RATE_ERROR
        )
        if spoilt:
            raise ConvergenceError(_HIDDEN_WEIGHT)
        return weight * self.mass

    @cached_property
    def rational(self) -> MatrixExponential:
        """The exact law, given the column's event, if every service is matrix-exponential."""
        return self.cache.phases.law(self.column / self.mass, self.rest)

    @cached_property
    def by_squares(self) -> Callable[[float], tuple[float, float]] | None:
        """The tail at a positive time, with its relative error."""
        squares = self.cache.squares
        ends = squares.form.ends(self.column, self.rest) if squares else None
        return partial(squares.value, ends, self.target) if squares and ends is not None else None

    @cached_property
    def exponentials(self) -> ExponentialSum | None:
        modes = self.cache.modes
        return modes.tail(self.column, self.rest) if modes else None

    @cached_property
    def heavy(self) -> HeavyTail | None:
        return heavy_tail_of(self.cache, self.column, self.rest)

    @cached_property
    def series(self) -> FourierSeries:
        return FourierSeries(self.cache, self.column, self.rest, self.atoms, self.residue or math.inf)
