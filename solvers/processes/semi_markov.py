"""Processes stated by the laws of their intervals."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.distributions.discrete import Geometric
from solvers.distributions.distribution import (
    Distribution,
    as_distribution,
    check_time_base,
    distribution,
    refuse_samples,
)
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array, block_diagonal, check_order, kron
from solvers.processes.batch_poisson import BatchPoisson
from solvers.processes.process import Process
from solvers.processes.views import Kernel, Rational


class SemiMarkov(Process):
    """A Markov chain that moves once a customer, and whose move decides the law of the interval.

    Parameters
    ----------
    transitions
        The probabilities of the moves.
    holding
        A law for each state left, or a table of laws by (from, to), with None where no move is made.
    types
        The type of the customer whose arrival enters each state. By default all are of type 0.

    Examples
    --------
    >>> import solvers as sv
    >>> turns = SemiMarkov([[0, 1], [1, 0]], [sv.Deterministic(value=1), sv.Deterministic(value=3)])
    >>> turns.mean(), turns.autocorrelation(1)
    (2.0, -1.0)
    """

    transitions: Array
    holding: tuple[Any, ...]
    types: Array | None
    _kernel: Kernel

    def __init__(
        self, transitions: ArrayLike, holding: Sequence[Any], types: Sequence[int] | None = None
    ) -> None:
        P = checks.square(transitions, "transitions")
        P = checks.locked(P / checks.unit_rows(P, "transitions"))
        rows = _holding(holding, P)
        numbers = np.zeros(len(P), dtype=int) if types is None else checks.type_numbers(types, len(P))
        self._state(transitions=P, holding=rows, types=None if types is None else numbers)
        moves: dict[Distribution, Array] = {}
        for i, row in enumerate(rows):
            for j in [slice(None)] if isinstance(row, Distribution) else np.flatnonzero(P[i]):
                law = row if isinstance(row, Distribution) else row[j]
                if law not in moves:
                    check_order(
                        int((len(moves) * P.size) ** 0.5), "A table of so many different laws", 12_000
                    )
                    moves[law] = np.zeros(P.shape)
                moves[law][i, j] = P[i, j]
        self._set(
            _kernel=Kernel([(Q, law) for law, Q in moves.items()], numbers), type_count=int(numbers.max()) + 1
        )
        self._set(discrete=any(law.discrete for law in moves), signed=any(law.signed for law in moves))
        if self.discrete:
            check_time_base(self.laws(), "This SemiMarkov process")
        if not any(law.mean() for law in moves):
            raise InvalidModelError("Every interval is zero, but the mean interval must be positive.")

    def laws(self) -> tuple[Distribution, ...]:
        return tuple(law for _, law in self._kernel.terms)

    def kernel(self) -> Kernel:
        return self._kernel

    def rational(self) -> Rational:
        return self._rational

    @cached_property
    def _rational(self) -> Rational:
        return rational_of_kernel(self._kernel, self.discrete)

    def stretched(self, factor: float) -> Process:
        new = {law: law.stretched(factor) for law in self.laws()}
        rows = [
            new[row] if isinstance(row, Distribution) else list(map(new.get, row)) for row in self.holding
        ]
        return SemiMarkov(self.transitions, rows, None if self.types is None else self.types.tolist())


def as_process(value: Any, name: str) -> Process:
    """A process as it is, or the renewal process of a law."""
    if isinstance(value, Process):
        return value
    law = as_distribution(value, name)
    if law is None:
        refuse_samples(value, name)
        raise InvalidModelError(
            f"{name} must be a process, such as Poisson(rate=1), or the distribution of the intervals, "
            f"but it is {value!r:.80}."
        )
    return _as_batches(law) or SemiMarkov([[1.0]], [law])


def _as_batches(law: Distribution) -> BatchPoisson | None:
    """Intervals that are 0 with probability d, and otherwise exponential, make Poisson batches of mean 1 / (1 - d)."""
    if law.phase_count() != 1 or not law.atoms():
        return None
    v, T, h, _ = law.phases()
    rate = -T.item()
    return BatchPoisson(rate, Geometric(max(rate / (v.item() * h.item()), 1)))


def rational_of_kernel(kernel: Kernel, discrete: bool) -> Rational:
    """Give each law a copy of its phases for every state that it leaves, or that it enters if those are fewer."""
    n = len(kernel.types)
    identity = np.eye(n)
    V, T, H, D = [], [], [], np.zeros((n, n))
    order = 0
    for P, law in kernel.terms:
        if not discrete and law.phase_count() is None:
            raise UnsupportedError(f"{law!r} is not matrix-exponential.")
        v, S, h, d = law.slots() if discrete else law.phases()
        left, entered = P.any(axis=1), P.any(axis=0)
        into, out = (
            (identity[:, left], P[left])
            if left.sum() <= entered.sum()
            else (P[:, entered], identity[entered])
        )
        # A copy is entered with the probability of the whole move, so that its rows stay those of a chain.
        weights = out.sum(axis=1)
        check_order(order := order + len(out) * len(v), "The phases of these intervals")
        V.append(kron(into * weights, v[None]))
        T += [S] * len(out)
        H.append(kron(out / weights[:, None], h[:, None]))
        D += d * P
    return Rational(np.concatenate(V, axis=1), block_diagonal(T), np.concatenate(H), D, kernel.types)


def _holding(holding: Any, P: Array) -> tuple[Any, ...]:
    rows = list(checks.listed(holding, "holding", "distributions, one for each state"))
    if len(rows) != len(P):
        raise InvalidModelError(
            f"holding has {len(rows)} entries, but needs one for each of the {len(P)} states."
        )
    for i, row in enumerate(rows):
        if isinstance(row, list | tuple | np.ndarray):
            if len(row) != len(P):
                raise InvalidModelError(
                    f"holding[{i}] has {len(row)} laws, but needs {len(P)}, one a state entered."
                )
            rows[i] = tuple(
                distribution(law, f"holding[{i}][{j}]") if P[i, j] else None for j, law in enumerate(row)
            )
        else:
            rows[i] = distribution(row, f"holding[{i}]")
    return tuple(rows)
