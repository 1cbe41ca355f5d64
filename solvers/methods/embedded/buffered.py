"""BMAP/G/1 with a buffer, by the chain of the number that a departure leaves behind.

Time averages follow from the time that each service spends at each level, and the loss is summed over the arrivals
who find no room (Blondia, Stochastic Models 5, 1989).
"""

import math
from functools import lru_cache

import numpy as np

from solvers.core.law import Law, Scaled
from solvers.core.outcome import Outcome, Types
from solvers.distributions.bounded import Deterministic
from solvers.distributions.derived import MeanOnly
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array, largest, shifted
from solvers.linalg.mmatrix import MMatrix
from solvers.methods.embedded.ahead import AheadByDoubling, AheadBySteps, Function, prefers_doubling
from solvers.methods.embedded.constant_wait import ConstantServiceWait, Part, Shifted
from solvers.methods.embedded.counts import Table, finite_count, floor_of
from solvers.methods.embedded.elimination import capped, convolved, stationary_levels
from solvers.methods.embedded.form import BufferedQueue, at_idle_server, constant
from solvers.methods.embedded.poisson import CUTOFF, suffix_sums
from solvers.methods.embedded.thinned import thinned
from solvers.methods.embedded.uniformisation import Uniformised

# The flow through the server and the law of the arrivals' state must both come out right to this.
_BALANCE = 1e-9
_ONLY_MEAN = (
    "With a buffer, the law of the wait needs a constant or phase-type service. Try method='simulation'."
)
# The limits on the elimination: about a minute, and 800 MB.
_MOST_WORK, _MOST_ENTRIES = 4e11, 2.5e7
_SMALL_BUFFER = 100


def embedded_buffered(form: BufferedQueue) -> Outcome:
    """One server with a buffer, Markovian arrivals and any service law, at any load.

    It gives the loss, the counts and the mean wait, and with a constant service the laws of the wait and the
    sojourn. With n states and at most m arrivals in a service it costs m n³ for each waiting place. For a heavy
    tail m is the buffer itself.
    """
    queue = BufferedChain(form)
    laws = {
        "waiting": queue.waiting,
        "sojourn": queue.sojourn,
        "queue_length": lambda types: queue.count(types, 0),
        "number_waiting": lambda types: queue.count(types, 1),
        "seen_on_arrival": lambda types: finite_count(Table(queue.seen(types), floor=queue.floor)),
    }
    shares = {"loss": queue.loss, "served": queue.served}
    return Outcome(
        laws, queue.residual, form.capacity, shares=shares, utilization=lambda: queue.levels[1:].sum()
    )


def first_chain(form: BufferedQueue) -> Uniformised:
    """The arrivals in a service, as they are first counted: long jumps are worth leaving out of a large buffer."""
    chain = Uniformised(form.arrivals.D, form.service)
    return chain.shortened() if form.capacity > _SMALL_BUFFER else chain


def check_size(chain: Uniformised, K: int) -> None:
    """Refuse a chain that is too large, before its memory is taken."""
    n, band = chain.order, min(K, chain.widest)
    if K * (n * n + 10) > 4 * _MOST_ENTRIES or K * band * n * n * (n + 10) > _MOST_WORK:
        raise UnsupportedError(
            f"The chain at departures would have {K:,} levels of order {n} ({8e-9 * K * n * n:,.2f} GB), with jumps "
            f"over {band:,} of them, which is too large. Use a smaller buffer or fewer states."
        )
    chain.check_size(K - 1, plain=True)


class _MeanAndAtom(MeanOnly):
    """A wait of which P(W = 0) is known too, from the probabilities that one who gets in finds 0, 1, ... others."""

    def __init__(self, mean: MeanOnly, found: Array) -> None:
        super().__init__(mean.mean, _ONLY_MEAN, discrete=False)
        self._found = found / found.sum()

    def _cdf(self, x: Array) -> Array:
        return self._refuse() if x.any() else x + self._found[0]

    def _tail(self, x: Array) -> Scaled:  # type: ignore[override]
        return self._refuse() if x.any() else (x + self._found[1:].sum(), x)


class BufferedChain:
    """`levels[n]` is P(n in the system, state), and `starts[i]` the rate of the services that start with i + 1."""

    def __init__(self, form: BufferedQueue) -> None:
        self._form, self._chain = form, Uniformised(form.arrivals.D, form.service)
        short = first_chain(form)
        self._solve(short)
        if short.cutoff > CUTOFF and not self._chain.is_enough(short, self.levels.sum(axis=1)):
            check_size(self._chain, form.capacity)
            self._solve(self._chain)
        self.residual = self._certified()

    def _solve(self, chain: Uniformised) -> None:
        D, K = chain.D, self._form.capacity
        (A, times, self._remaining), lumps = chain.blocks(K - 1, integrals=2)
        idle = MMatrix(D[0], D[1:].sum(axis=(0, 2)))
        first, full = self._first_services(np.array([idle.right(batch) for batch in D[1:]]))
        # Periodic batches can leave the last matrices empty, though the lump beyond them is not.
        gap = np.zeros((K - 1 - len(A) if lumps[0].any() else 0, *D[0].shape))
        moves = np.concatenate((A, gap, lumps[:1]))
        lasting = shifted(moves.sum(axis=0), -self._form.service.cdf(0)).clip(0)
        departures = stationary_levels(moves, first, full @ lasting, K)
        starts = np.concatenate((departures[1:], np.zeros((1, len(D[0])))))
        starts[: len(first)] += departures[0] @ first
        starts[-1] += departures[0] @ full
        levels = np.concatenate(([idle.left(departures[0])], convolved(starts, times, K)))
        levels[K] += starts.sum(axis=0) @ lumps[1]
        self.levels, self._starts = levels / levels.sum(), starts / levels.sum()
        self.floor = floor_of(self.levels.sum(axis=1), len(A)) if K > 1 else 0.0

    def _first_services(self, batches: Array) -> tuple[Array, Array]:
        """From an idle server: the services that start with 1, 2, ..., and further ones that start with a full buffer.

        Those at the head of a batch whose service is zero make room for its rest. So a batch that is j too large fits
        if the first j services are zero. Otherwise it fills the buffer during a service that is not zero, and the
        second result is the rate of services of which that many are not.
        """
        K, service = self._form.capacity, self._form.service
        if not (instant := service.cdf(0)):
            return capped(batches, K), 0 * batches[0]
        fits = instant ** (np.arange(1, len(batches) + 1) - K).clip(0)
        return capped(batches * fits[:, None, None], K), np.tensordot(1 - fits, batches, 1) / service.ccdf(0)

    def _certified(self) -> float:
        arrivals, everyone = self._form.arrivals, tuple(range(len(self._form.arrivals.positions)))
        flow = arrivals.rate * self.served(everyone) * self._form.service.mean() / self.levels[1:].sum()
        residual = max(abs(flow - 1), largest(self.levels.sum(axis=0) - arrivals.phases))
        if not residual < _BALANCE:
            raise ConvergenceError(f"The flows in and out of the queue differ by {residual:.1e}.")
        return residual

    def count(self, types: Types, serving: int) -> Law:
        table = Table(self.levels.sum(axis=1), floor=self.floor).less(serving)
        return thinned(finite_count(table), self._form.arrivals.types.share(types))

    def seen(self, types: Types) -> Array:
        """The law of the number that an arrival finds. It is lost if that is the capacity."""
        columns = self._form.arrivals.columns(types)
        seen = np.append(0, convolved(self.levels[1:], columns[:, :, None], len(self.levels) - 1))
        first = capped(at_idle_server(columns, self._form.service) @ self.levels[0], len(seen))
        seen[: len(first)] += first
        return seen

    def loss(self, types: Types) -> float:
        loss = float(self.seen(types)[-1])
        return min(loss, 1.0) if loss >= self.floor else 0.0

    def served(self, types: Types) -> float:
        return min(float(self.seen(types)[:-1].sum()), 1.0)

    def waiting(self, types: Types) -> Law:
        if self._form.capacity == 1:
            return Deterministic(0)
        if constant(self._form.service):
            return self._constant_wait(types)
        mean = MeanOnly(lambda: self._mean_wait(types), _ONLY_MEAN, discrete=False)
        # Where a service can take no time, one who finds others may not wait either.
        return mean if self._form.service.cdf(0) else _MeanAndAtom(mean, self.seen(types)[:-1])

    def sojourn(self, types: Types) -> Law:
        service = self._form.service
        if self._form.capacity == 1:
            return service
        if constant(service):
            return Shifted(self._constant_wait(types), service.mean())
        return MeanOnly(lambda: self._mean_wait(types) + service.mean(), _ONLY_MEAN, discrete=False)

    def _mean_wait(self, types: Types) -> float:
        """The rest of the service under way, and a whole one for each other customer ahead."""
        K, service, columns = self._form.capacity, self._form.service, self._form.arrivals.columns(types)
        busy, mean = self.levels[1:], service.mean()
        waits = convolved(self._starts, self._remaining, K) + np.arange(K)[:, None] * busy * mean
        # Behind others of its batch, a customer waits for a first service that is not zero.
        behind = at_idle_server(columns, service)[1:K] @ self.levels[0]
        total = behind @ (np.arange(len(behind)) + 1 / service.ccdf(0)) * mean
        for i, column in enumerate(columns[: K - 1]):
            total += (waits + i * mean * busy)[: K - 1 - i].sum(axis=0) @ column
        return total / self.served(types)

    def _constant_wait(self, types: Types) -> Law:
        columns = self._form.arrivals.columns(types) / self.served(types)
        return _BufferedWait(
            self._chain, self.levels[0], self._starts, columns, self.seen(types)[:-1], self.floor
        )


class _BufferedWait(ConstantServiceWait):
    """One who finds k, at the time u after a service started, waits for k d - u."""

    def __init__(
        self, chain: Uniformised, idle: Array, starts: Array, columns: Array, seen: Array, floor: float
    ) -> None:
        K, seen = len(seen), seen / seen.sum()
        super().__init__(chain, K - 1)
        doubled = prefers_doubling(chain, K)
        self._ahead = (AheadByDoubling if doubled else AheadBySteps)(chain, K - 1, columns)
        # In a batch that finds the server idle, the one behind k others waits for exactly k d.
        self._starts, self._floor, self._atoms = starts, floor, np.pad(columns @ idle, (0, K))[:K]
        self._from, self._below = (
            np.append(suffix_sums(seen)[1:], 0) + self._atoms,
            seen.cumsum() - self._atoms,
        )
        self._summed = lru_cache(64)(self._new_sum)

    def _new_sum(self, k: int, integrals: int) -> Function:
        starts = self._starts[k - 1 :: -1][: self._ahead.width]
        return self._ahead.summed(np.pad(starts, ((0, 1), (0, 0))), integrals)

    def _in_piece(self, k: int, u: Array, part: Part) -> Scaled:
        values = self._summed(k, int(part != "density"))(u)
        if part == "tail":
            values += self._from[k]
            values *= values >= self._floor
        return self._below[k] - values if part == "cdf" else values, 0 * u

    def _new_moment(self, power: int) -> float:
        """The wait is k - 1 whole services and the rest of one, whose powers are integrated first."""
        K, j = len(self._atoms), np.arange(power + 1)
        by_level = convolved(self._starts, self._ahead.rests(power).transpose(1, 2, 0), K)[:-1]
        whole = np.arange(K) * self._d
        terms = (by_level * whole[:-1, None] ** (power - j)).sum(axis=0)
        return float(terms @ [math.comb(power, i) for i in j] + self._atoms @ whole**power)
