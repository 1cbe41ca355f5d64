"""The tail of the workload that some customers find, plus an independent time.

Inversion comes first. Where its error estimate misses the target, the asymptote serves if it has been reached, and
otherwise an exact road.
"""

import math
from functools import cached_property

import numpy as np

from solvers.core.law import Scaled, unscaled
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg import inversion
from solvers.linalg.dense import EPS, Array
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.tail.series import inverted, single_law

_QUICK = inversion.Effort(damping=12, wider=0, most_terms=1200)
# Against kinks, then rounding, then the aliasing that the tilt causes early in the tail at a low load, and last
# against rounding again, where a rare job leaves a far tail that is faint beside the start.
_THOROUGH = ((12, 0), (24, 2), (24, 1), (48, 1), (96, 1), (16, 4), (16, 6))


class WorkloadTail:
    """The measure P(V + rest ∈ dt, state) · column."""

    def __init__(self, cache: WorkloadCache, column: Array, rest: Total) -> None:
        workload = self._workload = cache.workload
        self._cache, self._column, self._rest = cache, column, rest
        # The error that is aimed at, and the one that is accepted. Rounding in the load itself bounds both.
        rounding = 30 * EPS / (1 - workload.utilization)
        self._target, self._tolerance = 3e-9 + rounding, 2e-7 + rounding
        self._mass, self._idle = float(workload.u @ column), float(workload.idle @ column)

    def tail(self, t: Array) -> Scaled:
        values, logs = np.full(len(t), self._mass), np.zeros(len(t))
        if (t == 0).any():
            values[t == 0] = self._workload.busy @ self._column + self._idle * (1 - self._atoms.get(0.0, 0.0))
        if (t > 0).any():
            values[t > 0], logs[t > 0] = self._positive(t[t > 0], density=False)
        return values, logs

    def density(self, t: Array) -> Scaled:
        values, logs = np.zeros(len(t)), np.zeros(len(t))
        if (t == 0).any():
            values[t == 0] = self._density_at_zero()
        if (t > 0).any():
            values[t > 0], logs[t > 0] = self._positive(t[t > 0], density=True)
        return values, logs

    def _density_at_zero(self) -> float:
        workload, own = self._workload, single_law(self._rest)
        if self._rest.parts and not own:
            return float(unscaled(self._positive(np.array([1e-13 * workload.longest]), density=True))[0])
        # The level leaves zero as often as it comes back.
        quiet = sum((D * work.atoms().get(0.0, 0.0) for D, work in workload.jobs), workload.D0)
        alone = self._idle * own._density(np.zeros(1))[0] if own and self._idle else 0.0
        return float(alone - workload.idle @ quiet @ self._column * self._atoms.get(0.0, 0.0))

    def weight(self) -> float | None:
        residue = None if self._workload.signed else self._residue
        # Close to a pole of the service, the residue has lost digits that the exact form keeps.
        if residue is not None and (self._cache.pole.gap > 1e-4 or not self._cache.few_phases):
            return residue
        try:
            if not self._workload.signed and self._rest.decay_rate() < self._cache.pole.rate * (1 + 1e-6):
                raise UnsupportedError("The added time's own pole is as close.")
            weight = self.rational._tail_weight()
        except UnsupportedError:
            raise ConvergenceError("At so low a load, rounding hides the weight of the tail.") from None
        return None if weight is None else weight * self._mass

    @cached_property
    def rational(self) -> MatrixExponential:
        """The exact law, given the column's event, if every service is matrix-exponential."""
        return self._cache.phases.law(self._column / self._mass, self._rest)

    @cached_property
    def _atoms(self) -> dict[float, float]:
        return self._rest.atoms()

    @cached_property
    def _residue(self) -> float | None:
        rate, weights, *_ = self._cache.pole
        return (
            None
            if weights is None
            else float(weights @ self._column * (1 + self._rest.transform(np.array([rate]))[0]))
        )

    def _positive(self, t: Array, density: bool) -> Scaled:
        if self._workload.signed:
            return self._exact(t, density)
        rate, lattice = self._cache.pole.rate, self._cache.lattice
        values, logs, errors = np.zeros(len(t)), -rate * t, np.full(len(t), np.inf)
        # The kinks of constant service are sharpest at the start, where the exact road is also short. Jumps last.
        kinked = np.zeros(len(t), dtype=bool)
        if lattice and lattice.takes(self._atoms):
            kinked = lattice.is_quick(t) | ((len(self._atoms) > 1) & (t <= max(self._atoms)))
        smooth = ~kinked & (rate * t < 2000)
        if smooth.any():
            values[smooth], errors[smooth] = self._inverted(t[smooth], density, _QUICK)
        far = ~kinked & (errors > self._target)
        if far.any() and (far := far & (t >= self._asymptotic_from)).any():
            values[far], errors[far] = (self._residue or 0) * (rate if density else 1), 0
        # Past underflow only the logarithm can be had, and its digits are what counts.
        allowed = self._tolerance * (rate * t / 700).clip(1, 1e6) ** 2
        if self._cache.few_phases:
            allowed = np.minimum(allowed, self._target)
        for i, (damping, wider) in enumerate(() if self._cache.few_phases else _THOROUGH):
            hard = np.flatnonzero(~kinked & (rate * t < 1e12) & (errors > (allowed if i else self._target)))
            if len(hard):
                effort = inversion.Effort(damping, wider, self._cache.transform.most_terms)
                again, error = self._inverted(t[hard], density, effort)
                better = error < errors[hard]
                values[hard[better]], errors[hard[better]] = again[better], error[better]
        failed = errors > allowed
        if failed.any():
            values[failed], logs[failed] = self._exact(t[failed], density)
        return values, logs

    def _exact(self, t: Array, density: bool) -> Scaled:
        lattice = self._cache.lattice
        try:
            if lattice and lattice.takes(self._atoms):
                return lattice.evaluate(t, self._column, self._atoms, density)
            if not self._workload.signed and self._cache.phases.prefers_steps(t.max()):
                return self._cache.phases.stepped(t, self._column, self._rest, self._cache.pole.rate, density)
            law = self.rational
        except UnsupportedError as reason:
            raise ConvergenceError(
                f"The tail near {t[0]:g} cannot be inverted to 6 digits, and there is no exact road to it: {reason}"
            ) from None
        if density:
            return law._density(t) * self._mass, np.zeros(len(t))
        values, logs = law._tail(t)
        return values * self._mass, logs

    @cached_property
    def _asymptotic_from(self) -> float:
        """A time by which the tail has joined its asymptote, or infinity if none is found."""
        if self._residue is None:
            return math.inf
        t = 16 * max(self._cache.transform.lengths)
        while t * self._cache.pole.rate < 4000:
            values, errors = self._inverted(t * np.array([0.57, 0.71, 0.83, 1]), False, _QUICK)
            if (errors + np.abs(values / self._residue - 1)).max() < self._tolerance:
                return t
            t *= 4
        return math.inf

    def _inverted(self, t: Array, density: bool, effort: inversion.Effort) -> tuple[Array, Array]:
        return inverted(self._cache, self._column, self._rest, t, effort, self._target, density)
