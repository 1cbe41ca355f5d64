"""The real poles -θ_k of the workload's transform, and their residues.

Near a zero of μ_k the tail has the term (y · v_k) v_k / (Σ_c J_c'(-θ_k) ⟨n_c⟩ - 1) · exp(-θ_k t), where ⟨n_c⟩ = v_k
n_c v_k. The first gives the asymptote. With many sources and a moderate load it stands for an overload that hardly
ever happens, and the tail reaches it only far below any probability of interest. Tilting by θ_0 then does little for
an inversion. So the poles of slight weight are summed by hand, and the rest is inverted with the steeper tilt σ of
the first poles that count (derived here).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from solvers.linalg.dense import EPS, Array
from solvers.linalg.roots import crossing
from solvers.methods.spectral.boundary import Boundary
from solvers.methods.spectral.eigenvalues import all_indices, eigenvalues, negative_zeros
from solvers.methods.spectral.eigenvectors import Eigenvectors, angles, products, tangents
from solvers.methods.spectral.form import OnOffWork
from solvers.methods.spectral.krawtchouk import RARE

# An inversion keeps nine digits of a tail that is this share of what its tilt allows.
_SLIGHT = 1e-4
# σ is found to this relative width, and then taken twice as far below.
_TILT_WIDTH = 0.01
# A step in the imaginary direction, relative to the real part, so small that its square is lost.
_COMPLEX_STEP = 1e-30
# Complex poles are ruled out at so many frequencies in a period of the longest work, up to so many in all, and with
# this margin for what lies between them.
_FREQUENCIES_PER_PERIOD, _MOST_FREQUENCIES, _MARGIN = 64, 20_000, 0.95


class Poles(NamedTuple):
    """The terms weights · exp(-rates · t), a row for each pole. `errors` are those of weights · each group's count."""

    rates: Array
    weights: Array
    errors: Array


def residues(boundary: Boundary, k: Array, rates: Array) -> Poles:
    form, system = boundary.form, boundary.system
    stepped = form.exponents(-rates * (1 + 1j * _COMPLEX_STEP))
    J, slopes = stepped.real, stepped.imag / (-rates * _COMPLEX_STEP)
    vectors, drift = Eigenvectors(system.bases, k, J), slopes[-1] - 1
    for c, sources in enumerate(form.classes):
        odds = tangents(sources, J[c]) ** 2
        drift += slopes[c] * ((sources.size - k[c]) * odds + k[c]) / (1 + odds)
    overlaps, rounding = (
        vectors.overlaps(),
        (EPS * vectors.overlaps(absolute=True) + RARE * boundary.columns[:, :1]),
    )
    idle, idle_error = products(vectors.halves(), system.solution), system.error
    if system.is_shortfall:
        idle = overlaps[-1] - boundary.loads.dot(overlaps) - idle
        idle_error += rounding[-1] + boundary.loads.dot(rounding)
    errors = idle_error * np.abs(overlaps) + (np.abs(idle) + idle_error) * rounding
    # From the products with the counts to the coordinates of the modes that customers see.
    to_seen = np.linalg.inv(boundary.columns).T
    return Poles(rates, (overlaps * (idle / drift)).T.dot(to_seen), (errors / np.abs(drift)).T)


def slight_poles(boundary: Boundary, first: float, limit: float) -> tuple[Poles, float]:
    """The poles before σ, and σ. There are none if the `first` has weight enough, or `limit` leaves no room."""
    form, k = boundary.form, all_indices(boundary.form.shape)

    def room(z: float) -> float:
        if not (z < limit and _only_real_poles(form, z)):
            return -1.0
        return (
            1.0 if _weights(form, k[:, eigenvalues(form, np.array([-z]), k) > 0], z).sum() < _SLIGHT else -1.0
        )

    none = Poles(np.zeros(0), *np.zeros((2, 0, len(boundary.columns)))), first
    if not (first and _weights(form, k[:, :1], first).item() < _SLIGHT):
        return none
    low = first
    while room(2 * low) > 0:
        low *= 2
    tilt = crossing(room, (low, math.inf), (2 * low, -math.inf), _TILT_WIDTH) * (1 - 2 * _TILT_WIDTH)
    k = k[:, eigenvalues(form, np.array([-tilt]), k) > 0]
    if not (tilt > first and k.size):
        return none
    return residues(boundary, k, negative_zeros(form, k, first / 2, tilt)), tilt


def _weights(form: OnOffWork, k: Array, z: float) -> Array:
    """(u · v_k)² at s = -z, which is about a pole's share of the tail. It is binomial in the angle between the two."""
    J, logs = form.exponents(np.array([-z])), np.zeros(k.shape[1])
    for c, sources in enumerate(form.classes):
        angle, rest = (
            angles(sources, J[c]),
            sources.size - k[c],
        )
        logs += (
            scipy.special.gammaln(sources.size + 1)
            - scipy.special.gammaln(k[c] + 1)
            - scipy.special.gammaln(rest + 1)
        )
        logs += scipy.special.xlogy(k[c], np.sin(angle) ** 2) + scipy.special.xlogy(rest, np.cos(angle) ** 2)
    return np.exp(logs)


def _only_real_poles(form: OnOffWork, tilt: float) -> bool:
    """Whether every pole to the right of -tilt is real.

    At a pole s = -z, the null vector gives Σ ⟨n_c⟩ J_c(s)/s = 1 + ⟨-Q⟩/z. For Im z > 0 the right side has a real part
    of 1 or more, and no positive imaginary part. If the left side cannot have both on the line Re z = tilt, with any
    counts, then no complex pole crosses that line while the rates grow from 0 to what they are.
    """
    sizes = np.array(form.sizes)
    at_tilt = form.exponents(np.array([-tilt * (1 + 1j * _COMPLEX_STEP)]))[:, 0]
    arriving = form.series(0)[:, 0]
    sending, total = arriving > 0, arriving - at_tilt.real
    length = (at_tilt.imag[sending] / (-tilt * _COMPLEX_STEP) / total[sending]).max()
    # Beyond this frequency the left side is smaller than 1.
    highest = sizes.dot(total + arriving)
    count = _FREQUENCIES_PER_PERIOD * (1 + highest * length / (2 * math.pi))
    if not count < _MOST_FREQUENCIES:
        return False
    s = -tilt - 1j * np.linspace(0, highest, int(count))[1:]
    loads = form.exponents(s)[sending] / s
    return bool(((loads.imag > 0).all(axis=0) | (sizes[sending].dot(loads.real.clip(0)) < _MARGIN)).all())
