"""The tail, density and cdf of the workload V plus an independent time A, by inverting their transforms.

exp(θ t) times the tail is nearly flat, so inverting that keeps the relative accuracy at any depth (Choudhury and
Whitt, INFORMS Journal on Computing 9, 1997). A Fourier series converges slowly at a jump or a kink, so these are taken
out of the transform and added back in closed form (derived here):

- Those who find the server idle wait for A alone. That term is A's own tail, or for a sum the steps at its atoms.
- V's density starts at v(0), and drops by y D P(B = b) at each atom b of a job's work. So the tail has a kink at each
  such b plus each atom of A. A ramp (t - b) exp(-fade (t - b)), with the transform exp(-s b) / (s + fade)², has the same.
"""

import math
from functools import cached_property, partial
from typing import Literal

import numpy as np

from solvers.core.tolerances import SAME_TIME
from solvers.distributions.atoms import Atoms
from solvers.distributions.totals import Total
from solvers.linalg import inversion
from solvers.linalg.bands import invert_in_bands
from solvers.linalg.dense import EPS, Array
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.tail.transform import on_nodes

Kind = Literal["tail", "density", "cdf"]
# exp overflows a little above this.
_LARGEST_LOG = 700.0
# A density's error is weighed against the tail's slope, for which two digits of the tail serve.
_SLOPE_ERROR = 1e-2
# With more kinks than this, what is left of them moves a series at random.
_MANY_KINKS = 8
# Within the first relative distance of a kink the bend is negligible, and beyond the second a long series shows it.
_ON_KINK, _RESOLVED_KINK = 1e-9, 1e-3
_ENTRIES_AT_ONCE = 1_000_000


class FourierSeries:
    """`residue` is the limit of exp(θ t) times the tail, or inf if that is not known."""

    def __init__(
        self, cache: WorkloadCache, column: Array, rest: Total, atoms: Atoms, residue: float
    ) -> None:
        self._cache, self._column, self._rest, self._atoms, self._residue = (
            cache,
            column,
            rest,
            atoms,
            residue,
        )
        self._own, self._rate = rest.single_law(), cache.pole.rate
        self._busy, self._idle = float(cache.workload.busy @ column), float(cache.workload.idle @ column)
        # The mass of those who find the server idle, where their law is not known in closed form.
        self._unknown = 0.0 if self._own or (atoms.is_whole_law() and not atoms.unlisted) else self._idle
        self._kept: dict[tuple[inversion.Line, Kind], Array] = {}

    def invert(self, t: Array, kind: Kind, effort: inversion.Effort, target: float) -> tuple[Array, Array]:
        """The cdf, or exp(θ t) times the tail or the density; and the relative errors."""
        floor = np.zeros(len(t))
        with np.errstate(all="ignore"):
            if kind == "density":
                slope = self._rate or 1 / (t + self._cache.workload.longest)
                floor = self.invert(t, "tail", effort, _SLOPE_ERROR)[0] * slope
            values, errors = inversion.invert(
                lambda line: self._transform(line, kind),
                t,
                effort,
                target=target,
                frequency=self._cache.ripples.frequency,
                known=self._known(t, kind),
                floor=floor,
                guess=self._residue if kind == "tail" else math.inf,
                irregular=(self._ramps.count > _MANY_KINKS if self._ramps else False)
                or (effort.wider > 0 and not self._rate),
                beside_kink=self._beside_kink,
                stepped=self._cache.ripples.is_stepped,
            )
            return values, self._with_unseen(errors, values, t, kind)

    def tail_in_bands(self, t: Array, most_terms: int, target: float) -> tuple[Array, Array]:
        """As `invert`, for a tail on or beside a kink."""
        transform = partial(self._transform, kind="tail")
        found = [
            invert_in_bands(transform, x, known, target, self._cache.ripples.frequency(x), most_terms)
            for x, known in zip(t.tolist(), self._known(t, "tail").tolist(), strict=True)
        ]
        values, errors = np.array(found).T
        return values, self._with_unseen(errors, values, t, "tail")

    def _with_unseen(self, errors: Array, values: Array, t: Array, kind: Kind) -> Array:
        """The errors, and those that no comparison of two sums shows."""
        tilt = self._tilt(kind)
        errors = errors + self._cache.pole.error * tilt * t
        if (
            kind != "density"
            and (unseen := self._cache.transform.absolute_error(t) + self._unlisted(t)).any()
        ):
            errors += np.exp(np.log(unseen) + tilt * t) / np.abs(values)
        return np.fmin(errors, np.inf)

    def _beside_kink(self, t: Array) -> Array:
        """Which times lie just off an atom of A plus a whole number of equal jobs."""
        jobs, shifts = self._cache.transform.drops(self._column)[0], self._atoms.values
        jobs, x = jobs[jobs > 0][:_MANY_KINKS], t[:, None, None] - shifts[:_MANY_KINKS, None]
        off = np.abs(x - np.round(x / jobs) * jobs).min(axis=(1, 2), initial=np.inf) / t
        return (_ON_KINK < off) & (off < _RESOLVED_KINK)

    def _tilt(self, kind: Kind) -> float:
        return 0.0 if kind == "cdf" else self._rate

    def _unlisted(self, t: Array) -> Array:
        """The size of a jump at t that is not taken out. On it every series gives the midpoint, and they all agree."""
        return (t >= self._atoms.exact_to) * (self._unknown * self._atoms.unlisted)

    @cached_property
    def _ramps(self) -> "_Ramps | None":
        at, drops = self._cache.transform.drops(self._column)
        if not (len(self._atoms.values) and (len(at) or self._atoms.values[-1])):
            return None
        # Ramps that outlived their atoms would swamp the faint far tail that a rare, slow job leaves. And
        # at a low load, where the tail drops by far in one service, they must fade as soon, or their rounding hides it.
        fade = self._rate + max(1 / (self._cache.transform.atom_scale or self._atoms.values[-1]), self._rate)
        return _Ramps(at, drops, float(self._cache.density_at_zero @ self._column), fade)

    def _transform(self, line: inversion.Line, kind: Kind) -> Array:
        """That of the function less its known part."""
        if (line, kind) in self._kept:
            return self._kept[line, kind]
        tilt, atoms = self._tilt(kind), self._atoms
        s, tails, densities = self._cache.transform.rows(line, tilt)
        F = (tails if kind == "tail" else densities).dot(self._column)
        listed: Array | float = 1.0
        if self._rest.parts:
            added = on_nodes(self._rest, atoms, s)
            listed = line.of_atoms(atoms.values, atoms.masses, tilt) if self._unknown or self._ramps else 0.0
            F = F * (1 + added) - self._busy * added / s if kind == "tail" else F * (1 + added)
            if self._unknown:
                unlisted = 1 + added - listed
                F += self._unknown * ((1 - atoms.masses.sum() - unlisted) / s if kind == "tail" else unlisted)
        if self._ramps:
            ramps = listed * self._ramps.transform(line, s, tilt)
            F = F - ramps if kind == "tail" else F + s * ramps
        self._kept[line, kind] = F / s if kind == "cdf" else F
        return self._kept[line, kind]

    def _known(self, t: Array, kind: Kind) -> Array:
        tilt, (values, masses, *_) = self._tilt(kind), self._atoms
        known = np.zeros(len(t))
        if self._rest.parts or kind == "cdf":
            value, log = self._alone(t, kind)
            known += self._idle * np.exp(np.log(value) + log + tilt * t)
        if self._ramps:
            count = values.searchsorted(t.max() * (1 + SAME_TIME), side="right")
            values, step = values[:count], _ENTRIES_AT_ONCE // max(count, 1) + 1
            masses = np.exp(np.log(masses[:count]) + tilt * values)
            for i in range(0, len(t), step):
                ramps = self._ramps.at(t[i : i + step, None], values, tilt, kind == "density") @ masses
                known[i : i + step] += ramps if kind == "tail" else -ramps
        return known

    def _alone(self, t: Array, kind: Kind) -> tuple[Array, Array | float]:
        """The function of A alone, as a scaled number; or of its listed atoms, if it is no single law."""
        if own := self._own:
            return own._tail(t) if kind == "tail" else ((own._cdf if kind == "cdf" else own._density)(t), 0.0)
        below, beyond = self._steps
        passed = self._atoms.values.searchsorted(t, side="right")
        return {"tail": beyond, "cdf": below}[kind][passed] if kind != "density" else 0 * t, 0.0

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        masses = self._atoms.masses
        return np.append(0, masses.cumsum()), np.append(masses[::-1].cumsum()[::-1], 0)


class _Ramps:
    """K(x) = Σ drops · r(x - at) - start · r(x), for the ramp r(x) = x exp(-fade · x) on x ≥ 0."""

    def __init__(self, at: Array, drops: Array, start: float, fade: float) -> None:
        kept = fade * at < _LARGEST_LOG + math.log(EPS)
        self._at, self._sizes, self._fade = np.append(0, at[kept]), np.append(-start, drops[kept]), fade
        self.count = len(self._at)
        # From at[j] to the next atom, exp(fade · x) K(x) is a straight line with these slopes and first values.
        self._slopes = (self._sizes * np.exp(fade * self._at)).cumsum()
        self._heights = np.append(0, (self._slopes[:-1] * np.diff(self._at)).cumsum())

    def transform(self, line: inversion.Line, s: Array, tilt: float) -> Array:
        return line.of_atoms(self._at, self._sizes, tilt) / (s + self._fade) ** 2

    def at(self, t: Array, shifts: Array, tilt: float, slope: bool) -> Array:
        """exp(tilt · x) K(x) at x = t - shifts, or the same with the slope of K."""
        j = self._at.searchsorted(t * (1 + SAME_TIME) - shifts, side="right") - 1
        x = np.maximum(t - shifts, 0)
        heights = self._heights[j] + self._slopes[j] * (x - self._at[j])
        values = self._slopes[j] - self._fade * heights if slope else heights
        return np.where(j >= 0, values * np.exp((tilt - self._fade) * x), 0)
