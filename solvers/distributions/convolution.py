"""E[f(x - A); A ≤ x], where f is the tail, the cdf or the density of another law B.

It is a sum over A's atoms, and an integral of A's density by the tanh-sinh rule (Takahasi and Mori, 1974), which is
not troubled by a pole at the end of a piece. A piece is halved while every second node gives another answer.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.core.law import Scaled
from solvers.core.tolerances import SAME_TIME, SAME_VALUE
from solvers.distributions.distribution import Distribution
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array

Function = Callable[[Array], Scaled]
# The integral is first cut at these quantiles of both laws, so that no peak is missed.
_LOWER, _UPPER = (1e-6, 0.05), (0.5, 0.05, 1e-6)
# The tanh-sinh rule on [0, 1], whose first node is at 1e-61. Reversed, the nodes are their own distances from 1.
_STEP = 1 / 8
_T = _STEP * np.arange(-36, 37)
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_T)))
_WEIGHTS = _STEP * math.pi * np.cosh(_T) * _NODES * _NODES[::-1]
_MOST_HALVINGS, _MOST_PIECES = 60, 4000


class Term(NamedTuple):
    """A law that is no mixture: its atoms, and where to cut an integral of its density, if it has one."""

    law: Distribution
    values: Array
    masses: Array
    cuts: Array


def term(law: Distribution) -> Term:
    atoms = law.atoms()
    values, masses = np.array(list(atoms)), np.array(list(atoms.values()))
    cuts = np.zeros(0) if masses.sum() > 1 - SAME_VALUE else np.concatenate((*_landmarks(law), values))
    return Term(law, values, masses, cuts)


def _landmarks(law: Distribution) -> tuple[Array, Array]:
    """The ends of a law's range, where it may have kinks, and some quantiles."""
    if hasattr(law, "terms"):
        # A sum's own quantiles would each take a search over integrals.
        (ends, quantiles), (more_ends, more) = map(_landmarks, law.terms)
        return np.add.outer(ends, more_ends).ravel(), quantiles + more
    edges = [end for _, part in law.components() for end in (part._lower_end(), part._upper_end())]
    return np.unique(edges), np.append(law.icdf(_LOWER), law.iccdf(_UPPER))


def convolved(a: Term, b: Term, f: Function, x: Array, tolerance: float) -> list[Scaled]:
    """The part that A's atoms bring, and the part that its density brings, to this relative error."""
    parts = []
    if len(a.values):
        # x - A is rounded on the scale of x, so it is moved past an atom of B that it is meant to be on.
        moved = x * (1 + SAME_TIME * bool(len(b.values)))
        sums = [_over_atoms(a, f, x[some], moved[some]) for some in _chunks(len(x), len(a.values))]
        parts.append((np.concatenate([value for value, _ in sums]), np.concatenate([log for _, log in sums])))
    if len(a.cuts):
        values, logs = np.array([_integral(a, b, f, point, tolerance) for point in x.tolist()]).T
        parts.append((values, logs))
    return parts


def _chunks(count: int, width: int) -> list[Array]:
    return np.array_split(np.arange(count), min(1 + count * width // 1_000_000, count))


def _over_atoms(a: Term, f: Function, x: Array, moved: Array) -> Scaled:
    reached = a.values <= x[:, None] * (1 + SAME_TIME)
    values, logs = np.zeros((2, *reached.shape))
    if reached.any():
        values[reached], logs[reached] = f((moved[:, None] - a.values)[reached].clip(0))
    top = np.where(values != 0, logs, -1e308).max(axis=1)
    return (values * np.exp(np.minimum(logs - top[:, None], 0))) @ a.masses, top


def _integral(a: Term, b: Term, f: Function, x: float, tolerance: float) -> tuple[float, float]:
    cuts = np.unique(np.concatenate(([0, x / 2, x], a.cuts, x - b.cuts)).clip(0, x))
    left, right, total, scale = cuts[:-1], cuts[1:], 0.0, None
    for _ in range(_MOST_HALVINGS):
        if not 0 < len(left) <= _MOST_PIECES:
            break
        widths = (right - left)[:, None]
        density = a.law._density((left[:, None] + widths * _NODES).ravel())
        values, logs = f((x - right[:, None] + widths * _NODES[::-1]).ravel())
        # A node that rounding put on a pole of a density is left out.
        counted = np.isfinite(density) & np.isfinite(values) & (density != 0) & (values != 0)
        if scale is None:
            scale = float(logs[counted].max()) if counted.any() else 0.0
        terms = np.zeros(len(density))
        terms[counted] = density[counted] * values[counted] * np.exp(logs[counted] - scale)
        terms = terms.reshape(len(left), -1) * widths * _WEIGHTS
        fine, coarse = terms.sum(axis=1), 2 * terms[:, ::2].sum(axis=1)
        done = np.abs(fine - coarse) <= tolerance * abs(total + fine.sum())
        total, middle = total + fine[done].sum(), (left[~done] + right[~done]) / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    if len(left):
        raise ConvergenceError(f"The convolution of two laws did not converge at {x:g}.")
    return total, scale or 0.0
