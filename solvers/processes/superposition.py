"""Independent Markovian streams together.

The phase of the whole is the tuple of the parts' phases, the first part's varying most slowly. In continuous time
one part moves at a time, so D0 is the Kronecker sum of the parts' D0, and a part's arrival matrix D becomes
I ⊗ D ⊗ I. In discrete time all move in every slot, and each matrix is a Kronecker product of one of each part's.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from solvers.core import checks
from solvers.distributions.distribution import check_time_base
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import MAX_ORDER, Array, block_diagonal, check_order, kron
from solvers.processes.batches import customer_chain
from solvers.processes.process import Process
from solvers.processes.semi_markov import as_process, rational_of_kernel
from solvers.processes.sources import OnOffSources
from solvers.processes.typed import Typed
from solvers.processes.views import Batch, Markovian, Rational

# On-off sources can be solved without their matrices, but a vector over the states must still be held.
_MOST_STATES = 1_000_000
# All the arrival matrices together may hold as many entries as one matrix of this order.
_ORDER_OF_ALL = 12_000
_MOST_BATCHES = 4096


class Superposition(Process):
    """What `superpose` returns. It keeps its `parts`, and builds its matrices when they are first asked for."""

    parts: tuple[Process, ...]
    _orders: list[int]
    _first_types: list[int]

    def __init__(self, parts: tuple[Process, ...]) -> None:
        self._state(parts=parts)
        *first_types, type_count = itertools.accumulate((part.type_count for part in parts), initial=0)
        self._set(
            discrete=any(part.discrete for part in parts), type_count=type_count, _first_types=first_types
        )
        self._set(_orders=[self._order_of(i) for i in range(len(parts))])
        dense = math.prod(n for n, part in zip(self._orders, parts, strict=True) if not _is_sources(part))
        if dense > MAX_ORDER or self.phase_count() > _MOST_STATES:
            raise UnsupportedError(
                f"These streams together have {' x '.join(map(str, self._orders)):.80} = {self.phase_count():,} states, "
                f"and the limit is {MAX_ORDER if dense > MAX_ORDER else _MOST_STATES:,}. Use fewer states or phases; "
                "on_off_sources counts equal sources in one chain."
            )

    def _order_of(self, i: int) -> int:
        part = self.parts[i]
        if self.discrete and not part.discrete:
            if not part.laws():
                raise InvalidModelError(
                    f"streams[{i}] runs in continuous time, but another stream runs in slots. Give all one time base."
                )
            check_time_base(part.laws(), "This superposition")
            return len(self._markovian_of(part).D0)
        try:
            return part.phase_count()
        except UnsupportedError as reason:
            raise UnsupportedError(
                f"superpose needs Markovian streams, but streams[{i}] is not one. {reason}"
            ) from None

    def _markovian_of(self, part: Process) -> Markovian:
        if self.discrete and not part.discrete:
            return rational_of_kernel(part.kernel(), discrete=True).markovian(part.type_count)
        return part.markovian()

    def phase_count(self) -> int:
        return math.prod(self._orders)

    @cached_property
    def rates(self) -> Array:
        return checks.locked(np.concatenate([part.rates for part in self.parts]))

    @cached_property
    def log_phases(self) -> Array:
        if self.discrete:
            # Periodic parts may never change their alignment, which the joint chain's own check finds.
            return super().log_phases
        return checks.locked(reduce(np.add.outer, [part.log_phases for part in self.parts]).ravel())

    def batched(self) -> bool:
        return any(part.batched() for part in self.parts) or (self.discrete and len(self.parts) > 1)

    def stretched(self, factor: float) -> Process:
        return Superposition(tuple(part.stretched(factor) for part in self.parts))

    def markovian(self) -> Markovian:
        return self._view

    @cached_property
    def _view(self) -> Markovian:
        check_order(self.phase_count(), "These streams together")
        moves: list[dict[Batch, Array]] = []
        for first, (D0, marks) in zip(self._first_types, map(self._markovian_of, self.parts), strict=True):
            moves.append({(): D0} | {tuple(first + k for k in batch): D for batch, D in marks.items()})
        kinds = (math.prod if self.discrete else sum)(map(len, moves))
        if kinds > _MOST_BATCHES:
            raise UnsupportedError(
                f"These streams make {kinds:,} kinds of batch, and the limit is {_MOST_BATCHES:,}."
            )
        check_order(
            int(self.phase_count() * kinds**0.5), "The matrices of these streams together", _ORDER_OF_ALL
        )
        whole = reduce(_in_one_slot, moves) if self.discrete else self._one_at_a_time(moves)
        return Markovian(
            checks.locked(whole.pop(())), {batch: checks.locked(D) for batch, D in whole.items()}
        )

    def _one_at_a_time(self, moves: list[dict[Batch, Array]]) -> dict[Batch, Array]:
        whole: dict[Batch, Any] = {}
        for i, part in enumerate(moves):
            for batch, D in part.items():
                whole[batch] = whole.get(batch, 0) + self._lifted(i, D)
        return whole

    def _lifted(self, i: int, A: Array) -> Array:
        """I ⊗ A ⊗ I: part i moves by A, and the others stand still."""
        return kron(kron(np.eye(math.prod(self._orders[:i])), A), np.eye(math.prod(self._orders[i + 1 :])))

    def rational(self) -> Rational:
        if self.discrete:
            return customer_chain(self.markovian())
        # A customer's state is its state in its own stream, with the phases of the others. Batches may be unbounded.
        check_order(self.phase_count(), "These streams together")
        views = [part.rational() for part in self.parts]
        others = [self.phase_count() // n for n in self._orders]
        check_order(
            sum(len(view.V) * n for view, n in zip(views, others, strict=True)), "These streams together"
        )
        V, T, H, D = ([self._lifted(i, view[field]) for i, view in enumerate(views)] for field in range(4))
        types = [
            np.tile(first + view.types.repeat(math.prod(self._orders[i + 1 :])), math.prod(self._orders[:i]))
            for i, (first, view) in enumerate(zip(self._first_types, views, strict=True))
        ]
        return Rational(
            np.vstack(V), reduce(np.add, T), np.hstack(H), block_diagonal(D), np.concatenate(types)
        )


def superpose(streams: Sequence[Any]) -> Process:
    """Independent Markovian streams together. Their types are numbered through, in order.

    Parameters
    ----------
    streams
        Markovian processes, with types and batches or without, and phase-type laws of independent intervals. All
        run in continuous time, or all in slots. Those who arrive in one slot are served in the order of this list.

    Returns
    -------
    A process that keeps the streams as its `parts`. The number of its states is the product of theirs, and a product
    that is too large is refused. `to_map()` drops the types.

    Examples
    --------
    >>> import solvers as sv
    >>> link = superpose([sv.Poisson(rate=0.3), sv.Erlang(order=2, mean=10)])
    >>> link.rates
    array([0.3, 0.1])
    >>> queue = sv.Queue(link, service=[sv.Deterministic(value=1), sv.Exponential(mean=2)])
    >>> round(queue.utilization, 12)
    0.5
    """
    listed = checks.listed(streams, "streams", "arrival processes")
    parts = [as_process(stream, f"streams[{i}]") for i, stream in enumerate(listed)]
    return Superposition(
        tuple(
            inner for part in parts for inner in (part.parts if isinstance(part, Superposition) else (part,))
        )
    )


def _is_sources(part: Process) -> bool:
    return isinstance(part.arrivals if isinstance(part, Typed) else part, OnOffSources)


def _in_one_slot(first: dict[Batch, Array], second: dict[Batch, Array]) -> dict[Batch, Array]:
    return {a + b: kron(A, B) for a, A in first.items() for b, B in second.items()}
