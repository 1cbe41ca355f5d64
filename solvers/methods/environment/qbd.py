"""The M/M/1 queue in a Markov environment, as a quasi-birth-death process (Neuts 1981, chapter 6).

With the generator Q and the diagonal matrices Λ and M of the rates, R is the minimal solution of

    Λ + R (Q - Λ - M) + R² M = 0,        and        P(N > n) = π Rⁿ⁺¹ 1.

The laws are stated by K = diag(π)⁻¹ Rᵀ diag(π). It is substochastic, and what its rows lack of 1 is the
probability of an empty queue in each state, which is found without subtraction.
"""

from functools import cache

import numpy as np

from solvers.core.outcome import Outcome
from solvers.distributions.geometric_tail import GeometricTail
from solvers.errors import ConvergenceError
from solvers.linalg.qbd import cyclic_reduction
from solvers.linalg.reversal import time_reversed_from_logs
from solvers.linalg.stationary import log_stationary
from solvers.methods.environment.delay import EnvironmentDelay, Levels
from solvers.methods.environment.form import DenseEnvironment

# Cyclic reduction subtracts nothing, so a relative residual this far above rounding means that it has failed.
_LARGEST_RESIDUAL = 1e-10


def environment_qbd(form: DenseEnvironment) -> Outcome:
    """Solve the QBD by cyclic reduction (Bini and Meini 1996). It is the exact method for an `EnvironmentQueue`.

    It needs at most 3,000 states, and each of 5 to 30 steps costs an inverse and a few products of that order. It
    works on the recurrent states; the transient ones matter only to R.
    """
    logs = log_stationary(form.generator)
    kept = np.isfinite(logs)
    Q, arrivals, services, logs = (
        form.generator[np.ix_(kept, kept)],
        form.arrivals[kept],
        form.services[kept],
        logs[kept],
    )
    passage = cyclic_reduction(np.diag(services), Q, np.diag(arrivals))
    if not passage.residual < _LARGEST_RESIDUAL:
        raise ConvergenceError(f"Cyclic reduction left a residual of {passage.residual:.1e}.")
    R, shares = passage.stay.left(np.diag(arrivals)).clip(0), np.exp(logs)
    K = time_reversed_from_logs(R, logs)
    # The empty level, watched alone, is a chain; the service that it wastes is all that the queue does not need.
    empty = log_stationary(Q + arrivals[:, None] * passage.G)
    empty += np.log(shares @ (services - arrivals)) - np.logaddexp.reduce(empty + np.log(services))
    levels = Levels(Q, arrivals, services, shares, K, np.exp(empty - logs))

    @cache
    def whole_R() -> np.ndarray:
        if kept.all():
            return R
        up = np.diag(form.arrivals)
        return cyclic_reduction(np.diag(form.services), form.generator, up).stay.left(up).clip(0)

    lengths = GeometricTail(shares @ K, K, np.ones(len(K)), levels.empty, zero=float(np.exp(empty).sum()))
    at_arrivals = shares * arrivals / (shares @ arrivals)
    laws = {
        "queue_length": lambda _: lengths,
        "number_waiting": lambda _: lengths.less_one(),
        "seen_on_arrival": lambda _: lengths.started(at_arrivals @ K, float(at_arrivals @ levels.empty)),
        "waiting": lambda _: EnvironmentDelay(levels, lengths, at_arrivals, own_service=False),
        "sojourn": lambda _: EnvironmentDelay(levels, lengths, at_arrivals, own_service=True),
        # The time that the server needs for those present: the wait of one who came at a random time.
        "backlog": lambda _: EnvironmentDelay(levels, lengths, shares, own_service=False),
    }
    return Outcome(laws, passage.residual, passage.iterations, {"R": whole_R})
