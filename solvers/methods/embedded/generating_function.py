"""The generating function of the number in the system, with unlimited room.

N ← max(N - c, 0) + the arrivals in a service gives, for the rows by state Y(z) of the number waiting and Q(z) of N,

    Y(z) (z^c I - A(z)) = b(z) = Σ_{j < c} q_j (z^c - z^j),    Q(z) = Y(z) A(z),    A(z) = E[exp(D(z) B)].

Each eigenvalue δ of D(z) = Σ D_k z^k makes this a scalar equation, which needs only the service's transform at δ. Near
z = 1 and load 1 the terms of first order in w = z - 1 cancel to c (1 - load) w, so they are taken out in closed form.
"""

from typing import NamedTuple

import numpy as np

from solvers.linalg.dense import Array
from solvers.linalg.modes import Modes, times
from solvers.methods.embedded.form import UnlimitedQueue, at_idle_server

# Below this |δ| E[B], the transform less its linear term is computed for itself.
_SMALL = 0.5


class Tails(NamedTuple):
    """T(z) = Σ P(X > n) z^n at some points. The arrivals in a time u add Σ `amplitudes` (exp(`rates` u) - 1) to it.

    T may have narrow peaks where some δ comes near the largest one. `peaks` is analytic, and shows them from afar.
    """

    values: Array
    peaks: Array
    amplitudes: Array
    rates: Array

    def after(self, u: float) -> Array:
        return self.values + (self.amplitudes * np.expm1(self.rates * u)).sum(axis=-1) if u else self.values


class _Terms(NamedTuple):
    """For each eigenvalue: E[exp(δ B)] - 1, z^c - E[exp(δ B)], and the latter less c (1 - load) w."""

    transform: Array
    denominator: Array
    curvature: Array


class GeneratingFunction:
    """`boundary[j]` is the row q_j = P(N = j, state) for j < c."""

    def __init__(self, form: UnlimitedQueue, boundary: Array) -> None:
        self._form, self._boundary = form, boundary
        self._D, self._phases = form.arrivals.D, form.arrivals.phases

    def margin(self, w: float) -> float:
        """z^c - E[exp(δ B)] for the largest δ at a real z. It is positive from 1 to the first singularity."""
        point = np.array([w], dtype=complex)
        powers = _Powers.of(point, max(len(self._D), self._form.servers + 1))
        modes = self._modes(powers)
        if (top := modes.values[0].real).max() >= self._form.service.decay_rate():
            return -np.inf
        return float(self._terms(point, powers, modes).denominator[0, top.argmax()].real)

    def tails(self, w: Array, columns: Array, waiting: bool, share: float) -> Tails:
        """X is N or the number waiting, plus i with the weights columns[i]; of these each counts with `share`."""
        # Keeping each customer with probability p puts 1 + p (z - 1) in the place of z.
        c, q, kept = self._form.servers, self._boundary, share * w
        powers = _Powers.of(kept, max(len(self._D), c + 1))
        modes = self._modes(powers)
        transform, denominator, curvature = self._terms(kept, powers, modes)
        b = (powers.less_one[:, c, None] - powers.less_one[:, :c]) @ q
        b_curvature = (powers.less_linear[:, c, None] - powers.less_linear[:, :c]) @ q.sum(axis=1)
        # This is (π (z^c I - A(z)) - b(z)) r.
        numerator = modes.small_means() * (curvature - b_curvature[:, None])
        numerator -= times(b, modes.offsets)
        ahead = powers.less_one[:, : len(columns)]
        weights = modes.in_basis(((1 + ahead) @ columns)[..., None])[..., 0] / denominator / w[:, None]
        amplitudes = times(b, modes.vectors) * weights
        terms = (0 if waiting else amplitudes * transform) - numerator * weights
        # The real part of δ E[B] is below c log |z| as far as the first singularity.
        largest = c * np.log1p(share * (np.abs(1 + w) - 1).clip(0))
        distances = 1 + largest[:, None] - modes.values * self._form.service.mean()
        left = (columns - at_idle_server(columns, self._form.service)) @ q[0]
        values = ahead @ (columns @ self._phases - left) / w + terms.sum(axis=1)
        return Tails(values, 1 / distances.prod(axis=1), amplitudes, modes.values)

    def _modes(self, powers: "_Powers") -> Modes:
        changes = np.tensordot(powers.less_one[:, : len(self._D)], self._D, 1)
        return Modes(self._D.sum(axis=0), self._phases, changes)

    def _terms(self, w: Array, powers: "_Powers", modes: Modes) -> _Terms:
        service, c = self._form.service, self._form.servers
        mean, drift = service.mean(), (c * (1 - self._form.load) * w)[:, None]
        values = modes.values
        if not service.decay_rate():
            values = values - values.real.clip(0)
        small = np.abs(values) * mean < _SMALL
        curved, transform = np.zeros_like(values), np.zeros_like(values)
        if small.any():
            curved[small] = service.transform_less_mean(values[small])
            transform[small] = curved[small] + mean * values[small]
        if not small.all():
            transform[~small] = service.transform(values[~small])
        denominator = powers.less_one[:, c, None] - transform
        # With λ the arrival rate, δ - λ w = π Σ D_k (z^k - 1 - k w) 1 + π (D(z) - D(1)) (r / π r - 1).
        linear, (bursts, spread) = powers.less_linear[:, c, None], modes.second_order()
        batches = (powers.less_linear[:, : len(self._D)] @ (self._D.sum(axis=2) @ self._phases))[:, None]
        curvature = linear - mean * (batches + bursts) - curved
        # Of the two forms, the one with the smaller terms has the smaller rounding error.
        terms = np.abs(linear) + mean * (np.abs(batches) + spread) + np.abs(curved)
        better = small & (terms < np.abs(powers.less_one[:, c, None]) + np.abs(transform))
        return _Terms(
            transform,
            np.where(better, drift + curvature, denominator),
            np.where(better, curvature, denominator - drift),
        )


class _Powers(NamedTuple):
    """z^k - 1 and z^k - 1 - k w for k = 0, 1, ..., in a row for each w = z - 1."""

    less_one: Array
    less_linear: Array

    @staticmethod
    def of(w: Array, count: int) -> "_Powers":
        def summed(terms: Array) -> Array:
            return w[:, None] * np.pad(terms[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))

        less_one = summed(np.vander(1 + w, count, increasing=True))
        return _Powers(less_one, summed(less_one))
