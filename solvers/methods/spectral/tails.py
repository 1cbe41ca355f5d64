"""What the tail strategies of `methods.workload` need, from the closed forms."""

import math
from typing import NamedTuple, NoReturn

import numpy as np

from solvers.core.lazy import cached_property
from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.totals import Total, atoms_of
from solvers.errors import TRY_AUTO, UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.inversion import Effort, Line
from solvers.methods.spectral.poles import Poles, residues
from solvers.methods.spectral.workload import SpectralWorkload
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.tail.pole import Pole
from solvers.methods.workload.tail.series import FourierSeries, Kind
from solvers.methods.workload.tail.transform import WorkloadTransform

# Nearer than this to a pole of the work, relative to the rate, the residue has lost half its digits.
_LEAST_GAP = 1e-8
# The estimated relative error that is accepted in the asymptote's weight, and the one that a series aims at.
_WEIGHT_TOLERANCE, _TARGET = 1e-7, 3e-9
# Where the poles' terms are so many times exp(-σ t), as a logarithm, the rest is below their rounding.
_POLES_ALONE = 45.0
_DAMPING = 12
# A banded system costs so many times its count of operations.
_BANDED_COST = 30


class SpectralCache(WorkloadCache):
    """There is no matrix X here, so no lattice and no phases. `modes` are the slight poles, summed by hand."""

    solved: SpectralWorkload  # type: ignore[assignment]
    lattice = small_form = None

    def __init__(self, workload: SpectralWorkload) -> None:
        self.solved = self.workload = workload  # type: ignore[assignment]

    @cached_property
    def pole(self) -> Pole:
        boundary, rate = self.solved.boundary, self.solved.rate
        gap = self.solved.limit / rate - 1 if rate else 0.0
        if not gap > _LEAST_GAP:
            return Pole(rate, None, 0.0, False, gap)
        with np.errstate(all="ignore"):
            _, weights, errors = residues(
                boundary, np.zeros((len(boundary.form.classes), 1)), np.array([rate])
            )
        known = (errors[0] < _WEIGHT_TOLERANCE * boundary.columns.dot(weights[0])).all()
        return Pole(rate, weights[0] if known else None, 0.0, False, gap)

    @cached_property
    def density_at_zero(self) -> Array:
        workload = self.solved
        bringing = workload.form.by_group([np.array(1 - atoms.at_zero()) for atoms in self.atoms])
        density = bringing.dot(workload.transforms.arriving) + workload.transforms.leaving
        return density[workload.boundary.modes.seen]

    @cached_property
    def transform(self) -> "_Lines":
        return _Lines(self.workload, self.pole, self.atoms)

    @cached_property
    def modes(self) -> "_SlightPoles | None":  # type: ignore[override]
        return _SlightPoles(self) if len(self.solved.slight_poles[0].rates) else None

    @cached_property
    def phases(self) -> NoReturn:
        raise UnsupportedError(TRY_AUTO)


class _Lines(WorkloadTransform):
    """The transforms on the lines that the inversion uses."""

    _workload: SpectralWorkload  # type: ignore[assignment]

    def _set_up(self) -> tuple[int, int]:
        workload = self._workload
        transforms, modes = workload.transforms, workload.boundary.modes
        arriving = [stream.rate * transforms.arriving[stream.group] for stream in workload.form.streams]
        self._leaving = np.array([-transforms.leaving, *arriving])[:, modes.seen]
        return _BANDED_COST * transforms.operations, len(modes.seen)

    def peak_rates(self) -> list[float]:
        form = self._workload.form
        return [stream.rate * form.sizes[stream.group] for stream in form.streams]

    def ripple_kept(self, job: int, z: complex, gains: list[float]) -> float:
        """As if all the sources of the job's class were on, and a burst lasted only while they are."""
        form = self._workload.form
        own = form.streams[job]
        leaving = form.classes[own.group].b if own.group < len(form.classes) else 0.0
        for stream, gain in zip(form.streams, gains, strict=True):
            if stream.group == own.group:
                leaving += stream.rate * (1 if stream is own else 1 - gain)
        return own.rate * gains[job] / abs(leaving + z / form.sizes[own.group])

    def _solved(self, s: Array, tilt: float) -> Array:
        return self._workload.transforms.at(s, heavy_tailed=not self._rate)


class _SlightPoles(NamedTuple):
    cache: SpectralCache

    def tail(self, column: Array, rest: Total) -> "DeflatedSeries":
        return DeflatedSeries(self.cache, column, rest, *self.cache.solved.slight_poles)


class DeflatedSeries(FourierSeries):
    """The series with some poles taken out of the transform, and so with a steeper tilt."""

    def __init__(self, cache: SpectralCache, column: Array, rest: Total, poles: Poles, tilt: float) -> None:
        super().__init__(cache, column, rest, atoms_of(rest), math.inf)
        self.rate, self._rate, self._poles = cache.pole.rate, tilt, poles.rates
        added, counts = (
            1 + rest.transform(poles.rates),
            np.linalg.solve(cache.solved.boundary.columns.T, column),
        )
        self._weights, self._errors = (
            poles.weights.dot(column) * added,
            poles.errors.dot(np.abs(counts)) * added,
        )

    def scaled(self, t: Array, density: bool) -> tuple[Array, Array]:
        """exp(rate · t) times the tail or the density, and the relative errors."""
        terms = self._terms(t, self.rate, density)
        values, errors, steeper = terms.dot(self._weights), np.zeros(len(t)), (self._rate - self.rate) * t
        near = ~(
            np.log(np.abs(values) + terms.dot(self._errors)) + steeper
            > _POLES_ALONE + density * math.log(self._rate)
        )
        if near.any():
            effort = Effort(_DAMPING, 0, self._cache.transform.most_terms)
            tilted, errors[near] = self.invert(t[near], "density" if density else "tail", effort, _TARGET)
            values[near] = tilted * np.exp(-steeper[near])
        # A value that has underflowed has no digits, but is still known to be tiny.
        values[np.abs(values) < UNDERFLOW] = UNDERFLOW
        return values, np.fmin(errors + (terms.dot(self._errors) + UNDERFLOW) / np.abs(values), np.inf)

    def quantile(self, log_p: float, tolerance: float) -> None:
        """There is no shorter way to it than the search."""

    def _terms(self, t: Array, tilt: float, density: bool) -> Array:
        return np.exp(t[:, None] * (tilt - self._poles)) * (self._poles if density else 1)

    def _transform(self, line: Line, kind: Kind) -> Array:
        weights = self._weights * self._poles if kind == "density" else self._weights
        return super()._transform(line, kind) - (
            1 / (line.nodes()[:, None] + (self._poles - self._rate))
        ).dot(weights)

    def _known(self, t: Array, kind: Kind) -> Array:
        return super()._known(t, kind) + self._terms(t, self._rate, kind == "density").dot(self._weights)
