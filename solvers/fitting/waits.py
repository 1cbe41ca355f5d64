"""The mean and the quantiles of a `HiddenChain`'s wait at one server, with their derivatives by its parameters.

`solve` gives the same figures, but a finite difference for each of 200 parameters would take minutes. Derived
here, from Lindley's recursion taken one Erlang phase at a time. Let state j have k_j phases of rate r_j, and
x_j = 1 - s / r_j. The row e(s), the transform of the work left as an interval ends, by state, obeys

    e(s) H(s) = -s γ(s),    H = diag(x^k) - P diag(B(s)),    γ_j = Σ_l y_jl x_j^l,

where y is the idle time in each phase. Where H(s) v = 0 at a root s, also γ(s) v = 0, which fixes y. A customer
waits for that work and for those ahead in the batch. Each figure is a weighted sum of that wait's transform at
a few points, so its derivative is a sum of -(s dγ + e dH) h over these points and the roots, for columns h that
one more solve gives (the adjoint method). The moves of the roots themselves cancel.
"""

from typing import NamedTuple

import numpy as np

from solvers.errors import ConvergenceError
from solvers.fitting.hidden_chain import HiddenChain, Integers
from solvers.fitting.roots import Complex, find_roots, log_transforms, work_transforms
from solvers.linalg.dense import Array

# A tail is the Fourier series of Abate and Whitt (Queueing Systems 10, 1992) under a Gaussian window. That gives
# P(W > t (1 + SMOOTHING Z)) for a normal Z, which falls steadily with t even where W has atoms.
SMOOTHING = 0.08
_POINTS = 3 + 1j * np.pi * np.arange(21)
_WEIGHTS = np.exp(_POINTS + (SMOOTHING * _POINTS) ** 2 / 2) * np.where(_POINTS.imag, 1, 0.5)
# Below this a tail is lost in the terms that the series leaves out.
_LEAST_TAIL = 1e-5
# A quantile is sought in its logarithm, until a step is this short. The step is then taken, and errs by its square.
_MAX_STEPS, _LONGEST_STEP, _SHORT_STEP = 20, 1.5, 0.02
# On a plateau of the tail a quantile jumps. Its derivative is taken as if -d log P / d log t were at least this.
_LEAST_SLOPE = 0.2


class Figures(NamedTuple):
    """A figure for each load, and a row of its derivatives by `HiddenChain.parameters`."""

    values: Array
    gradients: Array


class Waits:
    """The waits of a normalised chain at several loads, in mean service times. `start` is a nearby chain's G."""

    def __init__(self, chain: HiddenChain, loads: Array, start: Array | None = None) -> None:
        self.chain, self._rates = chain, loads[:, None] * chain.orders / chain.means
        self.roots = find_roots(chain, self._rates, start)
        self._first = np.cumsum(chain.orders) - chain.orders
        self._state = np.arange(len(chain.orders)).repeat(chain.orders)
        self._stage = np.arange(len(self._state)) - self._first[self._state]
        idle = self.roots.inverse[:, 0]
        self._idle = (idle / idle.sum(axis=1, keepdims=True)).real * (1 / loads - 1)[:, None]
        self._all = np.arange(len(loads))
        self._at_roots = self._ends_at_roots()

    def mean(self, longest: Array) -> Figures:
        """The mean waits, by a complex step that is short beside 1 / `longest`, the longest wait that matters."""
        s = 0.01j / longest[:, None]
        return self._figures(s, np.ones_like(s))

    def quantile(self, probability: float, guess: Array, least: float) -> Figures:
        """The waits that are exceeded with this probability, or `least` where that is more."""
        times, slopes = np.maximum(guess, least), np.ones(len(guess))
        low, high, live = np.zeros(len(guess)), np.full(len(guess), np.inf), self._all
        for _ in range(_MAX_STEPS):
            t = times[live]
            s = _POINTS / t[:, None]
            terms = _WEIGHTS * (1 - self._transform(s, live)) / _POINTS
            tail = np.maximum(terms.sum(axis=1).real, _LEAST_TAIL)
            slope = -(terms * (_POINTS + (SMOOTHING * _POINTS) ** 2)).sum(axis=1).real / tail
            slopes[live] = np.where(tail > _LEAST_TAIL, np.maximum(slope, _LEAST_SLOPE), 1)
            step = np.clip(np.log(tail / probability) / slopes[live], -_LONGEST_STEP, _LONGEST_STEP)
            low[live], high[live] = np.where(step > 0, t, low[live]), np.where(step > 0, high[live], t)
            aim = t * np.exp(step)
            inside = (low[live] <= aim) & (aim <= high[live])
            times[live] = np.maximum(np.where(inside, aim, np.sqrt(low[live] * high[live])), least)
            if not len(live := live[np.abs(np.log(times[live] / t)) > _SHORT_STEP]):
                break
        tails = self._figures(_POINTS / times[:, None], _WEIGHTS / times[:, None])
        return Figures(times, tails.gradients * ((times > least) * times / (probability * slopes))[:, None])

    def _equation(self, s: Complex, loads: Integers) -> tuple[Complex, Complex, Complex, Complex]:
        """Return x, its power for each phase, H and γ, at the points s[load, point]."""
        x = 1 - s[..., None] / self._rates[loads, None]
        powers = x[..., self._state] ** self._stage
        H = -self.chain.transitions * work_transforms(self.chain, s)[0][..., None, :]
        np.einsum("...jj->...j", H)[...] += x**self.chain.orders
        return x, powers, H, np.add.reduceat(powers * self._idle[loads, None], self._first, axis=2)

    def _slopes(self, x: Complex) -> tuple[Complex, Complex]:
        """Return the derivatives of x^k and of γ by s."""
        k, stage, rates = self.chain.orders, self._stage, self._rates[:, None]
        terms = stage * x[..., self._state] ** np.maximum(stage - 1, 0) * self._idle[:, None]
        return -k * x ** (k - 1) / rates, -np.add.reduceat(terms, self._first, axis=2) / rates

    def _ahead(self, s: Complex) -> tuple[Complex, Complex]:
        """Return Σ E[exp(-s · work ahead)] over a batch of each class, and its derivative by log E[exp(-s size)]."""
        logs, counts = log_transforms(self.chain, s)[0], self.chain.counts
        if counts.max() == 1:
            return np.ones_like(logs), np.zeros_like(logs)
        one, whole = np.expm1(logs), np.expm1(counts * logs)
        return whole / one, (counts * (whole + 1) - whole / one * (one + 1)) / one

    def _transform(self, s: Complex, loads: Integers) -> Complex:
        _, _, H, gamma = self._equation(s, loads)
        ends = _solved(H.mT, -s[..., None] * gamma)
        return (ends @ self.chain.transitions * (self._ahead(s)[0] @ self.chain.shares.T)).sum(axis=2)

    def _ends_at_roots(self) -> tuple[Complex, Complex, Complex]:
        """Return x, e and v at the roots. H is singular there, and the derivative of e H v supplies an equation."""
        s, v = self.roots.s[:, 1:], self.roots.V[:, self._first, 1:].mT
        x, _, H, gamma = self._equation(s, self._all)
        of_powers, of_gamma = self._slopes(x)
        column = of_powers * v - (work_transforms(self.chain, s)[1] * v) @ self.chain.transitions.T
        row = s[..., None] * v.conj() / (np.abs(v) ** 2).sum(axis=2, keepdims=True)
        side = -s[..., None] * (gamma + (of_gamma * v).sum(axis=2, keepdims=True) * row)
        return x, _solved((H + column[..., None] * row[..., None, :]).mT, side), v

    def _figures(self, s: Complex, weights: Complex) -> Figures:
        """Return Re Σ weights (1 - E[exp(-sW)]) / s."""
        P, q = self.chain.transitions, self.chain.shares
        x, powers, H, gamma = self._equation(s, self._all)
        ahead, ahead_slopes = (part * (-weights / s)[..., None] for part in self._ahead(s))
        e, h = _solved(H.mT, -s[..., None] * gamma), _solved(H, ahead @ q.T @ P.T)
        values = (weights / s + (e @ P * (ahead @ q.T)).sum(axis=2)).sum(axis=1).real

        by_idle = -(s[..., None] * powers * h[..., self._state]).sum(axis=1)
        multipliers = (self.roots.inverse[:, 1:] @ by_idle[..., None]) / self.roots.s[:, 1:, None]
        root_x, root_e, v = self._at_roots
        nobody = np.zeros((*v.shape[:2], q.shape[1]))
        pairs = (s, self.roots.s[:, 1:]), (x, root_x), (e, root_e), (h, multipliers * v)
        joined = [np.concatenate(pair, axis=1) for pair in (*pairs, (ahead, nobody), (ahead_slopes, nobody))]
        gradients = self._gradients(*joined)
        if not (np.isfinite(values).all() and np.isfinite(gradients).all()):
            raise ConvergenceError("Rounding errors spoil the waits of this chain.")
        return Figures(values, gradients)

    def _gradients(
        self, s: Complex, x: Complex, e: Complex, h: Complex, ahead: Complex, ahead_slopes: Complex
    ) -> Array:
        chain, z = self.chain, s[..., None]
        q, found = chain.shares, e @ chain.transitions
        logs, slopes = log_transforms(chain, s)
        batches = np.exp(chain.counts * logs)
        of_powers, of_gamma = self._slopes(x)
        by_logs = (found * h) @ q * chain.counts * batches + found @ q * ahead_slopes
        return chain.gradient(
            by_transitions=(e.mT @ (batches @ q.T * h + ahead @ q.T)).real,
            by_shares=((found * h).mT @ batches + found.mT @ ahead).real,
            by_means=-(z * h * (z * of_gamma + e * of_powers)).sum(axis=1).real,
            by_sizes=(by_logs * slopes * z).sum(axis=1).real,
        )


def _solved(matrices: Complex, sides: Complex) -> Complex:
    return np.linalg.solve(matrices, sides[..., None])[..., 0]
