"""Two servers in discrete time, by the quasi-birth-death process of Van Houdt and Blondia (2004), §5.

While both servers are busy, the level is the age of the younger customer in service, and the phase is the pair
of service phases with the state of the arrivals. When one or both finish, artificial states look for the next
one or two arrivals, a level at a time; they hold the phase of the server that is still busy, if there is one. At
level 0 those states are real, and service goes on in them. The blocks have the shape of the single server's.
"""

from typing import NamedTuple

import numpy as np

from solvers.core.outcome import Outcome
from solvers.core.tolerances import NEGLIGIBLE
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, kron, off_diagonal, two_by_two
from solvers.linalg.reflection import reflection
from solvers.methods.discrete.ages import boundary_vector, reversed_ages
from solvers.methods.discrete.form import TwoServers
from solvers.methods.discrete.pairs import TwoServerLaws

# If level 0 has more probability than this, 1 less it has too few digits to correct the other levels by.
_NEARLY_ALL = 0.999
# A larger relative correction is right only if it belongs to one mode of R.
_HARMLESS_CORRECTION = 1e-8
# A second eigenvalue of R this close to 1 takes a share of the rounding errors, which cannot be told apart.
_SLOW_MODE = 2e-10


class Blocks(NamedTuple):
    """Neither service ends (A) or some do (E); the search goes on (S1) or fills both servers (C0); and a slot
    of service at level 0 (P). The paper's S2 is E S1, and its A1 is E C0."""

    A: Array
    E: Array
    C0: Array
    S1: Array
    P: Array


def slotted_two_servers(form: TwoServers) -> Outcome:
    """Solve the process by cyclic reduction, and then its boundary. It is the method for two servers in slots.

    It needs a service law for each type, and no batches. With p phases of service in all, its matrices have the
    order (p + 1)(p + 2)/2 times the arrivals' states. The source is Van Houdt and Blondia (2004), §5.
    """
    A, E, C0, S1, P = pair_blocks(form)
    Y, W, residual, iterations = reflection(A, E, C0, S1)
    later = A @ Y @ W
    R = A + later @ C0
    free = np.repeat([2] + [1] * len(form.T), len(form.D0))
    lowest = boundary_vector(P @ W @ S1, empty=free == 2)
    lowest *= 2 * (1 - form.utilization) / (lowest @ free)
    searches = lowest @ P @ W
    first = searches @ C0
    # 1 - R[i, i], without the loss of digits that a long service would bring.
    leaving = off_diagonal(A).sum(axis=1) + E.sum(axis=1) - (later * C0.T).sum(axis=1)
    theta = _all_ages(first, R, leaving, float(lowest.sum()))
    found = TwoServerLaws(form, reversed_ages(R, first, theta), lowest, searches, later)
    laws = {name: getattr(found, name) for name in ("waiting", "sojourn", "queue_length", "number_waiting")}
    return Outcome(laws, residual, iterations, {"R": R.copy})


def pair_blocks(form: TwoServers) -> Blocks:
    """The blocks on the pairs of phases, each with the states of the arrivals."""
    T, t, n = form.T, form.exits, len(form.T)
    p, q = form.pairs()
    same, one, differ = np.eye(len(form.D0)), np.eye(n), p != q
    both = T[p][:, p] * T[q][:, q] + differ * T[p][:, q] * T[q][:, p]
    ending = np.column_stack((t[p] * t[q], T[p] * t[q, None] + t[p, None] * T[q]))
    serving = two_by_two(np.ones((1, 1)), np.zeros((1, n)), t[:, None], T)
    S1, C0 = kron(np.eye(n + 1), form.D0), np.zeros(((n + 1) * len(same), len(p) * len(same)))
    for k, D in form.marks.items():
        start = form.starts[k]
        S1[: len(D), len(D) :] += kron(start[None], D)
        C0[len(D) :] += kron(one[:, p] * start[q] + differ * one[:, q] * start[p], D)
    return Blocks(kron(both, same), kron(ending, same), C0, S1, kron(serving, same))


def _all_ages(first: Array, R: Array, leaving: Array, lowest: float) -> Array:
    """θ = π(1) (I - R)⁻¹, by doubling. `leaving` is the diagonal of I - R, and level 0 has the mass `lowest`."""
    total, slowest, moves = first, first, off_diagonal(R) / leaving[:, None]
    for doubling in range(100):
        gain = total @ moves
        total, slowest = total + gain, slowest + 2.0**doubling * gain
        if (gain <= NEGLIGIBLE * total).all():
            theta, slowest = total / leaving, slowest / leaving
            # Rounding grows in the weight of R's slowest mode, which the total probability gives better.
            missing = 1 - lowest - theta.sum()
            if lowest < _NEARLY_ALL and abs(missing) > _HARMLESS_CORRECTION * theta.sum():
                _check_one_slow_mode(R)
            return theta + missing / slowest.sum() * slowest if lowest < _NEARLY_ALL else theta
        moves = moves @ moves
    raise ConvergenceError("The sum over all ages did not converge: the load is too close to 1.")


def _check_one_slow_mode(R: Array) -> None:
    if len(R) > 1 and np.sort(np.abs(1 - np.linalg.eigvals(R)))[1] < _SLOW_MODE:
        raise ConvergenceError(
            "Overloads that last 10¹⁰ slots or more are beyond floating point with two servers."
        )
