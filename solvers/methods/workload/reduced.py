"""MMAP[K]/G[K]/1 through one matrix of the order of the arrivals, whatever the service laws.

X = D0 + Σ D_k E[exp(X B_k)] is the generator of the arrivals' state while the server idles (Q.-M. He, Queueing
Systems 38, 2001). It is solved by Newton's method, after the similarity diag(√π), without which the
eigenvectors of a large multiplexer are hopelessly ill-conditioned.
"""

from functools import partial

import numpy as np

from solvers.core.outcome import Outcome
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, check_order, off_diagonal, smallest
from solvers.methods.workload.delay import Delay
from solvers.methods.workload.form import MarkovianWork
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.transform_equation import TransformEquation, polished, solve_transform_equation
from solvers.methods.workload.workload import Workload


def reduced(form: MarkovianWork) -> Outcome:
    check_order(len(form.D0), "The arrivals' chain", 3000)
    live = np.isfinite(form.log_phases).nonzero()[0]
    logs = form.log_phases[live] / 2
    u, ratios = np.exp(logs), np.exp(np.minimum(logs[:, None] - logs, 700))

    def scaled(D: Array) -> Array:
        return (D if len(live) == len(D) else D[np.ix_(live, live)]) * ratios

    D0 = scaled(form.D0)
    jobs = [(C, work) for D, work in form.jobs if np.count_nonzero(C := scaled(D))]
    certified = _stable if form.signed else partial(_generator, rates=D0.diagonal())
    equation = TransformEquation(D0, [*jobs], u)
    X, iterations = solve_transform_equation(equation, certified)
    workload = Workload(D0, jobs, u, X, form.utilization, form.signed)
    if len(u) > 1 and (amplification := workload.amplification()) > 1e3:
        X, more = polished(equation, X, amplification / 30)
        workload, iterations = (
            Workload(D0, jobs, u, certified(X), form.utilization, form.signed),
            iterations + more,
        )
    cache = WorkloadCache(workload)
    positions = [(scaled(position.D).dot(u), position) for position in form.positions]
    laws = {
        "waiting": lambda types: Delay(cache, [p for p in positions if p[1].type in types], served=False),
        "sojourn": lambda types: Delay(cache, [p for p in positions if p[1].type in types], served=True),
    }
    return Outcome(laws, cache.solved.residual, iterations)


def _stable(X: Array) -> Array:
    if np.linalg.eigvals(X).real.max() > 1e-10 * np.abs(X).max():
        raise ConvergenceError("Newton's method reached a solution that is not stable.")
    return X


def _generator(X: Array, rates: Array) -> Array:
    """Of the equation's many solutions, only one is a generator."""
    others = off_diagonal(X)
    if smallest(others) >= 0:
        return X
    if (others < (1e-10 * X.diagonal() + 1e-14 * rates)[:, None]).any():
        raise ConvergenceError("Newton's method reached a solution that is not a generator.")
    return X - np.minimum(others, 0)


def few_service_phases(form: MarkovianWork) -> bool:
    """Whether up and down blocks cost less, as with Erlang intervals of a high order or a service law a state."""
    n, up = len(form.D0), 0
    if n < 4:
        return False
    for position in form.positions:
        count = position.service.phase_count()
        if count is None:
            return False
        up += count * int(np.count_nonzero(np.add.reduce(position.D)))
    return (up + n) ** 3 < 4 * len(form.jobs) * n**3
