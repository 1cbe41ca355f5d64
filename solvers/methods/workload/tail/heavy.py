"""The far tail of a heavy-tailed workload, by the Fourier integral of its transform.

Such a tail cannot be tilted flat, so its error is an absolute one, and a Fourier series magnifies that by its damping.
The integral does not, and by Filon's rule one set of values serves all times. It is cut off by a smooth window,
which amounts to smoothing the tail over a short time. Two windows must agree.

Each eigenvalue δ of Q + Σ D_k (B_k*(s) - 1), with its right eigenvector r, makes V(s) M(s) = s y the scalar equation
V(s) r = s y r / (s + δ). Near s = 0 and load 1 the terms of first order in s + δ cancel to (1 - load) s, so they are
taken out in closed form (derived here).
"""

import math

import numpy as np

from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.filon import FourierPanels, octaves
from solvers.distributions.totals import Duration, Total, atoms_of
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, largest
from solvers.linalg.modes import MOST_STATES, Modes
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.workload import Workload

# The line lies right of the axis by 1 / (this times the time first asked about), and serves up to the second over that.
_REACH, _BEYOND_REACH = 1e5, 3
# The window erfc(12 (ω / top - 1/2)) / 2 falls from 1 to 0 within rounding, and smooths the tail over 150 / top. The
# second has half the top, which for a time t is at least the first multiple of 1 / t, and is chosen as the second.
_STEEPNESS, _LEAST_TOP, _TOP = 12, 600, 2000
# Before so many mean jobs, the windows would have to reach so far that the series is the quicker.
_FIRST = 10
# The series solves with the arrivals' generator as it is, whose rounding moves the tail by up to 1e-14 for each jump.
# Within the second number of load 1, it does so by as much more as the load is nearer.
_SERIES_JUMPS, _NEARLY_FULL = 1e5, 0.1
# The panels that resolve both windows, and the most in all: about a second.
_WINDOW_PANELS, _MOST_PANELS = 16, 600
# The top is also this many times the frequency of any ripple, which both windows then pass.
_ABOVE_RIPPLE = 16
# The rule's estimate of its error leaves out the part of the transforms' rounding that is smooth.
_MARGIN = 5
# Below this |s| times the mean work, the transform less its linear term is computed for itself.
_SMALL = 0.5


def heavy_tail_of(cache: WorkloadCache, column: Array, rest: Total) -> "HeavyTail | None":
    """None unless the tail is heavy, and the chain small and with no very rare state."""
    workload = cache.solved
    fits = isinstance(workload, Workload) and workload.well_scaled and len(workload.u) <= MOST_STATES
    return HeavyTail(cache, column, rest) if fits and not cache.pole.rate else None


class HeavyTail:
    """P(V + rest > t, state) · column."""

    def __init__(self, cache: WorkloadCache, column: Array, rest: Total) -> None:
        self._cache, workload, u = cache, cache.workload, cache.workload.u
        self._workload, self._rest, self._column = workload, rest, column / u
        self._phases, self._idle = u * u, workload.idle * u
        self._jobs = np.array([D for D, _ in workload.jobs]) * u / u[:, None]
        self._Q = workload.generator * u / u[:, None]
        self._top, self._damping, self._failed = 0.0, math.inf, False
        # On a jump both windows would give the midpoint, and agree.
        atoms = atoms_of(rest)
        self._first = (
            math.inf if atoms.unlisted else max(2 * atoms.values.max(initial=0), _FIRST * workload.longest)
        )

    def beats_series(self, t: Array) -> Array:
        """Where the integral is at hand already, or where the series has an error that it cannot see."""
        most = _SERIES_JUMPS * min((1 - self._workload.utilization) / _NEARLY_FULL, 1)
        return (t * self._top >= _LEAST_TOP) | (t * largest(self._Q.diagonal()) > most)

    def at(self, t: float) -> tuple[float, float]:
        """The tail and its relative error, which is infinite where the integral does not serve."""
        transform = self._cache.transform
        if self._failed or t < self._first or transform.absolute_error(np.array(t)):
            return 0.0, math.inf
        ripple = self._cache.ripples.frequency(t)
        if self._top < max(_LEAST_TOP / t, _ABOVE_RIPPLE * ripple) or self._damping * t > _BEYOND_REACH:
            try:
                self._sample(t, ripple)
            except (ConvergenceError, np.linalg.LinAlgError):
                self._failed = True
                return 0.0, math.inf
        (value, error), (rough, _) = (
            self._panels.integral(values, -t / math.pi) for values in self._windowed
        )
        return value * math.exp(self._damping * t) / math.pi, (_MARGIN * error + abs(value - rough)) / (
            abs(value) + UNDERFLOW
        )

    def _sample(self, t: float, ripple: float) -> None:
        from scipy.special import erfc

        top = max(self._top, _TOP / t, _ABOVE_RIPPLE * ripple, 1 / self._workload.longest)
        damping = min(self._damping, 1 / (_REACH * t))
        edges = np.union1d(octaves(damping, top), top * np.arange(_WINDOW_PANELS) / _WINDOW_PANELS)
        panels = FourierPanels(lambda x: (self._transform(damping + 1j * x), x * 0), edges, _MOST_PANELS)
        self._windowed = [
            panels.samples[0] * erfc(_STEEPNESS * (k * panels.nodes / top - 0.5)) / 2 for k in (1, 2)
        ]
        self._panels, self._top, self._damping = panels, top, damping

    def _transform(self, s: Array) -> Array:
        workload, spare = self._workload, (1 - self._workload.utilization) * s[:, None]
        values, curved = np.transpose([_transforms(work, s) for _, work in workload.jobs], (1, 2, 0))
        modes = Modes(self._Q, self._phases, np.tensordot(values, self._jobs, 1))
        own = curved.dot(self._jobs.sum(axis=2) @ self._phases)[:, None]
        bursts, sizes = modes.second_order()
        # Of the two forms of s + δ - (1 - load) s, the one with the smaller terms has the smaller rounding error.
        better = np.abs(own) + sizes < np.abs(modes.values)
        curvature = np.where(better, own + bursts, modes.values + workload.utilization * s[:, None])
        numerator = modes.small_means() * curvature / s[:, None] - self._idle @ modes.offsets
        weights = modes.in_basis(np.broadcast_to(self._column[:, None], (len(s), len(self._Q), 1)))[..., 0]
        tail = (numerator / (spare + curvature) * weights).sum(axis=1)
        if not self._rest.parts:
            return tail
        added = self._rest.transform(-s)
        return tail * (1 + added) - self._phases @ self._column * added / s


def _transforms(work: Duration, s: Array) -> Array:
    """E[exp(-s L)] - 1, and the same less its linear term."""
    linear = -s * work.series(1)[1]
    both, small = np.zeros((2, len(s)), dtype=complex), np.abs(linear) < _SMALL
    if small.any():
        both[:, small] = work.transform_less_mean(-s[small]) + np.outer([1, 0], linear[small])
    if not small.all():
        both[:, ~small] = work.transform(-s[~small]) - np.outer([0, 1], linear[~small])
    return both
