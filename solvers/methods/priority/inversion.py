"""One type's tail, density and distribution function at given times: which tilt, breaks and series serve each."""

import math
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from solvers.core.tolerances import SAME_TIME
from solvers.distributions.totals import atoms_of
from solvers.linalg.dense import EPS, Array
from solvers.linalg.inversion import Line
from solvers.linalg.series import of_constant
from solvers.methods.priority import breaks
from solvers.methods.priority.lines import Harmonics, Lines
from solvers.methods.priority.ripples import UNSEEN
from solvers.methods.priority.series import BreakTerms, Series
from solvers.methods.priority.singularities import Singularities
from solvers.methods.priority.tilting import (
    DENSITY_SLACK,
    LOG_UNDERFLOW,
    TOLERANCE,
    Estimate,
    Kind,
    Tilting,
    above_rounding,
    combined,
)
from solvers.methods.priority.undelayed import Undelayed

# What a series gives: one of a law's functions, or the tail's second term in `undelayed`.
Inverted = Kind | Literal["delayed"]
# Breaks are listed up to this multiple of the latest time in an octave.
_HORIZON = 1.5
# The tilts of a small distribution function, in units of 1 / t.
_DOWNWARD = -(2.0 ** np.arange(0.25, 11.25, 0.25))
# The transform may underflow long before a distribution function does, so one below 1e-30 may be given as 0.
_LOG_SMALLEST_CDF = -69.0
# Series that are kept, as a quantile's search asks for the same again.
_KEPT_SERIES = 12
# A heavy tail has an absolute error of so many roundings of the load, over 1 - load, which every series shares.
_LOAD_ROUNDINGS = 2


class Inversion:
    """Of a type's wait, or with `served` its sojourn, less the shift. It is 0 with the probability `at_zero`."""

    def __init__(self, lines: Lines, served: bool) -> None:
        transform = lines.transform
        self._lines, self._served, self._parts = lines, int(served), transform.parts[served]
        self.singularities = Singularities(transform, self._parts)
        self._undelayed = Undelayed(transform, self._parts) if transform.split[served] else None
        self._downwards: dict[float, Tilting] = {}
        self._series = lru_cache(_KEPT_SERIES)(self._new_series)
        u, shift = transform.passage.u, self._parts.passage_shift
        self.at_zero = self.beyond_zero = 0.0
        for D, constant, rest in self._parts.arrivals:
            alone = transform.idle @ D
            chance = atoms_of(rest).at_zero() * atoms_of(self._parts.after).at_zero()
            chance *= constant <= shift * (1 + SAME_TIME)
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
    def lower_end(self) -> float:
        """A time below which the delay has no mass."""
        arrivals, after, _, shift = self._parts
        return min(a.constant - shift + a.rest.lower_end() for a in arrivals) + after.lower_end()

    def density_at_zero(self) -> float:
        """NaN where it is not known."""
        arrivals, after, _, shift = self._parts
        for laws in [breaks.laws_in(a.rest) + breaks.laws_in(after) for a in arrivals if a.constant == shift]:
            if any(law._density(np.zeros(1))[0] == math.inf for law in laws):
                return math.inf if len(laws) == 1 else math.nan
        found = self.singularities.up_to(SAME_TIME * self._lines.unit, 0.0)
        return float(found.jumps[1].sum()) if found else math.nan

    @cached_property
    def tilting(self) -> Tilting:
        return Tilting(self._lines.tilted[self._served, 0], self._lines.tilts, self._lines.rate)

    @cached_property
    def _delayed_tilting(self) -> Tilting:
        return Tilting(self._lines.tilted[self._served, 2], self._lines.tilts, self._lines.rate)

    def _tilting(self, kind: Inverted, octave: float) -> Tilting:
        if kind != "cdf":
            return self._delayed_tilting if kind == "delayed" else self.tilting
        if octave not in self._downwards:
            grid = _DOWNWARD / (2**octave * self._lines.unit)
            transforms = above_rounding(self._lines.transform.at(-grid + 0j)[self._served, 1], grid)
            self._downwards[octave] = Tilting(transforms[::-1], grid[::-1], 0.0)
        return self._downwards[octave]

    def estimate(self, t: Array, kind: Kind, scale: Array) -> Estimate:
        """`Delay.estimate` at positive times."""
        if kind == "tail" and self._undelayed:
            known = self._undelayed.tail(t)
            scale = np.maximum(scale, np.log(known.values) + known.logs)
            return combined([(1, known), (1, self._inverted(t, "delayed", scale))])
        return self._inverted(t, kind, scale)

    def _inverted(self, t: Array, kind: Inverted, scale: Array) -> Estimate:
        lines, octaves = self._lines, np.ceil(np.log2(t / self._lines.unit))
        tilts, bounds = np.zeros((2, len(t)))
        for octave in np.unique(octaves):
            tilting = self._tilting(kind, octave)
            chosen = octaves == octave
            tilts[chosen], bounds[chosen] = tilting.best(t[chosen]), tilting.log_bound(t[chosen])
        # Without a tilt no bound is known, and the value may be as small as a series can give.
        rough = bounds - np.log(t) if lines.rate and kind != "cdf" else -UNSEEN / 2
        singular = self.singularities.log_bound(t) > np.minimum(rough, 0) - UNSEEN
        values, errors = np.zeros(len(t)), np.full(len(t), np.inf)
        absolute = self._absolute_error if kind in ("tail", "delayed") else 0.0
        floor = np.maximum(np.exp(np.minimum(scale + tilts * t, -LOG_UNDERFLOW / 2)), absolute / TOLERANCE)
        groups = np.column_stack([octaves, tilts, singular])
        for group in np.unique(groups, axis=0):
            (octave, tilt, listed), chosen = group.tolist(), (groups == group).all(axis=1)
            if kind == "density":
                # A density may vanish before the tail does.
                least = floor[chosen] * t[chosen] + self._absolute_error / TOLERANCE
                tail, _ = self._summed(t[chosen], "tail", octave, tilt, bool(listed), least)
                floor[chosen] = np.maximum(floor[chosen], tail / t[chosen])
            values[chosen], errors[chosen] = self._summed(
                t[chosen], kind, octave, tilt, bool(listed), floor[chosen]
            )
        if kind == "cdf":
            negligible = (bounds < _LOG_SMALLEST_CDF) & ~(errors <= TOLERANCE * values)
            values[negligible] = errors[negligible] = 0
        return Estimate(values, -tilts * t, errors + absolute)

    @property
    def _absolute_error(self) -> float:
        load = float(self._lines.transform.busy @ self._lines.transform.u)
        return 0.0 if self._lines.rate else _LOAD_ROUNDINGS * EPS * load / (1 - load)

    def _summed(
        self, t: Array, kind: Inverted, octave: float, tilt: float, singular: bool, floor: Array
    ) -> tuple[Array, Array]:
        """The tilted values and their errors, which are weighed against the larger of the value and `floor`."""
        # Far out a list of kinks is costly, and is made only if the harmonics do not converge without it.
        optional = singular and self._lines.only_lattice(2**octave) and not self.singularities.has_atoms
        values, errors, pending = np.zeros(len(t)), np.full(len(t), np.inf), np.ones(len(t), dtype=bool)
        for listed in (False, True) if optional else (singular,):
            if pending.any() and (series := self._series(kind, octave, tilt, listed)):
                values[pending], errors[pending] = series.at(t[pending], floor[pending])
                pending = ~(errors <= TOLERANCE * series.slack * np.maximum(values, floor))
        return values, errors

    def _new_series(self, kind: Inverted, octave: float, tilt: float, listed: bool) -> Series | None:
        lines, has_atoms = self._lines, self.singularities.has_atoms
        horizon = _HORIZON * 2**octave * lines.unit
        found = self.singularities.up_to(horizon, tilt) if listed else breaks.NONE
        if not found and has_atoms:
            # On an atom that is not listed a series would converge, but to the middle of the jump.
            return None
        if found and listed and kind == "delayed" and self._undelayed:
            found = self._undelayed.taken_from(found, horizon, tilt)

        def transform(line: Line, harmonics: Harmonics) -> tuple[Array, Array]:
            s, both = lines.at(line, tilt, harmonics)
            tail, law, delayed = both[self._served]
            if kind == "density":
                return s, self.beyond_zero - s * tail
            return s, law / s if kind == "cdf" else delayed if kind == "delayed" else tail

        shape = "tail" if kind == "delayed" else kind
        terms = BreakTerms(found or breaks.NONE, shape, tilt, horizon, lines, self._parts.shift)
        return Series(lines, transform, terms, DENSITY_SLACK if kind == "density" else 1, 2**octave)
