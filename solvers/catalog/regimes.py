"""Traffic that stays in one regime for many customers, as in the examples of Addie and of Van Houdt (2012)."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.distributions.bounded import Uniform
from solvers.distributions.gamma import Exponential
from solvers.distributions.matrix_exponential import PhaseType
from solvers.distributions.mixture import Mixture
from solvers.errors import InvalidModelError
from solvers.linalg.dense import check_order
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue
from solvers.processes.semi_markov import SemiMarkov


def modulated_arrivals(rates: ArrayLike, run: float) -> SemiMarkov:
    """Exponential intervals whose rate walks up and down a list, as in Addie's example.

    After each customer the state moves to each of its neighbours with probability 1 / `run`, so the first
    and the last state persist for `run` customers on average, and the others for half as many. An interval
    has the rate of the state entered, and that state is the customer's type.

    Parameters
    ----------
    rates
        The arrival rate in each state.
    run
        The mean number of customers for which the first state persists.

    Examples
    --------
    >>> modulated_arrivals(rates=[0.5, 0.75, 1], run=20).transitions[1]
    array([0.05, 0.9 , 0.05])
    """
    listed = checks.array(rates, "rates", (None,)).tolist()
    laws = [Exponential(1 / checks.positive(rate, f"rates[{i}]")) for i, rate in enumerate(listed)]
    n, run = len(laws), checks.positive(run, "run")
    check_order(n, f"{n:,} rates")
    neighbours = np.eye(n, k=1) + np.eye(n, k=-1)
    degrees = neighbours.sum(axis=1)
    if run < degrees.max():
        raise InvalidModelError(f"run is {run:g}, but with {n} rates it must be {degrees.max():g} or more.")
    return SemiMarkov(neighbours / run + np.diag(1 - degrees / run), [laws] * n, types=range(n))


def two_regimes(r: float, correlated: bool = True) -> SemiMarkovQueue | Queue:
    """The second example of Van Houdt (2012), §5: spells at a load of 0.8 (type 0) and of 0.98 (type 1).

    Parameters
    ----------
    r
        The length of the spells grows in proportion to it. The paper takes 100 and 1000.
    correlated
        If false, the GI/PH/1 queue with the same laws of interval and service, and a single type.

    Examples
    --------
    >>> round(two_regimes(r=100).utilization, 3), round(two_regimes(r=100, correlated=False).utilization, 3)
    (0.866, 0.866)
    """
    r = checks.positive(r, "r")
    if r < 0.2:
        raise InvalidModelError(f"r is {r:g}, but it must be 0.2 or more, since 1 / (5r) is a probability.")
    if not isinstance(correlated, bool | np.bool_):
        raise InvalidModelError(f"correlated must be true or false, but it is {correlated!r}.")
    switch, exits = np.array([[-1, 1], [1, -1]]), np.array([1 / 14, 1 / 27])
    S = switch / [[40 * r], [20 * r]] - np.diag(exits)
    P = np.eye(2) + switch / [[5 * r], [6 * r]]
    intervals = [Uniform(10, 25), Uniform(20, 35)]
    queue = SemiMarkovQueue(S, SemiMarkov(P, intervals), types=[0, 1])
    if correlated:
        return queue
    return Queue(Mixture(queue.rates / queue.rates.sum(), intervals), PhaseType(queue.starts, S))
