"""Linear level reduction (Gaver, Jacobs and Latouche, Advances in Applied Probability 16, 1984).

Watched only while it is in level k or above, the chain moves within level k at the rates

    U_k = local_k + B_k up_(k-1),    B_k = down_k (-U_(k-1))⁻¹,

and the stationary rows satisfy π_(k-1) = π_k B_k. Each -U_k is an M-matrix whose row sums, up_k 1, are known, so
nothing is subtracted. Each row carries its scale as a logarithm.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.core.tolerances import UNDERFLOW
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array, kron
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.stationary import stationary
from solvers.methods.levels.form import Station

# Beyond this many entries (320 MB) the B_k are dropped, and computed again on the way down.
_KEPT_ENTRIES = 4e7
# Without patience B_k tends to a limit. It is there when this many levels change it by no more than rounding.
_STRIDE, _SETTLED = 64, 16 * EPS
# A level that is this much rarer than the one below is out of floating point's reach, and so are all above it.
_UNREACHABLE = 1e280


class _Checkpoint(NamedTuple):
    level: int
    U: Array


class Reduction:
    """The chain with the levels below `level` eliminated. `U` holds that level's rates; its diagonal means nothing."""

    def __init__(self, form: Station) -> None:
        self._form = form
        self.level, self.U = 0, form.blocks(0).local
        self._checkpoints = [_Checkpoint(0, self.U)]
        self._kept: list[Array] = []

    def extend(self, top: int) -> None:
        """Eliminate the levels below `top`. `level` stops short of it if the next one is out of reach."""
        entries = sum({id(B): B.size for B in self._kept}.values())
        for B, U in _eliminated(self._form, _Checkpoint(self.level, self.U), top):
            if entries > _KEPT_ENTRIES:
                self._checkpoints.append(_Checkpoint(self.level, self.U))
                self._kept, entries = [], 0
            entries += B.size * (U is not self.U)
            self._kept.append(B)
            self.level, self.U = self.level + 1, U

    def rows(self, last: Array) -> tuple[list[Array], Array]:
        """π_0, ..., π_level, each scaled to sum to 1, and the logarithms of their sums, if π_level is `last`."""
        rows, sums = [last], [1.0]
        for B in self._downwards():
            row = rows[-1].dot(B)
            # In a vast overload the row may underflow, and then stays 0.
            sums.append(np.add.reduce(row) or UNDERFLOW)
            rows.append(row / sums[-1])
        return rows[::-1], _from_ratios(np.log(sums[:0:-1]))

    def closed_rows(self) -> tuple[list[Array], Array]:
        """The `rows` of the chain that turns arrivals away at `level`."""
        D1 = self._form.arrivals.D1
        return self.rows(stationary(self.U + kron(D1, np.eye(len(self.U) // len(D1)))))

    def _downwards(self) -> Iterator[Array]:
        yield from reversed(self._kept)
        for start, end in zip(self._checkpoints[-2::-1], self._checkpoints[:0:-1], strict=True):
            yield from reversed([B for B, _ in _eliminated(self._form, start, end.level)])


class BirthDeath(Reduction):
    """With one phase in a level B_k is the ratio of two rates, and nothing need be eliminated."""

    def extend(self, top: int) -> None:
        self.level = top

    def rows(self, last: Array) -> tuple[list[Array], Array]:
        form, levels = self._form, np.arange(1, self.level + 1)
        return [last] * (self.level + 1), _from_ratios(np.log(form.departures(levels) / form.arrivals.rate()))


def _from_ratios(steps: Array) -> Array:
    """The levels' logarithms, given each less the next.

    They are summed outwards from the likeliest level, so those that matter are small and keep their digits.
    """
    mode = int(np.append(0, -steps.cumsum()).argmax())
    return np.concatenate((steps[:mode][::-1].cumsum()[::-1], [0], -steps[mode:].cumsum()))


def _eliminated(form: Station, start: _Checkpoint, top: int) -> Iterator[tuple[Array, Array]]:
    """B_k and U_k for the levels above `start`, up to `top`."""
    U, up = start.U, form.blocks(start.level).up
    leaving, earlier = up.sum(axis=1), None
    for level in range(start.level + 1, top + 1):
        down, local, above = form.blocks(level)
        try:
            B = down.dot(MMatrix(U, leaving).inverse())
        except ConvergenceError:
            return
        if not B.item(B.argmax()) < _UNREACHABLE:
            return
        U = local + B.dot(up)
        yield B, U
        if above is not up:
            up, leaving = above, above.sum(axis=1)
        if level > form.servers and not form.impatience and not level % _STRIDE:
            if earlier is not None and (np.abs(B - earlier) <= _SETTLED * B).all():
                yield from ((B, U) for _ in range(top - level))
                return
            earlier = B


def log_sum(logs: Array) -> float:
    """log Σ exp(logs)."""
    top = logs.max(initial=-math.inf)
    return float(top + math.log(np.exp(logs - top).sum())) if top > -math.inf else -math.inf
