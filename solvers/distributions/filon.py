"""Fourier integrals Re ∫ F(x) exp(-iπ x t) dx, for any t from one set of values.

F is held as a polynomial on each of many panels, which are halved until it is resolved. Each polynomial's integral is
then exact for any t (Filon, Proceedings of the Royal Society of Edinburgh 49, 1928). The error is about 1e-16 of
∫ |F| dx, where a Fourier series magnifies the rounding of F by its damping.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from solvers.distributions import legendre
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array

# A panel is resolved if its last coefficients are this share of its values, or their integral the second of the whole.
_RESOLVED, _NEGLIGIBLE = 2e-14, 1e-17
# Coefficients below this share that halving does not cut by the second are taken for noise.
_NOISE, _PROGRESS = 1e-9, 1.5
# The function that shows the peaks needs only to be followed to this.
_PEAKS = 1e-3
# Some seconds.
_MOST_PANELS, _PANELS_AT_ONCE = 8000, 200
# Up to this π t times half a panel's width, Gauss's rule is exact to rounding; from here on, Filon's is stable.
_SMOOTH = 10.0
# Coefficients below the first share are surely rounding errors. A polynomial of those varies by about so many times its
# last coefficients, which bounds its integral for a large t.
_ROUNDING, _VARIATION = 1e-11, 100


def octaves(least: float, top: float) -> Array:
    """Edges from 0 to `top`, for a function whose nearest singularity is at the distance `least` from 0."""
    return np.append(0, top / 2.0 ** np.arange(math.ceil(math.log2(max(top / least, 2))), -1, -1))


class FourierPanels:
    """`sample(x)` gives F, a function that shows F's narrow peaks from afar, and any more arrays that are to be kept.

    `nodes` and each of `samples` have a row for each panel.
    """

    def __init__(
        self, sample: Callable[[Array], Sequence[Array]], edges: Array, most_panels: int = _MOST_PANELS
    ) -> None:
        left, right, before, whole, count = edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf), 0.0, 0
        done: list[tuple[Array, ...]] = []
        while len(left):
            nodes = left[:, None] + ((right - left) / 2)[:, None] * (1 + legendre.NODES)
            parts = [
                sample(nodes[i : i + _PANELS_AT_ONCE].ravel()) for i in range(0, len(left), _PANELS_AT_ONCE)
            ]
            samples = [
                np.concatenate(p).reshape(*nodes.shape, *p[0].shape[1:]) for p in zip(*parts, strict=True)
            ]
            values, peaks, *_ = samples
            if not np.isfinite(values).all():
                raise ConvergenceError("The transform is beyond floating point.")
            errors, sizes, count = _last_coefficients(values), np.abs(values).max(axis=1), count + len(left)
            whole = whole or float(sizes @ (right - left))
            good = (errors <= _RESOLVED * sizes) | (errors * (right - left) <= _NEGLIGIBLE * whole)
            good |= (errors <= _NOISE * sizes) & (errors * _PROGRESS > before)
            good &= _last_coefficients(peaks) <= _PEAKS * np.abs(peaks).max(axis=1)
            if count + 2 * np.count_nonzero(~good) > most_panels:
                raise ConvergenceError("The transform oscillates too much to be integrated.")
            done.append(tuple(part[good] for part in (left, right, nodes, *samples)))
            middle, before = (left + right)[~good] / 2, np.tile(errors[~good], 2)
            left, right = np.append(left[~good], middle), np.append(middle, right[~good])
        left, right, self.nodes, *self.samples = map(np.concatenate, zip(*done, strict=True))
        self._ends, self._half = np.array([left, right]), (right - left) / 2

    def integral(self, values: Array, t: float) -> tuple[float, float]:
        """That of the function with these values at the nodes, and its estimated error."""
        turn = -1j * math.pi
        smooth = abs(turn * t) * self._half <= _SMOOTH
        total = (
            self._half[smooth] @ (values[smooth] * np.exp(turn * t * self.nodes[smooth])) @ legendre.WEIGHTS
        )
        half, coefficients = self._half[~smooth], values[~smooth] @ legendre.TO_COEFFICIENTS
        # At a whole x t the phase must be exact, since no next panel cancels the error at the last edge.
        ends = np.exp(turn * (t * self._ends[:, ~smooth] % 2))
        total += half @ legendre.exponential_integrals(coefficients, turn * t * half, *ends)
        sizes = np.abs(values).max(axis=1)
        errors, widths = _last_coefficients(values) + EPS * sizes, 2 * self._half
        if t:
            widths = np.where(errors <= _ROUNDING * sizes, widths.clip(0, _VARIATION / abs(turn * t)), widths)
        return float(total.real), float(np.linalg.norm(errors * widths))


def _last_coefficients(values: Array) -> Array:
    return np.abs(values @ legendre.TO_COEFFICIENTS[:, -2:]).max(axis=-1)
