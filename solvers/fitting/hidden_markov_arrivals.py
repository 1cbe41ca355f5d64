"""The arrivals of a fitted chain, stated by its few parameters and not by its matrices."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.distributions.distribution import Distribution
from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array
from solvers.processes.markovian import MAP, MarkedMAP
from solvers.processes.semi_markov import SemiMarkov
from solvers.processes.views import Batch


def hidden_markov_arrivals(
    transitions: ArrayLike,
    holding: Sequence[Distribution],
    shares: ArrayLike,
    counts: Sequence[int],
    types: Sequence[int],
) -> MarkedMAP:
    """Arrivals of the kind that `fit_traffic` fits: each state of a chain brings a batch, and then an interval.

    Parameters
    ----------
    transitions
        The probabilities of the chain's moves.
    holding
        The phase-type law of the interval that follows the batch, for each state.
    shares
        ``shares[j][c]`` is the probability that the batch of state j is of class c.
    counts, types
        For each class, the number of customers in a batch, and their type.

    Returns
    -------
    MarkedMAP
        A `MAP`, if every batch is one customer of type 0.

    Examples
    --------
    >>> import solvers as sv
    >>> hidden_markov_arrivals([[1]], [sv.Erlang(2, mean=4)], [[0.5, 0.5]], counts=[1, 3], types=[0, 0]).mean()
    2.0
    """
    chain = SemiMarkov(transitions, holding)
    members = [checks.whole(count, "A count") for count in checks.listed(counts, "counts", "whole numbers")]
    kinds = checks.type_numbers(types, len(members)).tolist()
    rows = checks.array(shares, "shares", (len(chain.transitions), len(members)))
    rows = rows / checks.unit_rows(rows, "shares")
    if chain.discrete:
        raise InvalidModelError("holding has a law in slots, but these arrivals run in continuous time.")
    D0 = chain.markovian().D0
    entering, _, leaving, _, _ = chain.rational()
    marks: dict[Batch, Array] = {}
    for column, count, kind in zip(np.transpose(rows), members, kinds, strict=True):
        marks[(kind,) * count] = marks.get((kind,) * count, 0) + leaving * column @ entering
    return MAP(D0, marks[0,]) if list(marks) == [(0,)] else MarkedMAP(D0, marks)
