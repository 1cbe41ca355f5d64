"""One type's tail, density and distribution function at given times, by Fourier series under a tilt.

For each atom or jump of the density at a time τ, a term (α + β (t - τ)) exp(-γ (t - τ)) from τ on, with the same jump
and the same change of slope, is taken out of the transform and added to the sum. What is left has a continuous slope.
"""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from solvers.core.tolerances import SAME_TIME
from solvers.distributions.totals import Duration, Total, atoms_of
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array
from solvers.linalg.inversion import Effort, Line, invert
from solvers.linalg.series import of_constant
from solvers.methods.priority.decay import passage_decay
from solvers.methods.priority.singularities import NONE, DelaySingularities, Singularities
from solvers.methods.priority.tilting import TARGET, TOLERANCE, Estimate, Tilting, upward
from solvers.methods.priority.transform import TypeTransform

Kind = Literal["tail", "density", "cdf"]
# The damping and the extra octaves of each attempt. The second magnifies rounding less, and needs more terms.
_EFFORTS = ((12.0, 0), (14.0, 2))
# A series may cost about so many operations, but always has between so many terms. A point costs at least the last.
_MOST_WORK, _LEAST_TERMS, _MOST_TERMS, _OVERHEAD = 1.5e9, 1200, 300_000, 1000
# Singularities are listed up to this multiple of the latest time in an octave.
_HORIZON = 1.5
# Singularities whose bound is this far below the value's, in logarithms, do not show in its eighth digit.
_UNSEEN = 26.0
# A law with a larger squared coefficient of variation causes no ripples. Others do, for at least so many services.
_SMOOTH, _RIPPLES = 0.2, 30
# Of a mixture with more components than this, the ripples of each are too faint to matter.
_MOST_COMPONENTS = 16
# A heavy tail has an absolute error of so many roundings of the load, over 1 - load, which every series shares.
_LOAD_ROUNDINGS = 2
# Transform values that are kept for later questions: some 100 MB.
_KEPT_POINTS = 1_500_000


class Lines:
    """A type's transforms on the lines of the series, which count time in `unit`."""

    def __init__(self, transform: TypeTransform) -> None:
        self.transform, self._kept = transform, dict[tuple[Line, float], Array]()
        self.unit = transform.lattice or max(float(work.series(1)[1]) for work in transform.works)
        n, lumped = len(transform.u), len(transform.passage.u)
        newton = 0 if transform.lattice or not transform.passage.jobs else 10 * lumped**3 * (lumped + 30)
        cost = lumped * n**2 * (n + 30) + newton + _OVERHEAD
        self.most_terms = int(min(max(_MOST_WORK / cost, _LEAST_TERMS), _MOST_TERMS))

    def at(self, line: Line, tilt: float) -> tuple[Array, Array]:
        """The points s, and `TypeTransform.at` there."""
        s = line.nodes() / self.unit - tilt
        if (line, tilt) not in self._kept:
            if sum(known.terms for known, _ in self._kept) > _KEPT_POINTS:
                self._kept.clear()
            try:
                self._kept[line, tilt] = self.transform.at(s)
            except (ConvergenceError, np.linalg.LinAlgError):
                self._kept[line, tilt] = np.full((2, 2, len(s)), np.nan + 0j)
        return s, self._kept[line, tilt]

    @cached_property
    def rate(self) -> float:
        """The largest tilt."""
        rate = self.transform.decay[1]
        return rate if rate < math.inf else 0.0

    @cached_property
    def _ripples(self) -> list[tuple[float, float]]:
        """The lengths of the nearly constant services, and the times until which the tail ripples with them."""
        transform = self.transform
        tilt, rate = transform.decay[0] if self.rate else 0.0, self.rate
        found = [
            (x, x * (_RIPPLES + 2 * (tilt * x) ** 2)) for work in transform.works for x, _ in _steady(work)
        ]
        if steady := [pair for _, work in transform.passage.jobs for pair in _steady(work)]:
            # Those of earlier types last while their busy period has a say in the tail, and until their spread adds up.
            faster = passage_decay(transform.passage, math.inf)[1] - rate
            until = _UNSEEN / faster if faster > 0 else math.inf
            found += [(x, min(until, x * (_RIPPLES + 1 / scv) if scv else math.inf)) for x, scv in steady]
        return found

    def frequency(self, t: float) -> float:
        """The highest angular frequency of the ripples at t, both in `unit`."""
        lengths = [x for x, until in self._ripples if t * self.unit < until]
        return 2 * math.pi * self.unit / min(lengths, default=math.inf)


def _steady(work: Duration) -> list[tuple[float, float]]:
    """The mean and the squared coefficient of variation of each nearly constant component of a time."""
    found = []
    for law, _ in work.parts if isinstance(work, Total) else ((work, 1),):
        components = law.components()  # type: ignore[attr-defined]
        for _, part in components if len(components) <= _MOST_COMPONENTS else [(1, law)]:
            if 0 < len(atoms := part.atoms()) <= _MOST_COMPONENTS:
                found += [(x, 0.0) for x in atoms if x]
            elif part.variance() < _SMOOTH * part.mean() ** 2:
                found.append((part.mean(), part.variance() / part.mean() ** 2))
    return found


class Inversion:
    """Of a type's wait, or with `served` its sojourn, less the shift."""

    def __init__(self, lines: Lines, served: bool) -> None:
        transform = lines.transform
        self._lines, self._served, self._parts = lines, int(served), transform.parts[served]
        self.singularities = DelaySingularities(transform, self._parts)
        u, stays = transform.passage.u, atoms_of(self._parts.after).at_zero()
        self.at_zero = self.beyond_zero = 0.0
        for D, constant, rest in self._parts.arrivals:
            alone, shift = transform.idle @ D, self._parts.passage_shift
            chance = atoms_of(rest).at_zero() * stays * (constant <= shift * (1 + SAME_TIME))
            # A constant service lasts no longer than itself only if no earlier type arrives.
            stopped = alone @ self._interrupted(shift) if shift and chance else 0.0
            self.at_zero += chance * float(alone @ u - stopped)
            self.beyond_zero += float((transform.busy @ D + (1 - chance) * alone) @ u + chance * stopped)

    def _interrupted(self, time: float) -> Array:
        """The column of the chances that earlier types bring work within a time."""
        transform = self._lines.transform
        passage, pairs = transform.passage, zip(transform.passage.jobs, transform.earlier_atoms, strict=True)
        bringing = sum((C * (1 - atoms.at_zero()) for (C, _), atoms in pairs), 0 * passage.Q)
        return of_constant(passage.Q - bringing, time, 1)[1] @ bringing @ passage.u

    @cached_property
    def tilting(self) -> Tilting:
        rate = self._lines.rate
        return Tilting(lambda s: self._lines.transform.at(s)[self._served, 0], upward(rate), rate)

    def _tilts(self, t: Array, kind: Kind) -> tuple[Array, Array]:
        """The tilts, and the logarithms of rough bounds on the probabilities."""
        if kind != "cdf":
            return self.tilting.best(t), np.minimum(self.tilting.log_bound(t) - np.log(t), 0)
        tilts, bounds = np.zeros(len(t)), np.zeros(len(t))
        octaves = np.ceil(np.log2(t / self._lines.unit))
        for octave in np.unique(octaves):
            grid = -(2.0 ** np.arange(8, 0, -0.5)) / (2**octave * self._lines.unit)
            tilting = Tilting(lambda s: self._lines.transform.at(s)[self._served, 1], grid, 0.0)
            tilts[octaves == octave] = tilting.best(t[octaves == octave])
        return tilts, bounds

    def estimate(self, t: Array, kind: Kind) -> Estimate:
        """At positive times."""
        tilts, bounds = self._tilts(t, kind)
        # Without a tilt no bound is known, and the value may be as small as a series can give.
        singular = self.singularities.log_bound(t) > bounds - _UNSEEN - (
            0 if self._lines.rate else _UNSEEN / 2
        )
        values, errors = np.zeros(len(t)), np.full(len(t), np.inf)
        groups = np.column_stack([np.ceil(np.log2(t / self._lines.unit)), tilts, singular])
        for group in np.unique(groups, axis=0):
            (octave, tilt, listed), chosen = group.tolist(), (groups == group).all(axis=1)
            horizon = _HORIZON * 2**octave * self._lines.unit
            found = self.singularities.up_to(horizon, tilt) if listed else NONE
            if found is not None or not self.singularities.has_atoms:
                values[chosen], errors[chosen] = self._summed(t[chosen], kind, tilt, found or NONE, horizon)
        if kind == "tail" and not self._lines.rate:
            load = float(self._lines.transform.busy @ self._lines.transform.u)
            errors += _LOAD_ROUNDINGS * EPS * load / (1 - load)
        return Estimate(values, -tilts * t, errors)

    def _summed(
        self, t: Array, kind: Kind, tilt: float, found: Singularities, horizon: float
    ) -> tuple[Array, Array]:
        """The tilted values and their errors."""
        lines, unit = self._lines, self._lines.unit
        # Any rate would do. With this one the terms neither pile up nor bend sharply.
        fading = max(4 / horizon, 1 / math.sqrt(horizon * unit))
        jumps, slopes = (found.rises, 0 * found.rises) if kind == "density" else found[1:]
        sign = -1 if kind == "tail" else 1
        alpha, beta = sign * jumps, sign * (slopes + (fading + tilt) * jumps)

        def remainder(line: Line) -> Array:
            s, both = lines.at(line, tilt)
            tail, law = both[self._served]
            F = tail if kind == "tail" else law / s if kind == "cdf" else self.beyond_zero - s * tail
            times, pole = found.times / unit, 1 / (s + tilt + fading)
            for weights, factor in (
                (alpha, pole),
                (beta, pole**2),
                (found.masses * (times > 0), kind == "density"),
            ):
                if np.any(factor) and weights.any():
                    F = F - line.of_atoms(times, weights, 0.0) * factor
            return F / unit

        known = np.zeros(len(t))
        for i, x in enumerate(t if len(alpha) else ()):
            since = x - found.times
            passed = since >= -SAME_TIME * (x + self._parts.shift)
            known[i] = (alpha[passed] + beta[passed] * since[passed]) @ np.exp(-fading * since[passed])
        values, errors, pending = np.zeros(len(t)), np.full(len(t), np.inf), np.arange(len(t))
        # A density may vanish, so its error is weighed against the tail's mean slope as well.
        floor = self._summed(t, "tail", tilt, found, horizon)[0] / t if kind == "density" else 0 * t
        for damping, wider in _EFFORTS:
            sums, relative = invert(
                remainder,
                t[pending] / unit,
                Effort(damping, wider, lines.most_terms),
                target=TARGET,
                frequency=lines.frequency,
                known=known[pending],
                floor=floor[pending],
            )
            better = relative < errors[pending]
            values[pending[better]], errors[pending[better]] = sums[better], relative[better]
            if not len(pending := pending[errors[pending] > TOLERANCE / 3]):
                break
        return values, np.where(np.isfinite(errors), errors * np.maximum(np.abs(values), floor), np.inf)
