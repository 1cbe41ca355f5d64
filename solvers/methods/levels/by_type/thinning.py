"""Types that are drawn independently: each customer present is counted with the same probability."""

import numpy as np

from solvers.core.tolerances import SAME_VALUE
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.linalg.mmatrix import MMatrix
from solvers.methods.levels.count_law import CountLaw, of_masses, with_geometric_part
from solvers.methods.levels.counts import reversed_levels
from solvers.methods.levels.occupancy import Occupancy

# The work is the square of this: some seconds.
_MOST_LEVELS = 50_000


def independent_share(counted: Array, other: Array) -> tuple[float, float] | None:
    """(p, 1 - p) if every transition brings a counted customer with the same probability p."""
    p, q = (float(D.sum() / (counted + other).sum()) for D in (counted, other))
    return (p, q) if np.allclose(q * counted, p * other, rtol=SAME_VALUE, atol=0) else None


def thinned(found: Occupancy, above: int, p: float, q: float) -> CountLaw:
    """The binomial thinning of max(level - above, 0)."""
    if found.top - above > _MOST_LEVELS:
        raise UnsupportedError(
            f"It has {found.top - above:,} levels, and the limit by type is {_MOST_LEVELS:,}."
        )
    clock = found.form.arrivals.clock
    masses = np.exp(found.log_masses(clock))
    if found.geometric is None:
        return of_masses(_thin(_beyond(masses, above), p, q))
    start, K, leak = reversed_levels(found, clock)
    uncounted = MMatrix(q * K, leak + p * K.sum(axis=1))
    head = _thin(_beyond(masses[:-1], above), p, q)
    offsets = _thin(_beyond(np.append(0 * masses[:-1], masses[-1]), above), p, q)
    return with_geometric_part(head, np.outer(offsets, start), uncounted.right(p * K), uncounted.right(leak))


def _beyond(masses: Array, above: int) -> Array:
    return np.append(masses[: above + 1].sum(), masses[above + 1 :])


def _thin(masses: Array, p: float, q: float) -> Array:
    """The coefficients of Σ masses[n] (q + p z)^n, by Horner's rule."""
    result = masses[-1:]
    for mass in masses[-2::-1]:
        result = np.convolve(result, (q, p))
        result[0] += mass
    return result
