"""Fluid queues by their spectral expansions, in many digits, and random models to try them on."""

import mpmath as mp
import numpy as np

DIGITS = 260


def anick_mitra_sondhi(count, turning_on, capacity, levels):
    """P(X > x) for sources with a peak rate and a mean time on of 1, by the closed form of their paper (1982)."""
    with mp.workdps(DIGITS):
        n, a, c = mp.mpf(count), mp.mpf(turning_on), mp.mpf(capacity)
        roots = []
        for k in range(count // 2 + 1):
            square = (n / 2 - k) ** 2
            A = square - (n / 2 - c) ** 2
            B = 2 * (1 - a) * square - n * (1 + a) * (n / 2 - c)
            C = -((1 + a) ** 2) * (n * n / 4 - square)
            spread = mp.sqrt(B * B - 4 * A * C) if square else 0
            roots += [z for z in {(-B + spread) / (2 * A), (-B - spread) / (2 * A)} if z < -1e-100]
        assert len(roots) == count - int(capacity)
        weights = []
        for z in roots:
            r, s = ((a - 1 - z + sign * mp.sqrt((z + 1 - a) ** 2 + 4 * a)) / (2 * a) for sign in (1, -1))
            k = int(mp.nint((z * c - n * a + n * a * r) / (a * (r - s))))
            others = mp.fprod(y / (y - z) for y in roots if y is not z)
            weights.append((a / (1 + a)) ** count * others * (1 - r) ** k * (1 - s) ** (count - k))
        return [
            float(mp.fsum(w * mp.exp(z * x) for w, z in zip(weights, roots, strict=True))) for x in levels
        ]


class Spectral:
    """F(x) = P(X ≤ x, state) solves F' D = F Q: a sum of exponentials, fitted to the boundaries (Mitra 1988).

    The mean drift may not be exactly 0, and the queue must both fill and drain.
    """

    @mp.workdps(DIGITS)
    def __init__(self, model):
        n, self.buffer = len(model.rates), model.buffer
        Q = mp.matrix((model.generator * (1 - np.eye(n))).tolist())
        for i in range(n):
            Q[i, i] = -mp.fsum(Q[i, :])
        self.rates = [mp.mpf(r) for r in model.rates]
        self.drifts = d = [r - mp.mpf(c) for r, c in zip(self.rates, model.capacities, strict=True)]
        normed = Q.T.copy()
        normed[0, :] = mp.ones(1, n)
        self.phases = mp.lu_solve(normed, mp.eye(n)[:, 0])
        # The pencil is shifted and inverted, so that a state with no drift gives an eigenvalue 0.
        shift = mp.mpf("0.7312") * mp.norm(Q, 1) / max(map(abs, d))
        values, vectors = mp.eig((Q - shift * mp.diag(d)).T ** -1 * mp.diag(d))
        kept = sorted(range(n), key=lambda k: -abs(values[k]))[: np.count_nonzero(d)]
        modes = sorted(((shift + 1 / values[k], vectors[:, k]) for k in kept), key=lambda mode: abs(mode[0]))
        self.modes = [(mp.mpf(0), self.phases), *modes[1:]]
        up, down = ([i for i in range(n) if sign * d[i] > 0] for sign in (1, -1))
        if self.buffer is None:
            self.modes = self.modes[:1] + [mode for mode in modes[1:] if mode[0].real < 0]
            rows, sides = [[1] + [0] * len(up)], [1]
        else:
            rows, sides = [self._terms(self.buffer, i) for i in down], [self.phases[i] for i in down]
        rows += [self._terms(0, i) for i in up]
        self.weights = mp.lu_solve(mp.matrix(rows), mp.matrix(sides + [0] * len(up)))

    def _terms(self, x, i):
        return [v[i] * mp.exp(z * (mp.mpf(x) - (self.buffer if z.real > 0 else 0))) for z, v in self.modes]

    def _at_most(self, x):
        return [mp.fdot(self.weights, self._terms(x, i)).real for i in range(len(self.rates))]

    def _lost(self):
        if self.buffer is None:
            return 0
        return mp.fdot(self.drifts, self.phases) - mp.fdot(self.drifts, self._at_most(self.buffer))

    @mp.workdps(DIGITS)
    def loss(self):
        return float(self._lost() / mp.fdot(self.rates, self.phases))

    @mp.workdps(DIGITS)
    def backlog(self, x):
        """P(X ≤ x), P(X > x) and the density, below the buffer."""
        below, slopes = (
            mp.fsum(self._at_most(x)),
            [a * z for a, (z, _) in zip(self.weights, self.modes, strict=True)],
        )
        density = mp.fsum(mp.fdot(slopes, self._terms(x, i)) for i in range(len(self.rates)))
        return float(below), float(1 - below), float(density.real)

    @mp.workdps(DIGITS)
    def found(self, x):
        """The shares of the fluid that gets in which find at most x, and more."""
        below = mp.fdot(self.rates, self._at_most(x)) / (mp.fdot(self.rates, self.phases) - self._lost())
        return float(below), float(1 - below)

    @mp.workdps(DIGITS)
    def moments(self):
        """E[X] and E[X²], from the antiderivatives of the tail."""
        b = mp.mpf(self.buffer or 0)
        first, second = (1 - self.weights[0]) * b, (1 - self.weights[0]) * b * b
        for a, (z, v) in list(zip(self.weights, self.modes, strict=True))[1:]:
            bottom, top = (mp.exp(-z * b), 1) if z.real > 0 else (1, mp.exp(z * b) if b else 0)
            first -= a * mp.fsum(v) * (top - bottom) / z
            second -= 2 * a * mp.fsum(v) * (top * b / z - (top - bottom) / z**2)
        return float(first.real), float(second.real)


def random_fluid(rng, decades, varying=False):
    """The generator, rates and capacity of a queue that fills and drains. Its rates span so many `decades`."""
    n = int(rng.integers(2, 6))
    links = (rng.random((n, n)) < 0.4) | np.roll(np.eye(n, dtype=bool), 1, axis=1)
    Q = links * (1 - np.eye(n)) * 10 ** (decades * (rng.random((n, n)) - 0.5))
    capacity = rng.uniform(1, 3, n) if varying else np.ones(n)
    signs = rng.permutation([1, -1, *rng.choice([1, -1, -1, 0], n - 2)])
    drifts = signs * rng.uniform(0.1, 1, n) * 10 ** (-decades / 2 * rng.random(n) * (rng.random(n) < 0.3))
    return Q - np.diag(Q.sum(axis=1)), capacity + drifts, capacity
