"""BMAP/G/1 with a buffer, by the chain of the number that a departure leaves behind.

That chain falls by at most one level in a step, so its levels can be eliminated from the bottom up while only one
block row is held. This is the block form of the elimination of Grassmann, Taksar and Heyman (Grassmann and Heyman,
Journal of Applied Probability 27, 1990), and subtracts nothing. Time averages follow from the time that each
service spends at each level, and the loss is summed over the arrivals who find no room.
"""

import math

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.distributions.bounded import Deterministic
from solvers.distributions.derived import MeanOnly
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import EPS, Array, largest
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import stationary
from solvers.methods.embedded.constant_wait import (
    ConstantServiceWait,
    Piece,
    Shifted,
    arrival_columns,
    time_rule,
)
from solvers.methods.embedded.counts import Table, finite_count, floor_of
from solvers.methods.embedded.form import BufferedQueue, constant
from solvers.methods.embedded.poisson import CUTOFF, poisson, suffix_sums
from solvers.methods.embedded.uniformisation import Uniformised

# The flow through the server and the law of the arrivals' state must both come out right to this.
_BALANCE = 1e-9
_ONLY_MEAN = (
    "With a buffer, the law of the wait needs a constant or phase-type service. Try method='simulation'."
)
# The limits on the elimination: about a minute, and 800 MB.
_MOST_WORK, _MOST_ENTRIES = 4e11, 2.5e7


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


def check_size(form: BufferedQueue) -> None:
    """Refuse a chain that is too large, before its memory is taken."""
    chain, K = Uniformised(form.arrivals.D, form.service), form.capacity
    n, band = chain.order, min(K, chain.widest)
    if K * (n * n + 10) > 4 * _MOST_ENTRIES or K * band * n * n * (n + 10) > _MOST_WORK:
        raise UnsupportedError(
            f"The chain at departures would have {K:,} levels of order {n} ({8e-9 * K * n * n:,.2f} GB), with jumps "
            f"over {band:,} of them, which is too large. Use a smaller buffer or fewer states."
        )
    chain.check_size(K - 1)


class BufferedChain:
    """`levels[n]` is P(n in the system, state), and `starts[i]` the rate of the services that start with i + 1."""

    def __init__(self, form: BufferedQueue) -> None:
        self._form, D, K = form, form.arrivals.D, form.capacity
        self._chain = Uniformised(D, form.service)
        (A, times, self._remaining), lumps = self._chain.blocks(K - 1, integrals=2)
        idle = MMatrix(D[0], D[1:].sum(axis=(0, 2)))
        first = _capped(np.array([idle.right(batch) for batch in D[1:]]), K)
        # Periodic batches can leave the last matrices empty, though the lump beyond them is not.
        gap = np.zeros((K - 1 - len(A) if lumps[0].any() else 0, *D[0].shape))
        departures = _departures(np.concatenate((A, gap, lumps[:1])), first, K)
        starts = np.concatenate((departures[1:], np.zeros((1, len(D[0])))))
        starts[: len(first)] += departures[0] @ first
        levels = np.concatenate(([idle.left(departures[0])], _convolved(starts, times, K)))
        levels[K] += starts.sum(axis=0) @ lumps[1]
        self.levels, self._starts = levels / levels.sum(), starts / levels.sum()
        self.floor = floor_of(self.levels.sum(axis=1), len(A)) if K > 1 else 0.0
        self.residual = self._certified()

    def _certified(self) -> float:
        arrivals, everyone = self._form.arrivals, tuple(range(len(self._form.arrivals.positions)))
        flow = arrivals.rate * self.served(everyone) * self._form.service.mean() / self.levels[1:].sum()
        residual = max(abs(flow - 1), largest(self.levels.sum(axis=0) - arrivals.phases))
        if not residual < _BALANCE:
            raise ConvergenceError(f"The flows in and out of the queue differ by {residual:.1e}.")
        return residual

    def count(self, types: Types, serving: int) -> Law:
        table = Table(self.levels.sum(axis=1), floor=self.floor).less(serving)
        return finite_count(table).thinned(self._form.arrivals.types.share(types))

    def seen(self, types: Types) -> Array:
        """The law of the number that an arrival finds. It is lost if that is the capacity."""
        columns = self._form.arrivals.columns(types)
        return _convolved(self.levels, columns[:, :, None], len(self.levels))[:, 0]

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
        return MeanOnly(lambda: self._mean_wait(types), _ONLY_MEAN, discrete=False)

    def sojourn(self, types: Types) -> Law:
        service = self._form.service
        if self._form.capacity == 1:
            return service
        if constant(service):
            return Shifted(self._constant_wait(types), service.mean())
        return MeanOnly(lambda: self._mean_wait(types) + service.mean(), _ONLY_MEAN, discrete=False)

    def _mean_wait(self, types: Types) -> float:
        """The rest of the service under way, and a whole one for each other customer ahead."""
        K, columns = self._form.capacity, self._form.arrivals.columns(types)
        waits = _convolved(self._starts, self._remaining, K)
        waits += np.arange(K)[:, None] * self.levels[1:] * self._form.service.mean()
        waits, total = np.concatenate((0 * waits[:1], waits)), 0.0
        for i, column in enumerate(columns[:K]):
            total += (waits[: K - i] + i * self._form.service.mean() * self.levels[: K - i]).sum(
                axis=0
            ) @ column
        return total / self.served(types)

    def _constant_wait(self, types: Types) -> Law:
        """One who finds k, at the time u after a service started, waits for k d - u."""
        K, chain, d = self._form.capacity, self._chain, self._form.service.mean()
        columns, seen = self._form.arrivals.columns(types) / self.served(types), self.seen(types)[:-1]
        seen, found = seen / seen.sum(), arrival_columns(chain, K - 1, columns)
        above, below = np.append(suffix_sums(seen)[1:], 0), seen.cumsum()
        # In a batch that finds the server idle, the one behind k others waits for exactly k d.
        atoms = np.pad(columns @ self.levels[0], (0, K))[:K]

        def piece(k: int) -> Piece:
            starts = self._starts[k - 1 :: -1][: found.shape[1]]
            density = np.tensordot(found[:, : len(starts)], starts)
            earlier = np.append(0, density[:-1].cumsum()) / chain.rate
            tail = above[k] + atoms[k] + earlier
            return Piece(tail * (tail >= self.floor), below[k - 1] + (seen[k] - atoms[k]) - earlier, density)

        def moment(power: int) -> float:
            u, weights = time_rule(chain)
            by_time = np.tensordot(poisson(chain.rate * u, len(found)), found, 1).transpose(1, 2, 0)
            k, densities = np.arange(1, K), _convolved(self._starts, by_time, K)[:-1]
            return float(
                (densities * (k[:, None] * d - u) ** power).sum(axis=0) @ weights
                + atoms[1:] @ (k * d) ** power
            )

        return ConstantServiceWait(chain, piece, moment, K - 1)


def _capped(blocks: Array, count: int) -> Array:
    """At most `count` blocks, of which the last stands for all later ones too."""
    return (
        blocks
        if len(blocks) <= count
        else np.concatenate((blocks[: count - 1], [blocks[count - 1 :].sum(axis=0)]))
    )


def _convolved(rows: Array, blocks: Array, count: int) -> Array:
    """Σ_k rows[n - k] @ blocks[k] for n < count = len(rows), with all that lies beyond added to the last."""
    total = np.zeros((count + len(blocks), blocks.shape[2]))
    for k, block in enumerate(blocks):
        total[k : k + len(rows)] += rows @ block
    return _capped(total, count)


def _departures(A: Array, first: Array, count: int) -> Array:
    """The stationary rows of the levels 0, ..., count - 1, up to a factor.

    The levels move by A[k] from i to i - 1 + k. From level 0, first[i] leads to a service that starts with i + 1.
    """
    n = A.shape[1]
    moves = np.concatenate(A, axis=1)
    row = np.zeros((n, n * (len(A) + len(first))))
    for i, batch in enumerate(first):
        row[:, i * n : i * n + moves.shape[1]] += batch @ moves
    ratios: list[Array] = []
    for level in range(count - 1):
        # The rows of the level above, in the chain that is watched only above this level.
        ratio = _visits(A[0], row[:, :n], row[:, n:].sum(axis=1))
        after = np.zeros_like(row)
        after[:, :-n] = ratio @ row[:, n:]
        after[:, : moves.shape[1] - n] += moves[:, n:]
        ratios.append(ratio)
        if level % 16 == 15:
            after[after < CUTOFF**1.5] = 0
            if (np.abs(after - row) <= 4 * EPS * row).all():
                ratios += [ratio] * (count - 2 - level)
                break
        row = after
    rows, logs = np.zeros((count, n)), np.zeros(count)
    rows[-1] = stationary(row.reshape(n, -1, n).sum(axis=1), "The chain at a full buffer")
    for level in range(count - 2, -1, -1):
        below = rows[level + 1] @ ratios[level]
        if not (size := below.sum()):
            break
        rows[level], logs[level] = below / size, math.log(size)
    # Summed outward from the likeliest level, the logarithms stay small where they matter.
    peak = int(suffix_sums(logs).argmax())
    logs = np.concatenate((suffix_sums(logs[:peak]), [0], -logs[peak:-1].cumsum()))
    return rows * np.exp(logs)[:, None]


def _visits(down: Array, returns: Array, up: Array) -> Array:
    """down (I - returns)⁻¹, where the rows of `returns` lack `up` of 1."""
    return down / up if len(up) == 1 else MMatrix(returns, up).left(down)
