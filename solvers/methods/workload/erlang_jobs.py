"""Erlang and exponential work on a few states, where one table of matrix powers serves every job and every purpose.

With stages of mean s and R = (I - s X)⁻¹, the work of i stages has the transform Y_i = Rⁱ. For a law of r stages,

    E[exp(X B)] = Y_r,        its divided difference j is  sʲ Σ C(r - i + j - 1, j - 1) Y_i,

and its derivative in the direction E is s Σ Y_i E Y_(r+1-i), with i from 1 to r. Nothing is subtracted.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solvers.core.lazy import cached_property
from solvers.distributions.gamma import Gamma
from solvers.distributions.totals import Duration
from solvers.linalg.dense import Array, identity
from solvers.linalg.mmatrix import positive_inverse
from solvers.methods.workload.jobs import JobPhases, Jobs

# Beyond so many states the Jacobian, of order n², costs more than an eigenbasis. Beyond so many stages in all, the
# table costs more than each law's own binary powers.
_MOST_STATES, _MOST_STAGES = 10, 128


def jobs_of(pairs: list[tuple[Array, Duration]]) -> Jobs:
    """The jobs, as `ErlangJobs` where that applies."""
    laws = [work for _, work in pairs if isinstance(work, Gamma) and work.shape.is_integer()]
    if 0 < len(laws) == len(pairs) and len(pairs[0][0]) <= _MOST_STATES:
        orders = tuple([int(law.shape) for law in laws])
        if len(orders) * max(orders) <= _MOST_STAGES:
            return ErlangJobs(pairs, orders, [law.mean() for law in laws])
    return Jobs(pairs)


class _Stages(NamedTuple):
    """The stages of all the laws in a row.

    `power` is the place, in the table of powers, of the work that remains from a stage, and `mirror` is the stage as
    far from its law's end as this one is from the start. S, v and h are those of stages of mean 1. The table has
    `width` powers of each law.
    """

    owner: Array
    power: Array
    mirror: Array
    S: Array
    v: Array
    h: Array
    width: int


@lru_cache(maxsize=64)
def _stages(orders: tuple[int, ...]) -> _Stages:
    owner, done = np.array([(k, i) for k, order in enumerate(orders) for i in range(order)]).T
    left, width = np.array(orders)[owner] - 1 - done, 1 << (max(orders) - 1).bit_length()
    S = np.diag(1.0 * (left[:-1] > 0), 1) - np.eye(len(left))
    mirror = np.arange(len(left)) - done + left
    return _Stages(owner.copy(), owner * width + left, mirror, S, 1.0 * (done == 0), 1.0 * (left == 0), width)


@lru_cache(maxsize=64)
def _binomials(orders: tuple[int, ...], count: int) -> tuple[Array, Array]:
    """For j = 0, ..., count: the coefficient of each stage in divided difference j, and j itself as a column."""
    done = [i for order in orders for i in range(order)]
    rows = [[math.comb(i + j - 1, i) if j else i == 0 for i in done] for j in range(count + 1)]
    return np.array(rows, dtype=float), np.arange(count + 1.0)[:, None]


class ErlangJobs(Jobs):
    def __init__(
        self, pairs: list[tuple[Array, Duration]], orders: tuple[int, ...], means: list[float]
    ) -> None:
        super().__init__(pairs)
        self.means, self._orders, self._stages = means, orders, _stages(orders)
        self._laws = [(order, mean / order) for order, mean in zip(orders, means, strict=True)]
        self._times = np.array([scale for _, scale in self._laws]).take(self._stages.owner)
        self.matrices = np.array([D for D, _ in pairs])
        self._by_stage = self.matrices.take(self._stages.owner, 0)
        self._last: tuple[Array, Array, Array] | None = None

    def has_moment(self, k: int) -> bool:
        return True

    def weighted(self, weights: Sequence[float]) -> Array:
        return np.array(weights).dot(self.matrices.reshape(len(self), -1)).reshape(self.matrices.shape[1:])

    def transforms(self, z: float) -> list[float]:
        try:
            return [math.expm1(-order * math.log1p(-z * scale)) for order, scale in self._laws]
        except (OverflowError, ValueError):
            return super().transforms(z)

    def transforms_with_slopes(self, z: float) -> tuple[list[float], list[float]]:
        values = self.transforms(z)
        return values, [(1 + f) * r * s / (1 - z * s) for f, (r, s) in zip(values, self._laws, strict=True)]

    def stack(self, X: Array, count: int) -> Array:
        products = self._powers(X)[2]
        if not count:
            return self._stages.v.dot(products).reshape(1, *X.shape)
        binomials, degrees = _binomials(self._orders, count)
        return (binomials * self._times**degrees).dot(products).reshape(-1, *X.shape)

    def derivative(self, X: Array, u: Array) -> Array:
        """The derivative of Σ D_k E[exp(X B_k)], as a matrix on the entries of a direction E, row by row.

        It is that for directions with E u = 0. The part along u, which is singular at load 1, is left out.
        """
        (_, Y, products), n = self._powers(X), len(X)
        after = (Y.take(self._stages.mirror, 0) - u[:, None] * u).reshape(products.shape)
        return (
            (products.T * self._times).dot(after).reshape(n, n, n, n).transpose(0, 3, 1, 2).reshape(n * n, -1)
        )

    @cached_property
    def phases(self) -> JobPhases:
        owner, _, _, S, v, h, _ = self._stages
        return JobPhases(S / self._times, v, h / self._times, owner, self._times, True, [0.0] * len(self))

    def remaining_work(self, X: Array) -> Array:
        return self._powers(X)[1]

    def _powers(self, X: Array) -> tuple[Array, Array, Array]:
        """X, each stage's Y, and each stage's D Y as a row. They are kept until another X comes."""
        if (last := self._last) and last[0] is X:
            return last
        n = len(X)
        powers, known = np.empty((len(self), self._stages.width * n, n)), n
        for k, (_, scale) in enumerate(self._laws):
            powers[k, :n] = positive_inverse(identity(n) - X * scale)
        while known < powers.shape[1]:
            np.matmul(powers[:, :known], powers[:, known - n : known], out=powers[:, known : 2 * known])
            known *= 2
        Y = powers.reshape(-1, n, n).take(self._stages.power, 0)
        self._last = last = X, Y, (self._by_stage @ Y).reshape(len(Y), -1)
        return last
