"""Where a law is not smooth: its atoms, and the jumps of its density and of that density's slope."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from solvers.core.tolerances import SAME_TIME
from solvers.distributions.distribution import Distribution
from solvers.distributions.totals import Duration, Total, atoms_of
from solvers.linalg.dense import Array

ORDERS = 3
# Of a mixture with more components than this, each is too faint for its ends or its ripples to matter.
MOST_COMPONENTS = 16


class Breaks(NamedTuple):
    """At the `times`, derivative j of the distribution function jumps by `jumps[j]`, which may be rows."""

    times: Array
    jumps: Array

    def where(self, kept: Array) -> "Breaks":
        return Breaks(self.times[kept], self.jumps[:, kept])

    def atoms(self) -> Array:
        return self.times[self.jumps[0] > 0]


NONE = Breaks(np.zeros(0), np.zeros((ORDERS, 0)))


def of_order(order: int, times: Array, sizes: Array) -> Breaks:
    return Breaks(times, np.multiply.outer(np.eye(ORDERS)[order], sizes))


def merged(lists: list[Breaks]) -> Breaks:
    """The sum of measures, with its times in order and each once."""
    times = np.concatenate([found.times for found in lists])
    jumps = np.concatenate([found.jumps for found in lists], axis=1)
    kept = np.flatnonzero(jumps.any(axis=(0, *range(2, jumps.ndim))))
    order = kept[times[kept].argsort(kind="stable")]
    times, jumps = times[order], jumps[:, order]
    if not len(times):
        return Breaks(times, jumps)
    firsts = np.flatnonzero(np.append(True, np.diff(times) > SAME_TIME * times[1:]))
    return Breaks(times[firsts], np.add.reduceat(jumps, firsts, axis=1))


def of_sum(a: Breaks, b: Breaks) -> Breaks:
    """Those of the sum of two independent times: orders add. Only `a` may have rows."""
    jumps = np.array(
        [sum(np.multiply.outer(b.jumps[i], a.jumps[j - i]) for i in range(j + 1)) for j in range(ORDERS)]
    )
    times = np.add.outer(b.times, a.times).ravel()
    return merged([Breaks(times, jumps.reshape(ORDERS, len(times), *a.jumps.shape[2:]))])


def laws_in(work: Duration) -> list[Distribution]:
    """The laws whose sum a time is, each as often as it occurs."""
    parts = work.parts if isinstance(work, Total) else ((work, 1),)
    return [law for law, copies in parts for _ in range(copies) if isinstance(law, Distribution)]


def components(law: Distribution) -> list[tuple[float, Distribution]]:
    parts = law.components()
    return parts if len(parts) <= MOST_COMPONENTS else [(1.0, law)]


def of_time(work: Duration) -> Breaks:
    """All the atoms of a time, and what follows from the jumps at the ends of its laws' densities."""
    atoms, laws = atoms_of(work), laws_in(work)
    own = of_order(0, atoms.values, atoms.masses)
    each = [_of_law(law) for law in laws]
    if not any(found.jumps[1].any() for found in each):
        return own
    return reduce(of_sum, each)


def _of_law(law: Distribution) -> Breaks:
    atoms = atoms_of(law)
    lists = [of_order(0, atoms.values, atoms.masses)]
    for weight, part in components(law):
        if not atoms_of(part).is_whole_law():
            ends = np.array([end for end in (part._lower_end(), part._upper_end()) if end < math.inf])
            rises = weight * part._density(ends) * [1, -1][: len(ends)]
            lists.append(of_order(1, ends, np.nan_to_num(rises, posinf=0, neginf=0)))
    return merged(lists)
