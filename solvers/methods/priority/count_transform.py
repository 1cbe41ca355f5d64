"""The generating function of the number of customers of some types, at a random time.

Give each customer of those types a factor z, and let z_j be type j's factor. Let A_k be the passage's matrix for type k
at s = 0, with the factors of the arrivals of types k and later; B_j(A) = E[exp(A B_j)]; and F_j(A) = E ∫ exp(A x) dx over
a service. The row σ_k(z) counts those who wait when a service of type k starts. Balancing what enters and leaves the
states with no customer of an earlier type gives, from the last type to the first,

    σ_k (z_k I - B_k(A_k)) = y A_k + Σ_(j > k) σ_j (B_j(A_k) - z_j I)                      without preemption,
    σ_k (z_k I - B_k(A_k)) = (y + Σ_(j > k) p_j) A_k + Σ_(j > k) (1 - z_j) σ_j B_j(A_j)    with it,

where y is the idle row. The time in which type k is served has the row p_k = z_k σ_k F_k(A_0) without preemption, and
z_k σ_k F_k(A_k) with it. At z = 1 these are the equations of `workloads`.

If only one type k is counted, the balances of the others cancel under a light load. But a count exceeds n when one of
its customers has just n behind it. So Σ z^n P(N > n) sums z^(the later arrivals of type k) over the time that each
customer stays. While work x drains, that sum is ∫ exp(A_k y) dy · τ over y < x, where

    τ = 1 + Σ C_b F_b(A_k) τ = A_k A_0⁻¹ 1,

with the batches of `passage` and their factors. And as many leave the count as enter it, so E[z^N] = (z - 1) d A_0⁻¹ 1,
where the row d counts those who are left behind. Derived here, for any service laws.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from solvers.core.outcome import Types
from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.totals import Total
from solvers.linalg.dense import EPS, Array, identity
from solvers.linalg.roots import crossing
from solvers.methods.priority.decay import gains, peak, perron_roots
from solvers.methods.priority.form import Counts
from solvers.methods.priority.graded import HEAVY, Transform, exact
from solvers.methods.priority.passage import Passage, pieces
from solvers.methods.priority.spectrum import Spectrum
from solvers.methods.priority.workloads import Workloads

# The relative width to which the decay rate is narrowed, and the factor by which its bracket is moved.
_RATE_ERROR, _STRIDE = 1e-12, 8
# exp overflows a little above this.
_LARGEST_LOG = 700.0
# Two forms of one difference agree to so many roundings of its terms.
_ROUNDINGS = 1e3
# A mean over four points, this share of the way to the imaginary axis, errs by the share's fourth power.
_BESIDE = 1e-3


class CountTransform:
    """For the customers of these `types`, all of which arrive. Rows and matrices are in the basis of `graded`."""

    def __init__(self, solved: Workloads, types: Types) -> None:
        self.solved, self.types, self.last = solved, types, max(types)
        self._level = cache(self._new_level)

    @cached_property
    def _batches(self) -> dict[Counts, Array]:
        rotated = self.solved.held(self.last).graded.rotated
        return {counts: rotated(self.solved.scaled(D)) for counts, D in self.solved.form.batches.items()}

    def _marks(self, counts: Counts, first: int) -> int:
        return sum(counts[j] for j in self.types if j >= first)

    def _new_level(self, k: int) -> tuple[Passage, list[int]]:
        """Type k's passage, and how many customers each of its jobs counts."""
        solved, form = self.solved, self.solved.form
        groups = form.gathered(lambda counts: (form.work(counts[:k]), self._marks(counts, k)))
        jobs = [
            (solved.scaled(D), work.single_law() or work) for (work, _), D in groups.items() if work.parts
        ]
        return Passage(solved.Q, [*jobs], solved.u), [marks for work, marks in groups if work.parts]

    def _passage(self, k: int, s: Array, transform: Transform) -> Spectrum:
        """The spectrum of A_k at z = exp(-s)."""
        passage, marks = self._level(k)
        return passage.solve(self._added(k, s), np.expm1(-np.outer(s, marks)), np.zeros(len(s)), transform)

    def _added(self, k: int, s: Array) -> Array:
        """What the factors of the types from k on add to the arrivals' generator."""
        added = np.expm1(-np.outer(s, [self._marks(counts, k) for counts in self._batches]))
        return np.tensordot(added, list(self._batches.values()), 1)

    @cached_property
    def steps(self) -> set[int]:
        """How many counted customers a batch may bring, of all these types or of the later ones."""
        return {self._marks(counts, k) for counts in self._batches for k in self.types} - {0}

    def at(self, s: Array, transform: Transform = exact) -> Array:
        """[served, 0] is E[exp(-s N)] - 1 and [served, 1] is E[exp(-s N)], each with its own digits."""
        part = self._by_balance if len(self.types) > 1 else self._by_customers
        return np.concatenate([part(s[few], transform) for few in pieces(len(s), len(self.solved.u))], axis=2)

    def _by_customers(self, s: Array, transform: Transform) -> Array:
        solved, form, k = self.solved, self.solved.form, self.last
        A, held, law = self._passage(k, s, transform), solved.held(k), form.laws[k]
        tails, whole = self._held_work(s, A.values, transform) @ held.graded.basis
        # In A's eigenbasis: the integral over the wait, and the row σ.
        waited = start = 0 * A.values
        for ahead, D in self._places(s).items():
            f, columns = transform(ahead, A.values), (D @ A.right).swapaxes(1, 2)
            waited = waited + (tails * columns).sum(2) * (1 + f)
            waited = waited + columns[..., -1] * _integral(ahead.series(1)[1], f, A.values)
            start = start + (whole * columns).sum(2) * (1 + f)
        ones = np.broadcast_to(identity(len(solved.u))[:, -1:], (len(s), len(solved.u), 1))
        free = np.linalg.solve(held.graded.Q + self._added(0, s), ones)
        column = (A.left @ free)[..., 0]
        interruptions = self._interruptions(s, A, A.values * column, transform)
        waiting = (waited * (A.left[..., -1] + interruptions)).sum(1)
        if not form.preemptive:
            started, row = (start * column).sum(1), start[:, None] @ A.left
            A = self._passage(0, s, transform)
            start, column = (row @ A.right)[:, 0], (A.left @ free)[..., 0]
        f = transform(law, A.values)
        serving, ended = start * _integral(law.mean(), f, A.values), (start * (1 + f) * column).sum(1)
        in_service = (serving * A.left[..., -1]).sum(1)
        if form.preemptive:
            waiting, started = waiting + (serving * interruptions).sum(1), ended - in_service
        return np.expm1(-s) * np.array([[waiting, started], [waiting + in_service, ended]])

    def _held_work(self, s: Array, rates: Array, transform: Transform) -> Array:
        """`HeldWork.at`. A rare type's A has eigenvalues beside removable singularities of it, which a mean avoids."""
        form, held = self.solved.form, self.solved.held(self.last)
        apart = form.rates[self.last] * np.abs(np.expm1(-s)[:, None] - transform(form.laws[self.last], rates))
        near = apart < -_BESIDE * rates.real / 2
        rows = np.empty((2, *rates.shape, len(held.u)), dtype=complex)
        rows[:, ~near] = held.at(rates[~near], transform)
        if near.any():
            around = rates[near][:, None] + np.outer(_BESIDE * rates[near].real, [1, 1j, -1, -1j])
            rows[:, near] = np.mean(held.at(around, transform), axis=2)
        return rows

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
        R = np.zeros((len(s), n, n), dtype=complex)
        for (C, work), mean, power in zip(passage.graded.jobs, passage.graded.means, marks, strict=True):
            R += C @ A.matrix(_integral(mean, transform(work, A.values), A.values) * np.exp(-s * power)[:, None])
        more = np.linalg.solve(identity(n) - R, R[..., -1:])
        large = np.abs(more).max(axis=1, keepdims=True) > 1 / HEAVY
        return (A.left @ np.where(large, R @ A.right @ product[..., None], more))[..., 0]

    def _by_balance(self, s: Array, transform: Transform) -> Array:
        solved, form, zeros = self.solved, self.solved.form, 0 * s[:, None]
        basis = solved.held(self.last).graded.basis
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
            side = _times(unserved, A, A.values) + left
            for j, (row, its) in () if form.preemptive else starts.items():
                side = side + _times(row, A, transform(form.laws[j], A.values)) - its[:, None] * row
            row = _divided(side, A, self._kernel(k, s, A, f, transform))
            starts[k] = row, more
            if form.preemptive:
                time = _times(row, A, _integral(form.laws[k].mean(), f, A.values))
                serving[k], unserved = time[:, -1], unserved + (1 + more[:, None]) * time
                left = left - more[:, None] * (row + _times(row, A, f))
        for j, (row, _) in () if form.preemptive else starts.items():
            f = transform(form.laws[j], A.values)
            serving[j] = _times(row, A, _integral(form.laws[j].mean(), f, A.values))[:, -1]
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
        if graded.spare > HEAVY:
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

    @cached_property
    def decay_rate(self) -> float:
        """The largest log z at which every σ_k is finite."""
        form = self.solved.form
        holding = [j for j in range(self.last + 1) if form.loads[j]] + self.solved.later(self.last)
        if not all(form.laws[j].decay_rate() for j in holding):
            return 0.0
        rate, start = math.inf, 1 - float(form.loads[holding].sum())
        for k in range(self.last, -1, -1):
            if (form.loads[k] or k in self.types) and not (rate < math.inf and self._margin(k, rate) > 0):
                rate = min(rate, _first_zero(partial(self._margin, k), min(start, rate)))
        return rate

    def _margin(self, k: int, log: float) -> float:
        """Positive while some λ exceeds the Perron root of A_k's equation with λ in the place of A_k.

        There z_k is raised to B_k(λ), since of the two real roots of z_k = B_k only the larger is a pole of σ_k.
        """
        form = self.solved.form
        laws = [form.laws[j] for j in [*range(k + 1), *self.solved.later(k)] if form.loads[j]]
        limit = min((law.decay_rate() for law in laws), default=math.inf)
        scale = 1 / max((law.mean() for law in laws), default=1 / form.rates.sum())
        return peak(partial(self._excess, k, log), limit, scale)[1]

    def _excess(self, k: int, log: float, rates: Array) -> Array:
        form = self.solved.form
        logs = np.tile([log * (j in self.types and j >= k) for j in range(len(form.laws))], (len(rates), 1))
        for j in np.flatnonzero(form.loads[: k + 1]):
            logs[:, j] = np.maximum(logs[:, j], np.log1p(gains(form.laws[j], rates)))
        factors = np.expm1(logs @ np.array(list(self._batches)).T)
        gained = np.tensordot(factors, list(self._batches.values()), 1)
        return rates - perron_roots(self.solved.held(self.last).graded.Q + gained)


def _first_zero(f: Callable[[float], float], x: float) -> float:
    """Where a decreasing function that is positive near 0 stops being so, from a guess of its order of magnitude."""
    point = other = (x, f(x))
    while (point[1] > 0) == (other[1] > 0):
        x = min(x * _STRIDE, _LARGEST_LOG) if point[1] > 0 else x / _STRIDE
        if x == point[0] or x < UNDERFLOW:
            return math.inf if point[1] > 0 else 0.0
        point, other = (x, f(x)), point
    return crossing(f, min(point, other), max(point, other), _RATE_ERROR)


def _divided(rows: Array, A: Spectrum, f: Array) -> Array:
    """Each row times the inverse of the function of its matrix that takes the values f."""
    if f.shape == rows.shape:
        return _times(rows, A, 1 / f)
    # A mean over perturbed copies would not be accurate near a zero of f.
    return np.linalg.solve(A.matrix(f).swapaxes(1, 2), rows[..., None])[..., 0]


def _times(rows: Array, A: Spectrum, f: Array) -> Array:
    """Each row times the function of its matrix that takes the values f."""
    return ((rows[:, None] @ A.right * f[:, None]) @ A.left)[:, 0]


def _integral(mean: float, f: Array, z: Array) -> Array:
    """(E[exp(z B)] - 1) / z."""
    return np.where(z == 0, mean, f / z)
