"""The count of several types together. Derived here, for any service laws.

The row σ_k(z) counts those who wait when a service of type k starts. Balancing what enters and leaves the states with
no customer of an earlier type gives, from the last type to the first,

    σ_k (z_k I - B_k(A_k)) = y A_k + Σ_(j > k) σ_j (B_j(A_k) - z_j I)                      without preemption,
    σ_k (z_k I - B_k(A_k)) = (y + Σ_(j > k) p_j) A_k + Σ_(j > k) (1 - z_j) σ_j B_j(A_j)    with it,

where y is the idle row. The time in which type k is served has the row p_k = z_k σ_k F_k(A_0) without preemption, and
z_k σ_k F_k(A_k) with it. At z = 1 these are the equations of `workloads`.
"""

import numpy as np

from solvers.linalg.dense import EPS, Array
from solvers.methods.priority.count_transform import CountTransform, integral, times
from solvers.methods.priority.graded import HEAVY, Transform
from solvers.methods.priority.spectrum import Spectrum

# Two forms of one difference agree to so many roundings of its terms.
_ROUNDINGS = 1e3


class SeveralTypesCount(CountTransform):
    def _at(self, s: Array, transform: Transform) -> Array:
        solved, form, zeros = self.solved, self.solved.form, 0 * s[:, None]
        basis, u = self._chain.basis, self._chain.u
        # For each type so far: its row σ, and z_j - 1.
        starts = {j: (solved.starts[j][0] @ basis + zeros, 0 * s) for j in solved.later(self.last)}
        unserved, left = solved.holding(self.last).idle @ basis + zeros, zeros
        serving: dict[int, Array] = {}
        for k in range(self.last, -1, -1):
            if k and not (form.loads[k] or k in self.types):
                continue
            A = self._passage(k, s, transform)
            if not (form.loads[k] or k in self.types):
                break
            f, more = transform(form.laws[k], A.values), np.expm1(-s) * (k in self.types)
            side = times(unserved, A, A.values) + left
            for j, (row, its) in () if form.preemptive else starts.items():
                side = side + times(row, A, transform(form.laws[j], A.values)) - its[:, None] * row
            row = _divided(side, A, self._kernel(k, s, A, f, transform))
            starts[k] = row, more
            if form.preemptive:
                time = times(row, A, integral(form.laws[k].mean(), f, A.values))
                serving[k], unserved = time @ u, unserved + (1 + more[:, None]) * time
                left = left - more[:, None] * (row + times(row, A, f))
        for j, (row, _) in () if form.preemptive else starts.items():
            f = transform(form.laws[j], A.values)
            serving[j] = times(row, A, integral(form.laws[j].mean(), f, A.values)) @ u
        waiting = sum(time - form.loads[j] for j, time in serving.items())
        whole = solved.holding(self.last).idle @ solved.u + sum(serving.values())
        unserved = np.array([waiting, whole])
        return np.array([unserved, unserved + sum(time * starts[j][1] for j, time in serving.items())])

    def _kernel(self, k: int, s: Array, A: Spectrum, f: Array, transform: Transform) -> Array:
        """z_k - B_k(λ) at A_k's eigenvalues λ, where f is B_k - 1.

        Near load 1 that difference cancels. But λ's vector v solves the passage's equation, which is that of U's
        matrix M but for z_k in the place of B_k. So u M(λ) v, which keeps its digits, is a multiple of the difference.
        """
        if k not in self.types:
            return -f
        form, more, graded = self.solved.form, np.expm1(-s)[:, None], self.solved.held(k).graded
        if graded.spare > HEAVY or self._tilt:
            return more - f
        remainder, slope = np.einsum("pij,pji->pi", graded.last_rows(A.values, transform), A.right), 0 * f
        for counts, C in self._batches.items():
            flow, own = C[-1] @ A.right * (1 + transform(form.work(counts[:k]), A.values)), counts[k]
            later = np.expm1(-s * self._marks(counts, k + 1))[:, None]
            remainder += flow * (1 + f) ** own * later
            slope += flow * (1 + later) * sum((1 + more) ** i * (1 + f) ** (own - 1 - i) for i in range(own))
        sharper = -remainder / slope
        cancels = np.abs(more - f) < HEAVY * np.abs(more)
        return np.where(
            cancels & (np.abs(more - f - sharper) < _ROUNDINGS * EPS * np.abs(more)), sharper, more - f
        )


def _divided(rows: Array, A: Spectrum, f: Array) -> Array:
    """Each row times the inverse of the function of its matrix that takes the values f."""
    if f.shape == rows.shape:
        return times(rows, A, 1 / f)
    # A mean over perturbed copies would not be accurate near a zero of f.
    return np.linalg.solve(A.matrix(f).swapaxes(1, 2), rows[..., None])[..., 0]
