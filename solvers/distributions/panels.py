"""A density as a polynomial on each of many panels, and its transform.

Panels are halved until the polynomial through the Gauss nodes is the density to rounding. ∫ exp(z x) f(x) dx over
a panel is then Gauss's rule where exp(z x) is smooth too, and otherwise the exact integral of the polynomial, as in
the method of Filon (1928). So neither the cost nor the error grows with z, and f is needed only on the real line.
"""

from collections.abc import Callable

import numpy as np

from solvers.core.tolerances import SAME_VALUE
from solvers.distributions import legendre
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.series import factorials

Function = Callable[[Array], Array]
# On a panel narrower than this, relative to its place, rounding would merge the nodes.
_NARROWEST = 1e-12
# The panels end where x f(x) is 1e-240, so that f itself is no subnormal number even at x = 1e60.
LOG_LEAST_WEIGHT = -552.0
_MOST_PANELS = 50_000
# A polynomial that is further off than this, on a panel this narrow, covers a jump or a pole of the density.
# Its mass is then taken from the cdf.
_ROUGH, _NARROW = 1e-10, 1e-4
# Up to this |z| · half a panel's width, Gauss's rule is exact to rounding; from here on, Filon's is stable.
_SMOOTH = 10.0
# Terms of Taylor's series of exp(y) for |y| ≤ 1, and the y below which exp(y) is nothing beside 1.
_TERMS, _GONE = 20, -45.0
_POINTS_AT_ONCE = 128


class Panels:
    """The part of a law between the first and the last of `edges`.

    `log_weight(x)` is log(x f(x)), which has no unit. `mass(left, right)` is the probability between two points.
    """

    def __init__(self, log_weight: Function, mass: Callable[[Array, Array], Array], edges: Array) -> None:
        self.left, self.right, values, rough = _resolved(log_weight, edges)
        self._half = (self.right - self.left) / 2
        self._nodes = _points(self.left, self.right, legendre.NODES)
        if rough.any():
            shapes = values[rough]
            shapes[~(np.isfinite(shapes).all(axis=1) & shapes.any(axis=1))] = 1
            scales = mass(self.left[rough], self.right[rough]) / (shapes @ legendre.WEIGHTS)
            values[rough] = scales[:, None] * shapes
        self._coefficients = values @ legendre.TO_COEFFICIENTS
        self._weights = values * legendre.WEIGHTS
        self._masses = self._weights.sum(axis=1)
        self._from = np.append(self._masses[::-1].cumsum()[::-1], 0)
        self._heads: dict[int, Array] = {}

    @property
    def mass(self) -> float:
        return float(self._from[0])

    def quadrature(self, edges: Array) -> tuple[Array, Array]:
        """Gauss's rule on the pieces into which `edges` cut the panels, from the first edge to the last."""
        cuts = np.unique(np.concatenate((self.left, self.right, edges)).clip(edges[0], edges[-1]))
        panel = np.searchsorted(self.left, cuts[:-1], side="right") - 1
        inside = (panel >= 0) & (cuts[:-1] < self.right[panel])
        left, right, panel = cuts[:-1][inside], cuts[1:][inside], panel[inside]
        weights, cut = self._weights[panel], (left > self.left[panel]) | (right < self.right[panel])
        if cut.any():
            start, half = self.left[panel[cut]], self._half[panel[cut]]
            low, high = (left[cut] - start) / half - 1, (right[cut] - start) / half - 1
            u = _points(low, high, legendre.NODES)
            values = np.einsum("pkn,pn->pk", legendre.polynomials(u), self._coefficients[panel[cut]])
            weights[cut] = values.clip(0) * legendre.WEIGHTS * ((high - low) / 2)[:, None]
        return _points(left, right, legendre.NODES).ravel(), weights.ravel()

    def above(self, x: Array) -> Array:
        """The mass of the panels above each x."""
        edges, places = np.unique(x, return_inverse=True)
        nodes, weights = self.quadrature(np.append(edges, np.inf))
        piece = np.searchsorted(edges, nodes[legendre.ORDER // 2 :: legendre.ORDER], side="right") - 1
        masses = np.bincount(piece, weights.reshape(-1, legendre.ORDER).sum(axis=1), len(edges))
        return masses[::-1].cumsum()[::-1][places]

    def transform(self, z: Array, less_mean: bool = False) -> Array:
        """∫ (exp(z x) - 1) f(x) dx for a flat array, or ∫ (exp(z x) - 1 - z x) f(x) dx."""
        values, order = np.zeros_like(z), np.abs(z).argsort()
        for start in range(0, len(z), _POINTS_AT_ONCE):
            some = order[start : start + _POINTS_AT_ONCE]
            values[some] = self._transform(z[some], less_mean)
        return values

    def _transform(self, z: Array, less_mean: bool) -> Array:
        first = int(np.count_nonzero(self.right * abs(z[-1]) <= 1))
        last = max(int(np.count_nonzero(self.left * z.real.max() > _GONE)), first)
        total = self._head(z, first, less_mean) - self._from[last]
        if less_mean:
            total -= z * np.vdot(self._weights[first:], self._nodes[first:])
        w = z[:, None] * self._half[first:last]
        terms, smooth = np.zeros_like(w), np.abs(w) <= _SMOOTH
        i, p = np.nonzero(smooth)
        terms[i, p] = (np.expm1(z[i, None] * self._nodes[first + p]) * self._weights[first + p]).sum(axis=1)
        i, p = np.nonzero(~smooth)
        if len(i):
            ends = np.exp(z[i] * self.left[first + p]), np.exp(z[i] * self.right[first + p])
            exact = legendre.exponential_integrals(self._coefficients[first + p], w[i, p], *ends)
            terms[i, p] = exact - self._masses[first + p]
        return total + terms.sum(axis=1)

    def _head(self, z: Array, count: int, less_mean: bool) -> Array:
        """The sum over the first panels, on which |z x| ≤ 1, by Taylor's series."""
        if not count:
            return np.zeros_like(z)
        end = self.right[count - 1]
        if count not in self._heads:
            powers = np.vander(self._nodes[:count].ravel() / end, _TERMS + 1, increasing=True)
            self._heads[count] = (self._weights[:count].ravel() @ powers / factorials(_TERMS))[1:]
        return (
            np.vander(z * end, _TERMS + 1, increasing=True)[:, 1 + less_mean :]
            @ self._heads[count][int(less_mean) :]
        )


def _points(left: Array, right: Array, u: Array) -> Array:
    return left[:, None] + ((right - left) / 2)[:, None] * (1 + u)


def _resolved(log_weight: Function, edges: Array) -> tuple[Array, Array, Array, Array]:
    """The panels' ends, f · half the width at their nodes, and which of them are rough."""
    left, right = edges[:-1], edges[1:]
    done: list[tuple[Array, ...]] = []
    at_ends = legendre.polynomials(np.array([-1.0, 1.0])).T
    while len(left):
        if len(left) + sum(len(part[0]) for part in done) > _MOST_PANELS:
            raise UnsupportedError(
                "This law's density is too rough to integrate. Use Empirical on draws from it."
            )
        # The ends are taken too, just inside, since a jump may hide between an end and the first node.
        inside = np.nextafter(left, right), np.nextafter(right, left)
        x = np.column_stack((_points(left, right, legendre.NODES), *inside))
        with np.errstate(all="ignore"):
            logs = log_weight(x.ravel()).reshape(x.shape)
            values = np.exp(logs) * (((right - left) / 2)[:, None] / x)
            values, ends, top = values[:, :-2], values[:, -2:], logs.max(axis=1)
            c = values @ legendre.TO_COEFFICIENTS
            error = (
                np.maximum(np.abs(c[:, -2:]), np.abs(c @ at_ends - ends) / legendre.ORDER).max(axis=1)
                / c[:, 0]
            )
            # The rounding of f grows with its logarithm, and that of x counts for more on a narrow panel.
            width = (right - left) / right
            good = (error * width <= SAME_VALUE * (1 + np.abs(top) / 8)) | (width < _NARROWEST)
        empty = top < LOG_LEAST_WEIGHT
        keep, halve = good & ~empty, ~good & ~empty
        done.append(
            (left[keep], right[keep], values[keep], ~(error[keep] < _ROUGH) & (width[keep] < _NARROW))
        )
        middle = (left[halve] + right[halve]) / 2
        left, right = np.append(left[halve], middle), np.append(middle, right[halve])
    left, right, values, rough = map(np.concatenate, zip(*done, strict=True))
    order = left.argsort()
    return left[order], right[order], values[order], rough[order]
