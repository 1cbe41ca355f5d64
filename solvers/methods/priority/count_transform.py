"""The generating function of the number of customers of some types, at a random time.

Give each customer of those types a factor z, and let z_j be type j's factor. Let A_k be the passage's matrix for type k
at s = 0, with the factors of the arrivals of types k and later; B_j(A) = E[exp(A B_j)]; and F_j(A) = E ∫ exp(A x) dx over
a service. The row σ_k(z) counts those who wait when a service of type k starts. Balancing what enters and leaves the
states with no customer of an earlier type gives, from the last type to the first,

    σ_k (z_k I - B_k(A_k)) = y A_k + Σ_(j > k) σ_j (B_j(A_k) - z_j I)                      without preemption,
    σ_k (z_k I - B_k(A_k)) = (y + Σ_(j > k) p_j) A_k + Σ_(j > k) (1 - z_j) σ_j B_j(A_j)    with it,

where y is the idle row. The time in which type k is served has the row p_k = z_k σ_k F_k(A_0) without preemption, and
z_k σ_k F_k(A_k) with it. Derived here, for any service laws. At z = 1 these are the equations of `workloads`.
"""

import math
from functools import cached_property, partial

import numpy as np

from solvers.core.outcome import Types
from solvers.linalg.dense import Array, identity
from solvers.linalg.roots import crossing
from solvers.methods.priority.decay import gain, peak, perron_root
from solvers.methods.priority.form import Counts
from solvers.methods.priority.passage import Passage, Transform, exact, pieces
from solvers.methods.priority.spectrum import Spectrum
from solvers.methods.priority.workloads import Workloads

# The relative width to which the decay rate is narrowed.
_RATE_ERROR = 1e-12
# exp overflows a little above this.
_LARGEST_LOG = 700.0


class CountTransform:
    """For the customers of these `types`, all of which arrive."""

    def __init__(self, solved: Workloads, types: Types) -> None:
        self.solved, self.types, self.last = solved, types, max(types)

    def _marks(self, counts: Counts, first: int) -> int:
        return sum(counts[j] for j in self.types if j >= first)

    def _passage(self, k: int, s: Array, transform: Transform) -> Spectrum:
        """The spectrum of A_k at z = exp(-s)."""
        solved, form = self.solved, self.solved.form
        groups = form.gathered(lambda counts: (form.work(counts[:k]), self._marks(counts, k)))
        groups = {key: solved.scaled(D) for key, D in groups.items()}
        base = sum((np.multiply.outer(np.expm1(-s * marks), C) for (_, marks), C in groups.items()), solved.Q)
        jobs = [(C, work) for (work, _), C in groups.items() if work.parts]
        weights = np.exp(-np.outer(s, [marks for work, marks in groups if work.parts]))
        return Passage(solved.Q, [*jobs], solved.u).solve(base, weights, np.zeros(len(s)), transform)

    def at(self, s: Array, transform: Transform = exact) -> Array:
        """E[exp(-s N)] - 1, for those who wait and for those in the system."""
        some = pieces(len(s), len(self.solved.u))
        return np.concatenate([self._at(s[few], transform) for few in some], axis=1)

    def _at(self, s: Array, transform: Transform) -> Array:
        solved, form, u = self.solved, self.solved.form, self.solved.u
        # For each type so far: its row σ, and z_j - 1.
        starts = {j: (solved.starts[j][0] + 0 * s[:, None], 0 * s) for j in solved.later(self.last)}
        unserved, left = solved.holding(self.last).idle + 0 * s[:, None], 0 * u
        serving: dict[int, Array] = {}
        for k in range(self.last, -1, -1):
            if k and not (form.loads[k] or k in self.types):
                continue
            A = self._passage(k, s, transform)
            if not (form.loads[k] or k in self.types):
                break
            f, more = transform(form.laws[k], A.values), np.expm1(-s) * (k in self.types)
            side = _times(unserved, A, A.values) + left
            for j, (row, its) in () if form.preemptive else starts.items():
                side = side + _times(row, A, transform(form.laws[j], A.values)) - its[:, None] * row
            kernel = more[:, None, None] * identity(len(u)) - A.matrix(f)
            row = np.linalg.solve(kernel.swapaxes(1, 2), side[..., None])[..., 0]
            starts[k] = row, more
            if form.preemptive:
                time = _times(row, A, _integral(form.laws[k].mean(), f, A.values))
                serving[k], unserved = time @ u, unserved + (1 + more[:, None]) * time
                left = left - more[:, None] * (row + _times(row, A, f))
        for j, (row, _) in () if form.preemptive else starts.items():
            f = transform(form.laws[j], A.values)
            serving[j] = _times(row, A, _integral(form.laws[j].mean(), f, A.values)) @ u
        waiting = sum(time - form.loads[j] for j, time in serving.items())
        return np.array([waiting, waiting + sum(time * starts[j][1] for j, time in serving.items())])

    @cached_property
    def decay_rate(self) -> float:
        """The largest log z at which every σ_k is finite."""
        form = self.solved.form
        holding = [j for j in range(self.last + 1) if form.loads[j]] + self.solved.later(self.last)
        if not all(form.laws[j].decay_rate() for j in holding):
            return 0.0
        low, x = (0.0, math.inf), 1 - float(form.loads[holding].sum())
        while (high := (x, self._margin(x)))[1] > 0:
            low, x = high, 2 * x
            if x > _LARGEST_LOG:
                return math.inf
        return crossing(self._margin, low, high, _RATE_ERROR)

    def _margin(self, log: float) -> float:
        """Positive while, for each k, some λ exceeds the Perron root of A_k's equation with λ in the place of A_k.

        There z_k is raised to B_k(λ), since of the two real roots of z_k = B_k only the larger is a pole of σ_k.
        """
        form, margins = self.solved.form, []
        for k in range(self.last + 1):
            if form.loads[k] or k in self.types:
                laws = [form.laws[j] for j in range(k + 1) if form.loads[j]]
                laws += [form.laws[j] for j in self.solved.later(k)]
                limit = min((law.decay_rate() for law in laws), default=math.inf)
                scale = 1 / max((law.mean() for law in laws), default=1 / form.rates.sum())
                margins.append(peak(partial(self._excess, k, log), limit, scale)[1])
        return min(margins)

    def _excess(self, k: int, log: float, rate: float) -> float:
        solved, form = self.solved, self.solved.form
        logs = np.array([log * (j in self.types and j >= k) for j in range(len(form.laws))])
        for j in np.flatnonzero(form.loads[: k + 1]):
            logs[j] = max(logs[j], math.log1p(gain(form.laws[j].transform, form.laws[j].decay_rate(), rate)))
        factors = np.expm1(np.array(list(form.batches)) @ logs)
        gained = np.tensordot(factors, list(form.batches.values()), 1)
        return rate - perron_root(solved.Q, solved.scaled(gained), solved.u)


def _times(rows: Array, A: Spectrum, f: Array) -> Array:
    """Each row times the function of its matrix that takes the values f."""
    return ((rows[:, None] @ A.right * f[:, None]) @ A.left)[:, 0]


def _integral(mean: float, f: Array, z: Array) -> Array:
    """(E[exp(z B)] - 1) / z."""
    return np.where(z == 0, mean, f / z)
