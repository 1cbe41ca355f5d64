"""Phases in series, and positive parts of matrix-exponential times (Akar and Sohraby 2009, §4)."""

import numpy as np

from solvers.distributions.absorption import Absorption
from solvers.distributions.distribution import Distribution, Phases, distribution
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.errors import UnsupportedError
from solvers.linalg.dense import check_order, two_by_two


def in_series(first: Phases, second: Phases) -> Phases:
    """The phases of one time followed by another."""
    n, m = len(first.v), len(second.v)
    check_order(n + m, "This sum of times")
    return Phases(
        np.concatenate((first.v, first.d * second.v)),
        two_by_two(first.T, np.outer(first.h, second.v), np.zeros((m, n)), second.T),
        np.concatenate((first.h * second.d, second.h)),
        first.d * second.d,
    )


def law_of(phases: Phases, signed: bool = False) -> MatrixExponential:
    """The law that has these phases."""
    if not len(phases.v):
        phases = Phases(np.zeros(1), -np.ones((1, 1)), np.ones(1), 1.0)
    return MatrixExponential.derived(
        phases.v, Absorption(phases.T, phases.h, phases.is_phase_type()), phases.d, signed
    )


def positive_part(b: Distribution, a: Distribution) -> MatrixExponential:
    """The law of max(B - A, 0), for independent times of which B is matrix-exponential.

    It keeps B's T and h, and starts from v E[exp(T A)], the phase that B has reached when A ends.

    Parameters
    ----------
    b
        A matrix-exponential law.
    a
        Any law in continuous time.

    Examples
    --------
    >>> import solvers as sv
    >>> positive_part(sv.Exponential(mean=1), sv.Exponential(mean=3)).cdf(0)
    0.75
    """
    b, a = distribution(b, "b"), distribution(a, "a")
    if a.discrete or not b.phase_count():
        raise UnsupportedError(
            f"positive_part needs a matrix-exponential b and a continuous a, not {b!r} and {a!r}."
        )
    v, T, h, d = b.phases()
    reached, integral = v @ a.matrix_transform(T, 1)
    if not a.signed and b.phases().is_phase_type():
        reached = reached.clip(0)
    return law_of(Phases(reached, T, h, d + float(integral @ h)), a.signed or b.signed)
