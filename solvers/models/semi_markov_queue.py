"""Sengupta's semi-Markov queue (Van Houdt 2012, §2)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.distributions.distribution import check_time_base
from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import stationary
from solvers.models.model import Model
from solvers.processes.markovian import MAP
from solvers.processes.process import Process
from solvers.processes.semi_markov import SemiMarkov


class SemiMarkovQueue(Model):
    """A queue in which the phase that ends a service draws the next interval and the next start phase.

    Parameters
    ----------
    service
        S, the rates between service phases (in discrete time, the probabilities), as for a phase-type law.
    arrivals
        A `SemiMarkov`, `MAP` or `DiscreteMAP` with a state for each phase. It starts an interval in the phase
        in which a customer's service ends; the state that it enters is the next customer's start phase.
    types
        The type of a customer whose service ends in each phase. By default all are of type 0.
    discrete
        Whether time is counted in slots.

    Examples
    --------
    >>> import solvers as sv
    >>> arrivals = sv.SemiMarkov([[0, 1], [1, 0]], [sv.Uniform(low=1, high=2), sv.Uniform(low=2, high=3)])
    >>> round(SemiMarkovQueue(service=[[-1, 0], [0, -0.5]], arrivals=arrivals).utilization, 12)
    0.75
    """

    service: Array
    arrivals: Process
    types: Array
    # The rate (or probability) of ending in each phase, and the stationary law of a customer's start phase.
    exits: Array
    starts: Array

    def __init__(
        self,
        service: ArrayLike,
        arrivals: Process,
        types: Sequence[int] | None = None,
        discrete: bool = False,
    ) -> None:
        if not isinstance(discrete, bool | np.bool_):
            raise InvalidModelError(f"discrete must be true or false, but it is {discrete!r}.")
        _check_arrivals(arrivals, discrete)
        S, exits = checks.transient(service, "service", discrete=discrete)
        P, intervals = _moves(arrivals)
        if len(P) != len(S):
            raise InvalidModelError(
                f"service has {len(S)} phases and arrivals {len(P)} states, but they must agree."
            )
        numbers = checks.type_numbers([0] * len(S) if types is None else types, len(S))
        self._state(service=S, arrivals=arrivals, types=numbers, discrete=bool(discrete))
        time_in = MMatrix(S, exits).inverse().clip(0)
        starts = stationary(time_in * exits @ P, "The chain of start phases")
        ends = starts @ time_in * exits
        interval = float(ends @ intervals)
        self._set_load(float((starts @ time_in).sum()) / interval if interval else np.inf)
        self._set(exits=exits, starts=starts, rates=np.bincount(numbers, ends) / interval)


def _check_arrivals(arrivals: Process, discrete: bool) -> None:
    if not isinstance(arrivals, SemiMarkov | MAP) or arrivals.type_count > 1:
        raise InvalidModelError(
            f"arrivals must be a SemiMarkov, MAP or DiscreteMAP with no types of its own, but it is {arrivals!r:.80}."
        )
    if discrete and arrivals.laws():
        check_time_base(arrivals.laws(), "This queue")
    elif arrivals.discrete != discrete:
        raise InvalidModelError(
            f"discrete is {discrete}, but arrivals runs in {'discrete' if arrivals.discrete else 'continuous'} time."
        )


def _moves(arrivals: Process) -> tuple[Array, Array]:
    """The law of the state entered, and the mean interval, from each state."""
    if isinstance(arrivals, MAP):
        factors = MMatrix(arrivals.D0, arrivals.D1.sum(axis=1))
        return factors.right(arrivals.D1).clip(0), factors.right(np.ones(len(arrivals.D0)))
    P, M1, _, _ = arrivals.moment_matrices
    return P, M1.sum(axis=1)
