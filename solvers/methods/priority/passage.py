"""The time T in which an amount x of work drains, while earlier types keep coming.

E[exp(-s T); state at its end] = exp(A x), where

    A = Q - sI + Σ C_b (E[exp(A B_b)] - I)

over the batches b that bring work B_b of the earlier types (Takine and Hasegawa, Stochastic Models 10, 1994). A factor
z on a batch's C_b counts its customers. Newton's method starts from no arrivals at all. Its iterates are then sums
over ever more of the busy period's family trees, so at a complex s it converges to the right solution wherever it
does at the real part. A step falls apart by columns in the eigenbasis, as in `transform_equation`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array, identity, off_diagonal
from solvers.methods.priority.form import Jobs
from solvers.methods.priority.graded import HEAVY, Chain, GradedChain, Transform, exact
from solvers.methods.priority.spectrum import Spectrum, slowest_rate, spectrum_of

# Near a branch point each step only halves the error, so this many reach it to rounding, however slow the chain.
_MOST_STEPS = 120
# Steps, relative to their columns: one that ends the iteration, and one that is noise if the next is hardly smaller.
_TARGET, _NOISE, _STALLED = 1e-15, 1e-9, 0.7
# While steps fall as they do toward a double root, to within the first share, they are lengthened by the second
# factor. One of 2 would reach that root, and so risk passing between the two that lie close to it.
_AS_EXPECTED, _LONGER = 0.05, 1.75
# About the square root of rounding, the best step for a difference quotient.
_ASIDE = 1e-7
# Entries of the Jacobians that are solved at once: some 16 MB.
_ENTRIES_AT_ONCE, _MOST_AT_ONCE = 1_000_000, 4096
# Rates that agree to so many digits are the same rate.
_SAME_DIGITS = 12
_UNSOLVED = "Newton's method on the busy period of the earlier types did not converge."


def pieces(count: int, order: int, copies: int = 1) -> Iterator[slice]:
    """Slices of `count` points, each small enough to be solved at once with so many states."""
    step = min(_ENTRIES_AT_ONCE // (copies * order**3) + 1, _MOST_AT_ONCE)
    return (slice(i, i + step) for i in range(0, count, step))


class Passage:
    """The chain Q with its `jobs`, in coordinates in which u is both of Q's null vectors.

    The transitions `ending` end the passage. The equation is solved in the coordinates of a `chain`, by default
    `graded`, in which the spectra are given too.
    """

    def __init__(self, Q: Array, jobs: Jobs, u: Array, ending: Array | None = None) -> None:
        self.Q, self.jobs, self.u, self.slowest = Q, jobs, u, slowest_rate(Q)
        self.graded, self.ending = GradedChain(Q, jobs, u), 0 * Q if ending is None else ending

    def at(self, s: Array, transform: Transform = exact, chain: Chain | None = None) -> Spectrum:
        """The spectrum of A + sI, at each s."""
        return self.solve(np.zeros((len(s), 1, 1)), np.zeros((len(s), len(self.jobs))), s, transform, chain)

    def solve(
        self, added: Array, gains: Array, s: Array, transform: Transform = exact, chain: Chain | None = None
    ) -> Spectrum:
        """The spectrum of Y = A + sI, where Y = Q + added + Σ (1 + gains_b) C_b (E[exp(A B_b)] - I) at each point."""
        chain = chain or self.graded
        equation = _Equation(
            chain, transform, self.slowest, added - chain.rotated(self.ending) + 0j, gains, s
        )
        try:
            return spectrum_of(equation.solution(), self.slowest)
        except np.linalg.LinAlgError:
            raise ConvergenceError(_UNSOLVED) from None


class _Equation(NamedTuple):
    """That of `Passage.solve`, at some points."""

    chain: Chain
    transform: Transform
    slowest: float
    added: Array
    gains: Array
    s: Array

    def only(self, points: Array) -> "_Equation":
        return self._replace(added=self.added[points], gains=self.gains[points], s=self.s[points])

    def solution(self) -> Array:
        Y = base = self.chain.Q + self.added
        for gain, (C, _) in zip(self.gains.T, self.chain.jobs, strict=True):
            Y = Y - (1 + gain[:, None, None]) * C
        # A column is weighed against itself, unless it is small only by chance, or is to end as zero.
        start, given = np.abs(Y).max(axis=(1, 2))[:, None], np.abs(base).max(axis=1) + np.abs(self.s)[:, None]
        floor = np.minimum(start, np.where(given > 0, given, EPS * start))
        going, last = np.arange(len(Y) if self.chain.jobs else 0), np.zeros(floor.shape)
        factors = np.ones(len(Y))
        for _ in range(_MOST_STEPS):
            if not len(going):
                return Y
            step = self.only(going).step(Y[going])
            columns, scales = (
                np.abs(step).max(axis=1),
                np.maximum(floor[going], np.abs(Y[going] + step).max(axis=1)),
            )
            size, before = (columns / scales).max(axis=1), (last[going] / scales).max(axis=1)
            if not np.isfinite(size).all():
                break
            ratio = np.fmin(size / before, 1)
            halving = np.abs(ratio / (1 - factors[going] / 2) - 1) < _AS_EXPECTED
            factors[going] = np.where(halving & (size > _NOISE), _LONGER, 1)
            Y[going] += factors[going, None, None] * step
            done = (size * ratio < _TARGET) | ((size < _NOISE) & (ratio > _STALLED) & (before > 0))
            last[going], going = columns, going[~done]
        raise ConvergenceError(_UNSOLVED)

    def step(self, Y: Array) -> Array:
        chain, spectrum, n = self.chain, spectrum_of(Y, self.slowest), len(self.chain.u)
        values, V, W = spectrum.first_copy()
        transforms = chain.transforms(spectrum.values - self.s[:, None], self.transform)
        points, systems = values - self.s[:, None], identity(n)
        for gain, (C, work), mean, f in zip(self.gains.T, chain.jobs, chain.means, transforms, strict=True):
            aside = _aside(points, mean)
            differences = self.transform(work, aside)[:, :, None] - f[:, None, :n]
            differences *= (1 + gain[:, None, None]) / (aside[:, :, None] - points[:, None])
            systems = systems - (W @ C @ V)[:, None] * differences[:, :, None]
        sides = (W @ self.residual(spectrum, transforms)).transpose(0, 2, 1)[..., None]
        columns = sides / systems if n == 1 else np.linalg.solve(systems, sides)
        return V @ columns[..., 0].transpose(0, 2, 1) @ W

    def residual(self, spectrum: Spectrum, transforms: list[Array]) -> Array:
        """Times the first copy's eigenvectors, so that a small eigenvalue's column holds no larger one's rounding."""
        chain, (values, V, W), s, n = self.chain, spectrum, self.s[:, None], len(self.chain.u)
        columns = (chain.Q + self.added) @ V - V * values[:, None]
        terms = list(zip(self.gains.T[..., None], chain.jobs, transforms, strict=True))
        for gain, (C, _), f in terms:
            columns += C @ V * ((1 + gain) * f)[:, None]
        if isinstance(chain, GradedChain) and chain.spare < HEAVY:
            # Where an eigenvalue of A is far larger than s, the last row cancels in the form above.
            last = chain.last_rows(values - s, self.transform) + self.added[:, None, -1]
            last += sum((gain * f)[..., None] * C[-1] for gain, (C, _), f in terms)
            last[..., -1] -= s
            cancels = np.abs(values) > np.abs(s)
            columns[:, -1] = np.where(cancels, np.einsum("pij,pji->pi", last, V), columns[:, -1])
        return columns if values.shape[1] == n else columns @ W @ V[:, :, :n]


def _aside(z: Array, mean: float) -> Array:
    """Points a little left of z, where a transform surely exists."""
    reach, size = 1 / mean, np.abs(z)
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
