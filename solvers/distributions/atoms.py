"""The atoms of sums of times, as sorted arrays.

Sums of values that are multiples of one unit are convolved on that lattice, and other sums pair by pair. Every term
is positive, so the faintest atom keeps its digits. A list that would be too long is cut, and says by how much.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.core.tolerances import SAME_TIME, SAME_VALUE, UNDERFLOW
from solvers.distributions.distribution import Distribution, Phases
from solvers.linalg.dense import Array

# The limits on one list's cost, each some tenth of a second: its length, pairs to sort, and products on a lattice.
_MOST_ATOMS, _MOST_PAIRS, _MOST_PRODUCTS = 1_000_000, 1_000_000, 3e8
# Two lists that have too many pairs are cut to so many.
_KEPT_PAIRS = 62_500
# No finer lattice is sought than one with so many units in the largest value.
_MOST_UNITS = 20_000
# A pass over an array for each atom costs about so many times as much, per product, as NumPy's convolution.
_SPARSE_COST = 6


class Atoms(NamedTuple):
    """The values that have a mass of their own, in order, and their masses.

    The list is whole below `exact_to`. From there on, no value lacks more than about `unlisted` of its mass.
    """

    values: Array
    masses: Array
    unlisted: float = 0.0
    exact_to: float = math.inf

    def at_zero(self) -> float:
        return self.masses.item(0) if len(self.values) and not self.values[0] else 0.0

    def is_whole_law(self) -> bool:
        """Whether the law has no other mass, to rounding."""
        return bool(abs(self.masses.sum() - 1) < 10 * SAME_VALUE)

    def moved_onto(self, t: Array, scale: Array) -> Array:
        """The times t, with each that is on an atom but for the rounding of `scale` put exactly on it."""
        if not len(self.values):
            return t
        near = self.values[np.minimum(self.values.searchsorted(t - SAME_TIME * scale), len(self.values) - 1)]
        return np.where(np.abs(near - t) <= SAME_TIME * scale, near, t)


ZERO = Atoms(np.zeros(1), np.ones(1))
_NONE = Atoms(np.zeros(0), np.zeros(0))


def of_law(law: Distribution) -> Atoms:
    masses = law.atoms()
    if not masses:
        return _NONE
    return merged(np.fromiter(masses, float, len(masses)), np.fromiter(masses.values(), float, len(masses)))


def of_sum(a: Atoms, b: Atoms) -> Atoms:
    """The atoms of the sum of two independent times."""
    if not (len(a.values) and len(b.values)):
        return _NONE
    unlisted, exact_to = a.unlisted + b.unlisted, min(a.exact_to, b.exact_to)
    if len(a.values) * len(b.values) > _MOST_PAIRS:
        unit = common_unit(np.append(a.values, b.values), _MOST_ATOMS // 2)
        if unit and a.values[-1] * b.values[-1] / unit**2 < 10 * _MOST_PRODUCTS:
            masses = np.convolve(_on_lattice(a, unit), _on_lattice(b, unit))
            return _off_lattice(masses, unit, unlisted, exact_to)
        (a, lost_a), (b, lost_b) = _heaviest(a, len(b.values)), _heaviest(b, len(a.values))
        unlisted, exact_to = unlisted + lost_a * b.masses.max() + lost_b * a.masses.max(), 0.0
    pairs = merged(np.add.outer(a.values, b.values).ravel(), np.outer(a.masses, b.masses).ravel())
    return Atoms(pairs.values, pairs.masses, unlisted, exact_to)


def of_random_sum(chances: Array, beyond: float, one: Atoms) -> Atoms:
    """The atoms of the sum of k copies of a time, with probability chances[k], or of more with probability `beyond`."""
    if not len(one.values):
        return merged(np.zeros(1), chances[:1])
    share, copies = min(float(one.masses.sum()), 1), np.arange(len(chances))
    if len(one.values) == 1:
        listed, last, heaviest = (
            merged(copies * one.values[0], chances * share**copies),
            len(chances) - 1,
            1.0,
        )
    else:
        unit = common_unit(one.values)
        listed, last, heaviest = _powers_on_lattice(chances, one, unit) if unit else _powers(chances, one)
    left = (beyond + float(chances[last + 1 :].sum())) * share ** (last + 1)
    return Atoms(
        listed.values, listed.masses, left * heaviest, (last + 1) * one.values[0] if left else math.inf
    )


def count_probabilities(count: Phases) -> tuple[Array, float]:
    """P(N = k) for a discrete phase-type N, from k = 0 until it underflows, by doubling; and the probability left."""
    rows, power = count.v[None], count.T
    while rows[-1].sum() > UNDERFLOW and rows.size < _MOST_ATOMS / 2:
        rows, power = np.concatenate((rows, rows @ power)), power @ power
    rows = rows[: np.count_nonzero(rows.sum(axis=1) > UNDERFLOW) + 1]
    return np.append(count.d, rows[:-1] @ count.h), float(rows[-1].sum())


def merged(values: Array, masses: Array) -> Atoms:
    """The values in order, with those that differ only by rounding taken as one."""
    if len(values) > 1:
        order = values.argsort(kind="stable")
        values = values[order]
        starts = np.flatnonzero(np.append(True, np.diff(values) > SAME_TIME * values[1:]))
        values, masses = values[starts], np.add.reduceat(masses[order], starts)
    return Atoms(values[masses > 0], masses[masses > 0])


def common_unit(values: Array, most_units: int = _MOST_UNITS) -> float | None:
    """The largest time of which all values are multiples, if the largest value is at most `most_units` of it."""
    values = values[values > 0]
    if not len(values):
        return None
    least, parts = float(values.min()), 1
    while values.max() * parts <= most_units * least:
        units = values * (parts / least)
        stray = units[np.abs(units - units.round()) > SAME_TIME * units]
        if not len(stray):
            return least / parts
        finer = Fraction(stray[0]).limit_denominator(most_units).denominator
        if finer == 1:
            break
        parts *= finer
    return None


def _powers(chances: Array, one: Atoms) -> tuple[Atoms, int, float]:
    """Σ chances[k] · (the atoms of k copies), the last k that it takes in, and the largest share of one atom there."""
    powers, pairs = [ZERO], 0
    while len(powers) < len(chances) and (pairs := pairs + len(powers[-1].values) * len(one.values)) <= max(
        _MOST_PAIRS, len(one.values)
    ):
        powers.append(of_sum(powers[-1], one))
    values = np.concatenate([power.values for power in powers])
    masses = np.concatenate([power.masses * p for power, p in zip(powers, chances, strict=False)])
    last = powers[-1].masses
    return merged(values, masses), len(powers) - 1, float(last.max() / last.sum()) if len(last) else 0.0


def _powers_on_lattice(chances: Array, one: Atoms, unit: float) -> tuple[Atoms, int, float]:
    kernel = _on_lattice(one, unit)
    cells, reach = np.flatnonzero(kernel), len(kernel) - 1
    cost = min(_SPARSE_COST * len(cells), len(kernel))
    most = min(len(chances) - 1, int(math.sqrt(_MOST_PRODUCTS / (cost * reach))), _MOST_ATOMS // reach)
    power, total = np.ones(1), np.zeros(most * reach + 1)
    total[0] = chances[0]
    for chance in chances[1 : most + 1]:
        if cost == len(kernel):
            power = np.convolve(power, kernel)
        else:
            before, power = power, np.zeros(len(power) + reach)
            for cell in cells:
                power[cell : cell + len(before)] += kernel[cell] * before
        total[: len(power)] += chance * power
    return _off_lattice(total, unit), most, float(power.max() / (power.sum() or 1))


def _on_lattice(atoms: Atoms, unit: float) -> Array:
    return np.bincount((atoms.values / unit).round().astype(int), atoms.masses)


def _off_lattice(masses: Array, unit: float, unlisted: float = 0.0, exact_to: float = math.inf) -> Atoms:
    cells = np.flatnonzero(masses > 0)
    return Atoms(cells * unit, masses[cells], unlisted, exact_to)


def _heaviest(atoms: Atoms, others: int) -> tuple[Atoms, float]:
    """As many of the heaviest atoms as can be paired with those of another list, and the largest mass left out."""
    order = np.argsort(-atoms.masses, kind="stable")
    most = _KEPT_PAIRS // min(others, math.isqrt(_KEPT_PAIRS))
    kept = np.sort(order[:most])
    return Atoms(atoms.values[kept], atoms.masses[kept]), float(atoms.masses[order[most:]].max(initial=0))
