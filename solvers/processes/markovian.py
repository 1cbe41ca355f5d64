"""Arrivals marked on the transitions of a Markov chain, in continuous or in discrete time."""

from collections.abc import Mapping, Sequence
from functools import reduce
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.core.lazy import cached_property
from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array
from solvers.processes.batches import customer_chain
from solvers.processes.process import Process
from solvers.processes.views import Batch, Markovian, Rational

Marks = Sequence[ArrayLike] | Mapping[Any, ArrayLike]


class MarkedMAP(Process):
    """A Markovian arrival process with customer types, and with batches if need be.

    Parameters
    ----------
    D0
        The rates of the transitions that bring nobody.
    marks
        A list with the rates that bring a customer of each type; or a mapping from a batch to the rates that
        bring it. A batch lists its types in the order of service: `(0, 2)`, or in YAML `"0,2"`.

    Examples
    --------
    >>> MarkedMAP([[-3]], {(0,): [[2]], (1, 0): [[1]]}).mean()
    0.25
    """

    D0: Array
    _view: Markovian

    def __init__(self, D0: ArrayLike, marks: Marks) -> None:
        self._build(D0, _by_batch(marks))
        self._state(D0=self._view.D0, marks=self._view.marks)

    def _build(self, D0: ArrayLike, named: dict[Batch, tuple[str, Any]]) -> None:
        """Check the matrices, given with the names that the user knows them by."""
        quiet = checks.square(D0, "D0") if self.discrete else checks.rates(D0, "D0")
        marks = {batch: checks.array(D, name, quiet.shape) for batch, (name, D) in named.items()}
        total = "D0 + " + (next(iter(named.values()))[0] if len(named) == 1 else "the arrival matrices")
        arriving = reduce(np.add, marks.values())
        if self.discrete:
            sums = checks.unit_rows(quiet + arriving, total)
            quiet, marks = checks.locked(quiet / sums), {b: checks.locked(D / sums) for b, D in marks.items()}
        else:
            quiet = checks.balanced(quiet, np.add.reduce(arriving, axis=1), "D0", total)
        self._set(_view=Markovian(quiet, marks), type_count=1 + max(map(max, marks)))
        if not np.count_nonzero(self.rates):
            raise InvalidModelError(
                f"Nobody arrives in the long run: {total} settles in states with no arrivals."
            )

    @property
    def marks(self) -> Mapping[Batch, Array]:
        """The matrix of each batch."""
        return MappingProxyType({batch: checks.locked(D) for batch, D in self._view.marks.items()})

    def markovian(self) -> Markovian:
        return self._view

    def rational(self) -> Rational:
        return customer_chain(self._view)

    @cached_property
    def rates(self) -> Array:
        rates, phases = np.zeros(self.type_count), np.exp(self.log_phases)
        for batch, D in self._view.marks.items():
            rate = np.add.reduce(phases.dot(D))
            for k in batch:
                rates[k] += rate
        return checks.locked(rates)

    def batched(self) -> bool:
        return self._view.batched()

    def phase_count(self) -> int:
        return len(self._view.D0)

    def stretched(self, factor: float) -> Process:
        D0, marks = self._view
        view = Markovian(D0 / factor, {batch: D / factor for batch, D in marks.items()})
        process = self.unchecked(view, self.log_phases)
        process._set(rates=self.rates / factor)
        return process

    @classmethod
    def unchecked(cls, view: Markovian, log_phases: Array) -> Self:
        """A process that is valid by construction, and whose stationary vector is known."""
        process = cls.__new__(cls)
        for D in (view.D0, *view.marks.values()):
            checks.locked(D)
        process._set(_view=view, type_count=1 + max(map(max, view.marks)), log_phases=log_phases)
        process._state(**process._arguments_of(view))
        return process

    def _arguments_of(self, view: Markovian) -> dict[str, Any]:
        return {"D0": view.D0, "marks": view.marks}


class MAP(MarkedMAP):
    """A Markovian arrival process: customers come with some of the transitions of a Markov chain.

    As a service process, D1 ends a service, and the chain stands still while the server is idle.

    Parameters
    ----------
    D0
        The rates of the transitions that bring nobody. Its diagonal makes the rows of D0 + D1 sum to 0.
    D1
        The rates of the transitions that bring a customer.

    Examples
    --------
    >>> MAP(D0=[[-3, 1], [1, -1]], D1=[[2, 0], [0, 0]]).mean()
    1.0
    """

    D1: Array

    def __init__(self, D0: ArrayLike, D1: ArrayLike) -> None:
        self._build(D0, {(0,): ("D1", D1)})
        self._state(**self._arguments_of(self._view))

    def to_map(self) -> "MAP":
        """The process itself."""
        return self

    def _arguments_of(self, view: Markovian) -> dict[str, Any]:
        return {"D0": view.D0, "D1": view.marks[0,]}


class BMAP(MarkedMAP):
    """A batch Markovian arrival process.

    Parameters
    ----------
    D0
        The rates of the transitions that bring nobody.
    batches
        [D1, D2, ...], where the rates D_k bring k customers.

    Examples
    --------
    >>> BMAP([[-1]], [[[0]], [[1]]]).mean()
    0.5
    """

    def __init__(self, D0: ArrayLike, batches: Sequence[ArrayLike]) -> None:
        matrices = checks.listed(batches, "batches", "matrices, [D1, D2, ...]")
        self._build(D0, {(0,) * k: (f"D{k}", D) for k, D in enumerate(matrices, 1)})
        self._state(**self._arguments_of(self._view))

    def _arguments_of(self, view: Markovian) -> dict[str, Any]:
        return {"D0": view.D0, "batches": tuple(view.marks.values())}


class Poisson(MAP):
    """Poisson arrivals.

    Parameters
    ----------
    rate
        The customers in a unit of time.

    Examples
    --------
    >>> Poisson(rate=4).variance()
    0.0625
    """

    rate: float

    def __init__(self, rate: float) -> None:
        rate = checks.positive(rate, "rate")
        D0, D1 = checks.locked(np.array([[-rate]])), checks.locked(np.array([[rate]]))
        self._state(rate=rate)
        self._set(
            D0=D0, D1=D1, _view=Markovian(D0, {(0,): D1}), log_phases=np.zeros(1), rates=np.array([rate])
        )

    def stretched(self, factor: float) -> Process:
        return Poisson(self.rate / factor)


class DiscreteMarkedMAP(MarkedMAP):
    """A `MarkedMAP` in discrete time: the matrices hold the probabilities of each slot's transition.

    Parameters
    ----------
    D0
        The probabilities of the transitions that bring nobody.
    marks
        Those that bring each type, or each batch, as for `MarkedMAP`. The rows of all the matrices together sum to
        1.

    Examples
    --------
    >>> DiscreteMarkedMAP([[0.5]], [[[0.25]], [[0.25]]]).mean()
    2.0
    """

    discrete = True


class DiscreteMAP(MAP):
    """A `MAP` in discrete time: the matrices hold the probabilities of each slot's transition.

    Parameters
    ----------
    D0, D1
        The probabilities of the transitions that bring nobody, and a customer. The rows of D0 + D1 sum to 1.

    Examples
    --------
    >>> DiscreteMAP(D0=[[0.75]], D1=[[0.25]]).variance()
    12.0
    """

    discrete = True


def _by_batch(marks: Marks) -> dict[Batch, tuple[str, Any]]:
    if not isinstance(marks, Mapping) or not marks:
        matrices = checks.listed(marks, "marks", "matrices, or a mapping from batches to matrices")
        return {(k,): (f"marks[{k}]", D) for k, D in enumerate(matrices)}
    named: dict[Batch, tuple[str, Any]] = {}
    for key, D in marks.items():
        parts: Any = key.strip("()[] ,").split(",") if isinstance(key, str) else key
        words = [str(part).strip() for part in (parts if isinstance(parts, tuple | list) else [parts])]
        if not words or not all(word.isdecimal() and len(word) < 5 for word in words):
            raise InvalidModelError(
                f'marks has the key {key!r}, but a batch lists types from 0, such as "0,2".'
            )
        batch = tuple(map(int, words))
        if batch in named:
            raise InvalidModelError(f"marks names the batch {batch} twice. Add its two matrices together.")
        named[batch] = (f"marks[{key!r}]", D)
    return named
