"""Markov chains by brute force, in extended precision and with no subtraction, so small entries keep their digits."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from math import factorial

import numpy as np

Wide = np.longdouble
Moves = Callable[..., Iterable[tuple[float, Hashable]]]
# Each step of uniformisation may lose a rounding, so the steps are limited to those that leave eight digits.
_DIGITS_LEFT = 1e-8
_MOST_WIDE_STATES = 40


class TooLarge(Exception):
    """The chain has more states than brute force is given."""


def explored(first: Iterable[Hashable], moves: Moves, most: int) -> tuple[list, np.ndarray]:
    """The states that can be reached from those in `first`, and the rates between them."""
    numbers = {state: i for i, state in enumerate(first)}
    states, entries = list(numbers), defaultdict(float)
    for i, state in enumerate(states):
        for rate, to in moves(state):
            if rate > 0 and to != state:
                if to not in numbers:
                    numbers[to] = len(states)
                    states.append(to)
                entries[i, numbers[to]] += rate
        if len(states) > most:
            raise TooLarge
    rates = np.zeros((len(states),) * 2, Wide)
    for at, rate in entries.items():
        rates[at] = rate
    return states, rates


def _eliminated(rates: np.ndarray, exits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Censor the states from the last down (Grassmann, Taksar and Heyman 1985). Returns the factors and the pivots."""
    A, exits, pivots = rates.copy(), exits.copy(), np.zeros(len(rates), Wide)
    for k in reversed(range(len(A))):
        pivots[k] = A[k, :k].sum() + exits[k]
        into, out = np.flatnonzero(A[:k, k]), np.flatnonzero(A[k, :k])
        if len(into):
            shares = A[into, k] / pivots[k]
            A[into[:, None], out] += shares[:, None] * A[k, out]
            exits[into] += shares * exits[k]
    return A, pivots


def stationary(rates: np.ndarray) -> np.ndarray:
    """The stationary vector of a chain whose first state is recurrent."""
    A, pivots = _eliminated(rates, np.zeros(len(rates), Wide))
    pi = np.ones(len(A), Wide)
    for k in range(1, len(A)):
        pi[k] = pi[:k] @ A[:k, k] / pivots[k]
    return pi / pi.sum()


class Count:
    """A law on 0, 1, 2, ..., from its masses."""

    def __init__(self, values: Iterable[int], masses: Iterable[float]) -> None:
        self.values, self.masses = np.array(list(values), Wide), np.array(list(masses), Wide)
        self.masses /= self.masses.sum()

    def moment(self, k: int) -> float:
        return float(self.masses @ self.values**k)

    def cdf(self, x: float) -> float:
        return float(self.masses[self.values <= x].sum())

    def ccdf(self, x: float) -> float:
        return float(self.masses[self.values > x].sum())


class Passage:
    """The time until a chain reaches the state "done", given that it does so and does not reach "gone".

    `share` is the probability that it does.
    """

    def __init__(self, start: dict[Hashable, float], moves: Moves, most: int) -> None:
        ends = ("done", "gone")
        states, self._rates = explored(
            dict.fromkeys([*ends, *start]), lambda state: () if state in ends else moves(state), most
        )
        self._start = np.array([start.get(state, 0) for state in states], Wide)
        self._factors = _eliminated(self._rates[2:, 2:], self._rates[2:, :2].sum(axis=1))
        self._success = self._solved(self._rates[2:, 0])
        self.share = self._start[0] + self._start[2:] @ self._success
        self._fastest = self._rates.sum(axis=1).max() or Wide(1)
        self._squares: dict[type, list[np.ndarray]] = {}

    def _solved(self, column: np.ndarray) -> np.ndarray:
        """(-T)⁻¹ column."""
        (A, pivots), x = self._factors, column.copy()
        for k in reversed(range(len(x))):
            x[:k] += A[:k, k] * (x[k] / pivots[k])
        for k in range(len(x)):
            x[k] = (x[k] + A[k, :k] @ x[:k]) / pivots[k]
        return x

    def moment(self, k: int) -> float:
        column = self._success
        for _ in range(k):
            column = self._solved(column)
        return float(factorial(k) * (self._start[2:] @ column) / self.share)

    def cdf(self, t: float) -> float | None:
        return None if (row := self._at(t)) is None else float(row[0] / self.share)

    def ccdf(self, t: float) -> float | None:
        return None if (row := self._at(t)) is None else float(row[2:] @ self._success / self.share)

    def _at(self, t: float) -> np.ndarray | None:
        """The law of the state at time t: uniformisation for a short time, and its squares."""
        steps = t * self._fastest
        kinds = (float, Wide) if len(self._rates) <= _MOST_WIDE_STATES else (float,)
        kind = next((kind for kind in kinds if 30 * steps * np.finfo(kind).eps < _DIGITS_LEFT), None)
        if kind is None:
            return None
        P = ((self._rates + np.diag(self._fastest - self._rates.sum(axis=1))) / self._fastest).astype(kind)
        squares = self._squares.setdefault(kind, [])
        row, whole = _poisson_mixture(self._start.astype(kind), P, kind(steps % 1)), int(steps)
        for bit in range(whole.bit_length()):
            if bit == len(squares):
                squares.append(
                    squares[-1] @ squares[-1]
                    if bit
                    else _poisson_mixture(np.eye(len(P), dtype=kind), P, kind(1))
                )
            if whole >> bit & 1:
                row = row @ squares[bit]
        return row


def _poisson_mixture(start: np.ndarray, P: np.ndarray, mean: float) -> np.ndarray:
    """start · exp(mean (P - I)), for a mean up to 1. The term k = 75 is below 1e-109."""
    total, term = start.copy(), start
    for k in range(1, 75):
        term = term @ P * mean / k
        total += term
        if k > 15 and (term <= 1e-21 * total).all():
            break
    return total * np.exp(-mean)
