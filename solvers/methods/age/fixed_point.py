"""Running a linearly convergent iteration whose distance from its limit is known.

From zero the iterates rise to a limit that meets an identity, such as rows that sum to 1. The error in that
identity is the distance.
"""

import math
from collections.abc import Callable

from solvers.errors import ConvergenceError
from solvers.linalg.convergence import StoppingRule
from solvers.linalg.dense import Array

_MOST_STEPS = 100_000
# The error is the distance from the limit itself, not a step, so the target lies just above rounding.
_STOP = StoppingRule(target=1e-14, noise=1e-11, progress=1)


def monotone_limit(step: Callable[[Array], tuple[Array, float]], X: Array) -> tuple[Array, int]:
    """The limit and the number of steps. `step` returns the next iterate, and its distance from the limit."""
    earlier = last = math.inf
    for iteration in range(1, _MOST_STEPS + 1):
        X, error = step(X)
        if _STOP.converged(error, last):
            return X, iteration
        last = error
        if iteration % 1000 == 0:
            # Give up early if the rate of the last thousand steps cannot get there.
            if not error * min(error / earlier, 1) ** ((_MOST_STEPS - iteration) / 1000) < _STOP.noise:
                break
            earlier = error
    raise ConvergenceError(
        f"This linear iteration would need over {_MOST_STEPS:,} steps; its error is still {error:.1e}."
    )
