"""The roots that fix the waits of a `HiddenChain` at one server, at many loads at once.

G[j] is the law of the arrivals' phase at the end of a busy period that a batch starts in state j. While the
server idles the phase has the generator X = T + (rates out of the last phases) P G, and G[j] is the row of
E[exp(X B_j)] for the first phase of j, where B_j is the batch's work. This is the equation of the method
`reduced`. Here Newton's method solves it in the eigenvectors of X, where a step is one small system for each
eigenvalue (the formula of Daleckii and Krein), and starts from the answer for the chain that was tried last.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.errors import ConvergenceError
from solvers.fitting.hidden_chain import HiddenChain
from solvers.linalg.dense import Array

Complex = NDArray[Any]

_MAX_STEPS, _STEPS_FROM_START = 40, 8
# With G = 0 an Erlang interval would leave X too few eigenvectors.
_SMALL_START = 1e-3
# A step is negligible below this share of its entry of G, plus the noise that the eigenvectors leave.
_RELATIVE_STEP, _ABSOLUTE_STEP = 1e-5, 1e-9
# Two roots this close, relative to their size, are one for a divided difference.
_SAME_ROOT = 1e-7
# A gamma law of this variability is a constant to nine digits, so one formula serves both.
_LEAST_SCV = 1e-12


class Roots(NamedTuple):
    """For each load: G, and X = V diag(-s) V⁻¹, where s[0] = 0."""

    G: Array
    s: Complex
    V: Complex
    inverse: Complex


def log_transforms(chain: HiddenChain, s: Complex) -> tuple[Complex, Complex]:
    """Return log E[exp(-s size)] for a customer of each class, on a new last axis, and its derivative by s."""
    from scipy.special import log1p  # NumPy's loses the digits of a small complex argument.

    scvs = np.maximum(chain.scvs, _LEAST_SCV)
    z = s[..., None] * (chain.sizes * scvs)
    return -log1p(z) / scvs, -chain.sizes / (1 + z)


def work_transforms(chain: HiddenChain, s: Complex) -> tuple[Complex, Complex]:
    """Return E[exp(-s B_j)] for each state j, on a new last axis, and its derivative by s."""
    logs, slopes = log_transforms(chain, s)
    batches = np.exp(chain.counts * logs)
    return batches @ chain.shares.T, (batches * slopes * chain.counts) @ chain.shares.T


def find_roots(chain: HiddenChain, rates: Array, start: Array | None = None) -> Roots:
    """Solve for G, given the rate of each state's phases at each load.

    From below, Newton's method rises to the right solution, but slowly. From a stochastic `start` it is fast, and
    where it does not settle it begins again from below.
    """
    n = chain.orders.sum()
    below = _SMALL_START * np.eye(n)[np.cumsum(chain.orders) - chain.orders]
    G = np.tile(below, (len(rates), 1, 1)) if start is None else start.copy()
    s, V, inverse = (np.empty((len(rates), *shape), dtype=complex) for shape in ((n,), (n, n), (n, n)))
    live, rising = np.arange(len(rates)), np.full(len(rates), start is None)
    for count in range(_MAX_STEPS):
        if count == _STEPS_FROM_START and start is not None:
            G[live], rising[live] = below, True
        s[live], V[live], inverse[live] = _eigenvectors(chain, rates[live], G[live])
        step = _newton_step(chain, rates[live], Roots(G[live], s[live], V[live], inverse[live]))
        done = (np.abs(step) <= _RELATIVE_STEP * G[live] + _ABSOLUTE_STEP).all(axis=(1, 2)) & ~rising[live]
        rising[live] &= np.abs(step).max(axis=(1, 2)) > _RELATIVE_STEP
        # Of the equation's many solutions only one is stochastic, so no iterate may be negative or sum past 1.
        moved = np.maximum(G[live] + step, 0.01 * G[live])
        G[live] = moved / np.maximum(moved.sum(axis=2, keepdims=True), rising[live, None, None])
        if not len(live := live[~done]):
            return Roots(G, s, V, inverse)
    raise ConvergenceError("Newton's method did not find the busy periods of this chain.")


def _eigenvectors(chain: HiddenChain, rates: Array, G: Array) -> tuple[Complex, Complex, Complex]:
    n, last = G.shape[2], np.cumsum(chain.orders) - 1
    moves = np.tile(np.eye(n, k=1), (len(G), 1, 1))
    moves[:, last] = chain.transitions @ G
    values, V = np.linalg.eig(rates.repeat(chain.orders, axis=1)[:, :, None] * (moves - np.eye(n)))
    order = np.abs(values).argsort(axis=1)
    s, V = -np.take_along_axis(values, order, 1), np.take_along_axis(V, order[:, None], 2)
    return s, V, np.linalg.inv(V)


def _newton_step(chain: HiddenChain, rates: Array, roots: Roots) -> Array:
    G, s, V, inverse = roots
    loads, states, n = G.shape
    last = np.cumsum(chain.orders) - 1
    entered = V[:, last + 1 - chain.orders]
    B, slopes = work_transforms(chain, s)
    gaps = s[:, :, None] - s[:, None]
    same = np.abs(gaps) <= _SAME_ROOT * np.abs(s)[:, None]
    # differences[load, b, j, a] is the divided difference of B_j between the roots a and b.
    differences = (B.mT[:, None] - B[..., None]) * (1 / np.where(same, 1, gaps))[:, :, None]
    load, b, a = same.nonzero()
    differences[load, b, :, a] = -slopes[load, b]
    differences *= entered[:, None]
    leaving = inverse[:, :, last] * rates[:, None] @ chain.transitions
    jacobians = (differences.reshape(loads, -1, n) @ leaving).reshape(loads, n, states, states)
    residuals = entered.mT * B - (G @ V).mT
    columns = np.linalg.solve(np.eye(states) - jacobians, residuals[..., None])[..., 0]
    return (columns.mT @ inverse).real
