"""A_k, the probabilities of k arrivals in one service, jointly with the arrivals' state at its end.

With θ no less than any rate of the arrivals' chain, A_k = Σ_j P(N = j) P_j(k), where N counts the events of a
Poisson process of rate θ in a service, and P_j(k) is the coefficient of z^k in (I + Σ D_k z^k / θ)^j (Lucantoni,
Stochastic Models 7, 1991). Nothing is subtracted, so small entries keep their digits.

From some number of arrivals on, the matrices are lumped (derived here). Once a service has surely reached that
number and the chain has forgotten its start, the lump is a polynomial in j. So the rest of a heavy tail is summed
from its moments. Where the steps are too many, `doubling` gives the same matrices.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from solvers.core.tolerances import SAME_VALUE, UNDERFLOW
from solvers.distributions.distribution import Distribution
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array, largest, off_diagonal, shifted
from solvers.methods.embedded.doubling import Doubling
from solvers.methods.embedded.lump import Lump
from solvers.methods.embedded.poisson import CUTOFF, MixedPoisson, suffix_sums

# θ is this much above the largest rate, so that the uniformised chain has no period.
_SPARE = 1.1
# exp(-_FORGOTTEN) is rounding, with room for a constant factor.
_FORGOTTEN = 50.0
# The relative error that the sum over a heavy tail may have.
_REMAINDER_ERROR = 1e-9
# Up to this many steps a law is followed to its end, whatever is lumped.
_FEW_STEPS = 1500
# The limits: some tens of seconds, and a few arrays of 160 MB.
MOST_SECONDS, _MOST_ENTRIES = 30, 2e7
# The entries of all steps together: 1.6 GB.
_MOST_KEPT = 2e8
# Seconds for a step with its weight, and for a multiplication in it.
_STEP, _PRODUCT = 6e-5, 5e-9
# No mode of the uniformised chain is taken to fall by less in a step, as rounding hides that.
_LEAST_GAP = 1e-15
_SPARSE_ORDER = 40
# The cutoff that is tried first, for laws that end within so many steps.
_SHORT_CUTOFF, _SHORTENED = 1e-32, 50_000


class Blocks(NamedTuple):
    """`counts[i, k]` is A_k for i = 0, and E ∫₀ᴮ P(k arrivals by u) (B - u)^(i-1) / (i - 1)! du for i = 1, 2.

    `lumps[i]` is the rest. It is right for i = 0, and for i = 1 if its degree is 0.
    """

    counts: Array
    lumps: Array


class Uniformised:
    """The arrivals of the matrices D in a service of the given law. What is rarer than `cutoff` is left out."""

    def __init__(self, D: Array, service: Distribution, cutoff: float = CUTOFF) -> None:
        self.D, self.order, self.cutoff = D, D.shape[1], cutoff
        self.rate = -float(D[0].diagonal().min()) * (_SPARE if self.order > 1 else 1)
        self.events = MixedPoisson(service, self.rate, cutoff)
        self._P = D / self.rate
        self._P[0] = shifted(self._P[0], 1)

    @cached_property
    def widest(self) -> int:
        """A number of arrivals that a service hardly ever reaches."""
        batches = float(self.D[1:].sum(axis=(0, 2)).max())
        events = (
            self.events if 2 * batches > self.rate else MixedPoisson(self.events.law, batches, self.cutoff)
        )
        return events.most * (len(self.D) - 1)

    def shortened(self) -> "Uniformised":
        """The same with a cutoff that is enough unless the queue's tail falls very fast. A long tail keeps its own."""
        return Uniformised(self.D, self.events.law, _SHORT_CUTOFF) if self.events.most <= _SHORTENED else self

    def is_enough(self, short: "Uniformised", masses: Array) -> bool:
        """Whether the jumps that `short` left out cannot matter to the law of the queue length that it gave.

        If the tail falls by at most F over the longest jump that was kept, a jump of i times that length adds at most
        F^(i+1) times its probability to any level, relatively.
        """
        rarer = self._rarer
        steps, logs = np.count_nonzero(rarer >= short.cutoff), np.log(suffix_sums(masses).clip(UNDERFLOW))
        fall = (logs[(np.arange(len(logs)) - steps * (len(self.D) - 1)).clip(0)] - logs).max()
        left_out = np.log(np.append(short.cutoff, rarer[2 * steps :: steps]).clip(UNDERFLOW))
        return bool((left_out + fall * np.arange(2, len(left_out) + 2)).max() < math.log(SAME_VALUE))

    @cached_property
    def _rarer(self) -> Array:
        """The probability that a service lasts j steps or more."""
        return suffix_sums(self.events.weights(self.events.most)[0])

    def check_size(self, width: int, plain: bool = False) -> None:
        """Refuse what would take too long, or too much memory, with `width` matrices kept apart."""
        if self.seconds(width, plain) > MOST_SECONDS:
            n, width = self.order, self._width_reached(width, self._steps(width))
            raise UnsupportedError(
                f"Counting the arrivals in a service would take {width:,.0f} matrices of order {n} "
                f"({8e-9 * width * n * n:,.2f} GB) through {self._steps(width):,.0f} steps, which is too large. "
                "Use fewer or slower states, or a smaller buffer."
            )

    def check_steps(self, width: int) -> None:
        """Refuse to keep the matrices of every step in a service, if they are too many."""
        steps = self.events.most
        if steps * self._width_reached(width, steps) * self.order > _MOST_KEPT:
            raise UnsupportedError(
                f"The law of the wait would take {steps:,} steps in each service, which is too many. Use slower states."
            )

    def seconds(self, width: int, plain: bool = False) -> float:
        """About how long `blocks` takes. `plain` says that it will be given no `Lump`."""
        return min(self._stepping_seconds(width, plain), self.doubling_seconds(width))

    def _stepping_seconds(self, width: int, plain: bool) -> float:
        steps, n = self._steps(width), self.order
        if plain and self._mixes_late(width):
            steps = 2 * self._filled(width) + _FEW_STEPS
        entries = self._width_reached(width, steps) * n * n
        products = entries / 2 * max(1, n / 20) * len(self._sizes) / 2
        return steps * (_STEP + products * _PRODUCT) if entries <= _MOST_ENTRIES else math.inf

    def doubling_seconds(self, width: int) -> float:
        """The same for `doubled_blocks`."""
        steps, width = self._steps(width), min(width, self.widest)
        if self.events.most <= _FEW_STEPS or ((width + 3) * self.order) ** 2 > _MOST_ENTRIES:
            return math.inf
        return Doubling(self._P, self.events, width, self._plain, 1).seconds(steps)

    def _width_reached(self, width: int, steps: int) -> int:
        """With batches, as many customers in a step are far less likely than in as many steps."""
        return min(width, self.widest, int(3 * steps * self._mean_batch) + 2 * len(self.D))

    def blocks(self, width: int, lump: Lump | None = None, integrals: int = 0) -> Blocks:
        """The matrices for fewer than `width` arrivals, as far as they count, and the lump of the others."""
        doubling = self.doubling_seconds(width)
        if doubling >= self._stepping_seconds(width, lump is None):
            try:
                return self._stepped_blocks(width, lump, integrals)
            except ConvergenceError:
                if doubling > MOST_SECONDS:
                    raise
        return self.doubled_blocks(width, lump, integrals)

    def _stepped_blocks(self, width: int, lump: Lump | None, integrals: int) -> Blocks:
        if lump is None and self._mixes_late(width):
            return self._split_blocks(width, integrals)
        lump = lump or self._plain
        weights, rest = self.events.weights(self._steps(width), max(lump.degree, 1))
        table = self._integrated(weights, rest)
        counts, lumps, lumped, apart = self._summed(
            width, lump, table[: integrals + 1], table[:2], table[1] * self.rate
        )
        if rest[0] > self.cutoff:
            lumps[0] += _remainder(lumped, lump.moves(self._P)[0], rest[: lump.degree + 1], apart)
            lumps[1] += rest[1] / self.rate * lumped
        return Blocks(counts, lumps)

    def doubled_blocks(self, width: int, lump: Lump | None, integrals: int) -> Blocks:
        """The same by doubling. For a constant service it gives any number of integrals, and all their lumps."""
        lump = lump or self._plain
        counts, lumps = Doubling(self._P, self.events, min(width, self.widest), lump, integrals).blocks()
        kept = 1 + np.flatnonzero(counts.any(axis=(0, 2, 3))).max(initial=-1)
        return Blocks(np.ascontiguousarray(counts[:, :kept]), lumps * (width <= self.widest))

    def _split_blocks(self, width: int, integrals: int) -> Blocks:
        """The same for a slow chain. Once all is lumped, the rest of a service only moves the chain's state."""
        before, crossing, excess = self.events.split(self._filled(width))
        table = self._integrated(*self.events.weights(len(before)))
        of_lumps = np.array([before, self._integrated(before + crossing, np.zeros(2))[1], crossing])
        counts, lumps, _, _ = self._summed(
            width, self._plain, table[: integrals + 1], of_lumps, table[1] * self.rate
        )
        Q = off_diagonal(self.D.sum(axis=0))
        return Blocks(
            counts, lumps[:2] + lumps[2] @ excess.matrix_transform(Q - np.diag(Q.sum(axis=1)), 1).clip(0)
        )

    @property
    def _plain(self) -> Lump:
        return Lump(np.eye(self.order), np.eye(self.order))

    def _integrated(self, weights: Array, rest: Array) -> Array:
        """The weights of the steps in the three kinds of `Blocks.counts`."""
        tails = suffix_sums(np.append(weights[1:], rest[0]))
        return np.array(
            [weights, tails / self.rate, suffix_sums(np.append(tails[1:], rest[1])) / self.rate**2]
        )

    def _summed(
        self, width: int, lump: Lump, of_counts: Array, of_lumps: Array, tails: Array
    ) -> tuple[Array, ...]:
        """The matrices and the lump, summed over the steps with each row of weights; then both at the last step."""
        n, (Z, entries) = self.order, lump.moves(self._P)
        counts, lumps = np.zeros((len(of_counts), n, 0, n)), np.zeros((len(of_lumps), *lump.start.shape))
        lumped, apart = lump.start * (width == 0), np.zeros((n, 0, n))
        for j, (apart, passed) in enumerate(self.powers(width, tails)):
            if apart.shape[1] > counts.shape[2]:
                more = min(width, 3 * apart.shape[1] // 2) - counts.shape[2]
                counts = np.concatenate((counts, np.zeros((len(counts), n, more, n))), axis=2)
            counts[:, :, : apart.shape[1]] += of_counts[:, j, None, None, None] * apart
            lumps += of_lumps[:, j, None, None] * lumped
            lumped = lumped @ Z
            if passed.size:
                lumped += passed.T.reshape(n, -1) @ entries[: passed.size // n]
        kept = 1 + np.flatnonzero(counts.any(axis=(0, 1, 3))).max(initial=-1)
        return np.ascontiguousarray(counts[:, :, :kept].transpose(0, 2, 3, 1)), lumps, lumped, apart

    def powers(self, width: int, tails: Array) -> Iterator[tuple[Array, Array]]:
        """For j = 0, 1, ...: P_j(k) for k < width, and what the next step takes beyond; as [to, k, from].

        `tails[j]` is the probability that step j is not the last.
        """
        n = self.order
        apart = np.eye(n)[:, None][:, :width]
        for step, tail in enumerate(tails):
            size, flat = apart.shape[1], apart.reshape(n, -1)
            after = np.zeros((n, size + len(self.D) - 1, n))
            if size and n == 1:
                after[0, :, 0] = np.convolve(flat[0], self._P.ravel())
            elif size:
                for k, P in self._sizes:
                    after[:, k : k + size] += (P @ flat).reshape(n, size, n)
            # Subnormal numbers are slow.
            if step % 16 == 15:
                after[after < CUTOFF**1.5] = 0
            yield apart, after[:, width:]
            if tail < self.cutoff:
                return
            size = min(width, after.shape[1])
            if size > 1 and after[:, size - 1].max() * tail < self.cutoff:
                size = 1 + np.flatnonzero(after[:, :size].max(axis=(0, 2)) * tail >= self.cutoff).max(
                    initial=0
                )
            apart = np.ascontiguousarray(after[:, :size])

    @cached_property
    def _sizes(self) -> list[tuple[int, Any]]:
        """Each number of customers that a step can bring, with its transposed matrix."""
        sizes = [(k, P.T.copy()) for k, P in enumerate(self._P) if P.any()]
        if self.order < _SPARSE_ORDER or np.count_nonzero(self._P) > 8 * self.order * len(sizes):
            return sizes
        from scipy.sparse import csr_array

        return [(k, csr_array(P)) for k, P in sizes]

    @cached_property
    def _mean_batch(self) -> float:
        rates = self.D[1:].sum(axis=(1, 2))
        return float(rates @ np.arange(1, len(self.D)) / rates.sum())

    def _steps(self, width: int) -> int:
        """The steps until the service has ended, or else has brought `width` arrivals and forgotten its start."""
        if self.events.most <= _FEW_STEPS:
            return self.events.most
        return min(self.events.most, self._filled(width) + self._mixed)

    def _mixes_late(self, width: int) -> bool:
        return self._steps(width) > _FEW_STEPS and self._steps(width) > 4 * (self._filled(width) + _FEW_STEPS)

    def _filled(self, width: int) -> int:
        """By Chernoff's bound, P(fewer than m arrivals in j steps) ≲ z^-m · (the spectral radius of P(z))^j."""
        return 10 + int(
            min((_FORGOTTEN - width * math.log(z)) / gap for z, gap in self._gaps) if width else 0
        )

    @cached_property
    def _gaps(self) -> list[tuple[float, float]]:
        return [
            (z, _gap(np.tensordot(z ** np.arange(len(self.D)), self._P, 1), 0))
            for z in 1 - 0.5 ** np.arange(1, 12)
        ]

    @cached_property
    def _mixed(self) -> int:
        return int(_FORGOTTEN / _gap(self._P.sum(axis=0), 1)) if self.order > 1 else 0


def _gap(P: Array, rank: int) -> float:
    """Minus the logarithm of the modulus of P's largest eigenvalue, or for rank 1 of its second largest."""
    modulus = np.sort(np.abs(np.linalg.eigvals(P)))[-1 - rank]
    return max(-math.log(max(modulus, 0.1)), _LEAST_GAP)


def _remainder(lumped: Array, Z: Array, moments: Array, apart: Array) -> Array:
    """E[lumped · Z^M] by Newton's forward differences, given the binomial moments of M."""
    total, change = np.zeros_like(lumped), lumped
    for moment in moments:
        total, last = total + moment * change, change
        change = change @ Z - change
    if not max(largest(change) / largest(last), apart.max(initial=0)) < _REMAINDER_ERROR * (
        1 + largest(lumped)
    ):
        raise ConvergenceError("The arrivals' chain mixes too slowly to sum over so long a service.")
    return total
