"""Seeded random queues: stiff, nearly reducible, periodic, with rare types, at any load and time scale."""

import numpy as np

import solvers as sv
from solvers.models.model import Model

LOADS = (1e-9, 1e-6, 1e-3, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-4, 1 - 1e-6, 1 - 1e-8)
SHAPES = ("plain", "stiff", "nearly reducible", "periodic", "sparse")


class Drawer:
    """Draws the parts of one model. A mild model has rates within a factor of ten and a middling load.

    A general phase-type law has `phases` phases; from 3 on, its eigenvalues may be complex.
    """

    def __init__(self, seed: int, mild: bool = False, phases: int = 2) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.mild, self.phases = mild, phases
        self.shape = str(rng.choice(["plain", "periodic", "sparse"] if mild else SHAPES))
        self.unit = 1.0 if mild else float(rng.choice([1e-9, 1, 1, 3e7]))
        self.load = float(rng.uniform(0.3, 0.8) if mild else rng.choice(LOADS))

    def rates(self, *size: int) -> np.ndarray:
        spread = 4 if self.shape == "stiff" else 0.5
        return 10 ** self.rng.uniform(-spread, spread, size) / self.unit

    def links(self, n: int) -> np.ndarray:
        """The rates of an irreducible chain, with a zero diagonal."""
        ring = np.roll(np.eye(n), 1, axis=1)
        density = {"periodic": 0, "sparse": 0.2}.get(self.shape, 0.8)
        Q = self.rates(n, n) * np.maximum(ring, self.rng.random((n, n)) < density) * (1 - np.eye(n))
        if self.shape == "nearly reducible":
            side = np.arange(n) < n // 2
            Q[side[:, None] != side] *= 10 ** self.rng.uniform(-8, -3)
        return Q

    def transitions(self, n: int) -> np.ndarray:
        P = self.links(n) + np.diag(self.rates(n)) * (self.shape != "periodic" or n == 1)
        return P / P.sum(axis=1, keepdims=True)

    def law(self, rational: bool = True) -> sv.Law:
        mean, rng = float(1 / self.rates(1)[0]), self.rng
        match rng.integers(5 if rational else 9):
            case 0:
                return sv.Exponential(mean)
            case 1:
                return sv.Erlang(int(rng.integers(2, 4)), mean)
            case 2:
                return sv.Hyperexponential(rng.dirichlet([1, 1]), self.rates(2))
            case 3:
                S, n = self.links(self.phases), self.phases
                return sv.PhaseType(rng.dirichlet([1] * n), S - np.diag(S.sum(axis=1) + self.rates(n)))
            case 4:
                return sv.Mixture([0.2, 0.8], [sv.Deterministic(0), sv.Exponential(mean)])
            case 5:
                return sv.Deterministic(mean)
            case 6:
                return sv.Uniform(mean * rng.choice([0, 0.5]), 2 * mean)
            case 7:
                return sv.Gamma(rng.uniform(0.3, 4), mean)
        return sv.Mixture(
            [0.6, 0.4], [sv.Deterministic(mean), sv.Deterministic(mean * rng.choice([2.5, np.e]))]
        )

    def marked(self, batches: list[tuple[int, ...]]) -> sv.MarkedMAP:
        n, rng = int(self.rng.integers(1, 5)), self.rng
        Q = self.links(n)
        moved = rng.random((n, n)) < 0.4
        marks = {batch: np.diag(self.rates(n) * (rng.random(n) < 0.6)) for batch in batches}
        first = marks[batches[0]]
        first += Q * moved
        if not first.any():
            first[0, 0] = self.rates(1)[0]
        if len(batches) > 1 and not self.mild:
            marks[batches[-1]] *= rng.choice([1, 1, 1e-9, 0])
        D0 = Q * ~moved
        return sv.MarkedMAP(D0 - np.diag(sum(marks.values(), D0).sum(axis=1)), marks)

    def semi_markov(self, rational: bool, typed: bool) -> sv.SemiMarkov:
        n = int(self.rng.integers(1, 4))
        return sv.SemiMarkov(
            self.transitions(n), [self.law(rational) for _ in range(n)], range(n) if typed else None
        )

    def model(self) -> Model:
        kind, rng = self.rng.integers(9), self.rng
        if kind == 8:
            return self._semi_markov_queue()
        batches = [[(0,)], [(0,), (1,)], [(0,), (1, 0), (1, 1, 2)]][rng.integers(3)]
        arrivals = (
            self.marked(batches) if kind < 5 else self.semi_markov(kind < 7, typed=bool(rng.integers(2)))
        )
        if kind in (0, 5) and rng.integers(2) and self.shape != "periodic":
            return sv.Queue(arrivals, self.semi_markov(True, typed=False), load=self.load)
        return sv.Queue(arrivals, [self.law(kind != 4) for _ in range(arrivals.type_count)], load=self.load)

    def _semi_markov_queue(self) -> Model:
        arrivals = self.semi_markov(bool(self.rng.integers(2)), typed=False)
        n = len(arrivals.transitions)
        S = self.links(n)
        S -= np.diag(S.sum(axis=1) + self.rates(n))
        light = sv.SemiMarkovQueue(S, arrivals.stretched(1e12))
        return sv.SemiMarkovQueue(S, arrivals.stretched(1e12 * light.utilization / self.load), types=range(n))
