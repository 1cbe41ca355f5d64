"""The tail of the workload that some customers find, plus an independent time.

exp(θ t) times the tail is nearly flat, so inverting its transform keeps the relative accuracy at any depth. Where
the error estimate misses its target, the asymptote serves if it has been reached, and otherwise an exact road.
"""

import math
from functools import cached_property

import numpy as np

from solvers.distributions.law import Scaled
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.distributions.totals import Total
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg import inversion
from solvers.linalg.dense import EPS, Array
from solvers.results.roads import Roads

_QUICK = inversion.Effort(damping=12, wider=0, most_terms=1200)
# Against kinks, then rounding, then the aliasing that the tilt causes early in the tail at a low load.
_THOROUGH = ((12, 0), (24, 2), (24, 1), (48, 1), (96, 1))


class Part:
    """The measure P(V + rest ∈ dt, state) · column."""

    def __init__(self, roads: Roads, column: Array, rest: Total) -> None:
        workload = self._workload = roads.workload
        self._roads, self._column, self._rest = roads, column, rest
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
        if (t >= 0).any():
            just_after_zero = 1e-13 * min(work.series(1)[1] or math.inf for _, work in self._workload.jobs)
            values[t >= 0], logs[t >= 0] = self._positive(
                np.maximum(t[t >= 0], just_after_zero), density=True
            )
        return values, logs

    def weight(self) -> float | None:
        weight = None if self._workload.signed else self._residue
        if weight is not None:
            return weight
        try:
            law = self.rational
        except UnsupportedError:
            raise ConvergenceError("At so low a load, rounding hides the weight of the tail.") from None
        weight = law._tail_weight()
        return None if weight is None else weight * self._mass

    @cached_property
    def rational(self) -> MatrixExponential:
        """The exact law, given the column's event, if every service is matrix-exponential."""
        return self._roads.phases.law(self._column / self._mass, self._rest)

    @cached_property
    def _atoms(self) -> dict[float, float]:
        return self._rest.atoms()

    @cached_property
    def _residue(self) -> float | None:
        rate, weights, _, _ = self._roads.pole
        return (
            None
            if weights is None
            else float(weights @ self._column * (1 + self._rest.transform(np.array([rate]))[0]))
        )

    def _positive(self, t: Array, density: bool) -> Scaled:
        if self._workload.signed:
            return self._exact(t, density)
        rate, lattice = self._roads.pole.rate, self._roads.lattice
        values, logs, errors = np.zeros(len(t)), -rate * t, np.full(len(t), np.inf)
        # The kinks of constant service are sharpest at the start, where the exact road is also short.
        kinked = (
            lattice.is_quick(t) if lattice and lattice.takes(self._atoms) else np.zeros(len(t), dtype=bool)
        )
        smooth = ~kinked & (rate * t < 2000)
        if smooth.any():
            values[smooth], errors[smooth] = self._inverted(t[smooth], density, _QUICK)
        far = ~kinked & (errors > self._target)
        if far.any() and (far := far & (t >= self._asymptotic_from)).any():
            values[far], errors[far] = (self._residue or 0) * (rate if density else 1), 0
        # Past underflow only the logarithm can be had, and its digits are what counts.
        allowed = self._tolerance * np.maximum(1, rate * t / 700) ** 2
        if self._roads.few_phases:
            allowed = np.minimum(allowed, self._target)
        for i, (damping, wider) in enumerate(() if self._roads.few_phases else _THOROUGH):
            hard = np.flatnonzero(~kinked & (errors > (allowed if i else self._target)))
            if len(hard):
                effort = inversion.Effort(damping, wider, self._roads.transform.most_terms)
                again, error = self._inverted(t[hard], density, effort)
                better = error < errors[hard]
                values[hard[better]], errors[hard[better]] = again[better], error[better]
        failed = errors > allowed
        if failed.any():
            values[failed], logs[failed] = self._exact(t[failed], density)
        return values, logs

    def _exact(self, t: Array, density: bool) -> Scaled:
        lattice = self._roads.lattice
        try:
            if lattice and lattice.takes(self._atoms):
                return lattice.evaluate(t, self._column, self._atoms, density)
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
        t = 16 * max(self._roads.transform.lengths)
        while t * self._roads.pole.rate < 4000:
            values, errors = self._inverted(t * np.array([0.57, 0.71, 0.83, 1]), False, _QUICK)
            if (errors + np.abs(values / self._residue - 1)).max() < self._tolerance:
                return t
            t *= 4
        return math.inf

    def _inverted(self, t: Array, density: bool, effort: inversion.Effort) -> tuple[Array, Array]:
        """exp(θ t) times the tail or the density, and the relative errors."""
        shared, rate = self._roads.transform, self._roads.pole.rate
        # At each atom of the work the density drops. Ramps with the same kinks are inverted by hand.
        at, drops = shared.drops(self._column * self._atoms.get(0.0, 0.0))
        fade = rate + 1 / max(shared.lengths)

        def transform(line: inversion.Line) -> Array:
            s, tails, densities = shared.rows(line)
            added = self._rest.transform(-s)
            ramps = np.exp(-np.outer(s, at)) @ drops / (s + fade) ** 2
            if not density:
                return tails @ self._column * (1 + added) - self._mass * added / s - ramps
            atoms = np.exp(-np.outer(s, list(self._atoms))) @ np.array(list(self._atoms.values()))
            return densities @ self._column * (1 + added) + self._idle * (1 + added - atoms) + s * ramps

        with np.errstate(all="ignore"):
            since = np.maximum(t[:, None] - at, 0)
            shape = (t[:, None] >= at) * (fade * since - 1 if density else since)
            known = (shape * np.exp(np.minimum(rate * t[:, None] - fade * since, 700))) @ drops
            # A density may be zero, so its error is weighed against the tail's own slope.
            floor = self._inverted(t, False, effort)[0] * rate if density else np.zeros(len(t))
            values, errors = inversion.invert(
                transform,
                t,
                effort,
                target=self._target,
                frequency=shared.frequency,
                known=known,
                floor=floor,
            )
        return values, errors + self._roads.pole.blur * rate * t
