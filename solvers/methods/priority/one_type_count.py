"""The count of one type k, from the stays of its customers. Derived here, for any service laws.

A count exceeds n when one of its customers has just n behind it. So Σ z^n P(N > n) sums z^(the later arrivals of type
k) over the time that each customer stays. While work x drains, that sum is ∫ exp(A_k y) dy · τ over y < x, where

    τ = 1 + Σ C_b F_b(A_k) τ = A_k A_0⁻¹ 1,

over the batches of `passage`, with their factors. And as many leave the count as enter it, so E[z^N] is
(z - 1) d A_0⁻¹ 1, where the row d counts those who are left behind. Unlike the balance of `several_types_count`,
neither cancels under a light load.
"""

import numpy as np

from solvers.distributions.totals import Total
from solvers.linalg.dense import Array, identity
from solvers.methods.priority.count_transform import CountTransform, integral
from solvers.methods.priority.graded import HEAVY, Transform
from solvers.methods.priority.spectrum import Spectrum


class OneTypeCount(CountTransform):
    def _at(self, s: Array, transform: Transform) -> Array:
        solved, form, k = self.solved, self.solved.form, self.last
        A, chain, law = self._passage(k, s, transform), self._chain, form.laws[k]
        apart = form.rates[k] * np.abs(np.expm1(-s)[:, None] - transform(law, A.values))
        tails, whole = solved.held(k).smoothed(A.values, apart, transform, self._tilt) @ chain.basis
        # In A's eigenbasis: the integral over the wait, and the row σ.
        waited = start = 0 * A.values
        for ahead, D in self._places(s).items():
            f, columns = transform(ahead, A.values), (D @ A.right).swapaxes(1, 2)
            waited = waited + (tails * columns).sum(2) * (1 + f)
            waited = waited + columns @ chain.u * integral(ahead.series(1)[1], f, A.values)
            start = start + (whole * columns).sum(2) * (1 + f)
        ones = np.broadcast_to(chain.u[:, None], (len(s), len(solved.u), 1))
        free = np.linalg.solve(chain.Q + self._added(0, s), ones)
        column = (A.left @ free)[..., 0]
        interruptions = self._interruptions(s, A, A.values * column, transform)
        waiting = (waited * (A.left @ chain.u + interruptions)).sum(1)
        if not form.preemptive:
            started, row = (start * column).sum(1), start[:, None] @ A.left
            A = self._passage(0, s, transform)
            start, column = (row @ A.right)[:, 0], (A.left @ free)[..., 0]
        f = transform(law, A.values)
        serving, ended = start * integral(law.mean(), f, A.values), (start * (1 + f) * column).sum(1)
        in_service = (serving * (A.left @ chain.u)).sum(1)
        if form.preemptive:
            waiting, started = waiting + (serving * interruptions).sum(1), ended - in_service
        return np.expm1(-s) * np.array([[waiting, started], [waiting + in_service, ended]])

    def _places(self, s: Array) -> dict[Total, Array]:
        """The transitions that bring a customer, by the work ahead of it, with a factor z for each one behind it."""
        k, sums = self.last, dict[Total, Array]()
        for counts, C in self._batches.items():
            for place in range(counts[k]):
                ahead = self.solved.form.work((*counts[:k], place))
                sums[ahead] = sums.get(ahead, 0) + np.multiply.outer(np.exp(-s * (counts[k] - 1 - place)), C)
        return sums

    def _interruptions(self, s: Array, A: Spectrum, product: Array, transform: Transform) -> Array:
        """τ - 1 in A's eigenbasis, in which `product` is A A_0⁻¹ 1. That has the digits if τ is large."""
        (passage, marks), n = self._level(self.last), len(self.solved.u)
        chain, R = passage.graded.under(self._tilt), np.zeros((len(s), n, n), dtype=complex)
        for (C, work), mean, power in zip(chain.jobs, chain.means, marks, strict=True):
            R += C @ A.matrix(
                integral(mean, transform(work, A.values), A.values) * np.exp(-s * power)[:, None]
            )
        more = np.linalg.solve(identity(n) - R, R @ chain.u[:, None])
        large = np.abs(more).max(axis=1, keepdims=True) > 1 / HEAVY
        return (A.left @ np.where(large, R @ A.right @ product[..., None], more))[..., 0]
