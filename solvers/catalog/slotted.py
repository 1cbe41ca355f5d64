"""Queues in discrete time whose service and intervals depend on each other (Van Houdt 2012)."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.distributions.bounded import Deterministic
from solvers.errors import InvalidModelError
from solvers.linalg.dense import block_diagonal, check_order, kron
from solvers.models.semi_markov_queue import SemiMarkovQueue
from solvers.processes.markovian import DiscreteMAP
from solvers.processes.semi_markov import SemiMarkov


def alternating_types(s: float, r: float) -> SemiMarkovQueue:
    """The example of §3.2: in every three slots, type 0 arrives in the first and type 1 in the second.

    Parameters
    ----------
    s, r
        The probabilities that the geometric services of types 0 and 1 go on for another slot.

    Examples
    --------
    >>> import solvers as sv
    >>> sv.solve(alternating_types(s=0.2, r=0.25)).queue_length.minimal_order()
    4
    """
    service = np.diag([checks.fraction(s, "s"), checks.fraction(r, "r")])
    turns = SemiMarkov([[0, 1], [1, 0]], [Deterministic(1), Deterministic(2)])
    return SemiMarkovQueue(service, turns, types=[0, 1], discrete=True)


def service_by_interval(arrivals: DiscreteMAP, initial: ArrayLike, transitions: ArrayLike) -> SemiMarkovQueue:
    """The D-MAP/PH/1 queue of §2, in which a customer's service depends on the interval before its arrival.

    Parameters
    ----------
    arrivals
        A `DiscreteMAP`.
    initial
        Row i is the law of the first phase after an interval of i + 1 slots. The last row serves for every
        longer interval too.
    transitions
        The probabilities of moving between phases, as for `DiscretePhaseType`.

    Examples
    --------
    One slot of service for a customer right behind another, and two for the rest:

    >>> import solvers as sv
    >>> arrivals = sv.DiscreteMAP(D0=[[0.5]], D1=[[0.5]])
    >>> round(service_by_interval(arrivals, [[0, 1], [1, 0]], [[0, 1], [0, 0]]).utilization, 12)
    0.75
    """
    if not isinstance(arrivals, DiscreteMAP):
        raise InvalidModelError(f"arrivals must be a DiscreteMAP, but it is {arrivals!r:.80}.")
    T = checks.transient(transitions, "transitions", discrete=True)[0]
    starts = checks.array(initial, "initial", (None, len(T)))
    # Beyond the phases stand states that count an interval's slots. No service starts in them.
    phases, counters = len(T), len(starts) - 1
    n = phases + counters
    check_order(n * len(arrivals.D0), "These phases and interval lengths")
    counted = np.append(np.zeros(phases, dtype=int), np.arange(1, counters + 1))
    waiting = np.eye(n)[phases - 1 + np.minimum(counted + 1, counters)]
    starting = (starts / checks.unit_rows(starts, "initial"))[counted] @ np.eye(phases, n)
    S = kron(block_diagonal([T, np.zeros((counters, counters))]), np.eye(len(arrivals.D0)))
    return SemiMarkovQueue(
        S, DiscreteMAP(kron(waiting, arrivals.D0), kron(starting, arrivals.D1)), discrete=True
    )
