"""MMAP[K]/G[K]/1 through one matrix of the order of the arrivals, whatever the service laws.

X = D0 + Σ D_k E[exp(X B_k)] is the generator of the arrivals' state while the server idles (Q.-M. He, Queueing
Systems 38, 2001). It is solved by Newton's method, after the similarity diag(√π), without which the
eigenvectors of a large multiplexer are hopelessly ill-conditioned.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.core.outcome import Outcome
from solvers.distributions.totals import UniformTotal
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, check_order, off_diagonal, smallest
from solvers.methods.workload.delay import delay_laws
from solvers.methods.workload.form import MarkovianWork
from solvers.methods.workload.tail.cache import WorkloadCache
from solvers.methods.workload.transform_equation import (
    TransformEquation,
    polished,
    solve_transform_equation,
    with_small_entries,
)
from solvers.methods.workload.workload import Workload

# Beyond this order a solve takes many minutes.
_MOST_STATES = 3000
# exp overflows a little above this. Only states that no transition joins are so far apart.
_LARGEST_LOG = 700
# X has 13 digits. Where the moments magnify its error more than this, it is polished until they lose only the second.
_AMPLIFIED, _AMPLIFIED_AFTER = 1e3, 30
# Below this load, several arrivals within one busy period can be so rare that X's entries for them are below its error.
_LIGHT = 0.05
# Another solution of the equation is off by far more than this share of X; rounding in D0, by less than the second.
_WRONG_SIGN, _ROUNDED_RATE = 1e-10, 1e-14
# A Newton step for one service law costs about as much as this many steps on up and down blocks of the same order.
_STEP_COST = 4
# With so few states the solves cost alike, and the tails here cost less.
_FEW_STATES = 8


def reduced(form: MarkovianWork) -> Outcome:
    """Waits, sojourn times and the backlog, for Markovian arrivals and one server.

    Use it for any service laws, heavy-tailed ones too, with or without types and batches. It needs only their
    transforms. Each of its few Newton steps costs O(n³) for n arrival states, whatever the order of the service.
    The equation is Q.-M. He's (Queueing Systems 38, 2001).
    """
    workload, scaled, iterations = solved_workload(form)
    positions = [(scaled(position.D).dot(workload.u), position) for position in form.positions]
    return Outcome(delay_laws(WorkloadCache(workload), positions), workload.residual, iterations)


def solved_workload(form: MarkovianWork) -> tuple[Workload, Callable[[Array], Array], int]:
    """The workload, the map from the form's matrices to its coordinates, and the number of Newton steps."""
    check_order(len(form.D0), "The arrivals' chain", _MOST_STATES)
    live = None if smallest(form.log_phases) > -np.inf else np.isfinite(form.log_phases)
    logs = (form.log_phases if live is None else form.log_phases[live]) / 2
    u, ratios = np.exp(logs), np.exp(np.minimum(logs[:, None] - logs, _LARGEST_LOG))

    def scaled(D: Array) -> Array:
        return (D if live is None else D[np.ix_(live, live)]) * ratios

    D0 = scaled(form.D0)
    equation = TransformEquation(
        D0, [(C, work) for D, work in form.jobs if np.count_nonzero(C := scaled(D))], u
    )
    jobs = equation.terms
    certified = _stable if form.signed else partial(_generator, rates=D0.diagonal())
    X, iterations = solve_transform_equation(equation, certified)
    if form.utilization < _LIGHT and len(u) > 2 and not form.signed:
        X = with_small_entries(equation, X)
    workload = Workload(D0, jobs, u, X, form.utilization, form.signed)
    if len(u) > 1 and not (amplification := workload.amplification()) <= _AMPLIFIED:
        X, more = polished(equation, X, amplification / _AMPLIFIED_AFTER)
        return Workload(D0, jobs, u, certified(X), form.utilization, form.signed), scaled, iterations + more
    return workload, scaled, iterations


def _stable(X: Array) -> Array:
    if not np.linalg.eigvals(X).real.max() <= _WRONG_SIGN * np.abs(X).max():
        raise ConvergenceError("Newton's method reached a solution that is not stable.")
    return X


def _generator(X: Array, rates: Array) -> Array:
    """Of the equation's many solutions, only one is a generator."""
    others = off_diagonal(X)
    if smallest(others) >= 0:
        return X
    if not (others >= np.minimum(_WRONG_SIGN * X.diagonal() + _ROUNDED_RATE * rates, 0)[:, None]).all():
        raise ConvergenceError("Newton's method reached a solution that is not a generator.")
    return X - np.minimum(others, 0)


def few_service_phases(form: MarkovianWork) -> bool:
    """Whether up and down blocks cost less, as with Erlang intervals of a high order or a service law a state."""
    n, up = len(form.D0), 0
    if n <= _FEW_STATES or any(
        isinstance(law, UniformTotal) for p in form.positions for law, _ in p.ahead.parts
    ):
        return False
    for position in form.positions:
        count = position.service.phase_count()
        if count is None:
            return False
        up += count * int(np.count_nonzero(np.add.reduce(position.D)))
    return (up + n) ** 3 < _STEP_COST * len(form.jobs) * n**3
