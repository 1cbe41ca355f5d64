"""The unfinished work of the customers of some types, at a random time. Derived here, in the terms of `counts.py`.

It is what is left of the service in progress, and the services of those who arrived during its age, as far as
they are counted. Follow these services one after another, and carry the age's phase i along: the work is
matrix-exponential on the pairs (i, j), where j is the phase of a counted service. Its matrix is

    I ⊗ S + (I ⊗ H) N M (I ⊗ V),        N = (I - M (I ⊗ skipped))⁻¹,

where M carries the age over one interval, and N over any number of customers who bring no counted work.
"""

import numpy as np

from solvers.core.law import Law
from solvers.distributions.absorption import Absorption
from solvers.distributions.bounded import Deterministic
from solvers.distributions.matrix_exponential import MatrixExponential
from solvers.errors import UnsupportedError
from solvers.linalg.dense import LU, Array, kron, off_diagonal, shifted
from solvers.linalg.graph import reachable
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.reversal import time_reversed
from solvers.methods.age.form import AgeProcess

# The law keeps some thirty squares of its matrix, which at this order take 540 MB.
_MOST_PAIRS = 1500


def backlog_of_types(form: AgeProcess, age: Absorption, live: Array, busy: Array, counted: Array) -> Law:
    """`age` is the dual chain on the phases `live`, in which the server is with the probabilities `busy`.

    `counted` marks the phases in which a counted customer's service ends.
    """
    V, S, H, D, _, _ = form.service
    H_own, H_other = H * counted[:, None], H * ~counted[:, None]
    own = reachable(H_own.T, S.T)
    if not own.any():
        return Deterministic(0)
    _check_size(len(live) * max(int(own.sum()), len(V)))
    identity, other_ends = np.eye(len(live)), form.chain.factors.right(H_other)
    own_share = form.chain.factors.right(H_own.sum(axis=1))[own]
    over_interval, age_ends = form.intervals.dense(age)
    skipped = over_interval @ kron(identity, V @ other_ends + D)
    started = over_interval @ kron(identity, V[:, own])
    closing = np.outer(age.column(0), own_share).ravel()
    N = MMatrix(skipped, started @ closing + age_ends) if age.markovian else LU(shifted(-skipped, 1))
    next_service, ended = N.right(started), kron(identity, H_own[own])
    T = kron(identity, S[np.ix_(own, own)]) + ended @ next_service
    in_service = busy[:, None] * np.eye(len(S))[np.ix_(live, own)]
    start = in_service.ravel() + (busy[:, None] * other_ends[live]).ravel() @ next_service
    atom = 1 - float(start @ closing)
    if not age.markovian:
        return MatrixExponential.derived(start, Absorption(T, -T @ closing, False), atom, form.signed)
    # Conditioned on each service's being counted, T is a subgenerator with exits that need no subtraction.
    Q, exits = (
        off_diagonal(time_reversed(T.T, closing)).clip(0),
        (ended @ N.right(age_ends)).clip(0) / closing,
    )
    np.fill_diagonal(Q, -(Q.sum(axis=1) + exits))
    return MatrixExponential.derived(start.clip(0) * closing, Absorption(Q, exits, True), atom)


def _check_size(order: int) -> None:
    if order > _MOST_PAIRS:
        raise UnsupportedError(
            f"The backlog of some of the types would need matrices of order {order:,}, and the limit is "
            f"{_MOST_PAIRS:,}. Ask for the backlog of all types, or use method='simulation'."
        )
