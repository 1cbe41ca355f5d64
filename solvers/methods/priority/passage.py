"""The time T in which an amount x of work drains, while earlier types keep coming.

E[exp(-s T); state at its end] = exp(A x), where

    A = Q - sI + Σ C_b (E[exp(A B_b)] - I)

over the batches b that bring work B_b of the earlier types (Takine and Hasegawa, Stochastic Models 10, 1994). A factor
z on a batch's C_b counts its customers. Newton's method starts from no arrivals at all. Its iterates are then sums
over ever more of the busy period's family trees, so at a complex s it converges to the right solution wherever it
does at the real part. A step falls apart by columns in the eigenbasis, as in `transform_equation`.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from solvers.distributions.totals import Duration
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array, identity, largest, off_diagonal
from solvers.methods.priority.form import Jobs
from solvers.methods.priority.spectrum import Spectrum, slowest_rate, spectrum_of

# E[exp(z B)] - 1 for a time B and an array z.
Transform = Callable[[Duration, Array], Array]
# Near a branch point each step only halves the error, so this many reach it to rounding.
_MOST_STEPS = 70
# Steps, relative to the matrix: one that ends the iteration, and one that is noise if the next is hardly smaller.
_TARGET, _NOISE, _STALLED = 1e-15, 1e-10, 0.7
# About the square root of rounding, the best step for a difference quotient.
_ASIDE = 1e-7
# An eigenvalue below this share of Q has lost digits to it, though no more than so many roundings of Q.
_SMALL, _ROUNDINGS = 0.1, 1e4
# Entries of the Jacobians that are solved at once: some 16 MB.
_ENTRIES_AT_ONCE, _MOST_AT_ONCE = 1_000_000, 4096
# Rates that agree to so many digits are the same rate.
_SAME_DIGITS = 12


def exact(work: Duration, z: Array, /) -> Array:
    return work.transform(z)


def pieces(count: int, order: int, copies: int = 1) -> Iterator[slice]:
    """Slices of `count` points, each small enough to be solved at once with so many states."""
    step = min(_ENTRIES_AT_ONCE // (copies * order**3) + 1, _MOST_AT_ONCE)
    return (slice(i, i + step) for i in range(0, count, step))


class Passage:
    """The chain Q with its `jobs`, in coordinates in which u is both of Q's null vectors."""

    def __init__(self, Q: Array, jobs: Jobs, u: Array, slowest: float | None = None) -> None:
        self.Q, self.jobs, self.u, self.slowest = Q, jobs, u, slowest or slowest_rate(Q)

    def at(self, s: Array, transform: Transform = exact) -> Spectrum:
        """The spectrum of A + sI, at each s."""
        base = np.broadcast_to(self.Q.astype(complex), (len(s), *self.Q.shape))
        return self.solve(base, np.ones((len(s), len(self.jobs))), s, transform)

    def solve(self, base: Array, weights: Array, s: Array, transform: Transform = exact) -> Spectrum:
        """The spectrum of Y = A + sI, where Y = base + Σ weights_b C_b (E[exp(A B_b)] - I) at each point."""
        terms = [(w[:, None, None] * C, work) for w, (C, work) in zip(weights.T, self.jobs, strict=True)]
        Y = base - sum(C for C, _ in terms) + 0j
        floor = np.abs(Y).max(axis=(1, 2))
        going, last = np.arange(len(s) if terms else 0), np.zeros(len(s))
        for _ in range(_MOST_STEPS):
            if not len(going):
                return spectrum_of(Y, self.slowest)
            step = self._step(Y[going], base[going], [(C[going], B) for C, B in terms], s[going], transform)
            Y[going] += step
            size = np.abs(step).max(axis=(1, 2)) / np.maximum(floor[going], np.abs(Y[going]).max(axis=(1, 2)))
            if not np.isfinite(size).all():
                break
            ratio = np.fmin(size / last[going], 1)
            done = (size * ratio < _TARGET) | ((size < _NOISE) & (ratio > _STALLED) & (last[going] > 0))
            last[going], going = size, going[~done]
        raise ConvergenceError("Newton's method on the busy period of the earlier types did not converge.")

    def _step(self, Y: Array, base: Array, terms: Jobs, s: Array, transform: Transform) -> Array:
        spectrum = spectrum_of(Y, self.slowest)
        values, V, W = spectrum.first_copy()
        n, points = len(self.u), values - s[:, None]
        residual, systems = base - Y, identity(n)
        for C, work in terms:
            f = transform(work, spectrum.values - s[:, None])
            residual = residual + C @ spectrum.matrix(f)
            aside = _aside(points, work)
            differences = transform(work, aside)[:, :, None] - f[:, None, :n]
            differences /= aside[:, :, None] - points[:, None]
            systems = systems - (W @ C @ V)[:, None] * differences[:, :, None]
        sides = (W @ residual @ V).transpose(0, 2, 1)[..., None]
        columns = sides / systems if n == 1 else np.linalg.solve(systems, sides)
        return V @ columns[..., 0].transpose(0, 2, 1) @ W

    def corrections(self, spectrum: Spectrum, s: Array, transform: Transform = exact) -> Array:
        """What to add to the eigenvalues.

        One of A near 0 is found from u · (A's equation) · its vector, in which Q and its rounding have no part.
        """
        values, size = spectrum.values - s[:, None], sum(map(largest, [self.Q, *(C for C, _ in self.jobs)]))
        overlaps, steps = self.u @ spectrum.right, np.zeros_like(values)
        near = np.nonzero((np.abs(values) < _SMALL * size) & (np.abs(overlaps) > 1 / 2))
        if len(near[0]):
            z = values[near]
            gap, slope = -s[near[0]] - z, -1
            for C, work in self.jobs:
                rate, aside, f = (
                    (self.u @ C @ spectrum.right)[near] / overlaps[near],
                    _aside(z, work),
                    transform(work, z),
                )
                gap, slope = gap + rate * f, slope + rate * (transform(work, aside) - f) / (aside - z)
            steps[near] = np.where(np.abs(gap) < _ROUNDINGS * EPS * size, -gap / slope, 0)
        return steps


def _aside(z: Array, work: Duration) -> Array:
    """Points a little left of z, where a transform surely exists."""
    reach = 1 / work.series(1)[1]
    size = np.abs(z)
    return z - _ASIDE * np.maximum(size.clip(_ASIDE * reach, reach), np.maximum(-z.real, _ASIDE * size))


def lumped(Q: Array, jobs: Jobs, log_phases: Array) -> tuple[Passage, Array]:
    """The passage on the fewest states that tell these jobs' future apart, and the map of columns back to all states.

    The arguments are unscaled. Where streams were superposed, this drops the states of the later ones. It is ordinary
    lumping (Kemeny and Snell, Finite Markov Chains, 1960, §6.3), by splitting blocks until their rates agree.
    """
    blocks, count = np.zeros(len(Q), dtype=int), 0
    while blocks.max() + 1 > count:
        count = blocks.max() + 1
        members = np.eye(count)[blocks]
        rates = np.hstack([off_diagonal(Q) @ members * (1 - members), *(D @ members for D, _ in jobs)])
        fractions, exponents = np.frexp(rates)
        keys = np.column_stack([blocks, fractions.round(_SAME_DIGITS), exponents])
        _, firsts, blocks = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        # Numbered as they first appear, the blocks keep the order of a banded chain.
        blocks = firsts.argsort().argsort()[blocks.ravel()]
    firsts, members = np.sort(firsts), np.eye(count)[blocks]
    logs = np.array([scipy.special.logsumexp(log_phases[blocks == b]) for b in range(count)]) / 2

    def scaled(D: Array) -> Array:
        return D * np.exp(np.subtract.outer(logs, logs), where=D != 0, out=np.zeros_like(D))

    moves = off_diagonal(off_diagonal(Q)[firsts] @ members)
    passage = Passage(
        scaled(moves - np.diag(moves.sum(axis=1))),
        [(scaled(D[firsts] @ members), work) for D, work in jobs],
        np.exp(logs),
    )
    return passage, members * np.exp(log_phases / 2 - logs[blocks])[:, None]
