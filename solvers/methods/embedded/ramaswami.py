"""The stationary law of N ← max(N - c, 0) + the arrivals in a service, jointly with the arrivals' state.

A level is c values of N, which makes the chain one of M/G/1 type. With H_k = Σ_{l > k} A_l G^(l-k-1), and e the mass
of level 0 by state, level b + 1 has q_b = e H_b + Σ_k q_{b-k} H_k (Ramaswami, Stochastic Models 4, 1988). Tails and
moments are sums of the same kind, so nothing is subtracted.
"""

import math

import numpy as np

from solvers.core.tolerances import NEGLIGIBLE, UNDERFLOW
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array, block_diagonal, kron, largest, shifted
from solvers.linalg.mmatrix import MMatrix, Unswapped
from solvers.linalg.modes import MOST_STATES
from solvers.linalg.reversal import time_reversed
from solvers.linalg.stationary import stationary
from solvers.methods.embedded.counts import floor_of
from solvers.methods.embedded.first_passage import by_newton, first_passage, polished_by_doubling
from solvers.methods.embedded.form import UnlimitedQueue
from solvers.methods.embedded.lump import Lump
from solvers.methods.embedded.poisson import CUTOFF, binomial, suffix_sums
from solvers.methods.embedded.uniformisation import MOST_SECONDS, Uniformised

# The levels must balance to the first in each state of the arrivals, and to the second in each place of a level too.
# A long spell with no arrivals keeps the place, so the split among places is ill-conditioned, and of little weight.
_BALANCE, _BALANCE_BY_PLACE = 1e-11, 1e-7
# The shifts of inverse iteration. The first is above the error of H, and finds the slow modes, but magnifies their
# rounding. The later ones leave those alone, and let the faster modes follow them.
_SHIFTS, _INVERSE_ITERATIONS = (1e-10, 1e-7, 1e-4), 3
# Levels whose ratios agree to this, in every state that counts, are on their geometric asymptote.
_GEOMETRIC = 1e-12
# A service that can bring more arrivals than this is followed only as far as a question needs.
_LONGEST_BAND = 4000
# So is one whose band would take more than these seconds, if its generating function can give the far counts. With
# several servers, that is for matrices up to this order.
_QUICK, _MOST_LUMPED_ORDER = 3, 48
FIRST_LEVELS, _MOST_LEVELS, _MOST_ENTRIES = 32, 2**20, 2e7


def is_banded(chain: Uniformised, servers: int) -> bool:
    """Whether all the A_k that count are computed at once."""
    short = chain.shortened()
    if servers > 1 and chain.order * servers > _MOST_LUMPED_ORDER:
        return True
    seconds = _QUICK if chain.order <= MOST_STATES else MOST_SECONDS
    return short.widest <= _LONGEST_BAND * (len(chain.D) - 1) and short.seconds(short.widest) <= seconds


def by_levels(form: UnlimitedQueue) -> Uniformised:
    """The arrivals of whole levels in a service."""
    return Uniformised(in_levels(form.arrivals.D, form.servers), form.service)


class Levels:
    """`rows` holds the first levels, and `beyond` the sum of the others. `decay` is known once they are geometric."""

    def __init__(self, form: UnlimitedQueue) -> None:
        self._form, self.chain = form, Uniformised(form.arrivals.D, form.service)
        self.banded, self.iterations = is_banded(self.chain, form.servers), 0
        self._solve(self.chain.shortened() if self.banded else self.chain)
        self.reach(FIRST_LEVELS if self.banded else 0)

    def _solve(self, chain: Uniformised) -> None:
        form, self._counted = self._form, chain
        arrivals, c, n = form.arrivals, form.servers, chain.order
        log_phases = np.tile(arrivals.log_phases, c) - math.log(c)
        if self.banded:
            chain.check_size(chain.widest)
            self._A = in_levels(chain.blocks(chain.widest).counts[0], c)
            self._G, self.iterations = first_passage(
                self._A, in_levels(arrivals.D, c), log_phases, form.service
            )
        else:
            self._lumped = by_levels(form)
            self._G = by_newton(self._lumped.D, log_phases, form.service)
            if len(self._G) <= _MOST_LUMPED_ORDER:
                self._G = polished_by_doubling(self._lumped, self._G)
        self._set_kernel(FIRST_LEVELS)
        # A step starts from N = 0 whenever nobody waits. The idle servers number c (1 - load) on average.
        e = stationary(self._G[:n].reshape(n, c, n).sum(axis=1), "The chain of the idle periods")
        e *= c * (1 - form.load) / ((e @ self._G[:n]).reshape(c, n).sum(axis=1) @ np.arange(c, 0, -1))
        self.source, self.rows = np.pad(e, (0, (c - 1) * n)), (e @ self._G[:n])[None]
        self.residual = self._factor()
        self.beyond = self._renewed(self.source @ self._later[0])
        self.decay: float | None = None
        self._band = len(self._H)
        if not self.beyond.any() and chain is not self.chain:
            self._solve(self.chain)

    def _factor(self) -> float:
        """Factor I - Σ H_k, and give the residual of the certificate.

        That matrix is singular but for rounding at a high load, or with long spells of overload. But y = e + y Σ H_k
        has the law of the arrivals' state, so that only its split among the c places of a level must be solved for.
        The time reversal by y then has known row sums, and its elimination subtracts nothing. This amounts to
        changing the diagonal of Σ H_k by the residual of y's equation, which the certificate holds to rounding.
        """
        H, source, phases = self._later[0], self.source + CUTOFF**1.5, self._form.arrivals.phases
        y = np.zeros_like(source)
        for shift in _SHIFTS:
            factors = Unswapped(shifted(-H, 1 + shift))
            for _ in range(_INVERSE_ITERATIONS):
                y = factors.left(source + shift * y)
                by_state = y.reshape(-1, len(phases)).sum(axis=0)
                y *= np.resize(np.where(phases > CUTOFF, phases / by_state, 1), len(y))
        change = (source + y @ H - y).reshape(-1, len(phases))
        residual, by_place = largest(change.sum(axis=0)), largest(change)
        if not (residual < _BALANCE and by_place < _BALANCE_BY_PLACE and y.min() > 0):
            raise ConvergenceError(f"The levels' probabilities are off by {by_place:.1e} in their balance.")
        self._weights, self._reversed = y, MMatrix(time_reversed(H, y), source / y)
        return residual

    def _renewed(self, row: Array) -> Array:
        """row (I - Σ H_k)⁻¹."""
        return self._reversed.right(row / self._weights) * self._weights

    def _set_kernel(self, count: int) -> None:
        """H_k for k < count or more, and their sums from each k on."""
        G, n = self._G, len(self._G)
        if self.banded:
            A, last, rest = self._A, np.zeros((n, n)), np.zeros((n, n))
        else:
            self._lumped.check_size(count)
            step = block_diagonal([G, _summing(G, 1)])
            counts, lumps = self._lumped.blocks(count, Lump(np.eye(n, 3 * n) + np.eye(n, 3 * n, n), step, 1))
            A, last, rest = np.zeros((count, n, n)), lumps[0, :, :n], lumps[0, :, 2 * n :]
            A[: counts.shape[1]] = counts[0]
        H = np.empty_like(A)
        H[-1] = last
        for k in range(len(A) - 1, 0, -1):
            H[k - 1] = A[k] + H[k] @ G
        self._H, self._later = H, suffix_sums(H)
        self._later += rest

    @property
    def floor(self) -> float:
        return floor_of(np.append(self.rows.sum(axis=1), self.beyond.sum()), len(self._H))

    def reach(self, count: float) -> None:
        """Compute `count` levels, or fewer if they become geometric or underflow before."""
        while len(self.rows) < count and self.decay is None and self.beyond.any():
            size = max(FIRST_LEVELS, 3 * len(self.rows) // 2 if self.banded else 2 * len(self.rows))
            if size > _MOST_LEVELS or size * len(self._G) > _MOST_ENTRIES:
                raise UnsupportedError(
                    f"The count's tail is followed for at most {len(self.rows):,} levels here."
                )
            if not self.banded and size > len(self._H):
                self._lumped.check_size(int(min(count, _MOST_LEVELS)))
                self._set_kernel(size)
            self._extend(size)
            if self._counted is not self.chain and not self.chain.is_enough(self._counted, self._masses()):
                # A subexponential tail has no geometric asymptote, which is all that the whole band would gain.
                self.banded = self.chain.widest <= _LONGEST_BAND or self._form.service.decay_rate() > 0
                self._solve(self.chain)

    def ends_within(self, count: float) -> bool:
        """Whether so many levels are all that any question needs."""
        if self.banded:
            self.reach(count)
        return self.decay is not None or not self.beyond.any()

    def _masses(self) -> Array:
        return np.append(self.rows.reshape(-1, self.chain.order).sum(axis=1), self.beyond.sum())

    def _extend(self, size: int) -> None:
        H, order, known = self._H, len(self._G), len(self.rows)
        band = self._band if self.banded else len(H)
        staying = Unswapped(shifted(-H[0], 1)).left(np.eye(order))
        kernel = H[1:band].reshape(-1, order)
        # The rows y_b = q_b, with e added to the first, are held latest first.
        y = np.zeros((size - 1, order))
        y[size - known :] = self.rows[:0:-1]
        first = self.source @ H[0] @ staying
        y[-1] = self.source + first
        for at in range(size - 1 - max(known, 2), -1, -1):
            earlier = y[at + 1 : at + band].ravel()
            y[at] = earlier @ kernel[: len(earlier)] @ staying
        self.rows = np.concatenate((self.rows[:1], [first], y[-2::-1]))
        used = min(len(y), len(H) - 1)
        self.beyond = self._renewed(np.tensordot(y[:used], self._later[1 : used + 1]))
        self.beyond *= self.beyond.sum() > UNDERFLOW
        if self.banded and len(y) > band:
            self._look_for_asymptote(y[: band + 1])

    def _look_for_asymptote(self, y: Array) -> None:
        """Drop the jumps that no longer count, and see whether the levels within one jump are geometric."""
        if not self.beyond.any():
            return
        band = self._band
        shares = (y[:band, None] @ self._H[:band])[:, 0] / (y[0] + UNDERFLOW)
        self._band = min(band, 3 + np.flatnonzero(shares.max(axis=1) > NEGLIGIBLE / 1e3).max(initial=0))
        # If level b + 1 is r times level b, then all beyond it are r / (1 - r) times it.
        decay = math.log1p(y[0].sum() / self.beyond.sum())
        window = y[: self._band]
        if (
            np.abs(window[:-1] - window[1:] * math.exp(-decay)) <= _GEOMETRIC * window[:-1] + UNDERFLOW
        ).all():
            self.decay = decay / self._form.servers

    def by_number(self, count: float) -> tuple[Array, Array]:
        """P(N = n, state) for at least min(count, what `reach` needs) values, and the row of the rest."""
        c = self._form.servers
        self.reach(count / c + 1)
        return self.rows.reshape(len(self.rows) * c, -1), self.beyond.reshape(c, -1).sum(axis=0)

    def binomial_moments(self, order: int) -> list[Array]:
        """Σ_b C(b, r) q_b for r = 0, ..., order."""
        if self.banded:
            series = [
                np.tensordot(binomial(np.arange(len(self._H)), r), self._H, 1) for r in range(order + 1)
            ]
        else:
            series = [self._later[0], *(self._series(r) for r in range(1, order + 1))]
        moments: list[Array] = []
        for r in range(order + 1):
            known = sum((moments[i] @ series[r - i] for i in range(r)), self.source @ series[r])
            moments.append(self._renewed(known))
        return moments

    def _series(self, r: int) -> Array:
        """Σ C(k, r) H_k over a heavy tail."""
        n = len(self._G)
        return self._lumped.blocks(0, Lump(np.eye(n, (r + 2) * n), _summing(self._G, r + 1), r + 1)).lumps[
            0, :, -n:
        ]


def in_levels(blocks: Array, c: int) -> Array:
    """The matrices of k arrivals, as those of whole levels of c, on the states (N mod c, the arrivals' state)."""
    if c == 1:
        return blocks
    n, count = blocks.shape[1], (len(blocks) + c - 2) // c + 1
    padded = np.concatenate((blocks, np.zeros((1, n, n))))
    k = np.arange(count)[:, None, None] * c + np.arange(c) - np.arange(c)[:, None]
    k[(k < 0) | (k >= len(blocks))] = len(blocks)
    return padded[k].transpose(0, 1, 3, 2, 4).reshape(count, c * n, c * n)


def _summing(G: Array, times: int) -> Array:
    """The matrix whose power l has Σ_{k < l} C(k, times - 1) G^(l-k-1) in its top right block."""
    step = kron(np.eye(times + 1) + np.eye(times + 1, k=1), np.eye(len(G)))
    step[-len(G) :, -len(G) :] = G
    return step
