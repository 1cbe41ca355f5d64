"""The jobs of a workload, taken together: each is a matrix D_k of transitions and the law B_k of the work they bring."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from solvers.core.lazy import cached_property
from solvers.distributions.totals import Duration
from solvers.errors import ConvergenceError
from solvers.linalg.dense import (
    EPS,
    LU,
    Array,
    block_diagonal,
    identity,
    kron,
    largest,
    off_diagonal,
    shifted,
    smallest,
)

# A step in the imaginary direction, so small that its square is lost.
COMPLEX_STEP = 1e-30
# Up to this order one linear system gives the remaining work's transforms sooner than doubling does.
_DIRECT_ORDER = 48
# So many doublings serve a law whose slowest rate is a millionth of its fastest.
_MOST_DOUBLINGS = 26


class JobPhases(NamedTuple):
    """The phases of all the jobs in a row, each job's work having the density v exp(S t) h on its own ones.

    `owner` is the job of each phase, and `times` is v (-S)⁻¹, the mean time spent in it. `positive` says that no rate
    or probability is negative, and `atoms` are the jobs' masses at zero.
    """

    S: Array
    v: Array
    h: Array
    owner: Array
    times: Array
    positive: bool
    atoms: list[float]


class Jobs(list[tuple[Array, Duration]]):
    """The pairs (D_k, B_k). Each law is asked for its own transforms."""

    @cached_property
    def matrices(self) -> Array:
        return np.array([D for D, _ in self])

    @cached_property
    def total(self) -> Array:
        """Σ D_k."""
        return reduce(np.add, [D for D, _ in self])

    @cached_property
    def means(self) -> list[float]:
        return [work.series(1).item(1) for _, work in self]

    def has_moment(self, k: int) -> bool:
        return all(work.has_moment(k) for _, work in self)

    def weighted(self, weights: Sequence[float]) -> Array:
        """Σ weight_k D_k."""
        return reduce(np.add, [D * weight for (D, _), weight in zip(self, weights, strict=True)])

    def transforms(self, z: float) -> list[float]:
        """E[exp(z B_k)] - 1."""
        point = np.array([z])
        return [work.transform(point).item() for _, work in self]

    def transforms_with_slopes(self, z: float) -> tuple[list[float], list[float]]:
        """The same and E[B_k exp(z B_k)], which a complex step gives with no cancellation."""
        point = np.array([complex(z, z * COMPLEX_STEP)])
        values = [work.transform(point).item() for _, work in self]
        return [f.real for f in values], [f.imag / (z * COMPLEX_STEP) for f in values]

    def stack(self, X: Array, count: int) -> Array:
        """Σ D_k E[exp(X B_k)], and its first `count` divided differences at zero: see `linalg.series`."""
        return reduce(np.add, [D @ work.matrix_transform(X, count) for D, work in self])

    @cached_property
    def phases(self) -> JobPhases:
        forms = [work.phases() for _, work in self]
        S = block_diagonal([form.T for form in forms])
        v, h = np.concatenate([form.v for form in forms]), np.concatenate([form.h for form in forms])
        owner = np.array([k for k, form in enumerate(forms) for _ in form.v])
        positive = min(smallest(off_diagonal(S)), smallest(v), smallest(h)) >= 0
        return JobPhases(S, v, h, owner, LU(-S).left(v), positive, [form.d for form in forms])

    def remaining_work(self, X: Array) -> Array:
        """For each of the `phases`, E[exp(X · the work that remains from it)].

        With μ the job's largest rate, N = I + S/μ and R = (I - X/μ)⁻¹, this is Σ (Nᵏ h/μ) Rᵏ⁺¹, and each step doubles
        the number of terms (Smith, SIAM Journal on Applied Mathematics 16, 1968).
        """
        S, _, h, owner, *_ = self.phases
        phases, n = len(S), len(X)
        if phases * n <= _DIRECT_ORDER:
            system = kron(S, identity(n)) + kron(identity(phases), X)
            return LU(system).right(kron(-h[:, None], identity(n))).reshape(phases, n, n)
        rates = np.zeros(owner[-1] + 1)
        np.maximum.at(rates, owner, -S.diagonal())
        R = np.linalg.inv(identity(n) - X / np.where(rates, rates, 1)[:, None, None])
        N, Y = shifted(S / rates[owner, None], 1), (h / rates[owner])[:, None, None] * R[owner]
        for _ in range(_MOST_DOUBLINGS):
            if largest(N) < EPS**2:
                return Y
            Y += N.dot(Y.reshape(phases, -1)).reshape(Y.shape) @ R[owner]
            N, R = N.dot(N), R @ R
        raise ConvergenceError("The work's rates span too wide a range.")
